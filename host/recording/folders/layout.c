#include "recording/folders/layout.h"

#include "base/files.h"

/* The more particular first. */
static gsdf_status (*const READERS[])(gsdf_recording *, gsdf_error *) = {
    read_tum,     read_scanner_app, read_seven_scenes, read_scannet,
    read_replica, read_redwood,     read_paper,        read_folder};

gsdf_status read_layout(gsdf_recording *recording, gsdf_error *error) {
    recording->depth_scale = 1000;
    recording->calibration.rig = rig_of((Camera){0});
    for (int i = 0; i < COUNT_OF(READERS) && recording->count == 0; i++)
        TRY(READERS[i](recording, error));
    if (recording->count > 0)
        return GSDF_OK;
    return FAIL(
        error, GSDF_ERROR_INPUT,
        "%s holds no recording: looked for depth.txt, associations.txt, depth/*.png, "
        "results/depth*.png, "
        "frame-*.depth.png, depth*.png, *.png and *.pgm; give the folder of one sequence, or a "
        "folder of 16-bit depth images with --intrinsics",
        recording->folder);
}

char *existing_file(const gsdf_recording *recording, const char *name) {
    char *path = format_string("%s/%s", recording->folder, name);
    if (is_file(path))
        return path;
    free(path);
    return NULL;
}

gsdf_status use_calibration(gsdf_recording *recording, Calibration calibration, const char *source,
                            gsdf_error *error) {
    /* Intrinsics alone leave what the recording says of its colour camera. */
    const Rig old = recording->calibration.rig;
    recording->calibration = calibration;
    if (calibration.rig.colour.k.fx == 0 && calibration.rig.known == 0 && old.known != 0) {
        recording->calibration.rig = old;
        recording->calibration.rig.depth = calibration.rig.depth;
    }
    if (calibration.depth_scale > 1e-6 && calibration.depth_scale < 1e9)
        recording->depth_scale = calibration.depth_scale;
    for (int i = 0; i < recording->count; i++)
        recording->entries[i].intrinsics = (gsdf_intrinsics){0};
    free(recording->calibration_source);
    recording->calibration_source = strdup(source);
    return recording->calibration_source ? GSDF_OK : OUT_OF_MEMORY(error);
}

gsdf_status use_calibration_file(gsdf_recording *recording, const char *name, gsdf_error *error) {
    SCOPED char *path = existing_file(recording, name);
    Calibration calibration;
    if (!path)
        return GSDF_OK;
    TRY(calibration_load(path, &calibration, error));
    return use_calibration(recording, calibration, path, error);
}

gsdf_status find_calibration(gsdf_recording *recording, const char *name, gsdf_error *error) {
    if (recording->calibration_source)
        return GSDF_OK;
    const gsdf_status status = use_calibration_file(recording, name, error);
    return recording->source.intrinsics || recording->source.camera
               ? GSDF_OK
               : status; /* the flag is the cure for a bad file */
}

gsdf_status assume_camera(gsdf_recording *recording, gsdf_intrinsics k, const char *source,
                          gsdf_error *error) {
    return recording->calibration_source
               ? GSDF_OK
               : use_calibration(recording,
                                 (Calibration){.rig = rig_of((Camera){k, 640, 480, {0}})}, source,
                                 error);
}

gsdf_status find_pose_file(gsdf_recording *recording, const char *pattern, gsdf_error *error) {
    RELEASED_BY(stream_release) Stream found = {0};
    TRY(stream_find(&found, recording, pattern, error));
    if (found.count > 0 && !recording->pose_file) {
        recording->pose_file = found.items[0].path;
        found.items[0].path = NULL;
    }
    return GSDF_OK;
}

gsdf_status add_depth_stream(gsdf_recording *recording, Stream *stream, gsdf_error *error) {
    RESERVE(recording->entries, recording->capacity, recording->count + stream->count, error);
    for (int i = 0; i < stream->count; i++) {
        recording->entries[recording->count++] =
            (Entry){.time = stream->items[i].time, .depth = stream->items[i].path};
        stream->items[i].path = NULL;
    }
    return GSDF_OK;
}

static char **role_path(Entry *entry, Role role) {
    return role == ROLE_COLOUR       ? &entry->colour
           : role == ROLE_CONFIDENCE ? &entry->confidence
                                     : &entry->details;
}

gsdf_status attach_stream(gsdf_recording *recording, const Stream *stream, Role role, double reach,
                          gsdf_error *error) {
    const Stamped *item = stream->items;
    for (int i = 0; stream->count > 0 && i < recording->count; i++) {
        Entry *entry = &recording->entries[i];
        while (item + 1 < stream->items + stream->count &&
               fabs(item[1].time - entry->time) <= fabs(item->time - entry->time))
            item++;
        char **path = role_path(entry, role);
        if (*path || fabs(item->time - entry->time) > reach)
            continue;
        *path = strdup(item->path);
        if (!*path)
            return OUT_OF_MEMORY(error);
        if (role == ROLE_COLOUR)
            entry->colour_time = item->time;
    }
    return GSDF_OK;
}

gsdf_status add_depth_files(gsdf_recording *recording, const char *pattern, gsdf_error *error) {
    RELEASED_BY(stream_release) Stream stream = {0};
    TRY(stream_find(&stream, recording, pattern, error));
    for (int i = 0; i < stream.count; i++)
        recording->timed |= stream.items[i].time != floor(stream.items[i].time);
    return add_depth_stream(recording, &stream, error);
}

gsdf_status attach_files(gsdf_recording *recording, const char *pattern, Role role,
                         gsdf_error *error) {
    RELEASED_BY(stream_release) Stream stream = {0};
    TRY(stream_find(&stream, recording, pattern, error));
    TRY(attach_stream(recording, &stream, role, recording->timed ? MAX_COLOUR_DELAY : 0, error));
    bool in_order = stream.count == recording->count;
    for (int i = 0; in_order && i < recording->count; i++) {
        in_order = !*role_path(&recording->entries[i], role);
        stream.items[i].time = recording->entries[i].time;
    }
    return in_order ? attach_stream(recording, &stream, role, 0, error) : GSDF_OK;
}
