/* What the runtime asks of OpenCL and of the native back end. Private to this folder. */
#ifndef RUNTIME_BACKEND_H
#define RUNTIME_BACKEND_H

#include "runtime/runtime.h"

enum { MAX_KERNEL_BUFFERS = MAP_BUFFER_COUNT + 8 };

/* A function that fails calls runtime_fail. */
typedef struct {
    void (*close)(Runtime *runtime);
    void *(*create)(Runtime *runtime, size_t bytes, const void *lent);
    void (*release)(void *handle);
    /* True if it is done with `data`. */
    bool (*write)(Runtime *runtime, void *handle, size_t offset, const void *data, size_t bytes);
    void (*zero)(Runtime *runtime, void *handle, size_t bytes);
    void (*read)(Runtime *runtime, void *handle, size_t offset, void *data, size_t bytes,
                 bool wait);
    void (*launch)(Runtime *runtime, KernelId kernel, int groups, const void *args, void **handles);
    void (*wait)(Runtime *runtime);
    void (*flush)(Runtime *runtime);
    /* These may be NULL. */
    bool (*gram)(Runtime *runtime, void *matrix, int rows, int columns, void *product);
    void *(*pin)(Runtime *runtime, size_t bytes);
    void (*unpin)(Runtime *runtime, void *data);
} Backend;

struct Runtime {
    const Backend *backend;
    void *state; /* the back end's */
    Device device;
    int lanes;               /* 1 is the GPU shape */
    int group[KERNEL_COUNT]; /* work-items in a work-group */
    int cores;               /* that a CPU device may use */

    size_t memory_limit;
    uint64_t identity;
    bool has_loan;     /* commands may still read memory that was lent */
    uint64_t releases; /* of buffers; a new one may have the handle of an old one */
    bool has_budget, profile, without_blas, blas_failed;
    RuntimeCounters counters;
    gsdf_status status;
    gsdf_error error;
};

#define runtime_fail(runtime, code, ...)                                                           \
    do {                                                                                           \
        if ((runtime)->status == GSDF_OK)                                                          \
            (runtime)->status = FAIL(&(runtime)->error, code, __VA_ARGS__);                        \
    } while (0)

void opencl_open(Runtime *runtime);
void native_open(Runtime *runtime);

/* The instruction set that the native back end uses on this processor. */
const char *native_variant(void);

/* A CPU gets a few work-items a core, so that uneven ranges even out. */
int cpu_items(KernelId kernel, int count, int cores);

/* The work-groups of a reduction over `count` elements. */
int reduction_parts(const Runtime *runtime, int count);

#endif
