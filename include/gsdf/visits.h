/* One model from several visits: recordings or maps that each have their own camera, clock and
 * world. */
#ifndef GSDF_VISITS_H
#define GSDF_VISITS_H

#include "recording.h"

GSDF_BEGIN_DECLS

typedef struct {
    size_t size;
    int first_frame, frames; /* as gsdf_engine_frame counts them */
    gsdf_pose pose;          /* of its first fused frame; for a fixed camera, where that stands */
} gsdf_visit;

typedef struct {
    size_t size;
    double checkpoint_seconds; /* the time between checkpoints; default 30 */
    int ignore_colour;         /* not 0: read no colour image */
    int resume;                /* not 0: go on from the maps that an earlier call left */
    int locate_only; /* not 0: the engine's earlier poses stay, and the recordings are not fused */
    int *numbers;    /* if not NULL, it gets the N of each recording's map */
    int no_refine;   /* not 0: adjust neither the visits nor the whole */
} gsdf_visit_options;

GSDF_API void gsdf_visit_options_init(gsdf_visit_options *options, size_t size);

/* Finds how stored maps fit the engine's and each other, closes the loops between them, and fuses
 * one map. The world is the engine's. An empty engine takes the largest group of maps that meet,
 * with the world and the settings of its first. Open limits of depth widen to take in every
 * map's. A map that does not meet the rest is left out, with
 * a warning. `visits` may be NULL, or gets each map's first visit in the engine, and -1 for those.
 * A damaged file, or one whose frames are there already, changes no pose and no voxel. */
GSDF_API gsdf_status gsdf_engine_join(gsdf_engine *engine, const char *const *paths, int count,
                                      int *visits, gsdf_error *error);

/* Scans each recording into a map `folder`/visit-N.gsdf, which is also its checkpoint. N counts
 * from 1, and passes over the files of other scans. A recording has the engine's settings, but
 * chooses the open ones for itself. It then joins the maps as above, and fuses the recordings. The
 * maps stay for the caller to keep or remove. `options` and `visits` may be NULL. */
GSDF_API gsdf_status gsdf_engine_scan_visits(gsdf_engine *engine,
                                             const gsdf_recording *const *recordings, int count,
                                             const char *folder, const gsdf_visit_options *options,
                                             int *visits, gsdf_error *error);

/* For live frames: those pushed from now on are of a new visit. They count as lost until the camera
 * is found in the map, wherever it is; those before that are then given their poses too. */
GSDF_API gsdf_status gsdf_engine_begin_visit(gsdf_engine *engine, gsdf_error *error);

/* Visit `index`, counted from 0. GSDF_ERROR_ARGUMENT after the last. */
GSDF_API gsdf_status gsdf_engine_visit(const gsdf_engine *engine, int index, gsdf_visit *visit,
                                       gsdf_error *error);

GSDF_END_DECLS
#endif
