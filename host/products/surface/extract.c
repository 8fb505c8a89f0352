#include "products/surface/extract.h"

#include "map/paging.h"

enum { CHUNK_BLOCKS = 4096, MAX_ELEMENTS = 300000000 };

typedef struct {
    Map *map;
    KernelId kernel;
    SurfaceArgs args;
    Buffer blocks, tallies, vertices, corners;
    Tally *counts; /* of every slice */
} Extraction;

static void extraction_release(Extraction *e) {
    Buffer *buffers[] = {&e->blocks, &e->tallies, &e->vertices, &e->corners};
    for (int i = 0; i < COUNT_OF(buffers); i++)
        buffer_release(e->map->runtime, buffers[i]);
    free(e->counts);
}

void geometry_release(Geometry *geometry) {
    points_release(&geometry->points);
    free(geometry->corners);
    free(geometry->colours);
    free(geometry->weights);
    *geometry = (Geometry){0};
}

void block_index_release(BlockIndex *index) {
    free(index->blocks);
    free(index->starts);
}

static void launch(Extraction *e, const Block *blocks, int count, Tally size, bool emit) {
    Runtime *runtime = e->map->runtime;
    e->args.count = count;
    e->args.emit = emit;
    buffer_upload(runtime, &e->blocks, blocks, (size_t)count * sizeof *blocks);
    buffer_reserve(runtime, &e->tallies, area(count, BLOCK_SIDE) * sizeof(Tally));
    buffer_reserve(runtime, &e->vertices, (size_t)size.vertices * sizeof(Vertex));
    buffer_reserve(runtime, &e->corners, area(size.triangles, 3) * sizeof(int32_t));
    map_begin_work(e->map);
    do
        runtime_launch(runtime, e->kernel, count * BLOCK_SIDE, &e->args, e->map->pool.buffers,
                       (Buffer[]){e->blocks, e->tallies, e->vertices, e->corners}, 4);
    while (map_serve_faults(e->map));
}

static gsdf_status count_all(Extraction *e, BlockIndex *index, gsdf_error *error) {
    const int total = e->map->count,
              chunk = runtime_chunk(e->map->runtime, 512, map_chunk(e->map, CHUNK_BLOCKS));
    ALLOCATE(e->counts, area(total, BLOCK_SIDE), error);
    ALLOCATE(index->starts, total + 1, error);
    for (int first = 0; first < total; first += chunk) {
        const int count = min_int(chunk, total - first);
        launch(e, index->blocks + first, count, (Tally){0, 0}, false);
        buffer_read(e->map->runtime, e->tallies, 0, e->counts + area(first, BLOCK_SIDE),
                    area(count, BLOCK_SIDE) * sizeof(Tally));
    }
    Tally sum = {0, 0};
    for (int slice = 0; slice < total * BLOCK_SIDE; slice++) {
        sum = (Tally){sum.vertices + e->counts[slice].vertices,
                      sum.triangles + e->counts[slice].triangles};
        index->starts[slice / BLOCK_SIDE + 1] = sum;
        if (max_int(sum.vertices, sum.triangles) > MAX_ELEMENTS)
            return FAIL(error, GSDF_ERROR_MEMORY,
                        "the surface has more than %d points or triangles; use a larger --voxel",
                        MAX_ELEMENTS);
    }
    return runtime_status(e->map->runtime, error);
}

static Tally between(const BlockIndex *index, int first, int end) {
    return (Tally){index->starts[end].vertices - index->starts[first].vertices,
                   index->starts[end].triangles - index->starts[first].triangles};
}

static gsdf_status emit_chunk(Extraction *e, const BlockIndex *index, int first, int end,
                              Geometry *geometry, gsdf_error *error) {
    Runtime *runtime = e->map->runtime;
    const Tally size = between(index, first, end), start = index->starts[first];
    const int slices = (end - first) * BLOCK_SIDE;
    SCOPED Tally *offsets = NULL;
    SCOPED Vertex *vertices = NULL;
    ALLOCATE(offsets, slices + 1, error);
    ALLOCATE(vertices, size.vertices, error);
    for (int i = 0; i < slices; i++) {
        const Tally own = e->counts[first * BLOCK_SIDE + i];
        offsets[i + 1] =
            (Tally){offsets[i].vertices + own.vertices, offsets[i].triangles + own.triangles};
    }
    buffer_upload(runtime, &e->tallies, offsets, (size_t)(slices + 1) * sizeof *offsets);
    launch(e, index->blocks + first, end - first, size, true);
    buffer_read(runtime, e->vertices, 0, vertices, (size_t)size.vertices * sizeof *vertices);
    if (size.triangles)
        buffer_read(runtime, e->corners, 0, geometry->corners + area(start.triangles, 3),
                    area(size.triangles, 3) * sizeof(int32_t));
    Points *points = &geometry->points;
    for (int block = first; block < end; block++)
        for (int i = index->starts[block].vertices; i < index->starts[block + 1].vertices; i++) {
            const Vertex *vertex = &vertices[i - start.vertices];
            memcpy(points->positions + area(i, 3), vertex->position, sizeof vertex->position);
            memcpy(points->normals + area(i, 3), vertex->normal, sizeof vertex->normal);
            memcpy(points->places + area(i, 2), (int[]){block, vertex->code}, 2 * sizeof(int));
            if (geometry->weights)
                geometry->weights[i] = vertex->weight;
        }
    return runtime_finish(runtime, error);
}

gsdf_status extract_slices(Map *map, KernelId kernel, SurfaceArgs args, BlockIndex *index,
                           Geometry *geometry, gsdf_error *error) {
    RELEASED_BY(extraction_release) Extraction e = {.map = map, .kernel = kernel, .args = args};
    e.args.grid = map_grid(map);
    TRY(map_sorted_blocks(map, &index->blocks, error));
    TRY(count_all(&e, index, error));
    const Tally total = index->starts[map->count];
    geometry->points.count = total.vertices;
    geometry->triangle_count = total.triangles;
    ALLOCATE(geometry->points.positions, area(total.vertices, 3), error);
    ALLOCATE(geometry->points.normals, area(total.vertices, 3), error);
    ALLOCATE(geometry->points.places, area(total.vertices, 2), error);
    if (kernel == KERNEL_mesh_slices) {
        ALLOCATE(geometry->corners, area(total.triangles, 3), error);
        ALLOCATE(geometry->weights, total.vertices, error);
    }
    const int most = runtime_chunk(map->runtime, 64, 1 << 17),
              most_blocks = runtime_chunk(map->runtime, 512, map_chunk(map, CHUNK_BLOCKS));
    for (int first = 0, end = 0; first < map->count; first = end) {
        for (end = first + 1; end < min_int(map->count, first + most_blocks); end++)
            if (between(index, first, end + 1).vertices > most ||
                between(index, first, end + 1).triangles > 2 * most)
                break;
        TRY(emit_chunk(&e, index, first, end, geometry, error));
    }
    return GSDF_OK;
}

gsdf_status extract_points(Map *map, double reach, int upsample, Geometry *cloud,
                           gsdf_error *error) {
    RELEASED_BY(block_index_release) BlockIndex index = {0};
    return extract_slices(map, KERNEL_surfels_slices,
                          (SurfaceArgs){.upsample = upsample, .reach = (float)reach}, &index, cloud,
                          error);
}
