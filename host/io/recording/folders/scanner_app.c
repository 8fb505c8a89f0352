/* 3D Scanner App on an iPhone or iPad with LiDAR: a JSON file for each frame. */
#include "io/recording/folders/folders.h"

#include "io/text/json.h"

/* The intrinsics are for the colour image, whose size the projection matrix gives away. */
static gsdf_status read_details(gsdf_recording *recording, Entry *entry, void *times,
                                gsdf_error *error) {
    RELEASED_BY(json_release) json_t *root = NULL;
    TRY(json_open(entry->details, &root, error));
    double k[9] = {0}, m[16];
    const bool has_intrinsics = json_numbers(root, "intrinsics", 9, k);
    Camera camera = {{k[0], k[4], k[2], k[5]}, 1920, 1440, {0}};
    if (json_numbers(root, "projectionmatrix", 16, m) && m[0] > 0 && m[5] > 0) {
        camera.width = (int)clamp_double(2 * k[0] / m[0] + 0.5, 0, 1e6);
        camera.height = (int)clamp_double(2 * k[4] / m[5] + 0.5, 0, 1e6);
    }
    const bool has_camera = has_intrinsics && camera_is_valid(&camera),
               has_pose = json_numbers(root, "cameraposearframe", 16, m);
    const Pose pose = has_pose ? pose_from_matrix(m) : POSE_IDENTITY;
    ((double *)times)[entry - recording->entries] = json_number_at(root, "time");
    if (!(has_camera || is_overridden(recording)) || !has_pose || !pose_is_rigid(&pose))
        return FAIL(error, GSDF_ERROR_INPUT,
                    "%s needs intrinsics of 9 numbers and a rigid cameraPoseARFrame of 16; export "
                    "it again, or remove it",
                    entry->details);
    if (has_camera && !recording->calibration_source)
        TRY(use_calibration(recording, registered_calibration(camera), "each frame's JSON file",
                            error));
    if (has_camera)
        entry->camera.k = camera.k;
    recording->has_odometry = true;
    set_own_pose(recording, entry, pose, GSDF_AXES_OPENGL);
    return GSDF_OK;
}

gsdf_status read_scanner_app(gsdf_recording *recording, Inventory *files, gsdf_error *error) {
    Group *details = find_group(files, "frame_#.json"),
          *depth = details ? find_group(files, "depth_#.png") : NULL;
    if (!depth)
        return GSDF_OK;
    recording->layout = "3D Scanner App";
    recording->world_up = (Vec){0, 1, 0};
    TRY(add_groups(recording, depth, find_group(files, "frame_#.@(png|jpg|jpeg)"),
                   find_group(files, "conf_#.png"), error));
    TRY(attach_stream(recording, &details->files, ROLE_DETAILS, error));
    SCOPED double *times = NULL;
    ALLOCATE(times, recording->count, error);
    TRY(gather_details(recording, read_details, times, error));
    recording->timed = true;
    for (int i = 0; i < recording->count; i++)
        recording->timed &= times[i] > (i ? times[i - 1] : 0) && times[i] < 1e19;
    for (int i = 0; recording->timed && i < recording->count; i++)
        recording->entries[i].time = recording->entries[i].colour_time = times[i];
    return GSDF_OK;
}
