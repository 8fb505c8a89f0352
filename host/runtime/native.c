/* The native back end: host memory, and kernels that run at once on a pool of threads. */
#include "runtime/native.h"

#include "base/bytes.h"
#include "runtime/backend.h"

#include <pthread.h>

typedef struct {
    const NativeKernels *kernels;
} Native;

typedef struct {
    void *data;
    bool owned;
} Memory;

typedef struct {
    NativeKernel kernel;
    int items;
    const void *args;
    void *buffers[MAX_KERNEL_BUFFERS];
} Launch;

/* The widest that the processor runs, or a narrower one that GSDF_NATIVE names. */
static const NativeKernels *choose_kernels(void) {
#ifdef __x86_64__
    const char *wanted = getenv("GSDF_NATIVE");
    const bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
                      __builtin_cpu_supports("bmi2");
    const bool avx512 = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl") &&
                        __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512bw");
    if (avx2 && !(wanted && strcmp(wanted, "portable") == 0))
        return avx512 && !(wanted && strcmp(wanted, "avx2") == 0) ? &native_avx512 : &native_avx2;
#endif
    return &native_portable;
}

const char *native_variant(void) {
    return choose_kernels()->name;
}

static void close_device(Runtime *runtime) {
    free(runtime->state);
}

static void *create_buffer(Runtime *runtime, size_t bytes, const void *lent) {
    Memory *memory = allocate(1, sizeof *memory);
    void *data = (void *)lent;
    if (memory && (lent || posix_memalign(&data, 64, bytes) == 0)) {
        *memory = (Memory){data, !lent};
        return memory;
    }
    free(memory);
    runtime->status = OUT_OF_MEMORY(&runtime->error);
    return NULL;
}

static void release_buffer(void *handle) {
    Memory *memory = handle;
    if (memory->owned)
        free(memory->data);
    free(memory);
}

static void *data_of(void *handle) {
    return handle ? ((Memory *)handle)->data : NULL;
}

static bool write_buffer(Runtime *runtime, void *handle, size_t offset, const void *data,
                         size_t bytes) {
    (void)runtime;
    memcpy((char *)((Memory *)handle)->data + offset, data, bytes);
    return true;
}

enum { ZEROED_AT_ONCE = 2 << 20 };

static void zero_part(void *context, int part) {
    const Bytes *whole = context;
    const size_t first = area(part, ZEROED_AT_ONCE);
    memset(whole->data + first, 0, min_size(whole->size - first, ZEROED_AT_ONCE));
}

/* New memory is slow to touch, so a large buffer takes huge pages and every core. One that fills
 * over many frames keeps small pages, since a frame would wait for a whole huge one. */
static void zero_buffer(Runtime *runtime, void *handle, size_t bytes) {
    (void)runtime;
    void *data = in_huge_pages(data_of(handle), bytes);
    run_in_parallel(zero_part, &(Bytes){.data = data, .size = bytes},
                    (int)((bytes + ZEROED_AT_ONCE - 1) / ZEROED_AT_ONCE));
}

static void read_buffer(Runtime *runtime, void *handle, size_t offset, void *data, size_t bytes,
                        bool wait) {
    (void)runtime, (void)wait;
    memcpy(data, (const char *)((Memory *)handle)->data + offset, bytes);
}

static void run_item(void *context, int item) {
    const Launch *launch = context;
    launch->kernel(item, launch->items, launch->args, launch->buffers);
}

static void launch_kernel(Runtime *runtime, KernelId id, int items, const void *args,
                          void **handles) {
    const Native *native = runtime->state;
    Launch launch = {native->kernels->kernels[id], items, args, {0}};
    for (int i = 0; i < KERNELS[id].buffers; i++)
        launch.buffers[i] = data_of(handles[i]);
    const double start = seconds_now(), used = thread_seconds();
    run_in_parallel(run_item, &launch, items);
    runtime->counters.kernel_seconds[id] += seconds_now() - start;
    runtime->counters.device_seconds += thread_seconds() - used;
}

static struct {
    const NativeKernels *kernels;
    int cores;
} host;

static void meet_host(void) {
    host.kernels = choose_kernels();
    host.cores = available_cores();
}

void launch_on_host(KernelId kernel, int count, const void *args, const void *const *memory) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, meet_host);
    Launch launch = {
        host.kernels->kernels[kernel], cpu_items(kernel, count, host.cores), args, {0}};
    memcpy(launch.buffers, memory, area(KERNELS[kernel].buffers, sizeof *memory));
    run_in_parallel(run_item, &launch, launch.items);
}

static void nothing_is_pending(Runtime *runtime) {
    (void)runtime;
}

static const Backend NATIVE = {
    close_device,  create_buffer,      release_buffer,     write_buffer, zero_buffer, read_buffer,
    launch_kernel, nothing_is_pending, nothing_is_pending, NULL,         NULL,        NULL};

void native_open(Runtime *runtime) {
    Native *native = runtime->state = allocate(1, sizeof *native);
    runtime->backend = &NATIVE;
    if (!native) {
        runtime->status = OUT_OF_MEMORY(&runtime->error);
        return;
    }
    *native = (Native){choose_kernels()};
    runtime->lanes = native->kernels->lanes;
}
