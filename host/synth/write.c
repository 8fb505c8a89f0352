/* A synthetic recording in the TUM layout. */
#include "synth/sensor.h"

#include "base/file_set.h"
#include "base/threads.h"
#include "io/codec/image.h"
#include "io/recording/recording.h"
#include "io/text/trajectory.h"

#include <unistd.h>

#define MARK "# " MADE_BY " synth"
static const char *const STREAMS[] = {"depth", "rgb"}, *const LISTS[] = {"depth.txt", "rgb.txt"};

typedef struct {
    FileSet set;
    bool is_ours; /* the folder holds an earlier one */
    gsdf_frame frame;
    const char *images[2]; /* where the frame's go */
    Bytes lists[2];
    gsdf_status statuses[2];
    gsdf_error errors[2];
    Trajectory truth;
} Writer;

static void writer_release(Writer *writer) {
    set_release(&writer->set);
    bytes_release(&writer->lists[0]);
    bytes_release(&writer->lists[1]);
    trajectory_release(&writer->truth);
}

static gsdf_status add_file(Writer *writer, const char *name, const char **staged,
                            gsdf_error *error) {
    SCOPED char *path = format_string("%s/%s", writer->set.folder, name);
    if (!path)
        return OUT_OF_MEMORY(error);
    if (!writer->is_ours && access(path, F_OK) == 0)
        return FAIL(error, GSDF_ERROR_OUTPUT,
                    "%s was not written by gsdf synth, and would be replaced; choose a new folder",
                    path);
    return set_add(&writer->set, name, FILE_PRIVATE, staged, error);
}

/* Without text, an earlier run's file is removed. */
static gsdf_status write_text(Writer *writer, const char *name, const Bytes *text,
                              gsdf_error *error) {
    const char *staged;
    TRY(add_file(writer, name, &staged, error));
    return text->size || text->failed ? write_bytes(staged, FILE_PRIVATE, text, error) : GSDF_OK;
}

static void write_image(void *context, int stream) {
    Writer *writer = context;
    const gsdf_frame *frame = &writer->frame;
    const bool own_size = stream && frame->colour_width;
    writer->statuses[stream] =
        png_save(writer->images[stream], stream ? frame->colour : frame->depth,
                 own_size ? frame->colour_width : frame->width,
                 own_size ? frame->colour_height : frame->height,
                 stream ? PIXELS_RGB : PIXELS_DEPTH, &writer->errors[stream]);
}

static gsdf_status write_frame(gsdf_synth *synth, Writer *writer, int index, gsdf_error *error) {
    Pose pose;
    gsdf_synth_render(synth, index, &writer->frame, &pose);
    const double time = writer->frame.time;
    for (int stream = 0; stream < 2; stream++) {
        RELEASED_BY(bytes_release) Bytes name = {0};
        put_text(&name, "%s/%.6f.png", STREAMS[stream], time);
        TRY(name.failed ? OUT_OF_MEMORY(error)
                        : add_file(writer, (char *)name.data, &writer->images[stream], error));
        put_text(&writer->lists[stream], "%s%.6f %s\n",
                 index ? "" : MARK "\n# timestamp filename\n", time, (char *)name.data);
    }
    run_in_parallel(write_image, writer, 2);
    for (int stream = 0; stream < 2; stream++)
        if (writer->statuses[stream] != GSDF_OK)
            return FAIL(error, writer->statuses[stream], "%s", writer->errors[stream].message);
    TRY(trajectory_append(&writer->truth, time, pose, error));
    return report_progress(&synth->options.callbacks, "synth", index + 1, synth->options.frames,
                           error);
}

static gsdf_status write_camera(const gsdf_synth *synth, Writer *writer, gsdf_error *error) {
    RELEASED_BY(bytes_release) Bytes text = {0};
    const gsdf_intrinsics *k = &synth->camera.k;
    const char *whole;
    if (!synth->has_rig)
        put_text(&text, "%.10g %.10g %.10g %.10g\n", k->fx, k->fy, k->cx, k->cy);
    TRY(write_text(writer, "calibration.txt", &text, error));
    TRY(set_add(&writer->set, "camera.json", FILE_CAMERA, &whole, error));
    return synth->has_rig ? gsdf_camera_save(&synth->published, whole, error) : GSDF_OK;
}

/* A scene whose images are made as they are read has the options in a file, in place of those. */
static gsdf_status write_recipe(const gsdf_synth *synth, Writer *writer, gsdf_error *error) {
    const gsdf_synth_options *options = &synth->options;
    RELEASED_BY(bytes_release) Bytes text = {0};
    if (synth->scene.is_generated)
        put_text(&text,
                 "{\"made_by\": \"gsdf synth\", \"scene\": \"%s\", \"frames\": %d, \"width\": %d, "
                 "\"height\": %d, \"seed\": %u, \"noise\": %.17g}\n",
                 options->scene, options->frames, options->width, options->height, options->seed,
                 options->noise);
    return write_text(writer, RECIPE_FILE, &text, error);
}

static gsdf_status open_folder(Writer *writer, const char *folder, gsdf_error *error) {
    SCOPED char *list = format_string("%s/depth.txt", folder);
    SCOPED char *recipe = format_string("%s/" RECIPE_FILE, folder);
    TRY(list && recipe ? set_open(&writer->set, folder, "synth", error) : OUT_OF_MEMORY(error));
    writer->is_ours = has_mark(list, MARK) || has_mark(recipe, "\"gsdf synth\"");
    if (writer->is_ours || !(is_file(list) || holds_recording(folder)))
        return GSDF_OK;
    return FAIL(error, GSDF_ERROR_OUTPUT,
                "%s holds another recording, which would be overwritten; choose a new folder",
                folder);
}

gsdf_status gsdf_synth_write(gsdf_synth *synth, const char *folder, gsdf_error *error) {
    RELEASED_BY(writer_release) Writer writer = {.frame.size = sizeof(gsdf_frame)};
    const char *truth;
    TRY(open_folder(&writer, folder, error));
    TRY(write_camera(synth, &writer, error));
    TRY(add_file(&writer, "groundtruth.txt", &truth, error));
    for (int i = 0; i < synth->options.frames; i++)
        TRY(synth->scene.is_generated ? trajectory_append(&writer.truth, synth_time(synth, i),
                                                          synth_pose(synth, i), error)
                                      : write_frame(synth, &writer, i, error));
    TRY(gsdf_trajectory_save(&writer.truth.public, truth, error));
    TRY(write_recipe(synth, &writer, error));
    for (int stream = 1; stream >= 0; stream--)
        TRY(write_text(&writer, LISTS[stream], &writer.lists[stream], error));
    return set_commit(&writer.set, error);
}
