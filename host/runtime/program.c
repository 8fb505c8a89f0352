/* Builds the embedded kernels for an OpenCL device. */
#include "runtime/cache.h"
#include "runtime/opencl.h"

static const unsigned char SOURCE[] = {
#include "kernel_source.h"
};

enum { GPU_GROUP_SIZE = 64 }; /* whole warps and wavefronts on every vendor's GPU */

/* GSDF_SHAPE is gpu, or cpu with an optional number of lanes. */
static int choose_lanes(const Device *device) {
    const char *shape = getenv("GSDF_SHAPE");
    int width = device->info.type == GSDF_DEVICE_CPU ? device->vector_width : 1;
    if (shape && strcasecmp(shape, "gpu") == 0)
        width = 1;
    else if (shape && strncasecmp(shape, "cpu", 3) == 0)
        width = max_int(4, shape[3] ? (int)strtol(shape + 3, NULL, 10) : device->vector_width);
    return width >= 16 ? 16 : width >= 8 ? 8 : width >= 4 ? 4 : 1;
}

typedef struct {
    char text[96];
} Options;

static int group_size_for(int lanes) {
    return lanes == 1 ? GPU_GROUP_SIZE : 1;
}

static Options options_for(int lanes) {
    Options options;
    snprintf(options.text, sizeof options.text, "-cl-std=CL1.2 -w -DLANES=%d -DGROUP_SIZE=%d",
             lanes, group_size_for(lanes));
    return options;
}

uint64_t opencl_identity(const Device *device) {
    const Options options = options_for(choose_lanes(device));
    const char *texts[] = {options.text, device->info.platform, device->info.name,
                           device->info.driver};
    uint64_t hash = hash_bytes(HASH_START, SOURCE, sizeof SOURCE);
    for (int i = 0; i < COUNT_OF(texts); i++)
        hash = hash_bytes(hash, texts[i], strlen(texts[i]) + 1);
    return hash;
}

static bool load_binary(Runtime *runtime, const char *options) {
    OpenCl *cl = runtime->state;
    cl_device_id device = runtime->device.id;
    RELEASED_BY(bytes_release) Bytes binary = {0};
    if (!cache_load(runtime->identity, "bin", &binary))
        return false;
    const unsigned char *data = binary.data;
    cl_program program =
        api.clCreateProgramWithBinary(cl->context, 1, &device, &binary.size, &data, NULL, NULL);
    if (program && api.clBuildProgram(program, 1, &device, options, NULL, NULL) == CL_SUCCESS)
        cl->program = program;
    else if (program)
        api.clReleaseProgram(program);
    return cl->program != NULL;
}

static void store_binary(const Runtime *runtime) {
    const OpenCl *cl = runtime->state;
    size_t size = 0;
    api.clGetProgramInfo(cl->program, CL_PROGRAM_BINARY_SIZES, sizeof size, &size, NULL);
    SCOPED unsigned char *binary = size ? allocate(size, 1) : NULL;
    if (binary && api.clGetProgramInfo(cl->program, CL_PROGRAM_BINARIES, sizeof binary, &binary,
                                       NULL) == CL_SUCCESS)
        cache_store(runtime->identity, "bin", binary, size);
}

static void compile_source(Runtime *runtime, const char *options) {
    OpenCl *cl = runtime->state;
    cl_device_id device = runtime->device.id;
    const char *source = (const char *)SOURCE;
    const size_t length = sizeof SOURCE;
    cl_int code;
    cl->program = api.clCreateProgramWithSource(cl->context, 1, &source, &length, &code);
    if (!opencl_check(runtime, code, "reading the kernels"))
        return;
    code = api.clBuildProgram(cl->program, 1, &device, options, NULL, NULL);
    if (code == CL_SUCCESS) {
        store_binary(runtime);
        return;
    }
    size_t size = 0;
    api.clGetProgramBuildInfo(cl->program, device, CL_PROGRAM_BUILD_LOG, 0, NULL, &size);
    SCOPED char *log = allocate(size + 1, 1);
    if (log)
        api.clGetProgramBuildInfo(cl->program, device, CL_PROGRAM_BUILD_LOG, size, log, NULL);
    runtime_fail(
        runtime, GSDF_ERROR_DEVICE,
        "%s cannot build the kernels (OpenCL error %d); update its driver or choose another "
        "--device. The build log:\n%s",
        runtime->device.info.name, code, log ? log : "");
}

static void create_kernels(Runtime *runtime, int group_size) {
    OpenCl *cl = runtime->state;
    for (int i = 0; i < KERNEL_COUNT && runtime->status == GSDF_OK; i++) {
        cl_int code;
        size_t limit = 1;
        cl->kernels[i] = api.clCreateKernel(cl->program, KERNELS[i].name, &code);
        if (opencl_check(runtime, code, KERNELS[i].name))
            api.clGetKernelWorkGroupInfo(cl->kernels[i], runtime->device.id,
                                         CL_KERNEL_WORK_GROUP_SIZE, sizeof limit, &limit, NULL);
        const int wanted = KERNELS[i].grain == TEAMS && group_size > 1 ? TEAM_SIZE : group_size;
        runtime->group[i] = max_int(
            1, (int)min_size(min_size(limit, runtime->device.largest_group), (size_t)wanted));
    }
}

void opencl_build(Runtime *runtime) {
    const double start = seconds_now();
    runtime->lanes = choose_lanes(&runtime->device);
    const Options options = options_for(runtime->lanes);
    runtime->identity = opencl_identity(&runtime->device);
    runtime->counters.from_cache = load_binary(runtime, options.text);
    if (!runtime->counters.from_cache)
        compile_source(runtime, options.text);
    create_kernels(runtime, group_size_for(runtime->lanes));
    runtime->counters.compile_seconds = seconds_now() - start;
}
