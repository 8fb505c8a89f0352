/* Trying OpenCL's drivers in a child process first, so that one that crashes or hangs does not take
 * the caller with it. */
#ifndef ENGINE_TRIAL_H
#define ENGINE_TRIAL_H

#include "runtime/devices.h"

typedef struct {
    bool skips_opencl; /* its drivers cannot be listed, or native comes first */
    const char *listing, *devices[MAX_DEVICES]; /* "crashes", "hangs" or NULL */
} DriverTrial;

/* Opens and tests a device; false if it fails in an orderly way. */
typedef bool (*DeviceTest)(const gsdf_devices *devices, int index);

/* Tests the devices that "auto" means, in its order, until one passes. A process that has drivers
 * loaded cannot be forked safely, and gets the verdicts of its last trial, if any. */
void try_drivers(DeviceTest test, DriverTrial *trial);

#endif
