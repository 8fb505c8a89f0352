/* The OpenCL back end's state. Private to this folder. */
#ifndef RUNTIME_OPENCL_H
#define RUNTIME_OPENCL_H

#include "runtime/backend.h"
#include "runtime/loader.h"

enum { MAX_EVENTS = 256 };

/* A kernel keeps its arguments, so a launch sets only the buffers that have changed. */
typedef struct {
    void *handles[MAX_KERNEL_BUFFERS];
    uint64_t until; /* the runtime's `releases` at which these no longer hold */
} Bindings;

typedef struct {
    cl_context context;
    cl_command_queue queue;
    cl_program program;
    cl_kernel kernels[KERNEL_COUNT];
    Bindings bindings[KERNEL_COUNT];
    struct {
        cl_event event;
        KernelId kernel;
    } events[MAX_EVENTS]; /* launches whose times are not yet counted */
    int event_count;
    int unflushed; /* launches */
    bool blas_used;
} OpenCl;

/* True on success; otherwise the runtime remembers what it was `doing`. */
bool opencl_check(Runtime *runtime, cl_int code, const char *doing);

/* Chooses the shape, and builds the program or loads it from the cache. */
void opencl_build(Runtime *runtime);

/* A^T A by CLBlast, as runtime_gram. False where it is missing, has no room or fails. */
bool blas_gram(Runtime *runtime, void *matrix, int rows, int columns, void *product);
void blas_close(Runtime *runtime);

#endif
