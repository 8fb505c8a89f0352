#include "products/surface/clean.h"

#include "products/surface/topology.h"

enum {
    PINHOLE = 12,      /* edges around the largest hole that is closed */
    SMALL_PIECE = 400, /* triangles: about fourteen voxels square */
    CRUMB = 8,         /* fewer make an object only if they enclose it */
    WEIGHT_SAMPLES = 1024
};
/* A small piece is real if its voxels weigh as much as four readings at one metre, or this share of
 * what the scan's typically do. */
#define WELL_SEEN 3.0
#define WELL_SEEN_SHARE 0.25

typedef struct {
    Geometry *mesh;
    int *twins;
    bool *dropped; /* for each triangle */
    int *open;     /* every half-edge that is or has been open */
    int open_count;
    int *leaving; /* an open half-edge from each vertex, where it has one */
} Cleaner;

static void cleaner_release(Cleaner *c) {
    free(c->twins);
    free(c->dropped);
    free(c->open);
    free(c->leaving);
}

static void drop(Cleaner *c, int triangle) {
    for (int edge = 3 * triangle; edge < 3 * triangle + 3; edge++) {
        const int twin = c->twins[edge];
        c->twins[edge] = OPEN_EDGE;
        if (twin != OPEN_EDGE) {
            c->twins[twin] = OPEN_EDGE;
            c->open[c->open_count++] = twin;
        }
    }
    c->dropped[triangle] = true;
}

/* A triangle that hangs by one edge is a tooth. One pass leaves a sound border as it is. */
static void trim_fringes(Cleaner *c) {
    const int count = c->open_count;
    for (int i = 0; i < count; i++)
        if (c->twins[next_corner(c->open[i])] == OPEN_EDGE)
            c->dropped[c->open[i] / 3] = true;
    for (int i = 0; i < count; i++)
        if (c->dropped[c->open[i] / 3])
            drop(c, c->open[i] / 3);
}

/* The triangles around a vertex, from an open half-edge that leaves it to the one that comes in. */
static int walk_fan(Cleaner *c, int edge, bool dropping) {
    int count = 0;
    for (; edge != OPEN_EDGE; count++) {
        const int next = c->twins[previous_corner(edge)];
        if (dropping)
            drop(c, edge / 3);
        edge = next;
    }
    return count;
}

/* Where two fans meet at a vertex the smaller goes, which may part another. */
static void untie(Cleaner *c) {
    memset(c->leaving, 0xff, (size_t)c->mesh->points.count * sizeof *c->leaving);
    for (int i = 0; i < c->open_count; i++) {
        const int edge = c->open[i];
        int *known = &c->leaving[c->mesh->corners[edge]];
        if (c->dropped[edge / 3])
            continue;
        const int rival = *known;
        const bool tied = rival != OPEN_EDGE && rival != edge && !c->dropped[rival / 3];
        const bool wins = !tied || walk_fan(c, edge, false) > walk_fan(c, rival, false);
        *known = wins ? edge : rival;
        if (tied)
            walk_fan(c, wins ? rival : edge, true);
    }
}

static double typical_weight(const Geometry *mesh) {
    double samples[WEIGHT_SAMPLES];
    for (int i = 0; i < WEIGHT_SAMPLES; i++)
        samples[i] = mesh->weights[(int64_t)i * mesh->points.count / WEIGHT_SAMPLES];
    qsort(samples, WEIGHT_SAMPLES, sizeof *samples, compare_doubles);
    return samples[WEIGHT_SAMPLES / 2];
}

static gsdf_status drop_debris(Cleaner *c, gsdf_error *error) {
    const Geometry *mesh = c->mesh;
    const double enough = fmin(WELL_SEEN, WELL_SEEN_SHARE * typical_weight(mesh));
    SCOPED int *piece = NULL;
    SCOPED bool *reached = NULL;
    ALLOCATE(piece, mesh->triangle_count, error);
    ALLOCATE(reached, mesh->triangle_count, error);
    for (int seed = 0; seed < mesh->triangle_count; seed++) {
        if (reached[seed] || c->dropped[seed])
            continue;
        int size = 1, open = 0;
        double weight = 0;
        reached[piece[0] = seed] = true;
        for (int i = 0; i < size; i++)
            for (int edge = 3 * piece[i]; edge < 3 * piece[i] + 3; edge++) {
                const int twin = c->twins[edge];
                weight += size < SMALL_PIECE ? mesh->weights[mesh->corners[edge]] : 0;
                open += twin == OPEN_EDGE;
                if (twin != OPEN_EDGE && !reached[twin / 3])
                    reached[piece[size++] = twin / 3] = true;
            }
        const bool debris =
            (size < CRUMB && open > 0) || (size < SMALL_PIECE && weight < 3 * size * enough);
        for (int i = 0; debris && i < size; i++)
            c->dropped[piece[i]] = true;
    }
    return GSDF_OK;
}

/* The vertices around the border that an open half-edge is on; 0 if they are too many, or it is not
 * the border's lowest half-edge. */
static int trace_hole(const Cleaner *c, int first, int *ring) {
    for (int edge = first, count = 0; count < PINHOLE && edge >= first;) {
        ring[count++] = c->mesh->corners[edge];
        edge = c->leaving[c->mesh->corners[next_corner(edge)]];
        if (edge == first)
            return count;
    }
    return 0;
}

/* Adds a fan around a new vertex, unless the border is the rim of a piece and no hole in one. */
static void plug(Geometry *mesh, const int *ring, int count) {
    Vec centre = {0, 0, 0}, normal = centre, spanned = centre;
    for (int i = 0; i < count; i++) {
        centre = vec_add(centre, vec_scale(vertex_at(mesh, ring[i]), 1.0 / count));
        normal = vec_add(normal, vec_from_floats(mesh->points.normals + area(ring[i], 3)));
    }
    for (int i = 0; i < count; i++)
        spanned =
            vec_add(spanned, vec_cross(vec_sub(vertex_at(mesh, ring[(i + 1) % count]), centre),
                                       vec_sub(vertex_at(mesh, ring[i]), centre)));
    if (!(vec_dot(spanned, normal) > 0))
        return;
    const int added = mesh->points.count++;
    vec_store_floats(centre, mesh->points.positions + area(added, 3));
    vec_store_floats(vec_unit(normal), mesh->points.normals + area(added, 3));
    for (int i = 0; i < count; i++)
        memcpy(mesh->corners + area(mesh->triangle_count++, 3),
               (int32_t[]){ring[(i + 1) % count], ring[i], added}, 3 * sizeof(int32_t));
}

static bool enlarge(void *address, size_t bytes) {
    void *larger = realloc(*(void **)address, bytes + 1);
    *(void **)address = larger ? larger : *(void **)address;
    return larger;
}

static gsdf_status close_pinholes(Cleaner *c, gsdf_error *error) {
    Geometry *mesh = c->mesh;
    const int before = mesh->triangle_count;
    const size_t vertex_bytes = area(mesh->points.count + c->open_count / 3, 3) * sizeof(float);
    if (!enlarge(&mesh->points.positions, vertex_bytes) ||
        !enlarge(&mesh->points.normals, vertex_bytes) ||
        !enlarge(&mesh->corners, area(before + c->open_count, 3) * sizeof(int32_t)))
        return OUT_OF_MEMORY(error);
    for (int i = 0; i < c->open_count; i++) {
        int ring[PINHOLE];
        const int count = c->dropped[c->open[i] / 3] ? 0 : trace_hole(c, c->open[i], ring);
        if (count >= 3)
            plug(mesh, ring, count);
    }
    int kept = 0;
    for (int i = 0; i < mesh->triangle_count; i++)
        if (i >= before || !c->dropped[i])
            memmove(mesh->corners + area(kept++, 3), mesh->corners + area(i, 3),
                    3 * sizeof(int32_t));
    mesh->triangle_count = kept;
    return GSDF_OK;
}

gsdf_status clean_mesh(Geometry *mesh, gsdf_error *error) {
    RELEASED_BY(cleaner_release) Cleaner c = {.mesh = mesh};
    if (mesh->triangle_count == 0)
        return GSDF_OK;
    TRY(find_twins(mesh, &c.twins, error));
    ALLOCATE(c.dropped, mesh->triangle_count, error);
    ALLOCATE(c.open, area(mesh->triangle_count, 3), error);
    ALLOCATE(c.leaving, mesh->points.count, error);
    for (int edge = 0; edge < 3 * mesh->triangle_count; edge++)
        if (c.twins[edge] == OPEN_EDGE)
            c.open[c.open_count++] = edge;
    trim_fringes(&c);
    untie(&c);
    TRY(drop_debris(&c, error));
    TRY(close_pinholes(&c, error));
    free(mesh->weights);
    mesh->weights = NULL;
    return drop_unused_vertices(mesh, error);
}
