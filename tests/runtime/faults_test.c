/* What real drivers and libraries do wrong, forced on an OpenCL device of the CPU. */
#include "support.h"

#include "runtime/opencl.h"

#include <clblast_c.h>

static gsdf_engine *opencl_engine(void) {
    gsdf_engine_options options = usual_options(0.04);
    options.device = "pocl";
    return engine_with(options);
}

/* Returns whether CLBlast made the product. */
static bool check_product(Runtime *runtime, int rows, int columns) {
    SCOPED float *matrix = allocate(area(rows, columns), sizeof(float));
    SCOPED float *found = allocate(area(columns, columns), sizeof(float));
    Random random = {5};
    for (size_t i = 0; i < area(rows, columns); i++)
        matrix[i] = (float)random_normal(&random);
    Buffer in = {0}, out = {0};
    buffer_upload(runtime, &in, matrix, area(rows, columns) * sizeof(float));
    buffer_reserve(runtime, &out, area(columns, columns) * sizeof(float));
    const bool by_blas = runtime_gram(runtime, in, rows, columns, out);
    buffer_read(runtime, out, 0, found, out.bytes);
    OK(runtime_status(runtime, &failure));
    for (int a = 0; a < columns; a += 7)
        for (int b = 0; b <= a; b++) {
            double sum = 0;
            for (int k = 0; k < rows; k++)
                sum += (double)matrix[a * rows + k] * matrix[b * rows + k];
            ck_assert_msg(fabs(found[a * columns + b] - sum) < 1e-4 * rows, "entry %d, %d is wrong",
                          a, b);
        }
    buffer_release(runtime, &in);
    buffer_release(runtime, &out);
    return by_blas;
}

TAGGED_TEST(clblasts_bad_parameters_are_not_used, "slow pocl", 1) {
    ENGINE engine = opencl_engine();
    const char *names[] = {"GEMMK", "KREG", "KWG", "KWI", "MDIMA", "MDIMC", "MWG", "NDIMB",
                           "NDIMC", "NWG",  "SA",  "SB",  "STRM",  "STRN",  "VWM", "VWN"};
    const size_t values[] = {1, 4, 1, 1, 8, 8, 64, 8, 8, 32, 0, 0, 0, 0, 4, 4}, always[] = {1};
    const char *threshold[] = {"XGEMM_MIN_INDIRECT_SIZE"};
    cl_device_id device = engine->runtime->device.id;
    ck_assert(
        CLBlastOverrideParameters(device, "Xgemm", CLBlastPrecisionSingle, 16, names, values) == 0);
    ck_assert(CLBlastOverrideParameters(device, "GemmRoutine", CLBlastPrecisionSingle, 1, threshold,
                                        always) == 0);
    ck_assert(check_product(engine->runtime, 1024, 181));
}

static bool claim_success(Runtime *runtime, void *matrix, int rows, int columns, void *product) {
    runtime->backend->zero(runtime, product, area(columns, columns) * sizeof(float));
    return true;
}

DEVICE_TEST(a_wrong_product_is_caught_and_made_again_in_slices) {
    ENGINE engine = make_engine(0.04);
    const Backend *real = engine->runtime->backend;
    Backend lying = *real;
    lying.gram = claim_success;
    engine->runtime->backend = &lying;
    ck_assert(!check_product(engine->runtime, 9008, 31));
    engine->runtime->backend = real;
}

static struct OpenClApi driver;
static cl_int refusal;

static cl_mem refuse_large_buffers(cl_context context, cl_mem_flags flags, size_t bytes, void *host,
                                   cl_int *code) {
    if (bytes % BLOCK_BYTES != 0 || bytes < 8 * BLOCK_BYTES || host)
        return driver.clCreateBuffer(context, flags, bytes, host, code);
    *code = refusal;
    return NULL;
}

TAGGED_TEST(after_any_allocation_error_the_map_moves_to_the_host, "slow pocl", 4) {
    const cl_int codes[] = {CL_OUT_OF_RESOURCES, CL_MEM_OBJECT_ALLOCATION_FAILURE,
                            CL_OUT_OF_HOST_MEMORY, CL_INVALID_BUFFER_SIZE};
    ENGINE engine = opencl_engine();
    SYNTH synth = make_synth("hall", 160, 0);
    fuse_frames(engine, synth, 0, 1, 1);
    driver = api;
    refusal = codes[_i];
    api.clCreateBuffer = refuse_large_buffers;
    gsdf_status status = GSDF_OK;
    for (int i = 1; i < 2000 && status == GSDF_OK; i += 40) {
        Pose truth;
        gsdf_frame frame = frame_of(synth, i, &truth);
        frame.pose = &truth;
        status = gsdf_engine_push(engine, &frame, NULL, &failure);
    }
    api = driver;
    OK(status);
    ABOVE(engine->model.map.paging.away, 0);
    const int blocks = stats_of(engine).blocks;
    OK(gsdf_engine_save(engine, "map", &failure));
    OK(gsdf_engine_load(engine, "map", &failure));
    ck_assert(blocks > 100 && stats_of(engine).blocks == blocks);
}
