/* Following the map: the blocks that changed renew their cells' sites, and the sites that changed
 * are spread to the tiles around them. */
#include "products/field/field.h"

#include "map/paging.h"

enum { TILES_AT_ONCE = 4096 };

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
                field->tiles[(x * tiles_along(field, 1) + y) * tiles_along(field, 2) + z] = true;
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
                      field->states, field->known, field->holders, field->changes);
    while (map_serve_faults(map));
    return runtime_finish(field->runtime, error);
}

static void widen(FieldSpreadArgs *spreading, const int cell[3]) {
    for (int axis = 0; axis < 3; axis++) {
        spreading->low[axis] = min_int(spreading->low[axis], cell[axis] / FIELD_TILE * FIELD_TILE);
        spreading->high[axis] =
            max_int(spreading->high[axis], cell[axis] / FIELD_TILE * FIELD_TILE);
    }
}

/* Widens the box of `spreading` to the tiles that it renews. */
static gsdf_status renew_sites(DistanceField *field, Map *map, FieldSpreadArgs *spreading,
                               gsdf_error *error) {
    const double blocks_a_tile = pow(FIELD_TILE * field->voxel / map->voxel / BLOCK_SIDE + 1, 3);
    const int most =
        (int)clamp_double(map_chunk(map, 8 * TILES_AT_ONCE) / blocks_a_tile, 1, TILES_AT_ONCE);
    int tiles[TILES_AT_ONCE], count = 0;
    bool *tile = field->tiles;
    const Cells *cells = &field->cells;
    for (int x = 0; x < cells->size[0]; x += FIELD_TILE)
        for (int y = 0; y < cells->size[1]; y += FIELD_TILE)
            for (int z = 0; z < cells->size[2]; z += FIELD_TILE, tile++) {
                if (!*tile)
                    continue;
                *tile = false;
                widen(spreading, (int[]){x, y, z});
                tiles[count++] = x << cells->shift[0] | y << cells->shift[1] | z;
                if (count == most)
                    TRY(renew_tiles(field, map, tiles, count, error));
                count %= most;
            }
    return count ? renew_tiles(field, map, tiles, count, error) : GSDF_OK;
}

/* The next update renews the tiles of those that are admitted. */
static gsdf_status admit_guests(DistanceField *field, const FieldSource *source,
                                FieldSpreadArgs *spreading, gsdf_error *error) {
    SCOPED Guest *guests = NULL;
    ALLOCATE(guests, MAX_COARSE_CELLS, error);
    const FieldGuestsArgs args = {field->cells, list_guests(field, source, guests)};
    const size_t bytes = area(args.count, sizeof *guests);
    buffer_upload(field->runtime, &field->input, guests, bytes);
    LAUNCH(field->runtime, field_guests, args.count, &args, field->input, field->sites,
           field->states, field->known, field->holders, field->changes);
    buffer_read(field->runtime, field->input, 0, guests, bytes);
    for (const Guest *guest = guests; guest < guests + args.count; guest++) {
        const int cell[3] = {guest->cell[0], guest->cell[1], guest->cell[2]};
        if (!guest->is_admitted)
            continue;
        widen(spreading, cell);
        field->tiles[(cell[0] / FIELD_TILE * tiles_along(field, 1) + cell[1] / FIELD_TILE) *
                         tiles_along(field, 2) +
                     cell[2] / FIELD_TILE] = true;
    }
    return runtime_status(field->runtime, error);
}

static gsdf_status renew_and_spread(DistanceField *field, const FieldSource *source,
                                    gsdf_error *error) {
    FieldSpreadArgs args = {.cells = field->cells,
                            .count = field_cells(field),
                            .reach = (float)(field->reach / field->voxel + 2)};
    memcpy(args.low, field->cells.size, sizeof args.low);
    buffer_zero(field->runtime, &field->changes, sizeof(int));
    TRY(renew_sites(field, source->map, &args, error));
    TRY(source->last ? admit_guests(field, source, &args, error) : GSDF_OK);
    const double start = seconds_now();
    LAUNCH(field->runtime, field_spread, args.count, &args, field->sites, field->known,
           field->holders, field->changes, field->names, field->squares, field->farthest);
    TRY(runtime_finish(field->runtime, error));
    field->spread_seconds = seconds_now() - start;
    return GSDF_OK;
}

static gsdf_status follow(DistanceField *field, const FieldSource *source, gsdf_error *error) {
    Fusion *fusion = source->fusion;
    /* Without the stamps, any block may have changed or gone, and any pose. */
    if (field->blocks == 0 || !fusion_has_followed(fusion, source->map))
        field_clear(field);
    if (field->blocks > 0 && field->frames == source->history->count)
        return GSDF_OK;
    TRY(field_add_views(field, source, field->nodes, error));
    TRY(touch_changed(field, source, error));
    TRY(renew_and_spread(field, source, error));
    field->blocks = source->map->count;
    field->nodes = source->graph->count;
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
