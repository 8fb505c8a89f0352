/* A synthetic recording in the TUM layout. */
#include "synth/sensor.h"

#include "base/files.h"
#include "base/workers.h"
#include "codec/image.h"
#include "text/trajectory.h"

#define MARK "# made by gsdf synth"
static const char *const STREAMS[] = {"depth", "rgb"};

typedef struct {
    const char *folder;
    gsdf_frame frame;
    Bytes lists[2];
    gsdf_status statuses[2];
    gsdf_error errors[2];
    Trajectory truth;
} Writer;

static void writer_release(Writer *writer) {
    bytes_release(&writer->lists[0]);
    bytes_release(&writer->lists[1]);
    trajectory_release(&writer->truth);
}

static void write_image(void *context, int stream) {
    Writer *writer = context;
    const gsdf_frame *frame = &writer->frame;
    const bool own_size = stream && frame->colour_width;
    RELEASED_BY(bytes_release) Bytes path = {0};
    put_text(&path, "%s/%s/%.6f.png", writer->folder, STREAMS[stream], frame->time);
    put_text(&writer->lists[stream], "%.6f %s/%.6f.png\n", frame->time, STREAMS[stream],
             frame->time);
    writer->statuses[stream] =
        path.failed ? OUT_OF_MEMORY(&writer->errors[stream])
                    : png_save((const char *)path.data, stream ? frame->colour : frame->depth,
                               own_size ? frame->colour_width : frame->width,
                               own_size ? frame->colour_height : frame->height,
                               stream ? PIXELS_RGB : PIXELS_DEPTH, &writer->errors[stream]);
}

static gsdf_status write_text(const char *folder, const char *name, const Bytes *text,
                              gsdf_error *error) {
    SCOPED char *path = format_string("%s/%s.txt", folder, name);
    return path ? write_bytes(path, text, error) : OUT_OF_MEMORY(error);
}

static gsdf_status write_frame(gsdf_synth *synth, Writer *writer, int index, gsdf_error *error) {
    Pose pose;
    gsdf_synth_render(synth, index, &writer->frame, &pose);
    run_in_parallel(write_image, writer, 2);
    for (int stream = 0; stream < 2; stream++)
        if (writer->statuses[stream] != GSDF_OK)
            return FAIL(error, writer->statuses[stream], "%s", writer->errors[stream].message);
    return trajectory_append(&writer->truth, writer->frame.time, pose, error);
}

/* The other form is removed, in case an earlier run left it. */
static gsdf_status write_camera(const gsdf_synth *synth, const char *folder, gsdf_error *error) {
    SCOPED char *whole = format_string("%s/camera.json", folder);
    SCOPED char *plain = format_string("%s/calibration.txt", folder);
    RELEASED_BY(bytes_release) Bytes text = {0};
    const gsdf_intrinsics *k = &synth->camera.k;
    if (!whole || !plain)
        return OUT_OF_MEMORY(error);
    remove(synth->has_rig ? plain : whole);
    put_text(&text, "%.10g %.10g %.10g %.10g\n", k->fx, k->fy, k->cx, k->cy);
    return synth->has_rig ? gsdf_camera_save(&synth->published, whole, error)
                          : write_bytes(plain, &text, error);
}

static gsdf_status spare_real_recording(const char *folder, gsdf_error *error) {
    SCOPED char *path = format_string("%s/depth.txt", folder);
    RELEASED_BY(text_release) Text list = {0};
    if (!is_file(path) || (text_open(&list, path, NULL) == GSDF_OK && strstr(list.next, MARK)))
        return GSDF_OK;
    return FAIL(error, GSDF_ERROR_OUTPUT,
                "%s holds another recording, which would be overwritten; choose a new folder",
                folder);
}

/* Its images are made as they are read, from the options that this file holds. */
static gsdf_status write_recipe(const gsdf_synth *synth, Writer *writer, gsdf_error *error) {
    const gsdf_synth_options *options = &synth->options;
    SCOPED char *path = format_string("%s/" RECIPE_FILE, writer->folder);
    RELEASED_BY(bytes_release) Bytes text = {0};
    for (int index = 0; index < options->frames; index++)
        TRY(trajectory_append(&writer->truth, synth_time(synth, index), synth_pose(synth, index),
                              error));
    put_text(&text,
             "{\"made_by\": \"gsdf synth\", \"scene\": \"%s\", \"frames\": %d, \"width\": %d, "
             "\"height\": %d, \"seed\": %u, \"noise\": %.17g}\n",
             options->scene, options->frames, options->width, options->height, options->seed,
             options->noise);
    return path ? write_bytes(path, &text, error) : OUT_OF_MEMORY(error);
}

static gsdf_status write_images(gsdf_synth *synth, Writer *writer, gsdf_error *error) {
    const int frames = synth->options.frames;
    for (int stream = 0; stream < 2; stream++) {
        SCOPED char *path = format_string("%s/%s", writer->folder, STREAMS[stream]);
        TRY(path ? gsdf_prepare_folder(path, error) : OUT_OF_MEMORY(error));
        put_text(&writer->lists[stream], MARK "\n# timestamp filename\n");
    }
    for (int index = 0; index < frames; index++) {
        TRY(write_frame(synth, writer, index, error));
        TRY(report_progress(&synth->options.callbacks, "synth", index + 1, frames, error));
    }
    for (int stream = 0; stream < 2; stream++)
        TRY(write_text(writer->folder, STREAMS[stream], &writer->lists[stream], error));
    SCOPED char *recipe = format_string("%s/" RECIPE_FILE, writer->folder);
    if (!recipe)
        return OUT_OF_MEMORY(error);
    remove(recipe); /* an earlier run may have left one, which would come before the images */
    return GSDF_OK;
}

gsdf_status gsdf_synth_write(gsdf_synth *synth, const char *folder, gsdf_error *error) {
    RELEASED_BY(writer_release)
    Writer writer = {.folder = folder, .frame.size = sizeof(gsdf_frame)};
    TRY(spare_real_recording(folder, error));
    TRY(gsdf_prepare_folder(folder, error));
    TRY(synth->scene.is_generated ? write_recipe(synth, &writer, error)
                                  : write_images(synth, &writer, error));
    TRY(write_camera(synth, folder, error));
    SCOPED char *path = format_string("%s/groundtruth.txt", folder);
    return path ? gsdf_trajectory_save(&writer.truth.public, path, error) : OUT_OF_MEMORY(error);
}
