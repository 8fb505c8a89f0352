/* Following the map: the blocks that changed renew their cells' sites, and the sites spread along
 * those lines of the grid that they change. */
#include "field/field.h"

#include "map/paging.h"

enum { TILE_MET = 1, TILE_CHANGED = 2 };
enum { TILES_AT_ONCE = 4096, CPU_WORKERS = 64, GPU_WORKERS = 16384 };

static int tiles_along(const DistanceField *field, int axis) {
    return field->cells.size[axis] / FIELD_TILE;
}

/* A voxel's surface point lies within half a voxel of it. */
static void touch_tiles(DistanceField *field, const Map *map, Block block) {
    const Vec centre = field_locate(field, block_centre(map, block));
    const double half = 0.501 * BLOCK_SIDE * map->voxel / field->voxel;
    int low[3], high[3];
    for (int axis = 0; axis < 3; axis++) {
        const double at = vec_at(centre, axis) + 0.5, last = tiles_along(field, axis) - 1;
        low[axis] = (int)clamp_double((at - half) / FIELD_TILE, 0, last);
        high[axis] = (int)clamp_double((at + half) / FIELD_TILE, 0, last);
    }
    for (int x = low[0]; x <= high[0]; x++)
        for (int y = low[1]; y <= high[1]; y++)
            for (int z = low[2]; z <= high[2]; z++)
                field->tiles[(x * tiles_along(field, 1) + y) * tiles_along(field, 2) + z] =
                    TILE_MET | TILE_CHANGED;
}

static gsdf_status touch_changed(DistanceField *field, const FieldSource *source,
                                 gsdf_error *error) {
    const Map *map = source->map;
    SCOPED Block *blocks = NULL;
    int count = 0;
    if (field->blocks > 0)
        TRY(fusion_list_changes(source->fusion, map, field->stamp, &blocks, &count, error));
    for (int i = 0; i < count; i++)
        touch_tiles(field, map, blocks[i]);
    for (int i = field->blocks; i < map->count; i++)
        touch_tiles(field, map, map->blocks[i]);
    return GSDF_OK;
}

static gsdf_status renew_tiles(DistanceField *field, Map *map, const int *tiles, int count,
                               gsdf_error *error) {
    FieldSitesArgs args = {.grid = map_grid_at(map, field->origin),
                           .cells = field->cells,
                           .ratio = (float)(field->voxel / map->voxel),
                           .count = count * FIELD_TILE_CELLS};
    vec_store_floats(
        vec_scale(vec_sub(field->origin, grid_origin(map, &args.grid)), 1 / map->voxel),
        args.first);
    buffer_upload(field->runtime, &field->input, tiles, (size_t)count * sizeof *tiles);
    map_begin_work(map);
    do
        LAUNCH_ON_MAP(map, field_sites, args.count, &args, field->input, field->sites,
                      field->states, field->stale);
    while (map_serve_faults(map));
    return runtime_finish(field->runtime, error);
}

static gsdf_status renew_sites(DistanceField *field, Map *map, gsdf_error *error) {
    const double blocks_a_tile = pow(FIELD_TILE * field->voxel / map->voxel / BLOCK_SIDE + 1, 3);
    const int most =
        (int)clamp_double(map_chunk(map, 8 * TILES_AT_ONCE) / blocks_a_tile, 1, TILES_AT_ONCE);
    int tiles[TILES_AT_ONCE], count = 0;
    uint8_t *tile = field->tiles;
    const Cells *cells = &field->cells;
    for (int x = 0; x < cells->size[0]; x += FIELD_TILE)
        for (int y = 0; y < cells->size[1]; y += FIELD_TILE)
            for (int z = 0; z < cells->size[2]; z += FIELD_TILE, tile++) {
                if (!(*tile & TILE_CHANGED))
                    continue;
                *tile = TILE_MET;
                tiles[count++] = x << cells->shift[0] | y << cells->shift[1] | z;
                if (count == most)
                    TRY(renew_tiles(field, map, tiles, count, error));
                count %= most;
            }
    return count ? renew_tiles(field, map, tiles, count, error) : GSDF_OK;
}

/* A worker has one stack, and takes lines in turn: on a CPU in runs that share their cache lines,
 * and on a GPU with its stack interleaved with its neighbours'. */
static gsdf_status spread(DistanceField *field, gsdf_error *error) {
    Runtime *runtime = field->runtime;
    const int *size = field->cells.size, longest = max_int(size[0], max_int(size[1], size[2]));
    const bool is_gpu = runtime_has_gpu_shape(runtime);
    const size_t stack = (size_t)longest * sizeof(Parabola);
    if (!field->stacks.handle)
        buffer_reserve(
            runtime, &field->stacks,
            stack * (size_t)runtime_chunk(runtime, 4 * stack, is_gpu ? GPU_WORKERS : CPU_WORKERS));
    const double start = seconds_now();
    for (int axis = 2, first = 0, step = 1; axis >= 0; step *= size[axis--]) {
        const int lines = field_cells(field) / size[axis],
                  workers = min_int((int)(field->stacks.bytes / stack), lines);
        const FieldSpreadArgs args = {.cells = field->cells,
                                      .axis = axis,
                                      .length = size[axis],
                                      .step = step,
                                      .lines = lines,
                                      .inner = size[axis == 2 ? 1 : 2],
                                      .own_lines = first,
                                      .next_lines = first + lines,
                                      .workers = workers,
                                      .run = is_gpu ? 0 : 6,
                                      .worker_step = is_gpu ? 1 : longest,
                                      .stack_step = is_gpu ? workers : 1,
                                      .reach = (float)(field->reach / field->voxel + 2)};
        LAUNCH(runtime, field_spread, workers, &args, field->sites,
               axis == 2 ? field->sites : field->names[axis + 1], field->names[axis], field->stale,
               field->stacks);
        first += lines;
    }
    TRY(runtime_finish(runtime, error));
    field->spread_seconds = seconds_now() - start;
    return GSDF_OK;
}

static gsdf_status follow(DistanceField *field, const FieldSource *source, gsdf_error *error) {
    Fusion *fusion = source->fusion;
    /* Without the stamps, any block may have changed or gone, and any pose. */
    if (!fusion_has_followed(fusion, source->map)) {
        for (int i = 0; i < field_cells(field) / FIELD_TILE_CELLS; i++)
            field->tiles[i] = field->tiles[i] ? TILE_MET | TILE_CHANGED : 0;
        buffer_zero(field->runtime, &field->states, (size_t)field_cells(field));
        field->blocks = field->places = 0;
    }
    if (field->blocks > 0 && field->frames == source->history->count)
        return GSDF_OK;
    TRY(field_add_views(field, source, field->places, error));
    TRY(touch_changed(field, source, error));
    TRY(renew_sites(field, source->map, error));
    TRY(spread(field, error));
    field->blocks = source->map->count;
    field->places = source->places->count;
    field->frames = source->history->count;
    field->stamp = fusion->stamp;
    fusion->is_watched = true;
    return GSDF_OK;
}

gsdf_status field_update(DistanceField *field, const FieldSource *source, gsdf_error *error) {
    const gsdf_status status = follow(field, source, error);
    if (status != GSDF_OK)
        field_release(field);
    return status;
}
