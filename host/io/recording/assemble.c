#include "io/recording/assemble.h"

#include "base/files.h"
#include "io/text/times.h"

#define COLOUR_REACH 0.06 /* seconds */
enum { MAX_PARTS = 512 };

gsdf_status add_depth_stream(gsdf_recording *recording, Stream *stream, gsdf_error *error) {
    stream_sort(stream);
    ALLOCATE(recording->entries, stream->count, error);
    for (recording->count = 0; recording->count < stream->count; recording->count++) {
        Stamped *item = &stream->items[recording->count];
        recording->entries[recording->count] = (Entry){.time = item->time, .depth = item->piece};
        item->piece.path = NULL;
    }
    return GSDF_OK;
}

static gsdf_status attach(Entry *entry, const Stamped *item, Role role, gsdf_error *error) {
    Piece piece = item->piece;
    if (piece.path && !(piece.path = strdup(piece.path)))
        return OUT_OF_MEMORY(error);
    if (role == ROLE_DETAILS)
        entry->details = piece.path;
    else
        *(role == ROLE_COLOUR ? &entry->colour : &entry->confidence) = piece;
    if (role == ROLE_COLOUR)
        entry->colour_time = item->time;
    return GSDF_OK;
}

gsdf_status attach_stream(gsdf_recording *recording, Stream *stream, Role role, gsdf_error *error) {
    if (stream->count == 0 || recording->count == 0)
        return GSDF_OK;
    stream_sort(stream);
    const double step =
        typical_step(&recording->entries->time, (size_t)recording->count, sizeof(Entry));
    const double reach = !recording->timed     ? 0
                         : role == ROLE_COLOUR ? clamp_double(0.75 * step, COLOUR_REACH, 0.5)
                                               : 0.25 * step;
    const Stamped *item = stream->items, *last = stream->items + stream->count - 1;
    int attached = 0;
    for (Entry *entry = recording->entries; entry < recording->entries + recording->count;
         entry++) {
        while (item < last && fabs(item[1].time - entry->time) <= fabs(item->time - entry->time))
            item++;
        if (fabs(item->time - entry->time) <= reach && ++attached)
            TRY(attach(entry, item, role, error));
    }
    const bool in_order = attached == 0 && stream->count == recording->count;
    for (int i = 0; in_order && i < recording->count; i++)
        TRY(attach(&recording->entries[i],
                   &(Stamped){recording->entries[i].time, stream->items[i].piece}, role, error));
    if (role == ROLE_COLOUR && !in_order && 2 * attached < min_int(stream->count, recording->count))
        warn(&recording->callbacks,
             "%s colour is used: the %d colour images of %s run from %.3f to %.3f, and the depth "
             "from %.3f to %.3f, and few "
             "lie together; give both streams the same clock or numbers",
             attached ? "little" : "no", stream->count, recording->folder, stream->items->time,
             last->time, recording->entries->time, recording->entries[recording->count - 1].time);
    return GSDF_OK;
}

bool convert_stamps(Stream *depth, Stream *colour) {
    stream_sort(depth);
    const double unit =
        depth->count ? seconds_per_unit(&depth->items->time, (size_t)depth->count, sizeof(Stamped))
                     : 0;
    for (int i = 0; unit > 0 && i < depth->count; i++)
        depth->items[i].time *= unit;
    for (int i = 0; unit > 0 && i < colour->count; i++)
        colour->items[i].time *= unit;
    return unit > 0;
}

gsdf_status add_part(gsdf_recording *recording, const char *path, int *number, gsdf_error *error) {
    if (recording->part_count == MAX_PARTS)
        return FAIL(error, GSDF_ERROR_INPUT, "%s has more than %d files; split the recording",
                    recording->folder, MAX_PARTS);
    RESERVE(recording->parts, recording->part_capacity, recording->part_count + 1, error);
    *number = recording->part_count++;
    Part *part = &recording->parts[*number];
    *part = (Part){.path = strdup(path)};
    return part->path ? input_open(path, &part->stream, &part->size, error) : OUT_OF_MEMORY(error);
}

gsdf_status use_calibration(gsdf_recording *recording, Calibration calibration, const char *source,
                            gsdf_error *error) {
    /* Intrinsics alone leave what the recording says of its colour camera. */
    const Rig old = recording->calibration.rig;
    recording->calibration = calibration;
    if (calibration.rig.colour.k.fx == 0 && !(calibration.rig.known & GSDF_PART_ALL) &&
        old.known != 0) {
        Rig *rig = &recording->calibration.rig;
        *rig = old;
        rig->depth = calibration.rig.depth;
        rig->known |= calibration.rig.known;
        rig->bias = calibration.rig.known & GSDF_PART_DEPTH_BIAS ? calibration.rig.bias : old.bias;
        rig->vignette =
            calibration.rig.known & GSDF_PART_VIGNETTE ? calibration.rig.vignette : old.vignette;
    }
    if (calibration.depth_scale > 1e-6 && calibration.depth_scale < 1e9)
        recording->depth_scale = calibration.depth_scale;
    for (int i = 0; recording->calibration_source && i < recording->count; i++)
        recording->entries[i].camera = (Camera){0};
    free(recording->calibration_source);
    recording->calibration_source = strdup(source);
    return recording->calibration_source ? GSDF_OK : OUT_OF_MEMORY(error);
}

gsdf_status find_calibration(gsdf_recording *recording, const char *path, gsdf_error *error) {
    Calibration calibration;
    if (!path || recording->calibration_source)
        return GSDF_OK;
    const gsdf_status status = calibration_load(path, &calibration, error);
    if (status != GSDF_OK) /* a flag is the cure for a bad file */
        return is_overridden(recording) ? GSDF_OK : status;
    return use_calibration(recording, calibration, path, error);
}

gsdf_status use_frame_camera(gsdf_recording *recording, const json_t *fields, const char *path,
                             const char *source, Entry *entry, gsdf_error *error) {
    Calibration calibration = {.rig = rig_of((Camera){.width = 0})};
    gsdf_status status = calibration_from_tree(fields, path, &calibration, error);
    if (status == GSDF_OK && !camera_is_valid(&calibration.rig.depth))
        status = FAIL(error, GSDF_ERROR_INPUT,
                      "%s needs focal lengths, a centre, a width and a height in pixels; mend it, "
                      "or give --camera FILE",
                      path);
    if (status != GSDF_OK)
        return is_overridden(recording) ? GSDF_OK : status;
    if (!recording->calibration_source)
        TRY(use_calibration(recording, registered_calibration(calibration.rig.depth), source,
                            error));
    if (entry)
        entry->camera = calibration.rig.depth;
    return GSDF_OK;
}

gsdf_status assume_camera(gsdf_recording *recording, gsdf_intrinsics k, const char *source,
                          gsdf_error *error) {
    return recording->calibration_source
               ? GSDF_OK
               : use_calibration(recording,
                                 (Calibration){.rig = rig_of((Camera){k, 640, 480, {0}})}, source,
                                 error);
}

void set_own_pose(gsdf_recording *recording, Entry *entry, Pose pose, gsdf_axes axes) {
    entry->has_pose = pose_is_rigid(&pose);
    recording->has_poses |= entry->has_pose;
    if (entry->has_pose)
        entry->pose = pose_as_meant(pose_normalise(pose), false, axes);
}

gsdf_status gravity_add(Gravity *gravity, double time, Vec reading, gsdf_error *error) {
    const double size = vec_length(reading);
    if (!(size > 5 && size < 15) || gravity->count == MAX_LIST_LENGTH ||
        (gravity->count && !(time >= gravity->items[gravity->count - 1].time + 0.02)))
        return GSDF_OK;
    RESERVE(gravity->items, gravity->capacity, gravity->count + 1, error);
    gravity->items[gravity->count].time = time;
    gravity->items[gravity->count++].reading = reading;
    return GSDF_OK;
}

void gravity_attach(gsdf_recording *recording, const Gravity *gravity,
                    const Pose *depth_from_sensor) {
    size_t at = 0;
    for (Entry *entry = recording->entries;
         gravity->count && entry < recording->entries + recording->count; entry++) {
        while (at + 1 < gravity->count && fabs(gravity->items[at + 1].time - entry->time) <=
                                              fabs(gravity->items[at].time - entry->time))
            at++;
        if (fabs(gravity->items[at].time - entry->time) < 0.1)
            vec_store_floats(pose_rotate(depth_from_sensor, gravity->items[at].reading), entry->up);
    }
}

void gravity_release(Gravity *gravity) {
    free(gravity->items);
}

void warn_of_cut(const gsdf_recording *recording, const char *path, uint64_t at) {
    warn(&recording->callbacks,
         "%s is cut off or damaged at byte %llu; the whole frames before that are used", path,
         (unsigned long long)at);
}
