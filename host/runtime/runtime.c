#include "runtime/backend.h"

#include <assert.h>

enum { CPU_POINTS = 16384 };

#define BUFFERS_NO_MAP 0
#define BUFFERS_MAP MAP_BUFFER_COUNT
#define DESCRIBE(name, type, map, buffers, grain, stage)                                           \
    {#name, stage, sizeof(type), BUFFERS_##map + (buffers), grain},
const KernelInfo KERNELS[KERNEL_COUNT] = {KERNEL_LIST(DESCRIBE)};

gsdf_status runtime_create(const Device *device, bool profile, Runtime **created,
                           gsdf_error *error) {
    Runtime *runtime;
    ALLOCATE(runtime, 1, error);
    runtime->device = *device;
    runtime->profile = profile;
    runtime->cores = max_int(1, min_int(runtime->device.info.compute_units, available_cores()));
    runtime_limit_memory(runtime, 0);
    if (runtime->device.info.type == GSDF_DEVICE_NATIVE)
        native_open(runtime);
    else
        opencl_open(runtime);
    const gsdf_status status = runtime_status(runtime, error);
    if (status != GSDF_OK)
        runtime_destroy(runtime);
    else
        *created = runtime;
    return status;
}

void runtime_destroy(Runtime *runtime) {
    if (runtime && runtime->state)
        runtime->backend->close(runtime);
    free(runtime);
}

const gsdf_device_info *runtime_device(const Runtime *runtime) {
    return &runtime->device.info;
}
const RuntimeCounters *runtime_counters(const Runtime *runtime) {
    return &runtime->counters;
}
uint64_t runtime_identity(const Runtime *runtime) {
    return runtime->identity;
}

void runtime_clear_counters(Runtime *runtime) {
    const RuntimeCounters old = runtime->counters;
    runtime->counters = (RuntimeCounters){.compile_seconds = old.compile_seconds,
                                          .from_cache = old.from_cache,
                                          .bytes_held = old.bytes_held,
                                          .peak_bytes = old.bytes_held};
}

gsdf_status runtime_status(Runtime *runtime, gsdf_error *error) {
    const gsdf_status status = runtime->status;
    if (status == GSDF_OK)
        return GSDF_OK;
    if (runtime->state)
        runtime_wait(runtime); /* the caller is about to free what commands may still read */
    runtime->status = GSDF_OK;
    return FAIL(error, status, "%s", runtime->error.message);
}

bool runtime_has_failed(const Runtime *runtime) {
    return runtime->status != GSDF_OK;
}

void runtime_remember(Runtime *runtime, gsdf_status status, const gsdf_error *error) {
    runtime_fail(runtime, status, "%s", error->message);
}

void runtime_wait(Runtime *runtime) {
    const double start = thread_seconds();
    runtime->counters.waits++;
    runtime->has_loan = false;
    runtime->backend->wait(runtime);
    runtime->counters.device_seconds += thread_seconds() - start;
}

void runtime_flush(Runtime *runtime) {
    runtime->backend->flush(runtime);
}

gsdf_status runtime_finish(Runtime *runtime, gsdf_error *error) {
    runtime_wait(runtime);
    return runtime_status(runtime, error);
}

bool runtime_is_cpu(const Runtime *runtime) {
    return runtime->device.info.type >= GSDF_DEVICE_CPU;
}

bool runtime_has_gpu_shape(const Runtime *runtime) {
    return runtime->lanes == 1;
}

void runtime_limit_memory(Runtime *runtime, uint64_t bytes) {
    const size_t own = runtime->device.info.memory / 8 * 7; /* the driver needs some too */
    runtime->memory_limit = bytes ? min_size(bytes, own) : own;
    runtime->has_budget = bytes > 0;
}

bool runtime_has_budget(const Runtime *runtime) {
    return runtime->has_budget;
}

size_t runtime_memory_limit(const Runtime *runtime) {
    return runtime->memory_limit;
}

size_t runtime_free_memory(const Runtime *runtime) {
    return runtime->memory_limit - min_size(runtime->counters.bytes_held, runtime->memory_limit);
}

size_t runtime_largest_buffer(const Runtime *runtime) {
    return runtime->device.largest_buffer;
}

int runtime_chunk(const Runtime *runtime, size_t item_bytes, int wanted) {
    const size_t room = min_size(runtime_free_memory(runtime) / 2, runtime_largest_buffer(runtime));
    return max_int(1, (int)min_size(room / item_bytes, (size_t)wanted));
}

void *runtime_pin(Runtime *runtime, size_t bytes) {
    return runtime->backend->pin ? runtime->backend->pin(runtime, bytes) : NULL;
}

void runtime_unpin(Runtime *runtime, void *data) {
    if (!data)
        return;
    runtime_wait(runtime);
    runtime->backend->unpin(runtime, data);
}

static void create(Runtime *runtime, Buffer *buffer, size_t bytes, const void *lent) {
    buffer_release(runtime, buffer);
    if (bytes > runtime_free_memory(runtime) || bytes > runtime_largest_buffer(runtime))
        runtime_fail(runtime, GSDF_ERROR_MEMORY,
                     "%s has no room for a buffer of %.1f MB within its limit of %.1f MB; raise "
                     "--max-memory, use a larger --voxel or choose another --device",
                     runtime->device.info.name, (double)bytes / 0x1p20,
                     (double)runtime->memory_limit / 0x1p20);
    void *handle =
        runtime->status == GSDF_OK ? runtime->backend->create(runtime, bytes, lent) : NULL;
    if (!handle)
        return;
    *buffer = (Buffer){handle, bytes};
    RuntimeCounters *counters = &runtime->counters;
    counters->bytes_held += bytes;
    if (counters->bytes_held > counters->peak_bytes)
        counters->peak_bytes = counters->bytes_held;
}

void buffer_reserve(Runtime *runtime, Buffer *buffer, size_t bytes) {
    if (!buffer->handle || buffer->bytes < bytes)
        create(runtime, buffer, bytes ? bytes : 4, NULL);
}

void buffer_release(Runtime *runtime, Buffer *buffer) {
    if (!buffer->handle)
        return;
    runtime->backend->release(buffer->handle);
    runtime->releases++;
    runtime->counters.bytes_held -= buffer->bytes;
    *buffer = (Buffer){0};
}

/* True if the device is done with `data`. */
static bool write_out(Runtime *runtime, Buffer buffer, size_t offset, const void *data,
                      size_t bytes) {
    if (runtime->status != GSDF_OK || !bytes)
        return true;
    runtime->counters.bytes_sent += bytes;
    return runtime->backend->write(runtime, buffer.handle, offset, data, bytes);
}

void buffer_write(Runtime *runtime, Buffer buffer, size_t offset, const void *data, size_t bytes) {
    write_out(runtime, buffer, offset, data, bytes);
}

void buffer_upload(Runtime *runtime, Buffer *buffer, const void *data, size_t bytes) {
    buffer_reserve(runtime, buffer, bytes);
    buffer_write(runtime, *buffer, 0, data, bytes);
}

void buffer_lend(Runtime *runtime, Buffer *buffer, const void *data, size_t bytes) {
    const bool is_shared = runtime->device.shares_memory && runtime->lanes > 1;
    if (is_shared)
        create(runtime, buffer, bytes, data);
    else
        buffer_reserve(runtime, buffer, bytes);
    runtime->has_loan |= is_shared || !write_out(runtime, *buffer, 0, data, bytes);
}

void runtime_end_loans(Runtime *runtime) {
    if (runtime->has_loan)
        runtime_wait(runtime);
}

void buffer_zero(Runtime *runtime, Buffer *buffer, size_t bytes) {
    buffer_reserve(runtime, buffer, bytes);
    if (runtime->status == GSDF_OK && bytes)
        runtime->backend->zero(runtime, buffer->handle, bytes);
}

static void read_back(Runtime *runtime, Buffer buffer, size_t offset, void *data, size_t bytes,
                      bool wait) {
    if (!bytes)
        return;
    if (runtime->status == GSDF_OK) {
        runtime->counters.bytes_received += bytes;
        runtime->counters.waits += wait;
        runtime->has_loan &= !wait;
        const double start = wait ? thread_seconds() : 0;
        runtime->backend->read(runtime, buffer.handle, offset, data, bytes, wait);
        runtime->counters.device_seconds += wait ? thread_seconds() - start : 0;
    }
    if (runtime->status != GSDF_OK) {
        runtime_wait(runtime);
        memset(data, 0, bytes);
    }
}

void buffer_read(Runtime *runtime, Buffer buffer, size_t offset, void *data, size_t bytes) {
    read_back(runtime, buffer, offset, data, bytes, true);
}

void buffer_fetch(Runtime *runtime, Buffer buffer, size_t offset, void *data, size_t bytes) {
    read_back(runtime, buffer, offset, data, bytes, false);
}

int cpu_items(KernelId kernel, int count, int cores) {
    return cores == 1 ? 1 : clamp_int(count / KERNELS[kernel].grain, 1, 8 * cores);
}

/* A GPU gets a work-item an element, up to what fills it several times over. */
int runtime_groups(const Runtime *runtime, KernelId kernel, int count) {
    const int grain = KERNELS[kernel].grain;
    if (grain == POINTS || grain == TEAMS)
        return divide_up(count, runtime->lanes == 1 ? runtime->group[kernel] : CPU_POINTS);
    if (grain == SUMS)
        return reduction_parts(runtime, count);
    if (runtime->lanes == 1)
        return divide_up(min_int(count, runtime->device.info.compute_units * 8192),
                         runtime->group[kernel]);
    return cpu_items(kernel, count, runtime->cores);
}

void runtime_launch(Runtime *runtime, KernelId kernel, int count, const void *args,
                    const Buffer *map_buffers, const Buffer *buffers, int buffer_count) {
    if (runtime->status != GSDF_OK || count <= 0)
        return;
    void *handles[MAX_KERNEL_BUFFERS];
    int used = 0;
    for (int i = 0; map_buffers && i < MAP_BUFFER_COUNT; i++)
        handles[used++] = map_buffers[i].handle;
    for (int i = 0; i < buffer_count; i++)
        handles[used++] = buffers[i].handle;
    assert(used == KERNELS[kernel].buffers);
    runtime->counters.launches[kernel]++;
    runtime->backend->launch(runtime, kernel, runtime_groups(runtime, kernel, count), args,
                             handles);
}
