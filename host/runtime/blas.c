/* CLBlast's matrix product. It is opened when a coupled refinement first needs it. */
#include "runtime/opencl.h"

#include <clblast_c.h>

/* clang-format off */
#define FUNCTIONS(X)                                                                               \
    X(CLBlastOverrideParameters) X(CLBlastSGemmTempBufferSize) X(CLBlastSgemmWithTempBuffer)       \
    X(CLBlastClearCache)
/* clang-format on */
DEFINE_LIBRARY(blas, FUNCTIONS, "libclblast.so.1 libclblast.so", "libclblast1");

/* Before version 1.6.3, CLBlast is wrong when GEMMK is 1 and MWG is not NWG, which its tables
 * choose for some GPUs. These parameters are sound, and need work-groups of only 64. */
static bool use_safe_parameters(cl_device_id device) {
    static const char *names[] = {"GEMMK", "KREG", "KWG", "KWI", "MDIMA", "MDIMC", "MWG", "NDIMB",
                                  "NDIMC", "NWG",  "SA",  "SB",  "STRM",  "STRN",  "VWM", "VWN"};
    static const size_t values[] = {0, 1, 32, 2, 8, 8, 32, 8, 8, 32, 1, 1, 0, 0, 4, 4};
    return blas.CLBlastOverrideParameters(device, "Xgemm", CLBlastPrecisionSingle, COUNT_OF(names),
                                          names, values) == CLBlastSuccess;
}

bool blas_gram(Runtime *runtime, void *matrix, int rows, int columns, void *product) {
    OpenCl *cl = runtime->state;
    const size_t k = (size_t)rows, n = (size_t)columns;
    size_t bytes = 0;
    /* Its other kernels need work-groups of up to 256. */
    if (runtime->device.largest_group < 256 || environment_number("GSDF_NO_CLBLAST", 0) ||
        library_load(&blas_library, "CLBlast", NULL) != GSDF_OK ||
        (!cl->blas_used && !use_safe_parameters(runtime->device.id)))
        return false;
    cl->blas_used = true;
    if (blas.CLBlastSGemmTempBufferSize(CLBlastLayoutColMajor, CLBlastTransposeYes,
                                        CLBlastTransposeNo, n, n, k, 0, k, 0, k, 0, n, &cl->queue,
                                        &bytes) != CLBlastSuccess ||
        bytes > min_size(runtime_free_memory(runtime), runtime_largest_buffer(runtime)))
        return false;
    Buffer scratch = {0};
    buffer_reserve(runtime, &scratch, bytes);
    runtime->backend->zero(runtime, product,
                           n * n * sizeof(float)); /* 0 times a stray NaN is NaN */
    runtime->blas_failed =
        runtime->status != GSDF_OK ||
        blas.CLBlastSgemmWithTempBuffer(
            CLBlastLayoutColMajor, CLBlastTransposeYes, CLBlastTransposeNo, n, n, k, 1, matrix, 0,
            k, matrix, 0, k, 0, product, 0, n, &cl->queue, NULL, scratch.handle) != CLBlastSuccess;
    buffer_release(runtime, &scratch);
    return !runtime->blas_failed;
}

void blas_close(Runtime *runtime) {
    if (((OpenCl *)runtime->state)->blas_used)
        blas.CLBlastClearCache(); /* its programs would keep the context alive */
}
