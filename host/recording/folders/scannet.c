/* A ScanNet export, whose colour images have intrinsics of their own. */
#include "recording/folders/layout.h"

gsdf_status read_scannet(gsdf_recording *recording, gsdf_error *error) {
    SCOPED char *depth = existing_file(recording, "intrinsic/intrinsic_depth.txt");
    SCOPED char *colour = existing_file(recording, "intrinsic/intrinsic_color.txt");
    if (depth)
        TRY(add_depth_files(recording, "depth/*" DEPTH_TYPES, error));
    if (recording->count == 0)
        return GSDF_OK;
    recording->layout = "ScanNet";
    TRY(attach_files(recording, "color/*" COLOUR_TYPES, ROLE_COLOUR, error));
    TRY(attach_files(recording, "pose/*.txt", ROLE_DETAILS, error));
    Calibration calibration = {0};
    if (colour)
        TRY(calibration_load(colour, &calibration, error));
    recording->calibration.rig.colour = calibration.rig.depth;
    recording->calibration.rig.known = colour ? GSDF_PART_COLOUR_INTRINSICS : 0;
    return find_calibration(recording, "intrinsic/intrinsic_depth.txt", error);
}
