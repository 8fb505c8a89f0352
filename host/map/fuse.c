#include "map/fuse.h"

/* The counts and the first missing blocks come back in one read, which is nearly always enough. */
enum { FIRST_READ = 31, HEADER_BYTES = MARK_HEADER * sizeof(unsigned) };

/* Samples lie at most 5 voxels apart, across the image and along the normal: less than a block. */
static MarkArgs plan_samples(const DepthImage *image, const Settings *settings) {
    const Camera *camera = &image->camera;
    const double spacing =
        5 * settings->voxel * fmin(camera->k.fx, fabs(camera->k.fy)) / settings->max_depth;
    MarkArgs args = {.camera = image->pinhole,
                     .stride = (int)clamp_double(spacing, 2, 4),
                     .steps = (int)ceil((settings->truncation - 1) / 5)};
    args.columns = padded(divide_up(camera->width, args.stride));
    args.count = args.columns * divide_up(camera->height, args.stride);
    return args;
}

/* In voxels. Weight fades to zero behind the surface; a short fade keeps thin things thin, but
 * marching cubes needs the far corners of the cells that the surface crosses. */
static double reach_behind(const Settings *settings) {
    return settings->plain ? settings->truncation
                           : fmin(settings->truncation, fmax(0.6 * settings->truncation, 3));
}

static void reserve_stamps(Fusion *fusion, const Map *map) {
    Runtime *runtime = map->runtime;
    if (fusion->slots != map->slots || fusion->stamp == INT32_MAX) {
        buffer_zero(runtime, &fusion->stamps, (size_t)map->slots * sizeof(int));
        fusion->slots = fusion->stamps.handle ? map->slots : 0;
        fusion->stamp = 0;
    }
}

static void reserve_lists(Fusion *fusion, const Map *map, size_t samples) {
    Runtime *runtime = map->runtime;
    reserve_stamps(fusion, map);
    buffer_reserve(runtime, &fusion->seen,
                   min_size(samples, (size_t)map->slots / 4) * sizeof(Block));
    if (fusion->missing.bytes < HEADER_BYTES + (samples + FIRST_READ) * sizeof(Block)) {
        buffer_zero(runtime, &fusion->missing,
                    HEADER_BYTES + (samples + FIRST_READ) * sizeof(Block));
        fusion->seen_count = fusion->missing_count = 0;
    }
}

/* Lists the touched blocks that exist in `fusion->seen`, and allocates the others. */
static gsdf_status touch_blocks(Fusion *fusion, Map *map, const DepthImage *image, MarkArgs args,
                                int *seen, gsdf_error *error) {
    reserve_lists(fusion, map, area(args.count, 2 * args.steps + 1));
    args.stamp = ++fusion->stamp;
    args.seen_before = fusion->seen_count;
    args.missing_before = fusion->missing_count;
    LAUNCH_ON_MAP(map, fuse_mark, args.count, &args, image->depth, image->normals, fusion->stamps,
                  fusion->seen, fusion->missing);
    struct {
        unsigned counts[MARK_HEADER];
        Block blocks[FIRST_READ];
    } head;
    buffer_read(map->runtime, fusion->missing, 0, &head, sizeof head);
    TRY(runtime_status(map->runtime, error));
    fusion->seen_count = head.counts[0];
    fusion->missing_count = head.counts[1];
    *seen = (int)(head.counts[0] - args.seen_before);
    const int missing = (int)(head.counts[1] - args.missing_before);
    if (missing <= FIRST_READ)
        return map_allocate(map, head.blocks, missing, error);
    SCOPED Block *blocks = NULL;
    ALLOCATE(blocks, missing, error);
    buffer_read(map->runtime, fusion->missing, HEADER_BYTES, blocks,
                (size_t)missing * sizeof *blocks);
    TRY(runtime_status(map->runtime, error));
    return map_allocate(map, blocks, missing, error);
}

gsdf_status fuse(Fusion *fusion, Map *map, const DepthImage *image, const Settings *settings,
                 Pose world_from_camera, Twist sweep, int *blocks, gsdf_error *error) {
    MarkArgs mark = plan_samples(image, settings);
    mark.grid = map_grid_at(map, pose_position(&world_from_camera));
    const Pose grid_from_camera = grid_pose(map, &mark.grid, world_from_camera);
    mark.grid_from_camera = to_rigid(grid_from_camera);
    mark.sweep = to_sweep(sweep, &image->camera);
    mark.box = grid_box(map, &mark.grid, settings);
    const int before = map->count;
    int seen;
    TRY(touch_blocks(fusion, map, image, mark, &seen, error));

    FuseArgs args = {mark.grid,
                     image->pinhole,
                     to_rigid(pose_inverse(grid_from_camera)),
                     mark.sweep,
                     seen,
                     mark.box,
                     settings->plain,
                     (float)(reach_behind(settings) * settings->voxel),
                     map->sided};
    LAUNCH_ON_MAP(map, fuse_blocks, args.count * BLOCK_VOXELS, &args, image->depth, image->normals,
                  fusion->seen);
    args.count = map->count - before;
    LAUNCH_ON_MAP(map, fuse_blocks, args.count * BLOCK_VOXELS, &args, image->depth, image->normals,
                  map->list);
    *blocks = seen + args.count;
    return runtime_status(map->runtime, error);
}

/* A pose is never exact, and a hole may be a dark or shiny thing. So a ray is free only as far as
 * all those near it are, and not at all beside a hole. */
static void find_free_depth(const Sketch *sketch, float *free_depth) {
    enum { REACH = 4 };
    const int width = sketch->camera.width, height = sketch->camera.height;
    uint16_t across[MAX_SKETCH_CELLS] = {0}; /* less 1, so that no reading is the farthest */
    for (int v = 0; v < height; v++)
        for (int u = 0; u < width; u++) {
            int least = UINT16_MAX;
            for (int x = max_int(u - REACH, 0); x <= min_int(u + REACH, width - 1); x++)
                least = min_int(least, (uint16_t)(sketch->depth[v * width + x] - 1));
            across[v * width + u] = (uint16_t)least;
        }
    memset(free_depth, 0, area(width, height) * sizeof *free_depth);
    for (int v = 1; v < height - 1; v++)
        for (int u = 1; u < width - 1; u++) {
            const uint16_t *own = sketch->depth + v * width + u;
            int least = own[0] && own[-1] && own[1] && own[-width] && own[width] ? UINT16_MAX : 0;
            for (int y = max_int(v - REACH, 0); y <= min_int(v + REACH, height - 1); y++)
                least = min_int(least, across[y * width + u]);
            free_depth[v * width + u] = (float)surely_free(sketch->metres * (float)least);
        }
}

/* The list of blocks stays on the device, so there is no wait. */
void carve(Fusion *fusion, Map *map, const Sketch *sketch, Pose world_from_camera) {
    enum { TYPICAL_BLOCKS = 512 };
    Runtime *runtime = map->runtime;
    const int cells = sketch_cells(sketch);
    const double margin = fmax(0.6 * map->truncation, 0.03);
    find_free_depth(sketch, fusion->free_depth);
    for (int i = 0; i < cells; i++)
        fusion->free_depth[i] =
            (float)clamp_double(fusion->free_depth[i] - margin, 0, 1000 * map->voxel);
    CarveArgs args = {.grid = map_grid_at(map, pose_position(&world_from_camera)),
                      .camera = to_pinhole(&sketch->camera, sketch->camera.width),
                      .count = sketch->camera.width / 2 * (sketch->camera.height / 2)};
    const Pose grid_from_camera = grid_pose(map, &args.grid, world_from_camera);
    args.grid_from_camera = to_rigid(grid_from_camera);
    args.camera_from_grid = to_rigid(pose_inverse(grid_from_camera));
    reserve_stamps(fusion, map);
    args.stamp = ++fusion->stamp;
    buffer_reserve(runtime, &fusion->carved, (size_t)(map->slots / 4 + 1) * sizeof(Block));
    buffer_zero(runtime, &fusion->carved, sizeof(Block));
    buffer_upload(runtime, &fusion->clear, fusion->free_depth, (size_t)cells * sizeof(float));
    LAUNCH_ON_MAP(map, carve_mark, args.count, &args, fusion->clear, fusion->stamps,
                  fusion->carved);
    LAUNCH_ON_MAP(map, carve_blocks, min_int(map->count, TYPICAL_BLOCKS) * BLOCK_VOXELS, &args,
                  fusion->clear, fusion->carved);
}

void fusion_release(Runtime *runtime, Fusion *fusion) {
    buffer_release(runtime, &fusion->stamps);
    buffer_release(runtime, &fusion->seen);
    buffer_release(runtime, &fusion->carved);
    buffer_release(runtime, &fusion->clear);
    buffer_release(runtime, &fusion->missing);
    *fusion = (Fusion){0};
}
