#include "io/recording/reader.h"

#include "base/threads.h"
#include <malloc.h>
#include <sys/stat.h>

enum { MOST_AT_ONCE = 12, SPARE_SLOTS = 20, MAX_SLOTS = 2 * MOST_AT_ONCE + SPARE_SLOTS };
/* Frames differ in their work, and a longer queue evens that out. */
enum { SPARE_PIXELS = 6 << 20 };
enum { MAX_RIVALS = 16 };

#define LONGEST_WINDOW 1.0 /* seconds, in which a hand-held camera comes to a new view */

struct FrameReader {
    const gsdf_recording *recording;
    int colour_interval;
    uint8_t *_Atomic room; /* for each slot's uploads; or NULL */
    int *windows; /* the first frame of each frame's; NULL if colour is read for all or none */
    Settings settings;
    int slot_count;
    int current; /* the frame that the caller has, or waits for */
    LoadedFrame slots[MAX_SLOTS];
    Task tasks[MAX_SLOTS];
    Decoder decoders[MAX_SLOTS]; /* of which the first few serve all, since each keeps buffers */
    atomic_flag is_in_use[MAX_SLOTS];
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

static void decode(void *context, int index) {
    FrameReader *reader = context;
    const int slot = index % reader->slot_count;
    LoadedFrame *loaded = &reader->slots[slot];
    int own = 0;
    while (atomic_flag_test_and_set(&reader->is_in_use[own]))
        own = (own + 1) % MAX_SLOTS;
    load_frame(reader->recording, index, wants_colour(reader, index), &reader->decoders[own],
               loaded);
    atomic_flag_clear(&reader->is_in_use[own]);
    const size_t bytes = upload_bytes(&reader->recording->rig, &reader->settings);
    uint8_t *room = reader->room;
    if (loaded->has_depth &&
        frame_build_pyramid(&loaded->frame, &reader->settings, &loaded->scratch) && room)
        frame_move_uploads(&loaded->frame, room + (size_t)slot * bytes, bytes);
}

static void read_ahead(FrameReader *reader, int index) {
    if (index < reader->recording->count)
        task_start(&reader->tasks[index % reader->slot_count], decode, reader, index, AHEAD);
}

gsdf_status reader_create(const gsdf_recording *recording, int first, int colour_interval,
                          const Settings *settings, FrameReader **created, gsdf_error *error) {
    FrameReader *reader;
    ALLOCATE(reader, 1, error);
    const int threads = min_int(available_cores() - 1, MOST_AT_ONCE);
    reader->recording = recording;
    reader->colour_interval = colour_interval;
    reader->windows = colour_interval > 1 ? find_windows(recording, colour_interval) : NULL;
    reader->settings = *settings;
    const Rig *rig = &recording->rig;
    const size_t pixels = 1 + (size_t)fmax((double)area(rig->depth.width, rig->depth.height),
                                           (double)area(rig->colour.width, rig->colour.height));
    reader->slot_count = 2 * threads + clamp_int((int)(SPARE_PIXELS / pixels), 6, SPARE_SLOTS);
    reader->current = first - 1;
    for (int index = first; index < reader->current + reader->slot_count; index++)
        read_ahead(reader, index);
    *created = reader;
    return GSDF_OK;
}

bool reader_is_for(const FrameReader *reader, int first, int colour_interval,
                   const Settings *settings) {
    return reader->current + 1 == first && reader->colour_interval == colour_interval &&
           settings_are_same(&reader->settings, settings);
}

size_t reader_room(const FrameReader *reader) {
    return (size_t)reader->slot_count * upload_bytes(&reader->recording->rig, &reader->settings);
}

void reader_use_room(FrameReader *reader, uint8_t *room) {
    reader->room = room;
}

LoadedFrame *reader_next(FrameReader *reader) {
    read_ahead(reader, reader->current + reader->slot_count);
    const int slot = ++reader->current % reader->slot_count;
    task_wait_busily(&reader->tasks[slot]);
    return &reader->slots[slot];
}

void reader_release(FrameReader **address) {
    FrameReader *reader = *address;
    if (!reader)
        return;
    for (int ahead = reader->slot_count; ahead > 0; ahead--) /* the last to begin go first */
        task_cancel(&reader->tasks[(reader->current + ahead) % reader->slot_count]);
    for (int i = 0; i < MAX_SLOTS; i++) {
        loaded_frame_release(&reader->slots[i]);
        decoder_release(&reader->decoders[i]);
    }
    free(reader->windows);
    free(reader);
    malloc_trim(0); /* the frames lay in other threads' arenas, which later work hardly uses */
    *address = NULL;
}
