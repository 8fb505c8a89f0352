/* The OpenCL back end's state. Private to this folder. */
#ifndef RUNTIME_OPENCL_H
#define RUNTIME_OPENCL_H

#include "runtime/backend.h"
#include "runtime/loader.h"

enum { MAX_EVENTS = 256, MAX_PINNED = 16, MAX_STAGED_READS = 64 };

typedef struct {
    cl_mem memory;
    uint8_t *data;
    size_t bytes;
} PinnedRange;

typedef struct {
    void *to;
    const void *from;
    size_t bytes;
} StagedRead;

typedef struct {
    PinnedRange ranges[MAX_PINNED];
    StagedRead reads[MAX_STAGED_READS]; /* since the last wait */
    int count, read_count;
    uint8_t *stage; /* NULL where there is none */
    size_t used;
} Pinned;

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
    Pinned pinned;
    int unflushed; /* launches */
    bool blas_used;
} OpenCl;

/* True on success; otherwise the runtime remembers what it was `doing`. */
bool opencl_check(Runtime *runtime, cl_int code, const char *doing);

/* Chooses the shape, and builds the program or loads it from the cache. */
void opencl_build(Runtime *runtime);

/* As runtime_pin and runtime_unpin. */
void *pinned_create(Runtime *runtime, size_t bytes);
void pinned_release(Runtime *runtime, void *data);

/* The second and third give the memory that a transfer of `data` is to use. The last follows each
 * wait. */
void stage_create(Runtime *runtime);
const void *stage_write(Pinned *pinned, const void *data, size_t bytes);
void *stage_read(Pinned *pinned, void *data, size_t bytes);
void stage_deliver(Pinned *pinned);

/* A^T A by CLBlast, as runtime_gram. False where it is missing, has no room or fails. */
bool blas_gram(Runtime *runtime, void *matrix, int rows, int columns, void *product);
void blas_close(Runtime *runtime);

#endif
