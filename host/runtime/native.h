/* The kernels as compiled into the library, once for each instruction set. */
#ifndef RUNTIME_NATIVE_H
#define RUNTIME_NATIVE_H

/* Runs one work-item of a launch. */
typedef void (*NativeKernel)(int item, int items, const void *args, void *const *buffers);

typedef struct {
    const char *name;
    int lanes;
    const NativeKernel *kernels; /* in the order of KERNEL_LIST */
} NativeKernels;

extern const NativeKernels native_portable, native_avx2, native_avx512;

#endif
