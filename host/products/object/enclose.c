/* Marching tetrahedra. Each cube is cut into six around its diagonal, and the function is linear in
 * each. So its zero set is closed, oriented and never crosses itself, whatever the values are. */
#include "products/object/lattice.h"

#define CRUMB                                                                                      \
    0.05f           /* of the scanned points on the largest piece, below which another is dropped  \
                     */
#define APART 0.02f /* the least share of an edge between a vertex and a node */

/* A direction is a set of axes, 1 to 7. Two nodes are joined if they differ by one. */
static int offset_of(const Lattice *lattice, int direction) {
    return lattice_node(lattice, direction & 1, direction >> 1 & 1, direction >> 2);
}

static bool is_inside(const Lattice *lattice, int node) {
    return lattice->values[node] < 0;
}

typedef struct {
    int first, end; /* in the order */
    float weight;
} Region;

/* Lists the nodes on one side that are joined to `order[first]`. A step off a side wraps round to
 * the other, which is outside too. */
static Region flood(const Lattice *lattice, bool *is_reached, int *order, int first) {
    Region region = {first, first + 1, 0};
    is_reached[order[first]] = true;
    for (int i = first; i < region.end; i++) {
        region.weight += lattice->weights[order[i]];
        for (int k = 0; k < 14; k++) {
            const int other = order[i] + (k < 7 ? 1 : -1) * offset_of(lattice, k % 7 + 1);
            if (other >= 0 && other < lattice_nodes(lattice) && !is_reached[other] &&
                is_inside(lattice, other) == is_inside(lattice, order[first]))
                is_reached[order[region.end++] = other] = true;
        }
    }
    return region;
}

static gsdf_status tidy(Lattice *lattice, int *pieces, gsdf_error *error) {
    const int count = lattice_nodes(lattice);
    SCOPED bool *is_reached = NULL;
    SCOPED int *order = NULL;
    SCOPED Region *regions = NULL;
    size_t capacity = 0;
    ALLOCATE(is_reached, count, error);
    ALLOCATE(order, count, error);
    int end = flood(lattice, is_reached, order, 0).end, found = 0;
    for (int i = 0; i < count; i++)
        if (!is_reached[i] && !is_inside(lattice, i))
            lattice->values[i] = -1;
    float most = 0;
    for (int i = 0; i < count; i++) {
        if (is_reached[i])
            continue;
        RESERVE(regions, capacity, found + 1, error);
        order[end] = i;
        regions[found] = flood(lattice, is_reached, order, end);
        most = fmaxf(most, regions[found].weight);
        end = regions[found++].end;
    }
    *pieces = 0;
    for (int k = 0; k < found; k++) {
        const bool stays = regions[k].weight > CRUMB * most;
        *pieces += stays;
        for (int i = regions[k].first; !stays && i < regions[k].end; i++)
            lattice->values[order[i]] = 1;
    }
    return GSDF_OK;
}

typedef struct {
    const Lattice *lattice;
    Geometry *mesh;
    size_t capacities[3];
    int layer;     /* its nodes */
    int *vertices; /* for two layers: of each node itself and its seven edges, plus 1; or 0 */
} Mesher;

static void mesher_release(Mesher *m) {
    free(m->vertices);
}

/* On the edge between two nodes, or at a node if they are one. */
static gsdf_status find_vertex(Mesher *m, int a, int b, int32_t *vertex, gsdf_error *error) {
    const Lattice *lattice = m->lattice;
    Geometry *mesh = m->mesh;
    const int low = min_int(a, b), high = max_int(a, b);
    const Vec from = lattice_place(lattice, low),
              step = vec_sub(lattice_place(lattice, high), from);
    int *known =
        m->vertices + area(low % (2 * m->layer), 8) + (int)(step.x + 2 * step.y + 4 * step.z);
    if (!*known) {
        const int index = mesh->points.count++;
        RESERVE(mesh->points.positions, m->capacities[0], area(index + 1, 3), error);
        RESERVE(mesh->weights, m->capacities[1], index + 1, error);
        const float *values = lattice->values;
        const double part =
            a == b ? 0 : clamp_double(values[low] / (values[low] - values[high]), APART, 1 - APART);
        vec_store_floats(vec_add(from, vec_scale(step, part)),
                         mesh->points.positions + area(index, 3));
        mesh->weights[index] = a == b ? 0 : fminf(lattice->weights[low], lattice->weights[high]);
        *known = index + 1;
    }
    *vertex = *known - 1;
    return GSDF_OK;
}

/* A convex polygon, whose corners are pairs of nodes. */
static gsdf_status add_polygon(Mesher *m, int (*corners)[2], int count, bool reverses,
                               gsdf_error *error) {
    Geometry *mesh = m->mesh;
    for (int i = 2; i < count; i++) {
        RESERVE(mesh->corners, m->capacities[2], area(mesh->triangle_count + 1, 3), error);
        const int turn[3] = {0, reverses ? i : i - 1, reverses ? i - 1 : i};
        for (int k = 0; k < 3; k++)
            TRY(find_vertex(m, corners[turn[k]][0], corners[turn[k]][1],
                            mesh->corners + area(mesh->triangle_count, 3) + k, error));
        mesh->triangle_count++;
    }
    return GSDF_OK;
}

/* The nodes are sorted with those inside first. Each exchange mirrors the tetrahedron. */
static gsdf_status cut_tetrahedron(Mesher *m, int *n, bool is_mirrored, gsdf_error *error) {
    int inside = 0;
    for (int i = 0; i < 4; i++) {
        const int own = n[i];
        if (!is_inside(m->lattice, own))
            continue;
        is_mirrored ^= i != inside;
        n[i] = n[inside];
        n[inside++] = own;
    }
    int polygons[3][4][2] = {{{n[0], n[1]}, {n[0], n[2]}, {n[0], n[3]}},
                             {{n[0], n[2]}, {n[0], n[3]}, {n[1], n[3]}, {n[1], n[2]}},
                             {{n[0], n[3]}, {n[1], n[3]}, {n[2], n[3]}}};
    return inside % 4
               ? add_polygon(m, polygons[inside - 1], inside == 2 ? 4 : 3, is_mirrored, error)
               : GSDF_OK;
}

/* The part of a triangle that is inside; its nodes go clockwise from above. */
static gsdf_status add_bottom(Mesher *m, const int *n, gsdf_error *error) {
    int corners[4][2], count = 0;
    for (int i = 0; i < 3; i++) {
        const int next = n[(i + 1) % 3];
        if (is_inside(m->lattice, n[i]))
            memcpy(corners[count++], (int[]){n[i], n[i]}, sizeof *corners);
        if (is_inside(m->lattice, n[i]) != is_inside(m->lattice, next))
            memcpy(corners[count++], (int[]){n[i], next}, sizeof *corners);
    }
    return add_polygon(m, corners, count, false, error);
}

static gsdf_status cut_cube(Mesher *m, int node, bool is_lowest, gsdf_error *error) {
    int n[8], inside = 0;
    for (int k = 0; k < 8; k++)
        inside += is_inside(m->lattice, n[k] = node + offset_of(m->lattice, k));
    if (is_lowest) {
        TRY(add_bottom(m, (int[]){n[0], n[3], n[1]}, error));
        TRY(add_bottom(m, (int[]){n[0], n[2], n[3]}, error));
    }
    for (int k = 0; k < 6 && inside % 8; k++) {
        const int first = 1 << k / 2, second = 1 << (k / 2 + 1 + k % 2) % 3;
        TRY(cut_tetrahedron(m, (int[]){n[0], n[first], n[first | second], n[7]}, k % 2, error));
    }
    return GSDF_OK;
}

gsdf_status enclose(Lattice *lattice, Geometry *mesh, int *pieces, gsdf_error *error) {
    const int *size = lattice->size;
    RELEASED_BY(mesher_release)
    Mesher m = {.lattice = lattice, .mesh = mesh, .layer = size[0] * size[1]};
    TRY(tidy(lattice, pieces, error));
    ALLOCATE(m.vertices, area(m.layer, 16), error);
    int lowest = 0;
    while (lowest < lattice_nodes(lattice) && !is_inside(lattice, lowest))
        lowest++;
    const int bottom = lowest / m.layer;
    for (int z = bottom; z + 1 < size[2]; z++) {
        memset(m.vertices + area((z + 1) % 2 * m.layer, 8), 0, area(m.layer, 8) * sizeof(int));
        for (int y = 0; y + 1 < size[1]; y++)
            for (int x = 0; x + 1 < size[0]; x++)
                TRY(cut_cube(&m, lattice_node(lattice, x, y, z), z == bottom, error));
    }
    return GSDF_OK;
}
