#include "io/recording/recording.h"

#include "base/files.h"
#include "io/recording/containers/containers.h"
#include "io/recording/folders/folders.h"
#include "io/recording/pose_check.h"
#include "io/recording/ray_length.h"
#include "io/recording/reader.h"

void gsdf_recording_options_init(gsdf_recording_options *options, size_t size) {
    const gsdf_recording_options defaults = {.readout_time = -1, .step = 1};
    sized_export(options, size, &defaults, sizeof defaults);
}

void entry_release(Entry *entry) {
    free(entry->depth.path);
    free(entry->colour.path);
    free(entry->confidence.path);
    free(entry->details);
    free(entry->mask);
}

void gsdf_recording_destroy(gsdf_recording *recording) {
    if (!recording)
        return;
    if (recording->ahead)
        reader_release(recording->ahead);
    free(recording->ahead);
    for (int i = 0; i < recording->count; i++)
        entry_release(&recording->entries[i]);
    for (Part *part = recording->parts; part && part < recording->parts + recording->part_count;
         part++) {
        if (part->close)
            part->close(part->state);
        if (part->stream)
            fclose(part->stream);
        free(part->path);
    }
    free(recording->parts);
    video_close(recording->video);
    gsdf_synth_destroy(recording->synth);
    source_release(&recording->source);
    free((void *)recording->folder);
    free(recording->entries);
    free(recording->calibration_source);
    free(recording->pose_file);
    free(recording);
}

static gsdf_status check_options(const gsdf_recording_options *options, gsdf_error *error) {
    if (options->first < 0 || options->frames < 0 || options->step == 0 ||
        abs(options->step / 2) > MAX_LIST_LENGTH)
        return FAIL(error, GSDF_ERROR_ARGUMENT,
                    "--first and --frames must not be negative, and --step must not be 0");
    if (options->depth_scale != 0 && !(options->depth_scale > 1e-6 && options->depth_scale < 1e9))
        return FAIL(error, GSDF_ERROR_ARGUMENT,
                    "the depth scale is %g; give --depth-scale in units per metre, such as 1000",
                    options->depth_scale);
    if (!(fabs(options->readout_time) <= 1))
        return FAIL(error, GSDF_ERROR_ARGUMENT,
                    "the readout time is %g; give --readout-time in seconds, such as 0.03",
                    options->readout_time);
    if (options->camera && options->intrinsics)
        return FAIL(error, GSDF_ERROR_ARGUMENT,
                    "--camera and --intrinsics both give the intrinsics; leave one out");
    if ((unsigned)options->pose_axes > GSDF_AXES_ROS)
        return FAIL(error, GSDF_ERROR_ARGUMENT,
                    "the pose axes are unknown; use a value of gsdf_axes");
    if ((unsigned)options->depth_kind > GSDF_DEPTH_KIND_RAY)
        return FAIL(error, GSDF_ERROR_ARGUMENT,
                    "the kind of depth is unknown; use a value of gsdf_depth_kind");
    const bool has_odometry = options->odometry && strcmp(options->odometry, "none") != 0;
    if (options->poses && has_odometry)
        return FAIL(error, GSDF_ERROR_ARGUMENT,
                    "--poses takes poses as they are, and --odometry corrects them; leave one out");
    if ((options->invert_poses || options->pose_axes) && !options->poses && !has_odometry)
        return FAIL(error, GSDF_ERROR_ARGUMENT,
                    "--invert-poses and --pose-axes need poses; add --poses or --odometry, with a "
                    "file or \"dataset\"");
    return GSDF_OK;
}

/* A path that still leads there from another working folder; other text stays as it is. */
static char *lasting(const char *text) {
    char *path = text && strcmp(text, "dataset") != 0 && strcmp(text, "none") != 0
                     ? realpath(text, NULL)
                     : NULL;
    return path || !text ? path : strdup(text);
}

static gsdf_status override_intrinsics(gsdf_recording *recording, const char *given,
                                       gsdf_error *error) {
    Calibration calibration;
    if (is_file(given) || given[strspn(given, "0123456789.,+-eE \t;")] != '\0') {
        TRY(calibration_load(given, &calibration, error));
        return use_calibration(recording, calibration, given, error);
    }
    RELEASED_BY(text_release) Text text = {0};
    TRY(text_from_memory(&text, "--intrinsics", (const uint8_t *)given, strlen(given), error));
    return calibration_parse(&text, &calibration, error) == GSDF_OK
               ? use_calibration(recording, calibration, text.path, error)
               : GSDF_ERROR_ARGUMENT;
}

/* The flags come before the recording's own. */
static gsdf_status choose_calibration(gsdf_recording *recording,
                                      const gsdf_recording_options *options, gsdf_error *error) {
    if (options->camera) {
        Calibration calibration;
        TRY(calibration_load(options->camera, &calibration, error));
        TRY(use_calibration(recording, calibration, options->camera, error));
    } else if (options->intrinsics) {
        TRY(override_intrinsics(recording, options->intrinsics, error));
    }
    Rig *rig = &recording->calibration.rig;
    if (options->readout_time >= 0) {
        rig->depth_readout = rig->colour_readout = options->readout_time;
        rig->known |= GSDF_PART_DEPTH_READOUT | GSDF_PART_COLOUR_READOUT;
    }
    return GSDF_OK;
}

/* A list may run on past the images that were kept. One missing image is left to be reported as
 * skipped. */
static void drop_missing_tail(gsdf_recording *recording, const gsdf_callbacks *callbacks) {
    int present = recording->count;
    while (present > 0 && recording->entries[present - 1].depth.path &&
           !is_file(recording->entries[present - 1].depth.path))
        present--;
    if (present == 0 || recording->count - present < 2)
        return;
    warn(callbacks, "the list names %d more frames than exist, from %s on; they are left out",
         recording->count - present, recording->entries[present].depth.path);
    while (recording->count > present)
        entry_release(&recording->entries[--recording->count]);
}

static gsdf_status select_frames(gsdf_recording *recording, const gsdf_recording_options *options,
                                 gsdf_error *error) {
    if (options->first >= recording->count)
        return FAIL(error, GSDF_ERROR_INPUT, "%s has %d frames, so --first must be below that",
                    recording->folder, recording->count);
    Entry *entries = recording->entries;
    int kept = 0;
    for (int i = 0; i < recording->count; i++) {
        if (i >= options->first && (i - options->first) % abs(options->step) == 0 &&
            (!options->frames || kept < options->frames))
            entries[kept++] = entries[i];
        else
            entry_release(&entries[i]);
    }
    recording->count = kept;
    for (int i = 0; options->step < 0 && i < kept / 2; i++) {
        const Entry swapped = entries[i];
        entries[i] = entries[kept - 1 - i];
        entries[kept - 1 - i] = swapped;
    }
    return GSDF_OK;
}

static gsdf_status fill(gsdf_recording *recording, const char *folder,
                        const gsdf_recording_options *options, gsdf_error *error) {
    recording->source = (Source){lasting(folder),
                                 lasting(options->intrinsics),
                                 lasting(options->poses),
                                 options->depth_scale,
                                 options->readout_time,
                                 options->invert_poses != 0,
                                 options->first,
                                 options->frames,
                                 options->step,
                                 lasting(options->camera),
                                 options->depth_topic ? strdup(options->depth_topic) : NULL,
                                 options->colour_topic ? strdup(options->colour_topic) : NULL,
                                 lasting(options->masks),
                                 (int)options->pose_axes,
                                 0,
                                 lasting(options->odometry),
                                 (int)options->depth_kind};
    size_t length = strlen(folder);
    while (length > 1 && folder[length - 1] == '/')
        length--;
    recording->folder = strndup(folder, length);
    if (!recording->folder || !recording->source.folder)
        return OUT_OF_MEMORY(error);
    recording->callbacks = options->callbacks;
    recording->usual_scale = 1000;
    recording->surest = 2;
    recording->calibration.rig = rig_of((Camera){.width = 0});
    TRY(is_folder(folder) ? read_folder(recording, error) : read_container(recording, error));
    recording->has_poses |= recording->pose_file != NULL;
    TRY(choose_calibration(recording, options, error));
    if (options->depth_scale > 0)
        recording->depth_scale = options->depth_scale;

    drop_missing_tail(recording, &options->callbacks);
    if (options->masks)
        TRY(recording_attach_masks(recording, options->masks, error));
    TRY(recording_match_poses(recording, options, error));
    TRY(select_frames(recording, options, error));
    TRY(recording_fit_cameras(recording, &options->callbacks, error));
    if (recording->may_have_body_axes)
        settle_axes(recording);
    TRY(recording_finish_poses(recording, error));
    settle_depth_kind(recording);
    return settle_pose_clock(recording, error);
}

gsdf_status gsdf_recording_open(const char *folder, const gsdf_recording_options *given,
                                gsdf_recording **opened, gsdf_error *error) {
    gsdf_recording_options options;
    gsdf_recording_options_init(&options, sizeof options);
    TRY(sized_import(&options, sizeof options, given, error));
    TRY(check_options(&options, error));
    if (!is_folder(folder) && !is_file(folder))
        return FAIL(error, GSDF_ERROR_INPUT, "%s does not exist; give a recording's file or folder",
                    folder);
    gsdf_recording *recording;
    ALLOCATE(recording, 1, error);
    const gsdf_status status = fill(recording, folder, &options, error);
    recording->source.depth_kind = /* so that it is read alike when it is opened again */
        recording->has_ray_depth ? GSDF_DEPTH_KIND_RAY : GSDF_DEPTH_KIND_Z;
    recording->callbacks = (gsdf_callbacks){0};
    if (status == GSDF_OK)
        *opened = recording;
    else
        gsdf_recording_destroy(recording);
    return status;
}

void gsdf_recording_get_info(const gsdf_recording *recording, gsdf_recording_info *out) {
    const Entry *entries = recording->entries;
    const double span = fabs(entries[recording->count - 1].time - entries[0].time);
    const char *poses = recording->pose_file ? recording->pose_file : "the recording's own";
    gsdf_recording_info info = {
        .layout = recording->layout,
        .intrinsics_source = recording->calibration_source,
        .pose_source = recording->use_poses ? poses : "tracking",
        .odometry_source = recording->use_odometry ? poses : "none",
        .depth_kind = recording->has_ray_depth ? GSDF_DEPTH_KIND_RAY : GSDF_DEPTH_KIND_Z,
        .frames = recording->count,
        .width = recording->rig.depth.width,
        .height = recording->rig.depth.height,
        .colour_width = recording->rig.colour.width,
        .colour_height = recording->rig.colour.height,
        .has_poses = recording->has_poses,
        .intrinsics = recording->rig.depth.k,
        .depth_scale = recording->depth_scale,
        .readout_time = recording->rig.depth_readout,
        .rate = recording->timed && span > 0 ? (recording->count - 1) / span : 0};
    for (int i = 0; i < recording->count; i++) {
        info.colour_frames += is_there(&entries[i].colour);
        info.has_poses |= entries[i].details != NULL;
    }
    sized_export(out, out->size, &info, sizeof info);
}
