#include "runtime/loader.h"

#include <CL/cl_icd.h>

struct OpenClApi api;

static Library loader = {.files = "libOpenCL.so.1 libOpenCL.so",
                         .package = "ocl-icd-libopencl1",
                         .names = "clGetPlatformIDs " OPENCL_FUNCTIONS(LIBRARY_NAME),
                         .functions = &api,
                         .interposable = true};

/* Containers get NVIDIA's driver without the file that would name it to the loader. So it is asked
 * for its platform as the loader would ask. NULL if it is missing, or has no GPU. */
static cl_platform_id nvidia_platform(void) {
    static void *(*find_function)(const char *name);
    static Library driver = {.files = NVIDIA_DRIVER,
                             .package = "nvidia-opencl-icd",
                             .names = "clGetExtensionFunctionAddress",
                             .functions = &find_function};
    if (library_load(&driver, "an NVIDIA GPU", NULL) != GSDF_OK)
        return NULL;
    __typeof__(clGetPlatformIDs) *list = find_function("clIcdGetPlatformIDsKHR");
    cl_platform_id platform = NULL;
    cl_uint count = 0;
    return list && list(1, &platform, &count) == CL_SUCCESS && count > 0 ? platform : NULL;
}

/* A driver's objects start with its table of functions, through which the loader calls too. With
 * one driver, that table can stand in for the loader. */
static void call_directly(cl_platform_id platform) {
    const cl_icd_dispatch *table = *(const cl_icd_dispatch **)platform;
#define TAKE_FUNCTION(name) api.name = table->name;
    OPENCL_FUNCTIONS(TAKE_FUNCTION)
}

static bool has_chosen_vendors(void) {
    const char *one = getenv("OCL_ICD_VENDORS"), *other = getenv("OPENCL_VENDOR_PATH");
    return (one && *one) || (other && *other);
}

int opencl_platforms(cl_platform_id *platforms, int room, gsdf_error *error) {
    const bool has_loader = library_load(&loader, "OpenCL", error) == GSDF_OK;
    cl_uint listed = 0;
    if (has_loader) {
        if (api.clGetPlatformIDs((cl_uint)room - 1, platforms, &listed) != CL_SUCCESS)
            listed = 0;
        set_message(error, "no working ICD is listed in /etc/OpenCL/vendors; install your GPU's "
                           "OpenCL driver, or pocl-opencl-icd");
    }
    int count = min_int((int)listed, room - 1);
    cl_platform_id nvidia = has_chosen_vendors() ? NULL : nvidia_platform();
    for (int i = 0; i < count; i++)
        nvidia = platforms[i] == nvidia ? NULL : nvidia;
    if (nvidia && !has_loader && !api.clGetDeviceIDs)
        call_directly(nvidia);
    if (nvidia)
        platforms[count++] = nvidia;
    return count;
}
