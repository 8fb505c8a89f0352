/* Checks on a sample of a recording's frames, made before a scan spends time on a wrong convention.
 */
#ifndef RECORDING_SURVEY_H
#define RECORDING_SURVEY_H

#include "io/recording/recording.h"
#include "slam/frame/frame.h"
#include "slam/frame/settings.h"

/* Fails when next to no reading lies in the range, and warns when few do or the defaults do not
 * suit. */
gsdf_status check_depth_range(const gsdf_recording *recording, const Settings *settings,
                              const gsdf_callbacks *callbacks, gsdf_error *error);

/* A frame is sampled on a lattice. Depth is in metres, and 0 without a reading. */
enum { LATTICE = 64, SAMPLES = LATTICE * LATTICE };
double depth_at(const Frame *frame, int u, int v);
Vec lattice_point(const Frame *frame, int sample);

#endif
