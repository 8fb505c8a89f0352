#include "map/access.h"

#include "map/paging.h"
#include "slam/frame/frame.h"

void staging_release(Staging *staging) {
    buffer_release(staging->runtime, &staging->input);
    buffer_release(staging->runtime, &staging->output);
}

static BlocksArgs blocks_args(const Map *map, int count) {
    return (BlocksArgs){map_grid_at(map, (Vec){0, 0, 0}), count, 0, map->sided, 0};
}

gsdf_status map_read_staged(const Map *map, Staging *staging, const Block *blocks, int count,
                            int32_t *words, gsdf_error *error) {
    const int chunk = max_int(runtime_chunk(map->runtime, BLOCK_BYTES, count),
                              (int)(staging->output.bytes / BLOCK_BYTES));
    SCOPED Block *here = NULL;
    ALLOCATE(here, count, error);
    for (int i = 0; i < count; i++)
        here[i].handle = max_int(blocks[i].handle, 0);
    for (int first = 0; first < count; first += chunk) {
        const BlocksArgs args = blocks_args(map, min_int(chunk, count - first));
        buffer_upload(map->runtime, &staging->input, here + first,
                      (size_t)args.count * sizeof *blocks);
        buffer_reserve(map->runtime, &staging->output, (size_t)args.count * BLOCK_BYTES);
        LAUNCH_ON_MAP(map, blocks_read, args.count * BLOCK_WORDS, &args, staging->input,
                      staging->output);
        buffer_read(map->runtime, staging->output, 0, words + area(first, BLOCK_WORDS),
                    (size_t)args.count * BLOCK_BYTES);
    }
    for (int i = 0; i < count; i++)
        if (blocks[i].handle < 0)
            memcpy(words + area(i, BLOCK_WORDS), map_page(map, blocks[i].handle), BLOCK_BYTES);
    return runtime_status(map->runtime, error);
}

gsdf_status map_read_blocks(const Map *map, const Block *blocks, int count, int32_t *words,
                            gsdf_error *error) {
    RELEASED_BY(staging_release) Staging staging = {.runtime = map->runtime};
    return map_read_staged(map, &staging, blocks, count, words, error);
}

gsdf_status map_find_blocks(Map *map, Buffer *list, Block *blocks, int count, gsdf_error *error) {
    const BlocksArgs args = blocks_args(map, count);
    buffer_upload(map->runtime, list, blocks, (size_t)count * sizeof *blocks);
    do
        LAUNCH_ON_MAP(map, hash_find, count, &args, *list);
    while (map_serve_faults(map));
    buffer_read(map->runtime, *list, 0, blocks, (size_t)count * sizeof *blocks);
    return runtime_status(map->runtime, error);
}

static gsdf_status add_some(Map *map, Staging *staging, Block *blocks, int count,
                            const int32_t *words, gsdf_error *error) {
    SCOPED Block *absent = NULL;
    ALLOCATE(absent, count, error);
    map_begin_work(map);
    buffer_upload(map->runtime, &staging->output, words, (size_t)count * BLOCK_BYTES);
    TRY(map_find_blocks(map, &staging->input, blocks, count, error));
    int absent_count = 0;
    for (int i = 0; i < count; i++)
        if (blocks[i].handle == 0)
            absent[absent_count++] = blocks[i];
    TRY(map_allocate(map, absent, absent_count, error));
    TRY(map_find_blocks(map, &staging->input, blocks, count, error));
    const BlocksArgs args = blocks_args(map, count);
    LAUNCH_ON_MAP(map, blocks_add, count * BLOCK_VOXELS, &args, staging->input, staging->output);
    return runtime_finish(map->runtime, error);
}

gsdf_status map_add_blocks(Map *map, Block *blocks, int count, const int32_t *words,
                           gsdf_error *error) {
    RELEASED_BY(staging_release) Staging staging = {.runtime = map->runtime};
    const int chunk = min_int(runtime_chunk(map->runtime, BLOCK_BYTES, count), map->pool.size);
    for (int first = 0; first < count; first += chunk)
        TRY(add_some(map, &staging, blocks + first, min_int(chunk, count - first),
                     words + area(first, BLOCK_WORDS), error));
    return GSDF_OK;
}

/* Reads the voxels nearest to some points. `cells` and `fields` are planes of `plane` values. */
static void read_nearest(Map *map, Staging *staging, const double *points, int count, int plane,
                         int *cells, float *fields) {
    for (int i = 0; i < count; i++) {
        const Vec point = vec_from(points + area(i, 3));
        for (int axis = 0; axis < 3; axis++) /* no block lies as far out as 2^30 */
            cells[axis * plane + i] =
                map_reaches(map, point) ? (int)lrint(vec_at(point, axis) / map->voxel) : 1 << 30;
    }
    const BlocksArgs args = blocks_args(map, plane);
    buffer_upload(map->runtime, &staging->input, cells, area(plane, 3) * sizeof *cells);
    buffer_reserve(map->runtime, &staging->output, area(plane, 4) * sizeof *fields);
    map_begin_work(map);
    do
        LAUNCH_ON_MAP(map, voxels_read, plane, &args, staging->input, staging->output);
    while (map_serve_faults(map));
    buffer_read(map->runtime, staging->output, 0, fields, area(plane, 4) * sizeof *fields);
}

gsdf_status map_query(Map *map, const double *points, size_t count, float *distances,
                      float *gradients, double *closest, gsdf_error *error) {
    RELEASED_BY(staging_release) Staging staging = {.runtime = map->runtime};
    const int plane =
        padded(runtime_chunk(map->runtime, 32, map_chunk(map, (int)min_size(count, 1 << 16))));
    SCOPED int *cells = NULL;
    SCOPED float *fields = NULL;
    ALLOCATE(cells, 3 * plane, error);
    ALLOCATE(fields, 4 * plane, error);
    for (size_t index = 0; index < count; index++) {
        const int i = (int)(index % (size_t)plane);
        if (i == 0)
            read_nearest(map, &staging, points + 3 * index,
                         (int)min_size(count - index, (size_t)plane), plane, cells, fields);
        const Vec point = vec_from(points + 3 * index);
        const Vec centre =
            vec_scale((Vec){cells[i], cells[plane + i], cells[2 * plane + i]}, map->voxel);
        Vec gradient = {fields[i], fields[plane + i], fields[2 * plane + i]};
        if (vec_dot(gradient, gradient) == 0)
            gradient = (Vec){NAN, NAN, NAN};
        const double distance = fields[3 * plane + i] + vec_dot(gradient, vec_sub(point, centre));
        if (distances)
            distances[index] = (float)distance;
        if (gradients)
            vec_store_floats(gradient, gradients + 3 * index);
        if (closest)
            vec_store(vec_sub(point, vec_scale(gradient, distance)), closest + 3 * index);
    }
    return runtime_status(map->runtime, error);
}
