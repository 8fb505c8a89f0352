#include "runtime/loader.h"

struct OpenClApi api;

gsdf_status opencl_load(gsdf_error *error) {
    static Library loader = {.files = "libOpenCL.so.1 libOpenCL.so",
                             .package = "ocl-icd-libopencl1",
                             .names = OPENCL_FUNCTIONS(LIBRARY_NAME),
                             .functions = &api,
                             .interposable = true};
    return library_load(&loader, "OpenCL", error);
}
