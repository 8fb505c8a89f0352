/* Polycam's raw export: keyframes named by microseconds, each with a JSON camera. */
#include "io/recording/folders/folders.h"

static gsdf_status read_camera(gsdf_recording *recording, Entry *entry, void *context,
                               gsdf_error *error) {
    (void)context;
    RELEASED_BY(json_release) json_t *root = NULL;
    TRY(json_open(entry->details, &root, error));
    TRY(use_frame_camera(recording, root, entry->details, "each frame's JSON file", entry, error));
    double m[12];
    for (int i = 0; i < COUNT_OF(m); i++) {
        const char name[] = {'t', (char)('0' + i / 4), (char)('0' + i % 4), '\0'};
        m[i] = json_number_at(root, name);
    }
    recording->has_odometry = true;
    set_own_pose(recording, entry, pose_from_matrix(m), GSDF_AXES_OPENGL);
    return GSDF_OK;
}

gsdf_status read_polycam(gsdf_recording *recording, Inventory *files, gsdf_error *error) {
#define FIND(name)                                                                                 \
    (find_group(files, "keyframes/" name) ? find_group(files, "keyframes/" name)                   \
                                          : find_group(files, name))
    Group *cameras = FIND("cameras/#.json"), *corrected = FIND("corrected_cameras/#.json");
    Group *depth = cameras || corrected ? FIND("depth/#.png") : NULL;
    if (!depth)
        return GSDF_OK;
    Group *images = FIND("images/#.@(jpg|png)"),
          *undistorted = FIND("corrected_images/#.@(jpg|png)");
    if (corrected && (undistorted || !cameras)) {
        cameras = corrected;
        images = undistorted ? undistorted : images;
    }
    recording->layout = "Polycam";
    recording->world_up = (Vec){0, 1, 0};
    TRY(add_groups(recording, depth, images, FIND("confidence/#.png"), error));
    for (int i = 0; recording->timed && i < cameras->files.count; i++)
        cameras->files.items[i].time *= 1e-6;
    TRY(attach_stream(recording, &cameras->files, ROLE_DETAILS, error));
    return gather_details(recording, read_camera, NULL, error);
}
