/* Any folder of depth images. With a JSON camera file it is the layout of Open3D and its recorders.
 */
#include "recording/folders/layout.h"

/* Other JSON files may lie beside the camera's, and may even be broken. */
static gsdf_status find_open3d_camera(gsdf_recording *recording, gsdf_error *error) {
    RELEASED_BY(stream_release) Stream files = {0};
    TRY(stream_find(&files, recording, "*.json", error));
    for (int i = 0; i < files.count && !recording->calibration_source; i++) {
        RELEASED_BY(text_release) Text text = {0};
        if (text_open(&text, files.items[i].path, NULL) == GSDF_OK &&
            strstr(text.next, "\"intrinsic_matrix\"") && !strstr(text.next, "\"extrinsic\""))
            TRY(find_calibration(recording, strrchr(files.items[i].path, '/') + 1, error));
    }
    return GSDF_OK;
}

gsdf_status read_folder(gsdf_recording *recording, gsdf_error *error) {
    TRY(add_depth_files(recording, "depth/*" DEPTH_TYPES, error));
    if (recording->count == 0)
        TRY(add_depth_files(recording, "*" DEPTH_TYPES, error));
    if (recording->count == 0)
        return GSDF_OK;
    const char *colour[] = {"color/*" COLOUR_TYPES, "image/*" COLOUR_TYPES, "rgb/*" COLOUR_TYPES};
    for (int i = 0; i < COUNT_OF(colour); i++)
        TRY(attach_files(recording, colour[i], ROLE_COLOUR, error));
    TRY(find_pose_file(recording, "trajectory.log", error));
    TRY(find_pose_file(recording, "@(*.log|pose.txt|groundtruth.txt)", error));
    TRY(find_open3d_camera(recording, error));
    recording->layout = recording->calibration_source ? "Open3D" : "folder of depth images";
    return GSDF_OK;
}
