/* What the system has: its memory, and its GPUs, whether or not a driver offers them. */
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

/* Of a group and all that hold it. A container sees its own group as the top one. */
static uint64_t least_limit(const char *root, const char *tree, char *group, const char *file,
                            uint64_t least) {
    for (char *end = group + strlen(group); end; end = strrchr(group, '/')) {
        char path[4096];
        *end = '\0';
        snprintf(path, sizeof path, "%s/sys/fs/cgroup%s%s/%s", root, tree, group, file);
        const uint64_t limit = number_in_file(path, 10);
        least = limit && limit < least ? limit : least;
    }
    return least;
}

uint64_t host_memory(const char *root) {
    uint64_t least = (uint64_t)sysconf(_SC_PHYS_PAGES) * (uint64_t)sysconf(_SC_PAGESIZE);
    char line[2048];
    snprintf(line, sizeof line, "%s/proc/self/cgroup", root);
    FILE *groups = fopen(line, "re");
    while (groups && fgets(line, sizeof line, groups)) {
        line[strcspn(line, "\n")] = '\0';
        char *own = strstr(line, ":memory:"); /* in version 1 */
        if (own)
            least = least_limit(root, "/memory", strchr(own + 1, ':') + 1, "memory.limit_in_bytes",
                                least);
        else if (strncmp(line, "0::", 3) == 0)
            least = least_limit(root, "", line + 3, "memory.max", least);
    }
    if (groups)
        fclose(groups);
    return least_limit(root, "", (char[]){""}, "memory.max", least);
}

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
