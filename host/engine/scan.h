/* What scanning, fusing again and visits share. */
#ifndef ENGINE_SCAN_H
#define ENGINE_SCAN_H

#include "engine/engine.h"

/* Feeds the engine the recording's frames from `first` on. */
gsdf_status scan_frames(gsdf_engine *engine, const gsdf_recording *recording, int first,
                        const gsdf_scan_options *options, gsdf_error *error);

/* Whether the history is of the recording's first frames. */
gsdf_status check_same_frames(const History *history, const gsdf_recording *recording,
                              gsdf_error *error);

/* As gsdf_engine_can_resume. */
gsdf_status can_resume(const Model *model, const gsdf_recording *recording,
                       const gsdf_scan_options *options, gsdf_error *error);

/* Adds a recording's first `count` frames to the voxels, at the poses of the history from `first`
 * on. */
gsdf_status engine_fuse_recording(gsdf_engine *engine, const gsdf_recording *recording, int first,
                                  int count, const Calibrator *camera, gsdf_error *error);

/* Builds the voxels anew from the recording that the whole history is of. */
gsdf_status engine_replace_voxels(gsdf_engine *engine, const gsdf_recording *recording,
                                  gsdf_error *error);

#endif
