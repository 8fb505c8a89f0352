/* The Matroska files of the Azure Kinect and of Orbbec's cameras. Every element is an id, a size
 * and a body. Those that hold others are simply entered, so one pass reads all that is there,
 * whether or not the sizes were ever filled in.
 *
 * libavformat is not used because it lists frames only by reading them. For 900 frames it read all
 * 668 MB where this reads 14, took 7 times as long, and loaded 130 libraries that the wheel lacks.
 */
#include "io/recording/containers/containers.h"

#include "base/files.h"

enum {
    SEGMENT = 0x18538067,
    INFO = 0x1549a966,
    TICK = 0x2ad7b1,
    TRACKS = 0x1654ae6b,
    TRACK = 0xae,
    TRACK_NUMBER = 0xd7,
    TRACK_NAME = 0x536e,
    CODEC = 0x86,
    CODEC_PRIVATE = 0x63a2,
    VIDEO = 0xe0,
    WIDTH = 0xb0,
    HEIGHT = 0xba,
    COLOUR_SPACE = 0x2eb524,
    ATTACHMENTS = 0x1941a469,
    ATTACHMENT = 0x61a7,
    FILE_NAME = 0x466e,
    FILE_DATA = 0x465c,
    TAGS = 0x1254c367,
    TAG = 0x7373,
    SIMPLE_TAG = 0x67c8,
    TAG_NAME = 0x45a3,
    TAG_TEXT = 0x4487,
    CLUSTER = 0x1f43b675,
    CLUSTER_TIME = 0xe7,
    SIMPLE_BLOCK = 0xa3,
    BLOCK_GROUP = 0xa0,
    BLOCK = 0xa1
};
enum { MAX_TRACKS = 16, HEAD_BYTES = 64, MAX_SMALL = 1 << 20, IMU_BYTES = 40 };

typedef struct {
    uint64_t number, width, height;
    char name[HEAD_BYTES], codec[HEAD_BYTES], fourcc[5];
    Stream blocks;
} Track;

typedef struct {
    gsdf_recording *recording;
    Track tracks[MAX_TRACKS];
    int track_count;
    double tick, cluster, start; /* seconds */
    char name[HEAD_BYTES];       /* of the attachment or tag being read */
    Bytes calibration, scratch;
    Gravity gravity;
} Matroska;

static void matroska_release(Matroska *m) {
    for (int i = 0; i < m->track_count; i++)
        stream_release(&m->tracks[i].blocks);
    bytes_release(&m->calibration);
    bytes_release(&m->scratch);
    gravity_release(&m->gravity);
}

static uint64_t take_big(Reader *reader, size_t bytes) {
    return bytes ? __builtin_bswap64(take_unsigned(reader, bytes)) >> (64 - 8 * bytes) : 0;
}

/* Leading zero bits tell its length. An id keeps the bit that ends them. */
static uint64_t take_varying(Reader *reader, bool is_id) {
    reader->failed |= reader->left == 0 || *reader->data == 0;
    const size_t bytes = reader->failed ? 0 : (size_t)__builtin_clz(*reader->data) - 23;
    return take_big(reader, bytes) & (is_id ? UINT64_MAX : (1ULL << 7 * bytes) - 1);
}

static void copy_text(Reader body, char text[HEAD_BYTES]) {
    snprintf(text, HEAD_BYTES, "%.*s", (int)body.left, (const char *)body.data);
}

/* Samples lie at the end of a block, after any lacing. */
static gsdf_status read_samples(Matroska *m, uint64_t at, uint64_t size, gsdf_error *error) {
    if (size < IMU_BYTES ||
        !read_range(m->recording->parts->stream, at + size - IMU_BYTES, IMU_BYTES, &m->scratch))
        return GSDF_OK;
    const uint8_t *b = m->scratch.data;
    return gravity_add(&m->gravity, 1e-9 * (double)load_u64(b),
                       (Vec){load_float(b + 8), load_float(b + 12), load_float(b + 16)}, error);
}

static gsdf_status read_block(Matroska *m, Reader body, uint64_t at, uint64_t size,
                              gsdf_error *error) {
    const size_t before = body.left;
    const uint64_t number = take_varying(&body, false);
    const double time = m->cluster + m->tick * (int16_t)take_big(&body, 2);
    take_bytes(&body, 1);
    const size_t used = before - body.left;
    for (Track *track = m->tracks; !body.failed && track < m->tracks + m->track_count; track++) {
        if (track->number != number || size == used || size > MAX_UNPACKED)
            continue;
        if (strcmp(track->name, "IMU") == 0)
            return read_samples(m, at + used, size - used, error);
        return stream_add(&track->blocks, time,
                          (Piece){.offset = at + used, .size = (uint32_t)(size - used)},
                          m->recording->folder, error);
    }
    return GSDF_OK;
}

static void read_track_field(Track *track, uint64_t id, Reader body) {
    if (id == TRACK_NAME || id == CODEC)
        copy_text(body, id == CODEC ? track->codec : track->name);
    else if (id == CODEC_PRIVATE && body.left >= 20) /* a BITMAPINFOHEADER */
        memcpy(track->fourcc, body.data + 16, 4);
    else if (id == COLOUR_SPACE && body.left == 4)
        memcpy(track->fourcc, body.data, 4);
    else if (id == TRACK_NUMBER || id == WIDTH || id == HEIGHT)
        *(id == WIDTH    ? &track->width
          : id == HEIGHT ? &track->height
                         : &track->number) = take_big(&body, min_size(body.left, 8));
}

/* `body` has the start of an element that lies at `at`. */
static gsdf_status read_element(Matroska *m, uint64_t id, Reader body, uint64_t at, uint64_t size,
                                gsdf_error *error) {
    char text[HEAD_BYTES];
    if (id == SIMPLE_BLOCK || id == BLOCK)
        return read_block(m, body, at, size, error);
    if (id == TICK)
        m->tick = 1e-9 * (double)take_big(&body, min_size(body.left, 4));
    else if (id == CLUSTER_TIME)
        m->cluster = m->tick * (double)take_big(&body, min_size(body.left, 7));
    else if (id == FILE_NAME || id == TAG_NAME)
        copy_text(body, m->name);
    else if (id == FILE_DATA && strcmp(m->name, "calibration.json") == 0 && size < MAX_SMALL &&
             !read_range(m->recording->parts->stream, at, size, &m->calibration))
        m->calibration.size = 0;
    else if (id == TAG_TEXT && strcmp(m->name, "K4A_START_OFFSET_NS") == 0) {
        copy_text(body, text);
        m->start = 1e-9 * (double)strtoll(text, NULL, 10);
    } else if (m->track_count > 0)
        read_track_field(&m->tracks[m->track_count - 1], id, body);
    return GSDF_OK;
}

static gsdf_status read_elements(Matroska *m, gsdf_error *error) {
    const uint64_t parents[] = {SEGMENT,    INFO, TRACKS, TRACK,      VIDEO,   ATTACHMENTS,
                                ATTACHMENT, TAGS, TAG,    SIMPLE_TAG, CLUSTER, BLOCK_GROUP};
    const Part *part = m->recording->parts;
    RELEASED_BY(bytes_release) Bytes head = {0};
    for (uint64_t at = 0; at < part->size;) {
        const bool has_head =
            read_range(part->stream, at, min_size(HEAD_BYTES, part->size - at), &head);
        Reader reader = {head.data, has_head ? head.size : 0, false};
        const uint64_t id = take_varying(&reader, true), size = take_varying(&reader, false),
                       body = at + head.size - reader.left;
        bool enters = false;
        for (int i = 0; i < COUNT_OF(parents); i++)
            enters |= id == parents[i];
        if (reader.failed || (!enters && size > part->size - body)) {
            warn_of_cut(m->recording, part->path, at);
            break;
        }
        if (id == TRACK && m->track_count++ == MAX_TRACKS)
            return FAIL(error, GSDF_ERROR_INPUT,
                        "%s has more than %d tracks; check that it is the right file", part->path,
                        --m->track_count);
        if (!enters)
            TRY(read_element(m, id, take_part(&reader, min_size(size, reader.left)), body, size,
                             error));
        at = enters ? body : body + size;
    }
    return GSDF_OK;
}

/* Finds a track by its name, and says what its blocks are. Zeros for none. */
static Camera describe_track(Matroska *m, const char *name, Stream **blocks) {
    for (Track *track = m->tracks; track < m->tracks + m->track_count; track++) {
        if (strcmp(track->name, name) != 0)
            continue;
        track->width = min_size(track->width, UINT16_MAX); /* decoding refuses what is too large */
        track->height = min_size(track->height, UINT16_MAX);
        const bool jpeg =
            strcasecmp(track->fourcc, "MJPG") == 0 || strcmp(track->codec, "V_MJPEG") == 0;
        const bool early_depth = *name == 'D' && raw_kind(track->fourcc) == RAW_YUYV,
                   unmarked = !track->fourcc[0]; /* as FFmpeg leaves some raw tracks */
        for (Stamped *item = track->blocks.items;
             item && item < track->blocks.items + track->blocks.count; item++) {
            item->time += m->start;
            item->piece.form = jpeg ? FORM_FILE : FORM_RAW;
            item->piece.kind = (uint8_t)(early_depth    ? RAW_U16
                                         : !unmarked    ? raw_kind(track->fourcc)
                                         : *name == 'D' ? RAW_U16_BIG
                                                        : raw_kind("BGRA"));
            item->piece.width = (uint16_t)track->width;
            item->piece.height = (uint16_t)track->height;
        }
        *blocks = &track->blocks;
        return (Camera){.width = (int)track->width, .height = (int)track->height};
    }
    return (Camera){0};
}

gsdf_status read_matroska(gsdf_recording *recording, gsdf_error *error) {
    RELEASED_BY(matroska_release) Matroska m = {.recording = recording, .tick = 1e-3};
    Stream none = {0}, *depth = &none, *colour = &none;
    TRY(read_elements(&m, error));
    const Camera depth_size = describe_track(&m, "DEPTH", &depth),
                 colour_size = describe_track(&m, "COLOR", &colour);
    if (depth == &none)
        return FAIL(error, GSDF_ERROR_INPUT,
                    "%s has no DEPTH track; record it with k4arecorder or Orbbec's K4A wrapper, "
                    "with depth on",
                    recording->folder);
    TRY(check_image_size(recording->folder, depth_size.width, depth_size.height, error));
    recording->layout = "Azure Kinect or Orbbec .mkv";
    recording->timed = true;
    TRY(add_depth_stream(recording, depth, error));
    TRY(attach_stream(recording, colour, ROLE_COLOUR, error));
    if (m.calibration.size == 0)
        return GSDF_OK;
    Pose depth_from_accelerometer;
    const gsdf_status status = read_kinect_calibration(
        recording, &m.calibration, depth_size, colour_size, &depth_from_accelerometer, error);
    if (status == GSDF_OK)
        gravity_attach(recording, &m.gravity, &depth_from_accelerometer);
    return is_overridden(recording) ? GSDF_OK : status;
}
