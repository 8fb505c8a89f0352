#include "track/residuals.h"

/* Both terms have Cauchy's loss. That of depth starts at a sensor's error, as a share of the range,
 * and widens with each level. */
#define DEPTH_SCALE 0.008
#define WIDENING 2.7
#define GREY_SCALE 0.08f
#define SAME_FACE 0.65f   /* the cosine between two normals of one surface */
enum { CONFLICTING = 4 }; /* scales by which a point lies before the other view's surface */

/* Cells are worked on a batch at a time, and summed in lanes, so that every loop is vectorised. */
enum { BATCH = 64, SUM_LANES = 8 };
typedef float Lanes __attribute__((vector_size(SUM_LANES * sizeof(float))));

typedef struct {
    int cells[BATCH], partners[BATCH];
    float own[GREY + 1][BATCH], there[PLANES][BATCH]; /* both in the fixed camera's frame */
    float rows[2][MATCH_COLUMNS][BATCH], weights[2][BATCH], terms[SUMS][BATCH];
    Lanes products[2][MATCH_COLUMNS][MATCH_COLUMNS], sums[SUMS];
} Batch;

double scale_at(int level) {
    return DEPTH_SCALE * pow(WIDENING, level);
}

static inline void gather(const Pyramid *from, const int *restrict cells, int planes,
                          float (*restrict to)[BATCH]) {
    for (int i = 0; i < BATCH; i += SUM_LANES) {
        const int *at = cells + i;
        for (int plane = 0; plane < planes; plane++) {
            const float *p = from->planes[plane];
            const Lanes values = {p[at[0]], p[at[1]], p[at[2]], p[at[3]],
                                  p[at[4]], p[at[5]], p[at[6]], p[at[7]]};
            memcpy(to[plane] + i, &values, sizeof values);
        }
    }
}

/* Moves the batch's cells, and gives each the cell that it lands on. */
WIDE_VECTORS static void find_partners(const Trial *t, Batch *restrict b) {
    const Pinhole camera = to_pinhole(&t->fixed->cameras[t->level], 0);
    const Rigid pose = to_rigid(t->pose);
    const double readout = t->fixed->cameras->k.fy / t->fixed->cameras->height;
    const float skew[2] = {(float)(readout * t->fixed->skew.x),
                           (float)(readout * t->fixed->skew.y)};
    const int start = t->fixed->starts[t->level];
    gather(t->moving, b->cells, GREY + 1, b->own);
    for (int i = 0; i < BATCH; i++) {
        const float point[3] = {b->own[0][i], b->own[1][i], b->own[2][i]},
                    normal[3] = {b->own[NORMAL][i], b->own[NORMAL + 1][i], b->own[NORMAL + 2][i]};
        for (size_t axis = 0; axis < 3; axis++) {
            b->own[POINT + axis][i] = dot3(pose.r + 3 * axis, point) + pose.t[axis];
            b->own[NORMAL + axis][i] = dot3(pose.r + 3 * axis, normal);
        }
        const float inverse = 1 / (fabsf(b->own[2][i]) + TINY), y = b->own[1][i] * inverse,
                    u = camera.fx * (b->own[0][i] * inverse - y * skew[0]) + camera.cx + 0.5f,
                    v = camera.fy * (y - y * skew[1]) + camera.cy + 0.5f;
        const int seen = (point[2] > 0) & (b->own[2][i] > 0) & (u > 0) & (v > 0) &
                         (u < (float)camera.width) & (v < (float)camera.height);
        b->partners[i] =
            seen * start + (int)((float)seen * v) * camera.width + (int)((float)seen * u);
    }
    gather(t->fixed, b->partners, PLANES, b->there);
}

static inline void set_row(float (*row)[BATCH], int i, const float *p, const float *slope,
                           float residual) {
    for (int axis = 0; axis < 3; axis++) {
        const int next = (axis + 1) % 3, last = (axis + 2) % 3;
        row[axis][i] = slope[axis];
        row[3 + axis][i] = p[next] * slope[last] - p[last] * slope[next];
    }
    row[MATCH_RESIDUAL][i] = residual;
}

/* Twists are in the fixed camera's frame here. A truth value is 0 or 1, and weighs its term. */
WIDE_VECTORS static void compare_partners(const Trial *t, Batch *restrict b) {
    const float range = (float)t->moving->range, scale = (float)scale_at(t->level) * range,
                gain = (float)t->gain, fx = (float)t->fixed->cameras[t->level].k.fx,
                fy = (float)t->fixed->cameras[t->level].k.fy;
    for (int i = 0; i < BATCH; i++) {
        float p[3], gap[3], normal[3], cosine = 0;
        const float in_view = (float)(b->there[2][i] > 0), grey = b->own[GREY][i];
        for (int axis = 0; axis < 3; axis++) {
            p[axis] = in_view * b->own[POINT + axis][i];
            gap[axis] = p[axis] - in_view * b->there[POINT + axis][i];
            normal[axis] = b->there[NORMAL + axis][i];
            cosine += normal[axis] * b->own[NORMAL + axis][i];
        }
        const float relative = p[2] / range, residual = dot3(normal, gap),
                    error = 2 * residual / (scale * (1 + relative * relative)),
                    likeness = 1 / (1 + error * error);
        const int near = (p[2] > 0) & (fabsf(gap[2]) <= 2 * SIGMAS * scale + SAME_SURFACE * p[2]);
        const float paired = (float)(near & (cosine > SAME_FACE)),
                    lit = (float)(near & (grey > 0) & (b->there[GREY][i] > 0) &
                                  (fabsf(error) < 2 * SIGMAS)),
                    inverse = lit / (p[2] + TINY), x = b->there[SLOPE][i] * fx * inverse,
                    y = b->there[SLOPE + 1][i] * fy * inverse,
                    slope[3] = {x, y, -(x * p[0] + y * p[1]) * inverse},
                    value = b->there[GREY][i] + dot3(slope, gap), change = value - gain * grey;
        set_row(b->rows[0], i, p, normal, residual);
        set_row(b->rows[1], i, p, slope, change);
        b->weights[0][i] = paired * likeness / (1 + relative * relative * relative);
        b->weights[1][i] = lit / (1 + change * change * (1 / (GREY_SCALE * GREY_SCALE)));
        const float terms[SUMS] = {b->weights[0][i],
                                   1 - likeness,
                                   in_view,
                                   paired * (float)(fabsf(error) < 2),
                                   (float)((error > CONFLICTING) & (gap[2] < 0)),
                                   lit,
                                   lit - b->weights[1][i],
                                   lit * grey,
                                   lit * value,
                                   lit * grey * grey,
                                   lit * value * value,
                                   lit * grey * value};
        for (int k = 0; k < SUMS; k++)
            b->terms[k][i] = terms[k];
    }
}

/* How fast the readout time parts a point from its partner, along a normal. */
static float by_readout(const Trial *t, int own, int there) {
    const Vec x = pyramid_vec(t->moving, POINT, own), y = pyramid_vec(t->fixed, POINT, there);
    const Vec rolling =
                  vec_scale(twist_flow(&t->velocities[1], x), row_fraction(t->moving->cameras, x)),
              other =
                  vec_scale(twist_flow(&t->velocities[0], y), row_fraction(t->fixed->cameras, y));
    return (float)vec_dot(pyramid_vec(t->fixed, NORMAL, there),
                          vec_sub(pose_rotate(&t->pose, rolling), other));
}

#define LANES_OF(array) ((const Lanes *)(array))

WIDE_VECTORS static void add_batch(Batch *b, int rows) {
    for (int k = 0; k < SUMS; k++)
        for (int part = 0; part < BATCH / SUM_LANES; part++)
            b->sums[k] += LANES_OF(b->terms[k])[part];
    for (int term = 0; term < 2; term++)
        for (int i = 0; i < rows; i++) {
            Lanes weighted[BATCH / SUM_LANES];
            for (int part = 0; part < COUNT_OF(weighted); part++)
                weighted[part] =
                    LANES_OF(b->weights[term])[part] * LANES_OF(b->rows[term][i])[part];
            for (int j = i; j < MATCH_COLUMNS; j++)
                for (int part = 0; part < COUNT_OF(weighted); part++)
                    b->products[term][i][j] += weighted[part] * LANES_OF(b->rows[term][j])[part];
        }
}

static void add_lanes(const Lanes *lanes, size_t bytes, float *sums) {
    for (size_t k = 0; k < bytes / sizeof *lanes; k++)
        for (int lane = 0; lane < SUM_LANES; lane++)
            sums[k] += lanes[k][lane];
}

/* The finest level takes a quarter of its cells. */
Totals sum_level(const Trial *t, int rows) {
    const Camera *camera = &t->moving->cameras[t->level];
    const int stride = t->level ? 1 : 2;
    int cells[MAX_COARSE_CELLS / 4 + BATCH] = {NO_CELL}, count = 0;
    for (int v = 0; v < camera->height; v += stride)
        for (int u = v / stride % stride; u < camera->width; u += stride) {
            cells[count] = t->moving->starts[t->level] + v * camera->width + u;
            count += t->moving->planes[POINT + 2][cells[count]] > 0;
        }
    cells[count] = NO_CELL; /* as all after it are */
    Batch b = {0};
    for (int first = 0; first < count; first += BATCH) {
        memcpy(b.cells, cells + first, sizeof b.cells);
        find_partners(t, &b);
        compare_partners(t, &b);
        for (int i = 0; t->velocities && i < BATCH; i++)
            b.rows[0][MATCH_READOUT][i] =
                b.weights[0][i] > 0 ? by_readout(t, b.cells[i], b.partners[i]) : 0;
        add_batch(&b, rows);
    }
    Totals totals = {.points = (float)count};
    add_lanes(**b.products, rows ? sizeof b.products : 0, **totals.products);
    add_lanes(b.sums, sizeof b.sums, totals.sums);
    return totals;
}
