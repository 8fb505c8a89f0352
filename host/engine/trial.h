/* Work with OpenCL's drivers in a child process, so that one that crashes or hangs does not take
 * the caller with it, and what its compiler prints is not shown. */
#ifndef ENGINE_TRIAL_H
#define ENGINE_TRIAL_H

#include "base/base.h"

typedef enum { TRIAL_RETURNS, TRIAL_CRASHES, TRIAL_HANGS } TrialEnd;

/* Runs work(state) for at most `seconds`, or those of GSDF_DRIVER_SECONDS. If it returns, `state`
 * is as it left it. Where there can be no child, the work is done here. */
TrialEnd run_trial(void (*work)(void *state), void *state, size_t bytes, int seconds);

#endif
