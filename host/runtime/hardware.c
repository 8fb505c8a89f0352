/* The GPUs that the system has, whether or not a driver offers them. */
#include "runtime/devices.h"

#include "base/files.h"

#include <glob.h>
#include <unistd.h>

enum { DISPLAY_CLASS = 3 }; /* the top byte of a PCI class */

static const struct {
    const char *name;
    long pci_vendor;
    const char *node; /* shows it to a sandbox that has no PCI bus */
    const char *cure;
} VENDORS[] = {
    {"NVIDIA", 0x10de, "/dev/nvidia0",
     "install nvidia-opencl-icd on Debian, or the NVIDIA driver on Ubuntu; start a container with "
     "--gpus all and NVIDIA_DRIVER_CAPABILITIES=compute,utility"},
    {"AMD", 0x1002, "/dev/kfd",
     "install ROCm's OpenCL runtime, or mesa-opencl-icd 23.1 or later and set "
     "RUSTICL_ENABLE=radeonsi; and join the render group"},
    {"Intel", 0x8086, NULL, "install intel-opencl-icd, and join the render group"}};

static long read_attribute(const char *folder, const char *name) {
    char path[4096];
    snprintf(path, sizeof path, "%s/%s", folder, name);
    return (long)number_in_file(path, 16);
}

static bool is_fitted(const char *root, int vendor) {
    char path[4096];
    glob_t found = {0};
    snprintf(path, sizeof path, "%s/sys/bus/pci/devices/*", root);
    bool fitted = false;
    if (glob(path, GLOB_NOSORT, NULL, &found) == 0)
        for (size_t i = 0; i < found.gl_pathc; i++)
            fitted |= read_attribute(found.gl_pathv[i], "vendor") == VENDORS[vendor].pci_vendor &&
                      read_attribute(found.gl_pathv[i], "class") >> 16 == DISPLAY_CLASS;
    globfree(&found);
    if (fitted || !VENDORS[vendor].node)
        return fitted;
    snprintf(path, sizeof path, "%s%s", root, VENDORS[vendor].node);
    return access(path, F_OK) == 0;
}

void warn_of_missing_drivers(const gsdf_devices *devices, const char *root,
                             const gsdf_callbacks *callbacks) {
    for (int i = 0; i < COUNT_OF(VENDORS); i++) {
        int best;
        const bool is_offered =
            gsdf_devices_select(devices, VENDORS[i].name, &best, NULL) == GSDF_OK &&
            devices->items[best].info.type < GSDF_DEVICE_CPU;
        if (!is_offered && is_fitted(root, i))
            warn(callbacks, "this machine has an %s GPU, but no OpenCL driver offers it: %s",
                 VENDORS[i].name, VENDORS[i].cure);
    }
}
