/* The layout of the Gradient-SDF paper's own data, and of the 3D-printed objects. */
#include "recording/folders/layout.h"

gsdf_status read_paper(gsdf_recording *recording, gsdf_error *error) {
    TRY(add_depth_files(recording, "depth?([_-])+([0-9])" DEPTH_TYPES, error));
    if (recording->count == 0)
        return GSDF_OK;
    recording->layout = "Gradient-SDF";
    TRY(attach_files(recording, "@(color|colour|rgb)?([_-])+([0-9])" COLOUR_TYPES, ROLE_COLOUR,
                     error));
    return find_pose_file(recording, "pose.txt", error);
}
