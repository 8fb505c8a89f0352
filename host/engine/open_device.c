/* From a selector to a working runtime. */
#include "engine/engine.h"

#include "engine/trial.h"
#include "runtime/cache.h"

/* A pass is remembered for as long as the kernels, the device and the driver stay the same. */
static gsdf_status test_once(Runtime *runtime, gsdf_error *error) {
    if (runtime_device(runtime)->type == GSDF_DEVICE_NATIVE ||
        cache_has(runtime_identity(runtime), "passed"))
        return GSDF_OK;
    TRY(self_test(runtime, error));
    cache_store(runtime_identity(runtime), "passed", "", 0);
    return GSDF_OK;
}

static gsdf_status open_tested(const gsdf_devices *devices, int index, bool profile,
                               Runtime **runtime, gsdf_error *error) {
    TRY(runtime_create(devices, index, profile, runtime, error));
    const gsdf_status status = test_once(*runtime, error);
    if (status != GSDF_OK) {
        runtime_destroy(*runtime);
        *runtime = NULL;
    }
    return status;
}

static bool passes(const gsdf_devices *devices, int index) {
    Runtime *runtime; /* it ends with the trial's process */
    return open_tested(devices, index, false, &runtime, NULL) == GSDF_OK;
}

static gsdf_status open_best(bool profile, const gsdf_callbacks *callbacks, Runtime **runtime,
                             gsdf_error *error) {
    SCOPED gsdf_devices *devices = NULL;
    int order[MAX_DEVICES], count;
    DriverTrial trial;
    try_drivers(passes, &trial);
    TRY(devices_for(trial.skips_opencl ? "native" : "auto", &devices, error));
    TRY(devices_rank(devices, "auto", order, &count, error));
    gsdf_error failures = {""}, failure;
    if (trial.listing)
        set_message(&failures, "an OpenCL driver %s while its devices are listed; ", trial.listing);
    for (int i = 0; i < count; i++) {
        const char *fault = trial.skips_opencl ? NULL : trial.devices[order[i]];
        if (fault) {
            append_message(&failures, "the driver of %s %s; ", devices->items[order[i]].info.name,
                           fault);
        } else if (open_tested(devices, order[i], profile, runtime, &failure) != GSDF_OK) {
            append_message(&failures, "%.*s; ", (int)strcspn(failure.message, ";\n"),
                           failure.message);
        } else {
            if (*failures.message)
                warn(callbacks, "falling back to %s: %sgsdf devices --test tells more",
                     runtime_device(*runtime)->name, failures.message);
            return GSDF_OK;
        }
    }
    return FAIL(error, GSDF_ERROR_DEVICE, "no device works: %sgsdf devices --test tells more",
                failures.message);
}

gsdf_status open_device(const char *selector, bool profile, const gsdf_callbacks *callbacks,
                        Runtime **runtime, gsdf_error *error) {
    if (strcasecmp(resolve_selector(selector), "auto") == 0)
        return open_best(profile, callbacks, runtime, error);
    SCOPED gsdf_devices *devices = NULL;
    int index;
    TRY(devices_for(selector, &devices, error));
    TRY(gsdf_devices_select(devices, selector, &index, error));
    return open_tested(devices, index, profile, runtime, error);
}

gsdf_status gsdf_device_test(const char *selector, gsdf_error *error) {
    SCOPED gsdf_devices *devices = NULL;
    Runtime *runtime;
    int index;
    TRY(devices_for(selector, &devices, error));
    TRY(gsdf_devices_select(devices, selector, &index, error));
    TRY(runtime_create(devices, index, false, &runtime, error));
    const gsdf_status status = self_test(runtime, error);
    if (status == GSDF_OK && runtime_device(runtime)->type != GSDF_DEVICE_NATIVE)
        cache_store(runtime_identity(runtime), "passed", "", 0);
    runtime_destroy(runtime);
    return status;
}
