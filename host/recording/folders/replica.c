/* Replica, as rendered for iMAP and NICE-SLAM. */
#include "recording/folders/layout.h"

gsdf_status read_replica(gsdf_recording *recording, gsdf_error *error) {
    TRY(add_depth_files(recording, "results/depth*.png", error));
    if (recording->count == 0)
        return GSDF_OK;
    recording->layout = "Replica";
    recording->depth_scale = 6553.5;
    TRY(attach_files(recording, "results/frame*" COLOUR_TYPES, ROLE_COLOUR, error));
    TRY(find_pose_file(recording, "traj.txt", error));
    TRY(find_calibration(recording, "cam_params.json", error));
    return find_calibration(recording, "../cam_params.json", error);
}
