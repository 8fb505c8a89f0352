/* The device list behind gsdf_devices. */
#ifndef RUNTIME_DEVICES_H
#define RUNTIME_DEVICES_H

#include "base/base.h"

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

/* As gsdf_devices_create, but loads no driver when the selector is "native". */
gsdf_status devices_for(const char *selector, gsdf_devices **devices, gsdf_error *error);

/* Lists the devices that match, best first. It is an error that none does. */
gsdf_status devices_rank(const gsdf_devices *devices, const char *selector, int *order, int *count,
                         gsdf_error *error);

/* What runtime_identity will be on an OpenCL device. */
uint64_t opencl_identity(const Device *device);

#endif
