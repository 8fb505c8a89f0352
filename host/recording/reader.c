#include "recording/reader.h"

#include <pthread.h>
#include <sys/stat.h>

enum {
    MAX_THREADS = 12,
    SPARE_SLOTS = 20,
    MAX_SLOTS = 2 * MAX_THREADS + SPARE_SLOTS,
    MAX_RIVALS = 16
};

enum {
    SPARE_PIXELS = 6 << 20
}; /* frames differ in their work, and a longer queue evens that out */

#define LONGEST_WINDOW 1.0 /* seconds, in which a hand-held camera comes to a new view */

struct FrameReader {
    const gsdf_recording *recording;
    int colour_interval;
    uint8_t *room; /* for each slot's uploads; or NULL */
    int *windows;  /* the first frame of each frame's; NULL if colour is read for all or none */
    Preprocessor preprocessor;
    bool closing;
    pthread_mutex_t lock;
    pthread_cond_t has_room, has_frame;
    pthread_t threads[MAX_THREADS];
    int thread_count, slot_count;
    int current;     /* the frame that the caller has, or waits for */
    int claimed;     /* the first frame that nobody has begun to decode */
    Decoder decoder; /* the caller's */
    LoadedFrame slots[MAX_SLOTS];
    int ready[MAX_SLOTS]; /* the frame in each slot, plus 1 */
};

/* Whether two frames are likely to show other things: by their poses, or else by their times. */
static bool are_far_apart(const gsdf_recording *recording, const Entry *a, const Entry *b) {
    return a->has_pose && b->has_pose
               ? twist_size(pose_difference(a->pose, b->pose), 1) > NEW_VIEW
               : recording->timed && fabs(a->time - b->time) > LONGEST_WINDOW;
}

/* A window ends early where the view has changed. NULL without memory. */
static int *find_windows(const gsdf_recording *recording, int interval) {
    int *windows = allocate((size_t)recording->count, sizeof *windows);
    for (int i = 1; windows && i < recording->count; i++)
        windows[i] =
            i % interval == 0 || are_far_apart(recording, &recording->entries[windows[i - 1]],
                                               &recording->entries[i])
                ? i
                : windows[i - 1];
    return windows;
}

/* Blur makes an image compress well, so a window's largest file is likely its sharpest, and the
 * others need no decoding. Only the window's first few compete. */
static bool wants_colour(const FrameReader *reader, int index) {
    if (!reader->windows)
        return reader->colour_interval > 0;
    const int first = reader->windows[index];
    int best = first;
    off_t largest = 0;
    for (int i = first, rivals = 0;
         i < reader->recording->count && reader->windows[i] == first && rivals < MAX_RIVALS; i++) {
        const Entry *entry = &reader->recording->entries[i];
        struct stat status = {.st_size = entry->colour.inner_size ? entry->colour.inner_size
                                                                  : entry->colour.size};
        if (!is_there(&entry->colour) || (reader->recording->use_poses && !entry->has_pose))
            continue;
        rivals++;
        if ((!entry->colour.path || stat(entry->colour.path, &status) == 0) &&
            status.st_size > largest) {
            largest = status.st_size;
            best = i;
        }
    }
    return index == best;
}

/* Decodes the next frame if there is one and room for it. Called, and returns, with the lock held.
 */
static bool decode_one(FrameReader *reader, Decoder *decoder) {
    if (reader->claimed >= min_int(reader->recording->count, reader->current + reader->slot_count))
        return false;
    const int index = reader->claimed++, slot = index % reader->slot_count;
    uint8_t *room = reader->room;
    pthread_mutex_unlock(&reader->lock);
    LoadedFrame *loaded = &reader->slots[slot];
    load_frame(reader->recording, index, wants_colour(reader, index), decoder, loaded);
    if (!loaded->notes)
        loaded->notes = allocate(1, reader->preprocessor.note_bytes);
    if (loaded->notes && loaded->has_depth)
        reader->preprocessor.run(&loaded->frame, &reader->preprocessor.settings, loaded->notes);
    const size_t bytes = upload_bytes(&reader->recording->rig);
    if (room && loaded->has_depth)
        loaded->frame = copy_uploads(loaded, room + (size_t)slot * bytes, bytes);
    pthread_mutex_lock(&reader->lock);
    reader->ready[slot] = index + 1;
    pthread_cond_signal(&reader->has_frame);
    return true;
}

static void *decode_ahead(void *argument) {
    FrameReader *reader = argument;
    RELEASED_BY(decoder_release) Decoder decoder = {0};
    pthread_mutex_lock(&reader->lock);
    while (!reader->closing)
        if (!decode_one(reader, &decoder))
            pthread_cond_wait(&reader->has_room, &reader->lock);
    pthread_mutex_unlock(&reader->lock);
    return NULL;
}

gsdf_status reader_create(const gsdf_recording *recording, int first, int colour_interval,
                          Preprocessor preprocessor, FrameReader **created, gsdf_error *error) {
    FrameReader *reader;
    ALLOCATE(reader, 1, error);
    const int threads = min_int(available_cores() - 1, MAX_THREADS);
    reader->recording = recording;
    reader->colour_interval = colour_interval;
    reader->windows = colour_interval > 1 ? find_windows(recording, colour_interval) : NULL;
    reader->preprocessor = preprocessor;
    const Rig *rig = &recording->rig;
    const size_t pixels = 1 + (size_t)fmax((double)area(rig->depth.width, rig->depth.height),
                                           (double)area(rig->colour.width, rig->colour.height));
    reader->slot_count = 2 * threads + clamp_int((int)(SPARE_PIXELS / pixels), 6, SPARE_SLOTS);
    reader->current = first - 1;
    reader->claimed = first;
    pthread_mutex_init(&reader->lock, NULL);
    pthread_cond_init(&reader->has_room, NULL);
    pthread_cond_init(&reader->has_frame, NULL);
    while (reader->thread_count < threads &&
           pthread_create(&reader->threads[reader->thread_count], NULL, decode_ahead, reader) == 0)
        reader->thread_count++;
    *created = reader;
    return GSDF_OK;
}

bool reader_is_for(const FrameReader *reader, int first, int colour_interval,
                   const Settings *settings) {
    return reader->current + 1 == first && reader->colour_interval == colour_interval &&
           settings_are_same(&reader->preprocessor.settings, settings);
}

size_t reader_room(const FrameReader *reader) {
    return (size_t)reader->slot_count * upload_bytes(&reader->recording->rig);
}

void reader_use_room(FrameReader *reader, uint8_t *room) {
    pthread_mutex_lock(&reader->lock);
    reader->room = room;
    pthread_mutex_unlock(&reader->lock);
}

LoadedFrame *reader_next(FrameReader *reader) {
    pthread_mutex_lock(&reader->lock);
    const int slot = ++reader->current % reader->slot_count;
    pthread_cond_signal(&reader->has_room);
    while (reader->ready[slot] != reader->current + 1)
        if (!decode_one(reader, &reader->decoder))
            pthread_cond_wait(&reader->has_frame, &reader->lock);
    pthread_mutex_unlock(&reader->lock);
    return &reader->slots[slot];
}

void reader_release(FrameReader **address) {
    FrameReader *reader = *address;
    if (!reader)
        return;
    pthread_mutex_lock(&reader->lock);
    reader->closing = true;
    pthread_cond_broadcast(&reader->has_room);
    pthread_mutex_unlock(&reader->lock);
    for (int i = 0; i < reader->thread_count; i++)
        pthread_join(reader->threads[i], NULL);
    for (int i = 0; i < reader->slot_count; i++)
        loaded_frame_release(&reader->slots[i]);
    decoder_release(&reader->decoder);
    pthread_cond_destroy(&reader->has_room);
    pthread_cond_destroy(&reader->has_frame);
    pthread_mutex_destroy(&reader->lock);
    free(reader->windows);
    free(reader);
    *address = NULL;
}
