/* An OpenCL driver that presents other vendors' GPUs to the real ICD loader. TEST_ICD names the
 * platforms to show: N, a discrete NVIDIA GPU; A, a discrete AMD GPU that fails to build; I, an
 * integrated Intel GPU; and E, one without a device. Kernels do nothing, and reads give zeros.
 * TEST_ICD_FAULT makes N abort or hang, while it builds or while it is listed. Each build adds
 * its letter to the file that TEST_ICD_BUILDS names. */
#undef CL_TARGET_OPENCL_VERSION
#define CL_TARGET_OPENCL_VERSION 300
#include <CL/cl_icd.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* One object serves as a platform, its device, and all that is made on it. */
typedef struct {
    const cl_icd_dispatch *dispatch;
    const char *letter, *platform, *device, *vendor;
    cl_ulong gigabytes;
} Object;

static const cl_icd_dispatch DISPATCH;
static Object objects[] = {
    {&DISPATCH, "I", "Intel(R) OpenCL Graphics", "Test Iris", "Intel(R) Corporation", 32},
    {&DISPATCH, "E", "Test Empty", NULL, "", 0},
    {&DISPATCH, "A", "Test Parallel Processing", "Test Radeon", "Advanced Micro Devices, Inc.", 8},
    {&DISPATCH, "N", "NVIDIA CUDA", "Test GeForce", "NVIDIA Corporation", 12}};

static void misbehave(const Object *o, const char *when) {
    const char *fault = getenv("TEST_ICD_FAULT");
    if (*o->letter != 'N' || !fault || !strstr(fault, when))
        return;
    while (strstr(fault, "hang"))
        pause();
    abort();
}

static cl_int give(const void *value, size_t size, size_t room, void *to, size_t *given) {
    if (to)
        memcpy(to, value, size < room ? size : room);
    if (given)
        *given = size;
    return CL_SUCCESS;
}

#define GIVE_TEXT(text) give(text, strlen(text) + 1, room, to, given)
#define GIVE(type, value) give(&(type){value}, sizeof(type), room, to, given)

static cl_int platform_info(const Object *o, cl_uint what, size_t room, void *to, size_t *given) {
    const char *text = what == CL_PLATFORM_EXTENSIONS ? "cl_khr_icd"
                       : what == CL_PLATFORM_VERSION  ? "OpenCL 1.2"
                                                      : o->platform;
    return GIVE_TEXT(text);
}

static cl_int device_ids(Object *o, cl_device_type type, cl_uint room, Object **ids,
                         cl_uint *count) {
    misbehave(o, "list");
    if (!o->device || !(type & CL_DEVICE_TYPE_GPU))
        return CL_DEVICE_NOT_FOUND;
    if (ids && room)
        *ids = o;
    if (count)
        *count = 1;
    return CL_SUCCESS;
}

static cl_int device_info(const Object *o, cl_uint what, size_t room, void *to, size_t *given) {
    switch (what) {
    case CL_DEVICE_NAME:
        return GIVE_TEXT(o->device);
    case CL_DEVICE_VENDOR:
        return GIVE_TEXT(o->vendor);
    case CL_DRIVER_VERSION:
    case CL_DEVICE_OPENCL_C_VERSION:
        return GIVE_TEXT("OpenCL C 1.2");
    case CL_DEVICE_TYPE:
        return GIVE(cl_device_type, CL_DEVICE_TYPE_GPU);
    case CL_DEVICE_HOST_UNIFIED_MEMORY:
        return GIVE(cl_bool, *o->letter == 'I');
    case CL_DEVICE_GLOBAL_MEM_SIZE:
    case CL_DEVICE_MAX_MEM_ALLOC_SIZE:
        return GIVE(cl_ulong, o->gigabytes << 30);
    case CL_DEVICE_MAX_WORK_GROUP_SIZE:
        return GIVE(size_t, 256);
    default:
        return GIVE(cl_uint, 1);
    }
}

static Object *made(Object *o, cl_int *code) {
    if (code)
        *code = CL_SUCCESS;
    return o;
}

static Object *context(void *properties, cl_uint n, Object **devices, void *notify, void *user,
                       cl_int *code) {
    return made(*devices, code);
}
static Object *queue(Object *o, void *device, cl_ulong properties, cl_int *code) {
    return made(o, code);
}
static Object *buffer(Object *o, cl_ulong flags, size_t size, void *host, cl_int *code) {
    return made(o, code);
}
static Object *source(Object *o, cl_uint n, void *texts, void *lengths, cl_int *code) {
    return made(o, code);
}
static Object *binary(Object *o, cl_uint n, void *devices, void *lengths, void *data,
                      void *statuses, cl_int *code) {
    return made(o, code);
}
static Object *kernel(Object *o, const char *name, cl_int *code) {
    return made(o, code);
}
static cl_int build(const Object *o) {
    misbehave(o, "build");
    if (getenv("TEST_ICD_BUILDS")) {
        FILE *log = fopen(getenv("TEST_ICD_BUILDS"), "a");
        fputs(o->letter, log);
        fclose(log);
    }
    if (*o->letter == 'A')
        fputs("2 errors generated.\n", stderr);
    return *o->letter == 'A' ? CL_BUILD_PROGRAM_FAILURE : CL_SUCCESS;
}
static cl_int succeed(void) {
    return CL_SUCCESS;
}
static cl_int build_log(void *o, void *device, cl_uint what, size_t room, void *to, size_t *given) {
    return GIVE_TEXT("the test compiler gave up");
}

static cl_int program_info(void *o, cl_uint what, size_t room, void *to, size_t *given) {
    return what == CL_PROGRAM_BINARIES ? give("binary", 6, 6, *(void **)to, NULL) : GIVE(size_t, 6);
}

static cl_int read_zeros(void *o, void *memory, cl_bool blocking, size_t offset, size_t size,
                         void *to) {
    memset(to, 0, size);
    return CL_SUCCESS;
}

static void *refuse_mapping(void) {
    return NULL;
}

#define ENTRY(name, function) .name = (void *)(function)
static const cl_icd_dispatch DISPATCH = {ENTRY(clGetPlatformInfo, platform_info),
                                         ENTRY(clGetDeviceIDs, device_ids),
                                         ENTRY(clGetDeviceInfo, device_info),
                                         ENTRY(clCreateContext, context),
                                         ENTRY(clCreateCommandQueue, queue),
                                         ENTRY(clCreateBuffer, buffer),
                                         ENTRY(clCreateProgramWithSource, source),
                                         ENTRY(clCreateProgramWithBinary, binary),
                                         ENTRY(clCreateKernel, kernel),
                                         ENTRY(clBuildProgram, build),
                                         ENTRY(clGetProgramBuildInfo, build_log),
                                         ENTRY(clGetProgramInfo, program_info),
                                         ENTRY(clEnqueueReadBuffer, read_zeros),
                                         ENTRY(clEnqueueWriteBuffer, succeed),
                                         ENTRY(clEnqueueMapBuffer, refuse_mapping),
                                         ENTRY(clEnqueueFillBuffer, succeed),
                                         ENTRY(clEnqueueNDRangeKernel, succeed),
                                         ENTRY(clSetKernelArg, succeed),
                                         ENTRY(clGetKernelWorkGroupInfo, succeed),
                                         ENTRY(clEnqueueMarkerWithWaitList, succeed),
                                         ENTRY(clFinish, succeed),
                                         ENTRY(clFlush, succeed),
                                         ENTRY(clReleaseContext, succeed),
                                         ENTRY(clReleaseCommandQueue, succeed),
                                         ENTRY(clReleaseMemObject, succeed),
                                         ENTRY(clReleaseProgram, succeed),
                                         ENTRY(clReleaseKernel, succeed)};

static cl_int platform_ids(cl_uint room, Object **ids, cl_uint *count) {
    const char *wanted = getenv("TEST_ICD");
    cl_uint found = 0;
    for (int i = 0; wanted && i < 4; i++)
        if (strstr(wanted, objects[i].letter) && found++ < room && ids)
            ids[found - 1] = &objects[i];
    if (count)
        *count = found;
    return CL_SUCCESS;
}

void *clGetExtensionFunctionAddress(const char *name) {
    return !strcmp(name, "clIcdGetPlatformIDsKHR") ? (void *)platform_ids
           : !strcmp(name, "clGetPlatformInfo")    ? (void *)platform_info
                                                   : NULL;
}
