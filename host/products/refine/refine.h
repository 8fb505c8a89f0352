/* Photometric bundle adjustment, from coarse to fine. */
#ifndef REFINE_REFINE_H
#define REFINE_REFINE_H

#include "map/map.h"
#include "map/points.h"
#include "slam/keyframes/photos.h"

/* Refines the distances of the voxels of `points`, and the poses and gains of the chosen keyframes,
 * which are `options->keyframes`. It corrects the history. No failure changes
 * anything. */
gsdf_status refine(Map *map, const Points *points, const Photos *photos, History *history,
                   const gsdf_refine_options *options, const gsdf_callbacks *callbacks,
                   gsdf_refine_result *result, gsdf_error *error);

#endif
