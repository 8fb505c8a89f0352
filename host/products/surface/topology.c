#include "products/surface/topology.h"

/* Each half-edge waits in a list at its lower vertex until its opposite comes. */
gsdf_status find_twins(const Geometry *mesh, int **found, gsdf_error *error) {
    const int count = 3 * mesh->triangle_count;
    const int32_t *corners = mesh->corners;
    SCOPED int *heads = NULL;
    SCOPED int *links = NULL;
    ALLOCATE(heads, mesh->points.count, error);
    ALLOCATE(links, count, error);
    ALLOCATE(*found, count, error);
    int *twins = *found;
    memset(heads, 0xff, (size_t)mesh->points.count * sizeof *heads);
    for (int edge = 0; edge < count; edge++) {
        const int from = corners[edge], to = corners[next_corner(edge)];
        int *link = &heads[min_int(from, to)];
        while (*link >= 0 && !(corners[*link] == to && corners[next_corner(*link)] == from))
            link = &links[*link];
        twins[edge] = *link;
        if (*link >= 0) {
            twins[*link] = edge;
            *link = links[*link];
        } else {
            links[edge] = OPEN_EDGE;
            *link = edge;
        }
    }
    return GSDF_OK;
}
