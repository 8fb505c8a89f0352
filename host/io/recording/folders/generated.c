/* A synthetic recording whose images are made as they are read. */
#include "io/recording/folders/folders.h"

#include "synth/sensor.h"

/* What is no whole number in range becomes -1, which the scene refuses. */
static int whole_number(const json_t *root, const char *name) {
    const double value = json_number_at(root, name);
    return value >= 0 && value < INT32_MAX && value == floor(value) ? (int)value : -1;
}

static gsdf_status follow_recipe(gsdf_recording *recording, const json_t *root, const char *path,
                                 const char *camera_file, gsdf_error *error) {
    gsdf_camera camera = {.size = sizeof camera};
    const char *scene = json_string_value(json_object_get(root, "scene"));
    const gsdf_synth_options options = {
        .size = sizeof options,
        .scene = scene ? scene : "",
        .noise = json_number_at(root, "noise"),
        .frames = whole_number(root, "frames"),
        .width = whole_number(root, "width"),
        .height = whole_number(root, "height"),
        .seed = (unsigned)clamp_double(json_number_at(root, "seed"), 0, UINT32_MAX),
        .camera = camera_file ? &camera : NULL};
    if (camera_file)
        TRY(gsdf_camera_load(camera_file, NULL, &camera, error));
    const gsdf_status status = gsdf_synth_create(&options, &recording->synth, error);
    if (status == GSDF_ERROR_ARGUMENT ||
        (status == GSDF_OK && !recording->synth->scene.is_generated))
        return FAIL(
            error, GSDF_ERROR_INPUT,
            "%s describes no scene that can be made as it is read; write it again with gsdf synth",
            path);
    return status;
}

gsdf_status read_generated(gsdf_recording *recording, Inventory *files, gsdf_error *error) {
    const char *path = path_of(find_group(files, RECIPE_FILE));
    RELEASED_BY(json_release) json_t *root = NULL;
    const char *maker = path && json_open(path, &root, NULL) == GSDF_OK
                            ? json_string_value(json_object_get(root, "made_by"))
                            : NULL;
    if (!maker || strcmp(maker, "gsdf synth") != 0)
        return GSDF_OK;
    TRY(follow_recipe(recording, root, path, path_of(find_group(files, "camera.json")), error));
    const gsdf_synth *synth = recording->synth;
    RESERVE(recording->entries, recording->capacity, synth->options.frames, error);
    for (int i = 0; i < synth->options.frames; i++) {
        const Piece piece = {.offset = (uint64_t)i, .size = 1, .form = FORM_GENERATED};
        const double time = synth_time(synth, i);
        recording->entries[recording->count++] =
            (Entry){.time = time, .depth = piece, .colour = piece, .colour_time = time};
    }
    recording->layout = "synthetic";
    recording->timed = recording->listed = true;
    recording->usual_scale = SYNTH_DEPTH_SCALE;
    TRY(gather_calibration(recording, files, false, error));
    return gather_poses(recording, files, error);
}
