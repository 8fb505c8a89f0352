/* Finding and testing compute devices. */
#ifndef GSDF_DEVICE_H
#define GSDF_DEVICE_H

#include "core.h"

GSDF_BEGIN_DECLS

typedef enum {
    GSDF_DEVICE_DISCRETE_GPU = 0,
    GSDF_DEVICE_INTEGRATED_GPU = 1,
    GSDF_DEVICE_ACCELERATOR = 2,
    GSDF_DEVICE_CPU = 3,
    GSDF_DEVICE_NATIVE = 4 /* the kernels compiled into the library; needs no driver */
} gsdf_device_type;

typedef struct {
    int index; /* written as a string, it selects this device */
    gsdf_device_type type;
    char type_name[24];
    char name[128], vendor[128], platform[128], driver[128];
    uint64_t memory; /* bytes */
    int compute_units;
} gsdf_device_info;

typedef struct gsdf_devices gsdf_devices;

/* Lists the usable OpenCL devices, then the native back end, which is always there. Each empty or
 * broken platform, and each GPU without a driver, gives one warning that names the usual cure.
 * `callbacks` may be NULL. */
GSDF_API gsdf_status gsdf_devices_create(const gsdf_callbacks *callbacks, gsdf_devices **devices,
                                         gsdf_error *error);
GSDF_API void gsdf_devices_destroy(gsdf_devices *devices);
GSDF_API int gsdf_devices_count(const gsdf_devices *devices);

/* NULL when `index` is out of range. The result lives as long as the list. */
GSDF_API const gsdf_device_info *gsdf_devices_get(const gsdf_devices *devices, int index);

/* Finds the device that `selector` tries first. A selector is "auto", "gpu", "cpu", "nvidia",
 * "amd", "intel", "native", an index, or part of a device's or platform's name, in any letter
 * case. NULL means the variable GSDF_DEVICE, or "auto" without it. */
GSDF_API gsdf_status gsdf_devices_select(const gsdf_devices *devices, const char *selector,
                                         int *index, gsdf_error *error);

/* Runs every kernel of the selected device on a small scene whose answers are known. */
GSDF_API gsdf_status gsdf_device_test(const char *selector, gsdf_error *error);

GSDF_END_DECLS
#endif
