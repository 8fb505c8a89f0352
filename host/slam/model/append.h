/* Putting one model's frames after another's. */
#ifndef MODEL_APPEND_H
#define MODEL_APPEND_H

#include "slam/model/model.h"

/* Ends the visit that the last frames are of, if it has not ended. */
gsdf_status model_end_visit(Model *model, gsdf_error *error);

/* A visit of `theirs` that `ours` has too, or -1. Both have ended theirs. */
int shared_visit(const Model *ours, const Model *theirs);

/* Moves the other's visits, frames, keyframes and pose graph to the end of ours, taking its world
 * to ours by `shift`. No edge joins them, and no voxel moves. On failure neither has lost anything.
 */
gsdf_status model_append(Model *model, Model *other, Pose shift, gsdf_error *error);

/* The next frame is taken to be of another camera, which may be anywhere. */
void model_lose_camera(Model *model);

#endif
