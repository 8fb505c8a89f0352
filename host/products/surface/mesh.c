/* Joins the blocks' triangles into one indexed mesh. */
#include "products/surface/extract.h"

/* The largest step in distance along a voxel edge that can be a surface. A distance along z grows
 * nearly four times as fast as position on a surface seen at 75 degrees. */
#define MAX_STEP 2.5
#define MAX_PLAIN_STEP 5.0

/* A block's vertices ascend by code. */
static int find_vertex(const Points *points, const Tally *start, int code) {
    int low = start[0].vertices;
    for (int count = start[1].vertices - low; count > 1; count -= count / 2)
        low += points->places[2 * (size_t)(low + count / 2) + 1] <= code ? count / 2 : 0;
    return low;
}

static void resolve_corners(const BlockIndex *index, int count, Geometry *mesh) {
    for (int b = 0; b < count; b++) {
        const Block own = index->blocks[b];
        const Tally *starts[8] = {&index->starts[b]};
        for (int i = 3 * index->starts[b].triangles; i < 3 * index->starts[b + 1].triangles; i++) {
            const int n = mesh->corners[i] >> NEIGHBOUR_SHIFT & 7;
            if (!starts[n]) {
                const Block key = {own.x + (n & 1), own.y + (n >> 1 & 1), own.z + (n >> 2), 0};
                const Block *found = bsearch(&key, index->blocks + b, (size_t)(count - b),
                                             sizeof key, compare_blocks);
                starts[n] = &index->starts[found ? found - index->blocks : b];
            }
            mesh->corners[i] = min_int(find_vertex(&mesh->points, starts[n],
                                                   mesh->corners[i] & ((1 << NEIGHBOUR_SHIFT) - 1)),
                                       mesh->points.count - 1);
        }
    }
}

gsdf_status drop_unused_vertices(Geometry *mesh, gsdf_error *error) {
    Points *points = &mesh->points;
    SCOPED int *renamed = NULL;
    ALLOCATE(renamed, points->count, error);
    for (int i = 0; i < 3 * mesh->triangle_count; i++)
        renamed[mesh->corners[i]] = 1;
    int kept = 0;
    for (int i = 0; i < points->count; i++) {
        if (!renamed[i])
            continue;
        memmove(points->positions + area(kept, 3), points->positions + area(i, 3),
                3 * sizeof(float));
        memmove(points->normals + area(kept, 3), points->normals + area(i, 3), 3 * sizeof(float));
        if (mesh->weights)
            mesh->weights[kept] = mesh->weights[i];
        renamed[i] = kept++;
    }
    for (int i = 0; i < 3 * mesh->triangle_count; i++)
        mesh->corners[i] = renamed[mesh->corners[i]];
    points->count = kept;
    free(points->places);
    points->places = NULL;
    return GSDF_OK;
}

gsdf_status extract_mesh(Map *map, bool plain, Geometry *mesh, gsdf_error *error) {
    RELEASED_BY(block_index_release) BlockIndex index = {0};
    TRY(extract_slices(map, KERNEL_mesh_slices,
                       (SurfaceArgs){.reach = (float)(plain ? MAX_PLAIN_STEP : MAX_STEP)}, &index,
                       mesh, error));
    resolve_corners(&index, map->count, mesh);
    /* An edge can cross the surface although none of its four cells is wholly observed. */
    return drop_unused_vertices(mesh, error);
}
