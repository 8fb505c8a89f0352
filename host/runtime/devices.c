/* Device discovery. */
#include "runtime/backend.h"

#include "runtime/loader.h"

#include <dlfcn.h>
#include <pthread.h>
#include <unistd.h>

static const char *const TYPE_NAMES[] = {"discrete GPU", "integrated GPU", "accelerator", "CPU",
                                         "native"};

/* Some drivers report no device to a second thread while the first is still loading them. */
static pthread_mutex_t discovery = PTHREAD_MUTEX_INITIALIZER;

#define QUERY(id, what, variable) api.clGetDeviceInfo(id, what, sizeof(variable), &(variable), NULL)

static void query_text(cl_platform_id platform, cl_device_id device, cl_uint what, char text[128]) {
    char whole[1024] = "";
    if (device)
        api.clGetDeviceInfo(device, what, sizeof whole - 1, whole, NULL);
    else
        api.clGetPlatformInfo(platform, what, sizeof whole - 1, whole, NULL);
    snprintf(text, 128, "%.127s", whole + strspn(whole, " "));
}

/* Read once, and before any child is forked, so that all listings of a process agree. */
static uint64_t memory_limit;
static pthread_once_t memory_is_read = PTHREAD_ONCE_INIT;

static void read_memory_limit(void) {
    memory_limit = host_memory("");
}

static void add_device(gsdf_devices *devices, Device device) {
    device.info.index = devices->count;
    snprintf(device.info.type_name, sizeof device.info.type_name, "%s",
             TYPE_NAMES[device.info.type]);
    pthread_once(&memory_is_read, read_memory_limit);
    if (device.info.type >= GSDF_DEVICE_CPU || device.shares_memory)
        device.info.memory = min_size(device.info.memory, memory_limit / 4 * 3);
    device.largest_buffer =
        min_size(device.largest_buffer, (size_t)environment_number("GSDF_MAX_BUFFER", INT32_MAX));
    devices->items[devices->count++] = device;
}

static void consider_device(gsdf_devices *devices, cl_platform_id platform, cl_device_id id,
                            const gsdf_callbacks *callbacks) {
    Device device = {.id = id, .largest_group = 1};
    gsdf_device_info *info = &device.info;
    char language[128];
    query_text(platform, NULL, CL_PLATFORM_NAME, info->platform);
    query_text(platform, id, CL_DEVICE_NAME, info->name);
    query_text(platform, id, CL_DEVICE_VENDOR, info->vendor);
    query_text(platform, id, CL_DRIVER_VERSION, info->driver);
    query_text(platform, id, CL_DEVICE_OPENCL_C_VERSION, language);
    cl_device_type type = 0;
    cl_bool available = CL_FALSE, compiler = CL_FALSE, unified = CL_FALSE;
    cl_ulong memory = 0, largest = 0;
    cl_uint units = 1, width = 1;
    QUERY(id, CL_DEVICE_TYPE, type);
    QUERY(id, CL_DEVICE_AVAILABLE, available);
    QUERY(id, CL_DEVICE_COMPILER_AVAILABLE, compiler);
    QUERY(id, CL_DEVICE_HOST_UNIFIED_MEMORY, unified);
    QUERY(id, CL_DEVICE_GLOBAL_MEM_SIZE, memory);
    QUERY(id, CL_DEVICE_MAX_MEM_ALLOC_SIZE, largest);
    QUERY(id, CL_DEVICE_MAX_COMPUTE_UNITS, units);
    QUERY(id, CL_DEVICE_NATIVE_VECTOR_WIDTH_FLOAT, width);
    QUERY(id, CL_DEVICE_MAX_WORK_GROUP_SIZE, device.largest_group);
    if (!available || !compiler || strncmp(language, "OpenCL C 1.2", 12) < 0) {
        warn(callbacks,
             "skipped %s on %s: it is unavailable or cannot compile OpenCL C 1.2; install "
             "a newer driver",
             info->name, info->platform);
        return;
    }
    info->type = type & CL_DEVICE_TYPE_CPU      ? GSDF_DEVICE_CPU
                 : !(type & CL_DEVICE_TYPE_GPU) ? GSDF_DEVICE_ACCELERATOR
                 : unified                      ? GSDF_DEVICE_INTEGRATED_GPU
                                                : GSDF_DEVICE_DISCRETE_GPU;
    info->memory = memory;
    info->compute_units = clamp_int((int)units, 1, 4096);
    device.largest_buffer = largest;
    device.vector_width = (int)width;
    device.shares_memory = unified;
    add_device(devices, device);
}

static void consider_platform(gsdf_devices *devices, cl_platform_id platform,
                              const gsdf_callbacks *callbacks) {
    cl_device_id ids[MAX_DEVICES];
    cl_uint count = 0;
    const cl_int code = api.clGetDeviceIDs(platform, CL_DEVICE_TYPE_ALL, MAX_DEVICES, ids, &count);
    if (code != CL_SUCCESS || count == 0) {
        char name[128];
        query_text(platform, NULL, CL_PLATFORM_NAME, name);
        warn(callbacks, "skipped platform %s: %s; %s", name,
             code == CL_SUCCESS || code == CL_DEVICE_NOT_FOUND ? "it has no device"
                                                               : "its driver failed",
             strcasestr(name, "rusticl")
                 ? "set RUSTICL_ENABLE to iris or llvmpipe, or from Mesa 23.1 to radeonsi"
                 : "if its GPU is fitted, check the driver and that you are in the render group");
        return;
    }
    for (cl_uint i = 0; i < count && devices->count < MAX_DEVICES - 1 && i < MAX_DEVICES; i++)
        consider_device(devices, platform, ids[i], callbacks);
}

static void find_opencl_devices(gsdf_devices *devices, const gsdf_callbacks *callbacks) {
    cl_platform_id platforms[MAX_DEVICES];
    gsdf_error cause;
    pthread_mutex_lock(&discovery);
    const int count = opencl_platforms(platforms, MAX_DEVICES, &cause);
    if (count == 0)
        warn(callbacks, "no OpenCL platform: %s", cause.message);
    for (int i = 0; i < count; i++)
        consider_platform(devices, platforms[i], callbacks);
    pthread_mutex_unlock(&discovery);
}

bool has_drivers_loaded(void) {
    const char *const names[] = {"libOpenCL.so.1", NVIDIA_DRIVER, "libcuda.so.1",
                                 "libhsa-runtime64.so.1"};
    for (int i = 0; i < COUNT_OF(names); i++) {
        void *handle = dlopen(names[i], RTLD_LAZY | RTLD_NOLOAD);
        if (!handle)
            continue;
        dlclose(handle);
        return true;
    }
    return false;
}

pid_t fork_without_drivers(void) {
    pthread_once(&memory_is_read, read_memory_limit);
    pthread_mutex_lock(&discovery);
    const pid_t child = has_drivers_loaded() ? -1 : fork();
    pthread_mutex_unlock(&discovery);
    return child;
}

void devices_list(bool opencl, const gsdf_callbacks *callbacks, gsdf_devices *devices) {
    devices->count = 0;
    if (opencl)
        find_opencl_devices(devices, callbacks);
    Device native = {.info = {.type = GSDF_DEVICE_NATIVE,
                              .name = "native",
                              .vendor = "gsdf",
                              .platform = "built in",
                              .memory = UINT64_MAX,
                              .compute_units = available_cores()},
                     .largest_buffer = SIZE_MAX,
                     .shares_memory = true};
    snprintf(native.info.driver, sizeof native.info.driver, "%s %s", GSDF_VERSION,
             native_variant());
    add_device(devices, native);
}

void gsdf_devices_destroy(gsdf_devices *devices) {
    free(devices);
}
int gsdf_devices_count(const gsdf_devices *devices) {
    return devices->count;
}

const gsdf_device_info *gsdf_devices_get(const gsdf_devices *devices, int index) {
    return index >= 0 && index < devices->count ? &devices->items[index].info : NULL;
}
