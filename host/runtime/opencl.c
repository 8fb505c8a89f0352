/* The OpenCL back end: one context and one in-order queue. */
#include "runtime/opencl.h"

#include <clblast_c.h>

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

/* Every launch has finished when this is called. */
static void count_events(Runtime *runtime) {
    OpenCl *cl = runtime->state;
    for (int i = 0; i < cl->event_count; i++) {
        cl_event event = cl->events[i].event;
        cl_ulong start = 0, end = 0;
        clGetEventProfilingInfo(event, CL_PROFILING_COMMAND_START, sizeof start, &start, NULL);
        clGetEventProfilingInfo(event, CL_PROFILING_COMMAND_END, sizeof end, &end, NULL);
        runtime->counters.kernel_seconds[cl->events[i].kernel] +=
            end > start ? 1e-9 * (double)(end - start) : 0;
        clReleaseEvent(event);
    }
    cl->event_count = 0;
}

static void wait_for_queue(Runtime *runtime) {
    OpenCl *cl = runtime->state;
    if (cl->queue)
        opencl_check(runtime, clFinish(cl->queue), "a wait");
    count_events(runtime);
}

static void close_device(Runtime *runtime) {
    OpenCl *cl = runtime->state;
    wait_for_queue(runtime);
    if (cl->blas_used)
        CLBlastClearCache(); /* its programs would keep the context alive */
    for (int i = 0; i < KERNEL_COUNT; i++)
        if (cl->kernels[i])
            clReleaseKernel(cl->kernels[i]);
    if (cl->program)
        clReleaseProgram(cl->program);
    if (cl->queue)
        clReleaseCommandQueue(cl->queue);
    if (cl->context)
        clReleaseContext(cl->context);
    free(cl);
}

static void zero_buffer(Runtime *runtime, void *handle, size_t bytes) {
    const OpenCl *cl = runtime->state;
    const cl_int zero = 0;
    opencl_check(
        runtime,
        clEnqueueFillBuffer(cl->queue, handle, &zero, sizeof zero, 0, bytes, 0, NULL, NULL),
        "a fill");
}

static void *create_buffer(Runtime *runtime, size_t bytes, const void *lent) {
    const OpenCl *cl = runtime->state;
    cl_int code;
    cl_mem memory = clCreateBuffer(
        cl->context, lent ? CL_MEM_READ_ONLY | CL_MEM_USE_HOST_PTR : CL_MEM_READ_WRITE, bytes,
        (void *)lent, &code);
    if (!opencl_check(runtime, code, "an allocation"))
        return NULL;
    /* Drivers allocate on first use. Using a large buffer now makes a failure come while it can be
     * mended. */
    if (!lent && bytes >= 1 << 20)
        zero_buffer(runtime, memory, 4);
    if (runtime->status == GSDF_OK)
        return memory;
    clReleaseMemObject(memory);
    return NULL;
}

static void release_buffer(void *handle) {
    clReleaseMemObject(handle);
}

static void write_buffer(Runtime *runtime, void *handle, const void *data, size_t bytes) {
    const OpenCl *cl = runtime->state;
    opencl_check(runtime,
                 clEnqueueWriteBuffer(cl->queue, handle, CL_FALSE, 0, bytes, data, 0, NULL, NULL),
                 "a write");
}

static void read_buffer(Runtime *runtime, void *handle, size_t offset, void *data, size_t bytes) {
    const OpenCl *cl = runtime->state;
    opencl_check(
        runtime,
        clEnqueueReadBuffer(cl->queue, handle, CL_TRUE, offset, bytes, data, 0, NULL, NULL),
        "a read");
    count_events(runtime);
}

static void launch(Runtime *runtime, KernelId id, int groups, const void *args, void **handles) {
    OpenCl *cl = runtime->state;
    cl_kernel kernel = cl->kernels[id];
    if (cl->event_count == MAX_EVENTS)
        wait_for_queue(runtime);
    cl_int code = clSetKernelArg(kernel, 0, KERNELS[id].args_size, args);
    for (int i = 0; i < KERNELS[id].buffers && code == CL_SUCCESS; i++)
        code = clSetKernelArg(kernel, (cl_uint)i + 1, sizeof handles[i], &handles[i]);
    const size_t local = (size_t)runtime->group[id], global = local * (size_t)groups;
    cl_event *event = runtime->profile ? &cl->events[cl->event_count].event : NULL;
    if (code == CL_SUCCESS)
        code = clEnqueueNDRangeKernel(cl->queue, kernel, 1, NULL, &global, &local, 0, NULL, event);
    if (opencl_check(runtime, code, KERNELS[id].name) && event)
        cl->events[cl->event_count++].kernel = id;
}

static bool gram(Runtime *runtime, void *matrix, int rows, int columns, void *product) {
    OpenCl *cl = runtime->state;
    /* CLBlast's tuned kernels need work-groups of up to 256. */
    if (cl->blas_failed || runtime->device.largest_group < 256 ||
        environment_number("GSDF_NO_CLBLAST", 0))
        return false;
    const size_t k = (size_t)rows, n = (size_t)columns;
    zero_buffer(runtime, product, n * n * sizeof(float)); /* 0 times a stray NaN is NaN */
    cl->blas_used = true;
    cl->blas_failed = CLBlastSgemm(CLBlastLayoutColMajor, CLBlastTransposeYes, CLBlastTransposeNo,
                                   n, n, k, 1, matrix, 0, k, matrix, 0, k, 0, product, 0, n,
                                   &cl->queue, NULL) != CLBlastSuccess;
    return !cl->blas_failed;
}

static const Backend OPENCL = {close_device, create_buffer,  release_buffer,
                               write_buffer, zero_buffer,    read_buffer,
                               launch,       wait_for_queue, gram};

void opencl_open(Runtime *runtime) {
    OpenCl *cl = runtime->state = allocate(1, sizeof *cl);
    runtime->backend = &OPENCL;
    if (!cl) {
        runtime->status = OUT_OF_MEMORY(&runtime->error);
        return;
    }
    cl_device_id device = runtime->device.id;
    cl_int code;
    cl->context = clCreateContext(NULL, 1, &device, NULL, NULL, &code);
    if (!opencl_check(runtime, code, "creating a context"))
        return;
    cl->queue = clCreateCommandQueue(cl->context, device,
                                     runtime->profile ? CL_QUEUE_PROFILING_ENABLE : 0, &code);
    if (opencl_check(runtime, code, "creating a queue"))
        opencl_build(runtime);
}
