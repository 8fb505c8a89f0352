/* Checks on a sample of a recording's frames, made before a scan spends time on a wrong convention.
 */
#ifndef RECORDING_SURVEY_H
#define RECORDING_SURVEY_H

#include "frame/settings.h"
#include "recording/recording.h"

/* Fails when next to no reading lies in the range, and warns when few do or the defaults do not
 * suit. */
gsdf_status check_depth_range(const gsdf_recording *recording, const Settings *settings,
                              const gsdf_callbacks *callbacks, gsdf_error *error);

/* Warns when the frames agree much better with their poses inverted or in other axes. */
void check_pose_convention(const gsdf_recording *recording, const gsdf_callbacks *callbacks);

#endif
