/* The OpenCL back end: one context and one in-order queue. */
#include "runtime/opencl.h"

enum { FLUSH_INTERVAL = 16 }; /* launches; a driver may hold commands back until a flush */

bool opencl_check(Runtime *runtime, cl_int code, const char *doing) {
    const char *name = runtime->device.info.name;
    if (code == CL_MEM_OBJECT_ALLOCATION_FAILURE || code == CL_OUT_OF_HOST_MEMORY)
        runtime_fail(runtime, GSDF_ERROR_MEMORY,
                     "%s ran out of memory in %s; close other programs, use a larger --voxel or "
                     "choose another --device",
                     name, doing);
    else if (code != CL_SUCCESS)
        runtime_fail(runtime, GSDF_ERROR_DEVICE,
                     "%s failed in %s with OpenCL error %d; update its driver or choose another "
                     "--device, such as native",
                     name, doing, code);
    return code == CL_SUCCESS;
}

/* Every command has finished when this is called. */
static void collect_results(Runtime *runtime) {
    OpenCl *cl = runtime->state;
    stage_deliver(&cl->pinned);
    for (int i = 0; i < cl->event_count; i++) {
        cl_event event = cl->events[i].event;
        cl_ulong start = 0, end = 0;
        api.clGetEventProfilingInfo(event, CL_PROFILING_COMMAND_START, sizeof start, &start, NULL);
        api.clGetEventProfilingInfo(event, CL_PROFILING_COMMAND_END, sizeof end, &end, NULL);
        runtime->counters.kernel_seconds[cl->events[i].kernel] +=
            end > start ? 1e-9 * (double)(end - start) : 0;
        api.clReleaseEvent(event);
    }
    cl->event_count = 0;
}

static void wait_for_queue(Runtime *runtime) {
    OpenCl *cl = runtime->state;
    if (cl->queue) {
        /* Without a new command, Mesa 22's rusticl does not wait for those that were flushed. */
        api.clEnqueueMarkerWithWaitList(cl->queue, 0, NULL, NULL);
        opencl_check(runtime, api.clFinish(cl->queue), "a wait");
    }
    collect_results(runtime);
}

static void close_device(Runtime *runtime) {
    OpenCl *cl = runtime->state;
    wait_for_queue(runtime);
    while (cl->pinned.count > 0)
        pinned_release(runtime, cl->pinned.ranges->data);
    wait_for_queue(runtime);
    blas_close(runtime);
    for (int i = 0; i < KERNEL_COUNT; i++)
        if (cl->kernels[i])
            api.clReleaseKernel(cl->kernels[i]);
    if (cl->program)
        api.clReleaseProgram(cl->program);
    if (cl->queue)
        api.clReleaseCommandQueue(cl->queue);
    if (cl->context)
        api.clReleaseContext(cl->context);
    free(cl);
}

/* While a buffer is made or first used, these mean that there is no room for it. */
static bool check_room(Runtime *runtime, cl_int code, const char *doing) {
    const bool no_room = code == CL_OUT_OF_RESOURCES || code == CL_INVALID_BUFFER_SIZE;
    return opencl_check(runtime, no_room ? CL_MEM_OBJECT_ALLOCATION_FAILURE : code, doing);
}

static void zero_buffer(Runtime *runtime, void *handle, size_t bytes) {
    const OpenCl *cl = runtime->state;
    const cl_int zero = 0;
    check_room(
        runtime,
        api.clEnqueueFillBuffer(cl->queue, handle, &zero, sizeof zero, 0, bytes, 0, NULL, NULL),
        "a fill");
}

static void *create_buffer(Runtime *runtime, size_t bytes, const void *lent) {
    const OpenCl *cl = runtime->state;
    cl_int code;
    cl_mem memory = api.clCreateBuffer(
        cl->context, lent ? CL_MEM_READ_ONLY | CL_MEM_USE_HOST_PTR : CL_MEM_READ_WRITE, bytes,
        (void *)lent, &code);
    if (!check_room(runtime, code, "an allocation"))
        return NULL;
    /* Drivers allocate on first use. Using a large buffer now makes a failure come while it can be
     * mended. */
    if (!lent && bytes >= 1 << 20)
        zero_buffer(runtime, memory, 4);
    if (runtime->status == GSDF_OK)
        return memory;
    api.clReleaseMemObject(memory);
    return NULL;
}

static void release_buffer(void *handle) {
    api.clReleaseMemObject(handle);
}

static bool write_buffer(Runtime *runtime, void *handle, size_t offset, const void *data,
                         size_t bytes) {
    OpenCl *cl = runtime->state;
    const void *source = stage_write(&cl->pinned, data, bytes);
    opencl_check(
        runtime,
        api.clEnqueueWriteBuffer(cl->queue, handle, CL_FALSE, offset, bytes, source, 0, NULL, NULL),
        "a write");
    return source != data;
}

static void read_buffer(Runtime *runtime, void *handle, size_t offset, void *data, size_t bytes,
                        bool wait) {
    OpenCl *cl = runtime->state;
    opencl_check(runtime,
                 api.clEnqueueReadBuffer(cl->queue, handle, wait, offset, bytes,
                                         stage_read(&cl->pinned, data, bytes), 0, NULL, NULL),
                 "a read");
    if (wait)
        collect_results(runtime);
}

static void flush_queue(Runtime *runtime) {
    OpenCl *cl = runtime->state;
    cl->unflushed = 0;
    opencl_check(runtime, api.clFlush(cl->queue), "a flush");
}

static void launch(Runtime *runtime, KernelId id, int groups, const void *args, void **handles) {
    OpenCl *cl = runtime->state;
    cl_kernel kernel = cl->kernels[id];
    if (cl->event_count == MAX_EVENTS)
        wait_for_queue(runtime);
    cl_int code = api.clSetKernelArg(kernel, 0, KERNELS[id].args_size, args);
    Bindings *bound = &cl->bindings[id];
    for (int i = 0; i < KERNELS[id].buffers && code == CL_SUCCESS; i++) {
        if (runtime->releases >= bound->until || handles[i] != bound->handles[i])
            code = api.clSetKernelArg(kernel, (cl_uint)i + 1, sizeof handles[i], &handles[i]);
        bound->handles[i] = handles[i];
    }
    bound->until = code == CL_SUCCESS ? runtime->releases + 1 : 0;
    const size_t local = (size_t)runtime->group[id], global = local * (size_t)groups;
    cl_event *event = runtime->profile ? &cl->events[cl->event_count].event : NULL;
    if (code == CL_SUCCESS)
        code =
            api.clEnqueueNDRangeKernel(cl->queue, kernel, 1, NULL, &global, &local, 0, NULL, event);
    if (opencl_check(runtime, code, KERNELS[id].name) && event)
        cl->events[cl->event_count++].kernel = id;
    if (++cl->unflushed == FLUSH_INTERVAL)
        flush_queue(runtime);
}

static const Backend OPENCL = {close_device, create_buffer, release_buffer, write_buffer,
                               zero_buffer,  read_buffer,   launch,         wait_for_queue,
                               flush_queue,  blas_gram,     pinned_create,  pinned_release};

void opencl_open(Runtime *runtime) {
    OpenCl *cl = runtime->state = allocate(1, sizeof *cl);
    runtime->backend = &OPENCL;
    if (!cl) {
        runtime->status = OUT_OF_MEMORY(&runtime->error);
        return;
    }
    cl_device_id device = runtime->device.id;
    cl_int code;
    cl->context = api.clCreateContext(NULL, 1, &device, NULL, NULL, &code);
    if (!opencl_check(runtime, code, "creating a context"))
        return;
    cl->queue = api.clCreateCommandQueue(cl->context, device,
                                         runtime->profile ? CL_QUEUE_PROFILING_ENABLE : 0, &code);
    if (opencl_check(runtime, code, "creating a queue"))
        opencl_build(runtime);
    if (runtime->status == GSDF_OK)
        stage_create(runtime);
}
