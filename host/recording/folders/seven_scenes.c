/* 7-Scenes and 3DMatch. */
#include "recording/folders/layout.h"

gsdf_status read_seven_scenes(gsdf_recording *recording, gsdf_error *error) {
    TRY(add_depth_files(recording, "frame-*.depth.png", error));
    if (recording->count == 0)
        return GSDF_OK;
    recording->layout = "7-Scenes or 3DMatch";
    TRY(attach_files(recording, "frame-*.color" COLOUR_TYPES, ROLE_COLOUR, error));
    TRY(attach_files(recording, "frame-*.pose.txt", ROLE_DETAILS, error));
    TRY(find_calibration(recording, "camera-intrinsics.txt", error));
    TRY(find_calibration(recording, "../camera-intrinsics.txt", error));
    return assume_camera(recording, (gsdf_intrinsics){585, 585, 320, 240}, "the 7-Scenes default",
                         error);
}
