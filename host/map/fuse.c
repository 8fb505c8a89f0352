#include "map/fuse.h"

#include "map/paging.h"

/* Samples lie at most 5 voxels apart, across the image and along the normal: less than a block. */
static MarkArgs plan_samples(const DepthImage *image, const Settings *settings) {
    const Camera *camera = &image->camera;
    const double spacing =
        5 * settings->voxel * fmin(fabs(camera->k.fx), fabs(camera->k.fy)) / settings->max_depth;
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
    if (fusion->slots != map->slots || fusion->stamp > INT32_MAX / 2) {
        buffer_zero(runtime, &fusion->stamps, (size_t)map->slots * sizeof(int));
        fusion->slots = fusion->stamps.handle ? map->slots : 0;
        fusion->stamp = 0;
        fusion->is_watched = false;
    }
}

void fusion_look_ahead(Fusion *fusion, const Map *map, DepthImage *image, const Settings *settings,
                       const Grid *grid, Buffer viewpoint) {
    Runtime *runtime = map->runtime;
    MarkArgs args = plan_samples(image, settings);
    const size_t samples = area(args.count, 2 * args.steps + 1);
    depth_complete(runtime, image);
    reserve_stamps(fusion, map);
    buffer_reserve(runtime, &fusion->seen,
                   min_size(samples, (size_t)map->slots / 4) * sizeof(Block));
    buffer_reserve(runtime, &fusion->missing,
                   sizeof(MarkHeader) + (samples + FIRST_READ) * sizeof(Block));
    buffer_zero(runtime, &fusion->missing, sizeof(MarkHeader));
    args.grid = *grid;
    args.box = grid_box(map, grid, settings);
    args.stamp = ++fusion->stamp;
    LAUNCH_ON_MAP(map, fuse_mark, args.count, &args, viewpoint, image->depth, image->normals,
                  fusion->stamps, fusion->seen, fusion->missing);
    buffer_fetch(runtime, fusion->missing, offsetof(MarkHeader, counts), &fusion->marks,
                 sizeof fusion->marks);
    fusion->marked.image = 0;
}

void fusion_expect(Fusion *fusion, const Map *map, const DepthImage *image, Pose world_from_camera,
                   Twist shutter) {
    fusion->marked =
        (MarkKey){image->serial, map->count, map->paging.moves, world_from_camera, shutter};
}

static bool is_expected(const MarkKey *marked, const Map *map, const DepthImage *image, Pose pose,
                        Twist shutter) {
    return marked->image == image->serial && marked->blocks == map->count &&
           marked->moves == map->paging.moves &&
           twist_size(pose_difference(marked->pose, pose), 1) < 1e-6 &&
           twist_size(twist_add(marked->shutter, twist_scale(shutter, -1)), 1) < 1e-6;
}

/* Adds nothing if making room for them has moved blocks, since the marks then no longer hold. */
static gsdf_status allocate_missing(Fusion *fusion, Map *map, gsdf_error *error) {
    const unsigned moves = map->paging.moves;
    int count = fusion->marks.counts.missing;
    SCOPED Block *many = NULL;
    if (count > FIRST_READ) {
        ALLOCATE(many, count, error);
        buffer_read(map->runtime, fusion->missing, sizeof(MarkHeader), many,
                    (size_t)count * sizeof *many);
    }
    TRY(runtime_status(map->runtime, error));
    Block *blocks = many ? many : fusion->marks.missing;
    count = sort_distinct_blocks(blocks, count);
    TRY(map_reserve(map, count, error));
    return map->paging.moves == moves ? map_allocate(map, blocks, count, error) : GSDF_OK;
}

gsdf_status fuse(Fusion *fusion, Map *map, DepthImage *image, const Settings *settings,
                 Pose world_from_camera, Twist shutter, int *blocks, gsdf_error *error) {
    Grid grid = map_grid_at(map, pose_position(&world_from_camera));
    const Pose grid_from_camera = grid_pose(map, &grid, world_from_camera);
    const Viewpoint viewpoint = {to_rigid(grid_from_camera), to_shutter(shutter, &image->camera)};
    const int before = map->count;
    bool is_marked = is_expected(&fusion->marked, map, image, world_from_camera, shutter);
    fusion->marked.image = 0;
    map_begin_view(map, world_from_camera, &image->camera, settings->max_depth);
    for (unsigned moves = map->paging.moves - 1; moves != map->paging.moves; is_marked = false) {
        while (!is_marked) {
            grid = map_grid_at(map, pose_position(&world_from_camera)); /* the table may grow */
            buffer_upload(map->runtime, &fusion->viewpoint, &viewpoint, sizeof viewpoint);
            fusion_look_ahead(fusion, map, image, settings, &grid, fusion->viewpoint);
            runtime_wait(map->runtime);
            is_marked = !map_serve_faults(map);
        }
        moves = map->paging.moves;
        TRY(allocate_missing(fusion, map, error));
    }

    const int seen = fusion->marks.counts.seen;
    *blocks = seen + map->count - before;
    const FuseArgs args = {grid,
                           image->pinhole,
                           to_rigid(pose_inverse(grid_from_camera)),
                           viewpoint.shutter,
                           *blocks,
                           grid_box(map, &grid, settings),
                           settings->plain,
                           (float)(reach_behind(settings) * settings->voxel),
                           map->sided,
                           seen};
    LAUNCH_ON_MAP(map, fuse_blocks, args.count * BLOCK_VOXELS, &args, image->depth, image->normals,
                  fusion->seen, map->list.handle ? map->list : fusion->seen);
    return runtime_status(map->runtime, error);
}

/* A pose is seldom exact, and a hole may be a dark or shiny thing. So a ray is free only as far as
 * all those within `reach` cells are, and not at all beside a hole. */
enum { REACH = 4 };
WIDE_VECTORS static void find_free_depth(const CoarseImage *coarse, int reach, float *free_depth) {
    const int width = coarse->camera.width, height = coarse->camera.height;
    memset(free_depth, 0, area(width, height) * sizeof *free_depth);
    uint16_t least[MAX_COARSE_CELLS];
    coarse_least(coarse, reach, reach, least);
    for (int row = width; row < (height - 1) * width; row += width)
        for (int i = row + 1; i < row + width - 1; i++) {
            const uint16_t *own = coarse->depth + i;
            const int is_read = (own[0] != 0) & (own[-1] != 0) & (own[1] != 0) &
                                (own[-width] != 0) & (own[width] != 0);
            free_depth[i] = surely_free(coarse->metres * (float)(is_read * least[i]));
        }
}

/* The list of blocks stays on the device, so there is no wait. */
void carve(Fusion *fusion, Map *map, const CoarseImage *coarse, Pose world_from_camera,
           bool is_resting) {
    enum { TYPICAL_BLOCKS = 512 };
    Runtime *runtime = map->runtime;
    const int cells = coarse_cells(coarse);
    const double margin = fmax(0.6 * map->truncation, 0.03);
    find_free_depth(coarse, is_resting ? 1 : REACH, fusion->free_depth);
    for (int i = 0; i < cells; i++)
        fusion->free_depth[i] =
            (float)clamp_double(fusion->free_depth[i] - margin, 0, 1000 * map->voxel);
    CarveArgs args = {.grid = map_grid_at(map, pose_position(&world_from_camera)),
                      .camera = to_pinhole(&coarse->camera, coarse->camera.width),
                      .count = coarse->camera.width / 2 * (coarse->camera.height / 2)};
    const Pose grid_from_camera = grid_pose(map, &args.grid, world_from_camera);
    args.grid_from_camera = to_rigid(grid_from_camera);
    args.camera_from_grid = to_rigid(pose_inverse(grid_from_camera));
    reserve_stamps(fusion, map);
    buffer_reserve(runtime, &fusion->carved, (size_t)(map->slots / 4 + 1) * sizeof(Block));
    buffer_upload(runtime, &fusion->clear, fusion->free_depth, (size_t)cells * sizeof(float));
    map_begin_view(map, world_from_camera, &coarse->camera, coarse->metres * COARSE_UNITS / 1.5);
    do {
        args.stamp = ++fusion->stamp;
        buffer_zero(runtime, &fusion->carved, sizeof(Block));
        LAUNCH_ON_MAP(map, carve_mark, args.count, &args, fusion->clear, fusion->stamps,
                      fusion->carved);
    } while (map_serve_faults(map));
    LAUNCH_ON_MAP(map, carve_blocks, min_int(map->count, TYPICAL_BLOCKS) * BLOCK_VOXELS, &args,
                  fusion->clear, fusion->carved);
}

void fusion_release(Runtime *runtime, Fusion *fusion) {
    buffer_release(runtime, &fusion->viewpoint);
    buffer_release(runtime, &fusion->stamps);
    buffer_release(runtime, &fusion->seen);
    buffer_release(runtime, &fusion->carved);
    buffer_release(runtime, &fusion->clear);
    buffer_release(runtime, &fusion->missing);
    *fusion = (Fusion){0};
}

gsdf_status fusion_list_changes(Fusion *fusion, const Map *map, int stamp, Block **blocks,
                                int *count, gsdf_error *error) {
    Runtime *runtime = map->runtime;
    const BlocksArgs args = {
        .grid = map_grid_at(map, (Vec){0, 0, 0}), .count = fusion->slots, .stamp = stamp};
    buffer_reserve(runtime, &fusion->carved, (size_t)(map->slots / 4 + 1) * sizeof(Block));
    buffer_zero(runtime, &fusion->carved, sizeof(Block));
    LAUNCH_ON_MAP(map, blocks_stamped, args.count, &args, fusion->stamps, fusion->carved);
    buffer_read(runtime, fusion->carved, 0, count, sizeof *count);
    ALLOCATE(*blocks, *count, error);
    buffer_read(runtime, fusion->carved, sizeof(Block), *blocks, (size_t)*count * sizeof(Block));
    return runtime_status(runtime, error);
}
