/* From a selector to a working runtime. */
#include "engine/engine.h"

#include "runtime/cache.h"
#include "runtime/devices.h"

/* A pass is remembered for as long as the kernels, the device and the driver stay the same. */
static gsdf_status test_once(Runtime *runtime, gsdf_error *error) {
    RELEASED_BY(bytes_release) Bytes mark = {0};
    if (runtime_device(runtime)->type == GSDF_DEVICE_NATIVE ||
        cache_load(runtime_identity(runtime), "passed", &mark))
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

gsdf_status open_device(const char *selector, bool profile, const gsdf_callbacks *callbacks,
                        Runtime **runtime, gsdf_error *error) {
    SCOPED gsdf_devices *devices = NULL;
    int order[MAX_DEVICES], count;
    TRY(devices_for(selector, &devices, error));
    TRY(devices_rank(devices, selector, order, &count, error));
    if (strcasecmp(resolve_selector(selector), "auto") != 0)
        return open_tested(devices, order[0], profile, runtime, error);

    gsdf_error failures = {""}, failure;
    for (int i = 0; i < count; i++) {
        if (open_tested(devices, order[i], profile, runtime, &failure) == GSDF_OK) {
            if (i > 0)
                warn(callbacks, "falling back to %s: %sgsdf devices --test tells more",
                     runtime_device(*runtime)->name, failures.message);
            return GSDF_OK;
        }
        append_message(&failures, "%.*s; ", (int)strcspn(failure.message, ";\n"), failure.message);
    }
    return FAIL(error, GSDF_ERROR_DEVICE, "no device works: %sgsdf devices --test tells more",
                failures.message);
}

gsdf_status gsdf_device_test(const char *selector, gsdf_error *error) {
    SCOPED gsdf_devices *devices = NULL;
    Runtime *runtime;
    int index;
    TRY(devices_for(selector, &devices, error));
    TRY(gsdf_devices_select(devices, selector, &index, error));
    TRY(runtime_create(devices, index, false, &runtime, error));
    const gsdf_status status = self_test(runtime, error);
    runtime_destroy(runtime);
    return status;
}
