#include "products/surface/atlas.h"

#include "products/surface/topology.h"

enum {
    REACH = 192,
    GRID = 48
};                        /* a chart's texels from its seed, and its cells of height a side */
#define LEAST_COSINE 0.4  /* between a triangle and its chart */
#define UNSEEN_VOXELS 0.5 /* the texel where no keyframe looks */

typedef struct {
    Atlas *atlas;
    const Geometry *mesh;
    const Photos *photos;
    double voxel;
    Pose *cameras; /* from the grid to each keyframe */
    int *twins;
    bool *taken;
} Cutter;

static void cutter_release(Cutter *cutter) {
    free(cutter->cameras);
    free(cutter->twins);
    free(cutter->taken);
}

static Vec centre_of(const Geometry *mesh, int triangle) {
    const int32_t *own = mesh->corners + area(triangle, 3);
    return vec_scale(
        vec_add(vec_add(vertex_at(mesh, own[0]), vertex_at(mesh, own[1])), vertex_at(mesh, own[2])),
        1.0 / 3);
}

static double finest_pixel(const Cutter *cutter, Vec point, Vec normal) {
    double finest = INFINITY;
    for (int i = 0; i < cutter->photos->count; i++) {
        const Camera *camera = &cutter->photos->items[i].camera;
        const Vec p = pose_apply(&cutter->cameras[i], point);
        const double pixel = p.z / fabs(camera->k.fx);
        if (p.z > 0.1 && pixel < finest && fabs(p.x) < 0.55 * camera->width * pixel &&
            fabs(p.y) < 0.55 * camera->height * pixel &&
            vec_dot(pose_rotate(&cutter->cameras[i], normal), p) < 0)
            finest = pixel;
    }
    return isfinite(finest) ? finest : UNSEEN_VOXELS * cutter->voxel;
}

/* The vertices' normals are smoother than the triangle's, which serves where they disagree. */
static Vec facing(const Geometry *mesh, int triangle) {
    Vec sum = {0, 0, 0};
    for (int k = 0; k < 3; k++)
        sum = vec_add(
            sum, vec_from_floats(mesh->points.normals + area(mesh->corners[3 * triangle + k], 3)));
    const Vec own = vec_unit(triangle_normal(mesh, triangle));
    if (vec_dot(vec_unit(sum), own) > 0.7)
        return vec_unit(sum);
    return vec_length(own) > 0.5 ? own : (Vec){0, 0, 1};
}

/* Grows over neighbours that face the same way. A grid of heights keeps it from lying over itself.
 */
static void grow_chart(Cutter *cutter, Chart *chart, int seed) {
    const Geometry *mesh = cutter->mesh;
    const Vec normal = facing(mesh, seed), origin = centre_of(mesh, seed);
    chart->across =
        vec_unit(vec_cross(normal, fabs(normal.x) < 0.7 ? (Vec){1, 0, 0} : (Vec){0, 1, 0}));
    chart->down = vec_cross(chart->across, normal);
    chart->texel = finest_pixel(cutter, origin, normal);
    const double cell = 2 * REACH * chart->texel / GRID;
    float heights[GRID * GRID] = {0};
    int *members = cutter->atlas->order + chart->first;
    cutter->taken[members[chart->count++] = seed] = true;
    for (int i = 0; i < chart->count; i++)
        for (int edge = 3 * members[i]; edge < 3 * members[i] + 3; edge++) {
            const int other = cutter->twins[edge] / 3;
            if (cutter->twins[edge] == OPEN_EDGE || cutter->taken[other])
                continue;
            const Vec offset = vec_sub(centre_of(mesh, other), origin),
                      own = triangle_normal(mesh, other);
            const double u = vec_dot(offset, chart->across) / cell + GRID / 2.0,
                         v = vec_dot(offset, chart->down) / cell + GRID / 2.0,
                         height = vec_dot(offset, normal) + 1e-6;
            /* A sliver may lean any way, as long as it does not turn over. */
            const double least = vec_length(own) < 0.1 * pow(cutter->voxel, 2) ? 0 : LEAST_COSINE;
            if (vec_dot(own, normal) < least * vec_length(own) ||
                !(u >= 0 && v >= 0 && u < GRID && v < GRID))
                continue;
            float *known = &heights[(int)v * GRID + (int)u];
            if (*known != 0 && fabs(*known - height) > 3 * cell)
                continue;
            *known = (float)height;
            cutter->taken[members[chart->count++] = other] = true;
        }
}

static void measure_chart(const Atlas *atlas, const Geometry *mesh, Chart *chart) {
    for (int axis = 0; axis < 2; axis++) {
        chart->low[axis] = INFINITY;
        chart->high[axis] = -INFINITY;
        for (int i = 0; i < 3 * chart->count; i++) {
            const double along = vec_dot(
                vertex_at(mesh, mesh->corners[3 * atlas->order[chart->first + i / 3] + i % 3]),
                axis ? chart->down : chart->across);
            chart->low[axis] = fmin(chart->low[axis], along);
            chart->high[axis] = fmax(chart->high[axis], along);
        }
    }
}

static int compare_heights(const void *a, const void *b) {
    const Chart *p = *(Chart *const *)a, *q = *(Chart *const *)b;
    return p->height != q->height ? q->height - p->height : p->first - q->first;
}

/* On shelves, the tallest first. Returns the height that they need. */
static double pack(Atlas *atlas, Chart **sorted, int most) {
    double total = 0;
    int widest = 1;
    for (int i = 0; i < atlas->count; i++) {
        Chart *chart = sorted[i] = &atlas->charts[i];
        chart->width =
            (int)fmin((chart->high[0] - chart->low[0]) / chart->texel, 1e5) + 1 + 2 * GUTTER;
        chart->height =
            (int)fmin((chart->high[1] - chart->low[1]) / chart->texel, 1e5) + 1 + 2 * GUTTER;
        total += (double)chart->width * chart->height;
        widest = max_int(widest, chart->width);
    }
    qsort(sorted, (size_t)atlas->count, sizeof(Chart *), compare_heights);
    atlas->width = min_int(round_up((int)fmax(1.05 * sqrt(total), widest), 16), most);
    int x = 0, y = 0, shelf = 0;
    for (int i = 0; i < atlas->count; i++) {
        if (x + sorted[i]->width > atlas->width) {
            y += shelf;
            x = shelf = 0;
        }
        sorted[i]->x = x;
        sorted[i]->y = y;
        x += sorted[i]->width;
        shelf = max_int(shelf, sorted[i]->height);
    }
    atlas->height = max_int(y + shelf, 1);
    return fmax(atlas->height, widest);
}

static gsdf_status lay_out(Atlas *atlas, int most, gsdf_error *error) {
    Chart **sorted = allocate((size_t)atlas->count, sizeof(Chart *));
    SCOPED void *owner = sorted;
    if (!owner)
        return OUT_OF_MEMORY(error);
    for (int attempt = 0; attempt < 40; attempt++) {
        const double excess = pack(atlas, sorted, most) / most;
        if (excess <= 1)
            return GSDF_OK;
        for (int i = 0; i < atlas->count; i++)
            atlas->charts[i].texel *= 1.02 * sqrt(excess);
    }
    return FAIL(error, GSDF_ERROR_ARGUMENT,
                "the mesh's %d charts do not fit a texture of %d pixels a side; give a larger "
                "--texture-size, or fewer --faces",
                atlas->count, most);
}

gsdf_status atlas_create(Atlas *atlas, const Map *map, const Photos *photos, const Geometry *mesh,
                         int most, gsdf_error *error) {
    RELEASED_BY(cutter_release)
    Cutter cutter = {.atlas = atlas, .mesh = mesh, .photos = photos, .voxel = map->voxel};
    const Grid grid = map_grid(map);
    ALLOCATE(cutter.cameras, photos->count, error);
    ALLOCATE(cutter.taken, mesh->triangle_count, error);
    ALLOCATE(atlas->order, mesh->triangle_count, error);
    TRY(find_twins(mesh, &cutter.twins, error));
    for (int i = 0; i < photos->count; i++)
        cutter.cameras[i] = pose_inverse(grid_pose(map, &grid, photos->items[i].pose));
    for (int seed = 0, placed = 0; seed < mesh->triangle_count; seed++) {
        if (cutter.taken[seed])
            continue;
        RESERVE(atlas->charts, atlas->capacity, atlas->count + 1, error);
        Chart *chart = &atlas->charts[atlas->count++];
        *chart = (Chart){.first = placed};
        grow_chart(&cutter, chart, seed);
        measure_chart(atlas, mesh, chart);
        placed += chart->count;
    }
    return lay_out(atlas, most, error);
}

void atlas_release(Atlas *atlas) {
    free(atlas->charts);
    free(atlas->order);
}
