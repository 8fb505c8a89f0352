/* From a selector to a working runtime. Drivers are listed, and a new device is tested, in a trial
 * before this process loads them. */
#include "engine/engine.h"

#include "engine/trial.h"
#include "runtime/cache.h"

enum { LISTING_SECONDS = 30, TEST_SECONDS = 240 }; /* the second includes compiling */
static const char *const FAULTS[] = {[TRIAL_CRASHES] = "crashes", [TRIAL_HANGS] = "hangs"};

typedef struct {
    gsdf_devices devices; /* whose ids may be another process's */
    gsdf_error warnings;  /* a line each */
} Listing;

static void keep_warning(void *warnings, const char *message) {
    append_message(warnings, "%s\n", message);
}

static void list_here(void *state) {
    Listing *listing = state;
    devices_list(true, &(gsdf_callbacks){.warn = keep_warning, .user = &listing->warnings},
                 &listing->devices);
}

static bool is_named(const char *selector, const char *name) {
    return strcasecmp(resolve_selector(selector), name) == 0;
}

/* After a failure the list has the native back end alone. */
static gsdf_status list_for(const char *selector, Listing *listing, gsdf_error *error) {
    listing->warnings.message[0] = '\0';
    devices_list(false, NULL, &listing->devices);
    const TrialEnd end = is_named(selector, "native")
                             ? TRIAL_RETURNS
                             : run_trial(list_here, listing, sizeof *listing, LISTING_SECONDS);
    return end == TRIAL_RETURNS
               ? GSDF_OK
               : FAIL(error, GSDF_ERROR_DEVICE,
                      "an OpenCL driver %s while its devices are listed; update or remove it, set "
                      "OCL_ICD_VENDORS to the file of a sound one, or give --device native",
                      FAULTS[end]);
}

gsdf_status gsdf_devices_create(const gsdf_callbacks *callbacks, gsdf_devices **devices,
                                gsdf_error *error) {
    SCOPED Listing *listing = NULL;
    gsdf_error fault;
    ALLOCATE(listing, 1, error);
    ALLOCATE(*devices, 1, error);
    if (list_for("auto", listing, &fault) != GSDF_OK)
        warn(callbacks, "%s", fault.message);
    char *rest = listing->warnings.message;
    for (const char *line; (line = strsep(&rest, "\n")) && *line;)
        warn(callbacks, "%s", line);
    **devices = listing->devices;
    warn_of_missing_drivers(*devices, "", callbacks);
    return GSDF_OK;
}

static bool is_native(const Device *device) {
    return device->info.type == GSDF_DEVICE_NATIVE;
}

static gsdf_status open_here(const Device *device, bool profile, Runtime **runtime,
                             gsdf_error *error) {
    if (is_native(device))
        return runtime_create(device, profile, runtime, error);
    SCOPED gsdf_devices *own = NULL;
    ALLOCATE(own, 1, error);
    devices_list(true, NULL, own);
    const Device *same = &own->items[device->info.index];
    return same->id && opencl_identity(same) == opencl_identity(device)
               ? runtime_create(same, profile, runtime, error)
               : FAIL(error, GSDF_ERROR_DEVICE, "%s is no longer listed; check its driver",
                      device->info.name);
}

typedef struct {
    Device device;
    gsdf_status status;
    gsdf_error error;
} DeviceTest;

static void test_here(void *state) {
    DeviceTest *test = state;
    Runtime *runtime;
    test->status = open_here(&test->device, false, &runtime, &test->error);
    if (test->status != GSDF_OK)
        return;
    test->status = self_test(runtime, &test->error);
    runtime_destroy(runtime);
}

static gsdf_status blame_driver(const Device *device, TrialEnd end, gsdf_error *error) {
    return FAIL(error, GSDF_ERROR_DEVICE,
                "the driver of %s %s; update it and run gsdf devices --test, or choose another "
                "--device, such as native",
                device->info.name, FAULTS[end]);
}

/* A pass is remembered for as long as the kernels, the device and the driver stay the same, and so
 * is a hang, so that no later run waits for it. Once this process has loaded the drivers, it goes
 * by its earlier trials. */
static gsdf_status test_device(const Device *device, gsdf_error *error) {
    static _Atomic TrialEnd ends[MAX_DEVICES];
    DeviceTest test = {.device = *device};
    if (is_native(device)) {
        test_here(&test);
    } else {
        _Atomic TrialEnd *end = &ends[device->info.index];
        if (*end == TRIAL_RETURNS || !has_drivers_loaded())
            *end = run_trial(test_here, &test, sizeof test, TEST_SECONDS);
        if (*end == TRIAL_HANGS || (*end == TRIAL_RETURNS && test.status == GSDF_OK))
            cache_store(opencl_identity(device), *end == TRIAL_HANGS ? "hung" : "passed", "", 0);
        if (*end != TRIAL_RETURNS)
            return blame_driver(device, *end, error);
    }
    return test.status == GSDF_OK ? GSDF_OK : FAIL(error, test.status, "%s", test.error.message);
}

gsdf_status test_device_once(const gsdf_devices *devices, int index, gsdf_error *error) {
    const Device *device = &devices->items[index];
    if (is_native(device) || cache_has(opencl_identity(device), "passed"))
        return GSDF_OK;
    return cache_has(opencl_identity(device), "hung") ? blame_driver(device, TRIAL_HANGS, error)
                                                      : test_device(device, error);
}

static gsdf_status open_tested(const gsdf_devices *devices, int index, bool profile,
                               Runtime **runtime, gsdf_error *error) {
    TRY(test_device_once(devices, index, error));
    return open_here(&devices->items[index], profile, runtime, error);
}

static void add_cause(gsdf_error *causes, const gsdf_error *failure) {
    append_message(causes, "%.*s; ", (int)strcspn(failure->message, ";\n"), failure->message);
}

static gsdf_status open_best(Listing *listing, bool profile, const gsdf_callbacks *callbacks,
                             Runtime **runtime, gsdf_error *error) {
    gsdf_error causes = {""}, failure;
    int order[MAX_DEVICES], count;
    if (list_for("auto", listing, &failure) != GSDF_OK)
        add_cause(&causes, &failure);
    TRY(devices_rank(&listing->devices, "auto", order, &count, error));
    for (int i = 0; i < count; i++) {
        if (open_tested(&listing->devices, order[i], profile, runtime, &failure) != GSDF_OK) {
            add_cause(&causes, &failure);
            continue;
        }
        if (*causes.message)
            warn(callbacks, "falling back to %s: %sgsdf devices --test tells more",
                 runtime_device(*runtime)->name, causes.message);
        return GSDF_OK;
    }
    return FAIL(error, GSDF_ERROR_DEVICE, "no device works: %sgsdf devices --test tells more",
                causes.message);
}

static gsdf_status find_named(const char *selector, Listing *listing, int *index,
                              gsdf_error *error) {
    TRY(list_for(selector, listing, error));
    return gsdf_devices_select(&listing->devices, selector, index, error);
}

gsdf_status open_device(const char *selector, bool profile, const gsdf_callbacks *callbacks,
                        Runtime **runtime, gsdf_error *error) {
    SCOPED Listing *listing = NULL;
    int index;
    ALLOCATE(listing, 1, error);
    if (is_named(selector, "auto"))
        return open_best(listing, profile, callbacks, runtime, error);
    TRY(find_named(selector, listing, &index, error));
    return open_tested(&listing->devices, index, profile, runtime, error);
}

gsdf_status gsdf_device_test(const char *selector, gsdf_error *error) {
    SCOPED Listing *listing = NULL;
    int index;
    ALLOCATE(listing, 1, error);
    TRY(find_named(selector, listing, &index, error));
    return test_device(&listing->devices.items[index], error);
}
