/* nerfstudio's and Instant-NGP's transforms.json. */
#include "recording/folders/folders.h"

#include "base/files.h"

/* A name may lack its type. NULL without one. */
static char *path_in_frame(const gsdf_recording *recording, const json_t *frame,
                           const char *names) {
    const char *name = json_string_value(member(frame, names, NULL)), *const types[] = {"", ".png",
                                                                                        ".jpg", ""};
    char *path = NULL;
    for (int i = 0; name && i < COUNT_OF(types) && !is_file(path); i++) {
        free(path);
        path = *name == '/' ? format_string("%s%s", name, types[i])
                            : format_string("%s/%s%s", recording->folder,
                                            name + (strncmp(name, "./", 2) ? 0 : 2), types[i]);
    }
    return path;
}

static gsdf_status read_frame(gsdf_recording *recording, const json_t *top, const json_t *frame,
                              const char *path, Entry *entry, gsdf_error *error) {
    RELEASED_BY(json_release) json_t *fields = json_copy((json_t *)top);
    Calibration calibration = {.rig = rig_of((Camera){.width = 0})};
    double m[16] = {0};
    json_object_update(fields, (json_t *)frame);
    json_object_del(fields, "scale"); /* Instant-NGP's is the scene's */
    TRY(calibration_from_tree(fields, path, &calibration, error));
    if (!camera_is_valid(&calibration.rig.depth))
        return FAIL(error, GSDF_ERROR_INPUT,
                    "%s needs fl_x, fl_y, cx, cy, w and h in pixels; mend it", path);
    if (!recording->calibration_source)
        TRY(use_calibration(recording, registered_calibration(calibration.rig.depth), path, error));
    entry->intrinsics = calibration.rig.depth.k;
    entry->colour = (Piece){.path = path_in_frame(recording, frame, "filepath")};
    entry->colour_time = entry->time;
    numbers_of(member(frame, "transformmatrix", NULL), m, COUNT_OF(m));
    set_own_pose(recording, entry, pose_from_matrix(m), GSDF_AXES_OPENGL);
    return GSDF_OK;
}

gsdf_status read_nerfstudio(gsdf_recording *recording, Inventory *files, gsdf_error *error) {
    const char *path = path_of(find_group(files, "transforms.json"));
    RELEASED_BY(json_release) json_t *root = NULL;
    RELEASED_BY(stream_release) Stream depth = {0};
    if (!path)
        return GSDF_OK;
    TRY(json_open(path, &root, error));
    const json_t *frames = member(root, "frames", NULL);
    for (size_t i = 0; i < json_array_size(frames); i++) {
        const Piece piece = {
            .path = path_in_frame(recording, json_array_get(frames, i), "depthfilepath depthpath")};
        if (piece.path)
            TRY(stream_add(&depth, (double)i, piece, path, error));
    }
    if (depth.count == 0) {
        warn(&recording->callbacks,
             "%s is not used, since none of its frames has a depth_file_path", path);
        return GSDF_OK;
    }
    const double unit = json_number_at(root, "integerdepthscale depthunitscalefactor");
    recording->layout = "nerfstudio";
    recording->listed = true;
    recording->depth_scale = unit > 1e-9 && unit < 1e6 ? 1 / unit : 0;
    TRY(add_depth_stream(recording, &depth, error));
    for (Entry *entry = recording->entries; entry < recording->entries + recording->count; entry++)
        TRY(read_frame(recording, root, json_array_get(frames, (size_t)entry->time), path, entry,
                       error));
    return GSDF_OK;
}
