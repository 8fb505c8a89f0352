/* ScanNet's .sens: a header, then each frame's pose, times, colour and depth. */
#include "io/recording/containers/containers.h"

#include "base/files.h"

enum { MAX_NAME_BYTES = 4096, HEADER_BYTES = 4 * 64 + 36, FRAME_BYTES = 64 + 32 };
enum { COLOUR_K, COLOUR_MOUNT, DEPTH_K, DEPTH_MOUNT, MATRICES };

static void take_matrix(Reader *reader, double *m) {
    const uint8_t *bytes = take_bytes(reader, 64);
    for (size_t i = 0; i < 16; i++)
        m[i] = bytes ? load_float(bytes + 4 * i) : 0;
}

static Camera take_size(Reader *reader, const double *k, Calibration *calibration) {
    Camera camera = {.k = intrinsics_from_matrix(k, 4, calibration)};
    camera.width = take_int(reader, 0, MAX_IMAGE_SIDE);
    camera.height = take_int(reader, 0, MAX_IMAGE_SIDE);
    return camera;
}

/* Gives the pieces that every frame's are like, and the number of frames. */
static gsdf_status read_header(gsdf_recording *recording, Reader reader, Piece *colour,
                               Piece *depth, uint64_t *frames, gsdf_error *error) {
    double m[MATRICES][16];
    for (int i = 0; i < MATRICES; i++)
        take_matrix(&reader, m[i]);
    const int colour_codec = take_int(&reader, -1, 2), depth_codec = take_int(&reader, 0, 2);
    Calibration calibration = registered_calibration((Camera){0});
    Rig *rig = &calibration.rig;
    rig->colour = take_size(&reader, m[COLOUR_K], &calibration);
    rig->depth = take_size(&reader, m[DEPTH_K], &calibration);
    rig->colour_from_depth =
        pose_between(pose_from_matrix(m[COLOUR_MOUNT]), pose_from_matrix(m[DEPTH_MOUNT]));
    const uint8_t *scale = take_bytes(&reader, 4);
    *frames = take_unsigned(&reader, 8);
    if (!camera_is_valid(&rig->colour))
        rig->colour = (Camera){0};
    if (reader.failed || rig_fault(rig) || rig->depth.width == 0)
        return FAIL(error, GSDF_ERROR_INPUT, "the header of %s is damaged; copy it again",
                    recording->folder);
    if (depth_codec == 2)
        return FAIL(error, GSDF_ERROR_INPUT,
                    "%s has depth in Occipital's own packing; convert it with ScanNet's SensReader",
                    recording->folder);
    rig->colour_from_depth = pose_normalise(rig->colour_from_depth);
    calibration.depth_scale = load_float(scale);
    *colour = (Piece){.form = colour_codec == 0 ? FORM_RAW : FORM_FILE,
                      .kind = RAW_RGB,
                      .width = (uint16_t)rig->colour.width,
                      .height = (uint16_t)rig->colour.height};
    *depth = (Piece){.form = FORM_RAW,
                     .kind = RAW_U16,
                     .width = (uint16_t)rig->depth.width,
                     .height = (uint16_t)rig->depth.height,
                     .packing = depth_codec == 1 ? PACKED_ZLIB : PACKED_NOT,
                     .unpacked = 2 * (uint32_t)area(rig->depth.width, rig->depth.height)};
    return use_calibration(recording, calibration, recording->folder, error);
}

/* Times may be missing, and then frames are numbered. */
static void settle_times(gsdf_recording *recording) {
    Entry *entries = recording->entries;
    recording->timed = true;
    for (int i = 1; i < recording->count; i++)
        recording->timed &= entries[i].time > entries[i - 1].time;
    for (int i = 0; i < recording->count; i++) {
        entries[i].time = recording->timed ? entries[i].time : i;
        if (!recording->timed || fabs(entries[i].colour_time - entries[i].time) > 0.5)
            entries[i].colour_time = entries[i].time;
    }
}

gsdf_status read_sens(gsdf_recording *recording, gsdf_error *error) {
    const Part *part = recording->parts;
    RELEASED_BY(bytes_release) Bytes bytes = {0};
    uint64_t at = read_range(part->stream, 4, 8, &bytes)
                      ? 12 + min_size(load_u64(bytes.data), MAX_NAME_BYTES)
                      : 0,
             frames;
    if (!at || !read_range(part->stream, at, HEADER_BYTES, &bytes))
        return FAIL(error, GSDF_ERROR_INPUT, "%s ends within its header; copy it again",
                    part->path);
    Piece colour, depth;
    TRY(read_header(recording, (Reader){bytes.data, bytes.size, false}, &colour, &depth, &frames,
                    error));
    recording->layout = "ScanNet .sens";
    recording->world_up = (Vec){0, 0, 1};
    /* A writer that was stopped has not filled in the count. */
    for (at += HEADER_BYTES;
         (frames == 0 ? at < part->size : (uint64_t)recording->count < frames) &&
         recording->count < MAX_LIST_LENGTH;) {
        const bool has_head = read_range(part->stream, at, FRAME_BYTES, &bytes);
        Reader reader = {bytes.data, has_head ? bytes.size : 0, false};
        double m[16];
        take_matrix(&reader, m);
        const uint64_t colour_time = take_unsigned(&reader, 8), time = take_unsigned(&reader, 8);
        const uint64_t colour_size = take_unsigned(&reader, 8),
                       depth_size = take_unsigned(&reader, 8);
        if (!has_head || colour_size > MAX_UNPACKED || depth_size > MAX_UNPACKED ||
            depth_size == 0 || at + FRAME_BYTES + colour_size + depth_size > part->size) {
            warn_of_cut(recording, part->path, at);
            break;
        }
        colour.offset = at + FRAME_BYTES;
        colour.size = (uint32_t)colour_size;
        depth.offset = colour.offset + colour_size;
        depth.size = (uint32_t)depth_size;
        at = depth.offset + depth_size;
        RESERVE(recording->entries, recording->capacity, recording->count + 1, error);
        Entry *entry = &recording->entries[recording->count++];
        *entry = (Entry){.time = 1e-6 * (double)time,
                         .depth = depth,
                         .colour = colour,
                         .colour_time = 1e-6 * (double)colour_time};
        set_own_pose(recording, entry, pose_from_matrix(m), GSDF_AXES_OPENCV);
    }
    settle_times(recording);
    return GSDF_OK;
}
