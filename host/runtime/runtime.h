/* Buffers and kernel launches on one device, OpenCL or native.
 *
 * Commands run in order. The first failure is remembered and later commands do nothing, with reads
 * giving zeros, so a stage issues its commands plainly and calls runtime_status once. */
#ifndef RUNTIME_RUNTIME_H
#define RUNTIME_RUNTIME_H

#include "base/base.h"
#include "base/threads.h"
#include "list.h"
#include "runtime/devices.h"
#include "shared.h"

#include "pairs.h"

typedef struct Runtime Runtime;

/* All zeros is no buffer. */
typedef struct {
    void *handle;
    size_t bytes;
} Buffer;

#define DECLARE_ID(name, type, map, buffers, grain, stage) KERNEL_##name,
#define DECLARE_ARGS(name, type, map, buffers, grain, stage) typedef type name##_args;
typedef enum { KERNEL_LIST(DECLARE_ID) KERNEL_COUNT } KernelId;
KERNEL_LIST(DECLARE_ARGS)

enum { MAP_BUFFER_COUNT = 1 + POOL_SEGMENTS };

typedef struct {
    const char *name, *stage;
    size_t args_size;
    int buffers, grain;
} KernelInfo;

extern const KernelInfo KERNELS[KERNEL_COUNT];

typedef struct {
    double compile_seconds;
    bool from_cache;
    uint64_t bytes_held, peak_bytes, bytes_sent, bytes_received, waits;
    double device_seconds; /* of thread_seconds(), spent in waits and in native kernels */
    uint64_t launches[KERNEL_COUNT];
    double kernel_seconds[KERNEL_COUNT]; /* only when profiling */
} RuntimeCounters;

gsdf_status runtime_create(const Device *device, bool profile, Runtime **created,
                           gsdf_error *error);
void runtime_destroy(Runtime *runtime);
const gsdf_device_info *runtime_device(const Runtime *runtime);
const RuntimeCounters *runtime_counters(const Runtime *runtime);
void runtime_clear_counters(Runtime *runtime);

/* Identifies the kernels, their build options, the device and its driver. */
uint64_t runtime_identity(const Runtime *runtime);

/* Returns the remembered failure, and forgets it. */
gsdf_status runtime_status(Runtime *runtime, gsdf_error *error);
bool runtime_has_failed(const Runtime *runtime);

/* Takes a failure of the host's as one of its own. */
void runtime_remember(Runtime *runtime, gsdf_status status, const gsdf_error *error);
void runtime_wait(Runtime *runtime);

/* Makes sure that the device starts on what is queued, and does not wait. */
void runtime_flush(Runtime *runtime);

/* Waits, then returns the status. */
gsdf_status runtime_finish(Runtime *runtime, gsdf_error *error);

bool runtime_is_cpu(const Runtime *runtime);

/* There a wait costs more than work that may prove needless. */
bool runtime_has_gpu_shape(const Runtime *runtime);

/* 0 restores the device's own limit. */
void runtime_limit_memory(Runtime *runtime, uint64_t bytes);
bool runtime_has_budget(const Runtime *runtime);
size_t runtime_memory_limit(const Runtime *runtime);
size_t runtime_free_memory(const Runtime *runtime);
size_t runtime_largest_buffer(const Runtime *runtime);

/* How many items of `item_bytes` a chunk of work may hold now: at least 1, at most `wanted`. */
int runtime_chunk(const Runtime *runtime, size_t item_bytes, int wanted);

/* Host memory that goes to and from the device without being copied first. NULL where that gains
 * nothing, or there is none. It lasts until the second, which waits, or the runtime's end. */
void *runtime_pin(Runtime *runtime, size_t bytes);
void runtime_unpin(Runtime *runtime, void *data);

/* Makes `buffer` at least this large. Its contents are undefined when it had to grow. */
void buffer_reserve(Runtime *runtime, Buffer *buffer, size_t bytes);
void buffer_release(Runtime *runtime, Buffer *buffer);

/* Both make `data` the contents of `buffer` without waiting, so it must stay as it is until the
 * next read or wait. A lent buffer is read-only, is the data itself where the device shares the
 * host's memory, and serves until that wait only. */
void buffer_upload(Runtime *runtime, Buffer *buffer, const void *data, size_t bytes);
void buffer_lend(Runtime *runtime, Buffer *buffer, const void *data, size_t bytes);

/* Waits, unless the device is known to be done with all that was lent. */
void runtime_end_loans(Runtime *runtime);

/* As buffer_upload, for a part of a buffer. */
void buffer_write(Runtime *runtime, Buffer buffer, size_t offset, const void *data, size_t bytes);

/* Reserves, and zeroes the first `bytes`, a multiple of 4. */
void buffer_zero(Runtime *runtime, Buffer *buffer, size_t bytes);

/* Waits. */
void buffer_read(Runtime *runtime, Buffer buffer, size_t offset, void *data, size_t bytes);

/* Does not wait: `data` is filled by the next read or wait, and must last until then. */
void buffer_fetch(Runtime *runtime, Buffer buffer, size_t offset, void *data, size_t bytes);

/* The work-groups that a launch gets. Each of a reduction's writes its own partial sums. */
int runtime_groups(const Runtime *runtime, KernelId kernel, int count);

/* Runs kernel `name` over `count` elements. `args` points to its argument struct. */
#define LAUNCH(runtime, name, count, args, ...)                                                    \
    LAUNCH_WITH(runtime, NULL, name, count, args, __VA_ARGS__)
#define LAUNCH_WITH(runtime, map_buffers, name, count, args, ...)                                  \
    runtime_launch(runtime, KERNEL_##name, count, (const name##_args *){args}, map_buffers,        \
                   (const Buffer[]){__VA_ARGS__}, COUNT_OF(((const Buffer[]){__VA_ARGS__})))
void runtime_launch(Runtime *runtime, KernelId kernel, int count, const void *args,
                    const Buffer *map_buffers, const Buffer *buffers, int buffer_count);

/* Runs a kernel natively, on the host's own memory, and returns when it is done. That is for work
 * too small to be worth a device's wait. It needs no runtime, so any thread may call it. */
#define LAUNCH_ON_HOST(name, count, args, ...)                                                     \
    launch_on_host(KERNEL_##name, count, (const name##_args *){args}, (const void *[]){__VA_ARGS__})
void launch_on_host(KernelId kernel, int count, const void *args, const void *const *memory);

/* Sets `product` to A^T A, at least on and below its diagonal, for A stored by columns. `rows` is a
 * multiple of MAX_LANES. Returns true if CLBlast did it, false if our own kernel did. */
bool runtime_gram(Runtime *runtime, Buffer matrix, int rows, int columns, Buffer product);
void runtime_allow_blas(Runtime *runtime, bool allowed);

#endif
