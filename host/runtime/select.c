/* From a selector to the devices that it means. */
#include "runtime/devices.h"

const char *resolve_selector(const char *selector) {
    if (!selector || !*selector)
        selector = getenv("GSDF_DEVICE");
    return selector && *selector ? selector : "auto";
}

static bool names_vendor(const char *text, const char *vendor) {
    return strcasestr(text, vendor) ||
           (strcasecmp(vendor, "amd") == 0 && strcasestr(text, "Advanced Micro"));
}

static bool matches(const gsdf_device_info *device, const char *selector) {
    const bool cpu = device->type >= GSDF_DEVICE_CPU;
    if (strcasecmp(selector, "auto") == 0)
        return true;
    if (strcasecmp(selector, "gpu") == 0)
        return device->type <= GSDF_DEVICE_INTEGRATED_GPU;
    if (strcasecmp(selector, "cpu") == 0)
        return cpu;
    if (strcasecmp(selector, "native") == 0)
        return device->type == GSDF_DEVICE_NATIVE;
    /* A vendor means its GPU or its own driver, not another driver on a processor that it made. */
    if (!strcasecmp(selector, "nvidia") || !strcasecmp(selector, "amd") ||
        !strcasecmp(selector, "intel"))
        return names_vendor(device->platform, selector) ||
               (!cpu &&
                (names_vendor(device->vendor, selector) || names_vendor(device->name, selector)));
    if (strlen(selector) <= 2 && strspn(selector, "0123456789") == strlen(selector))
        return strtol(selector, NULL, 10) == device->index;
    return strcasestr(device->name, selector) || strcasestr(device->platform, selector) ||
           (strcasecmp(selector, "pocl") == 0 && strstr(device->platform, "Portable Computing"));
}

/* By type; then wider vectors among CPUs, and more memory among the others. Unless a driver is
 * asked for, native comes before those of the CPU: it is faster, and has nothing to compile. */
static bool is_better(const Device *a, const Device *b, const char *selector) {
    if (a->info.type == GSDF_DEVICE_NATIVE && b->info.type == GSDF_DEVICE_CPU)
        return strcasecmp(selector, "auto") == 0;
    if (a->info.type != b->info.type)
        return a->info.type < b->info.type;
    return a->info.type == GSDF_DEVICE_CPU ? a->vector_width > b->vector_width
                                           : a->info.memory > b->info.memory;
}

gsdf_status devices_rank(const gsdf_devices *devices, const char *selector, int *order, int *count,
                         gsdf_error *error) {
    selector = resolve_selector(selector);
    *count = 0;
    for (int i = 0; i < devices->count; i++) {
        if (!matches(&devices->items[i].info, selector))
            continue;
        int place = (*count)++;
        for (; place > 0 &&
               is_better(&devices->items[i], &devices->items[order[place - 1]], selector);
             place--)
            order[place] = order[place - 1];
        order[place] = i;
    }
    if (*count > 0)
        return GSDF_OK;
    set_message(
        error,
        "no device matches \"%s\"; install its driver, or give --device one of these:", selector);
    for (int i = 0; i < devices->count; i++) {
        const gsdf_device_info *info = &devices->items[i].info;
        append_message(error, "\n  %d  %s (%s, %s)", i, info->name, info->type_name,
                       info->platform);
    }
    return GSDF_ERROR_DEVICE;
}

gsdf_status gsdf_devices_select(const gsdf_devices *devices, const char *selector, int *index,
                                gsdf_error *error) {
    int order[MAX_DEVICES], count;
    TRY(devices_rank(devices, selector, order, &count, error));
    *index = order[0];
    return GSDF_OK;
}
