/* The device list behind gsdf_devices. */
#ifndef RUNTIME_DEVICES_H
#define RUNTIME_DEVICES_H

#include "base/base.h"

#include <sys/types.h>

enum { MAX_DEVICES = 64 };

typedef struct {
    gsdf_device_info info;
    void *id; /* the cl_device_id; NULL for the native back end */
    size_t largest_buffer, largest_group;
    int vector_width;
    bool shares_memory;
} Device;

struct gsdf_devices {
    Device items[MAX_DEVICES];
    int count;
};

/* What NULL stands for. */
const char *resolve_selector(const char *selector);

/* Loads the drivers into this process, if `opencl` is set. The native back end comes last. */
void devices_list(bool opencl, const gsdf_callbacks *callbacks, gsdf_devices *devices);

/* A process that has drivers loaded cannot be forked safely, and the second then gives -1. */
bool has_drivers_loaded(void);
pid_t fork_without_drivers(void);

/* The memory that this process may use: the machine's, or the least share of the control groups
 * that it is in. `root` is the folder that holds /proc and /sys. */
uint64_t host_memory(const char *root);

/* Tells what to install for each vendor whose GPU the system has and the list lacks. `root` is the
 * folder that holds /sys and /dev. */
void warn_of_missing_drivers(const gsdf_devices *devices, const char *root,
                             const gsdf_callbacks *callbacks);

/* Lists the devices that match, best first. It is an error that none does. */
gsdf_status devices_rank(const gsdf_devices *devices, const char *selector, int *order, int *count,
                         gsdf_error *error);

/* What runtime_identity will be on an OpenCL device. */
uint64_t opencl_identity(const Device *device);

#endif
