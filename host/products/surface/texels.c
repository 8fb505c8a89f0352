#include "products/surface/texels.h"

enum { BATCH = 1 << 21, SQUARE = 8, TILE_QUADS = PAINT_TILE / 4 };

/* The triangle that is nearest to each of some texels of a row. */
enum { CLAIMED = 8 };
typedef struct {
    float outside[CLAIMED]; /* texels; negative within it */
    int triangles[CLAIMED];
    float weights[2][CLAIMED]; /* of its second and third corners */
} Claims;

static inline size_t claims_index(const Chart *chart, int x, int y) {
    return area(y, divide_up(chart->width, CLAIMED)) + (size_t)x / CLAIMED;
}

/* A triangle's sides as lines whose value is the distance inward, the opposite corners' heights,
 * and the columns that it reaches. */
typedef struct {
    float a[3], b[3], c[3], inverse_height[3];
    int left, right;
} Sides;

static inline __attribute__((always_inline)) void claim_some(const Sides *s, int triangle,
                                                             int first, int y, Claims *claims) {
    const Claims was = *claims;
    _Pragma("GCC unroll 1") for (int i = 0; i < CLAIMED; i++) {
        float inward[3], least = INFINITY, total = 1e-20f;
        for (int k = 0; k < 3; k++) {
            inward[k] = s->a[k] * (float)(first + i) + s->b[k] * (float)y + s->c[k];
            least = inward[k] < least ? inward[k] : least;
            /* Outside, it stands for a point of the border. */
            total += inward[k] = (inward[k] > 0 ? inward[k] : 0) * s->inverse_height[k];
        }
        const int wins =
            (-least < was.outside[i]) & (first + i >= s->left) & (first + i <= s->right);
        const float second = inward[1] / total, third = inward[2] / total,
                    weights[2] = {was.weights[0][i], was.weights[1][i]};
        const int rival = was.triangles[i];
        claims->outside[i] = wins ? -least : was.outside[i];
        claims->triangles[i] = wins ? triangle : rival;
        claims->weights[0][i] = wins ? second : weights[0];
        claims->weights[1][i] = wins ? third : weights[1];
    }
}

WIDE_VECTORS static void claim_texels(const Texels *t, const Chart *chart, int triangle,
                                      Claims *claims) {
    Vec p[3];
    for (int k = 0; k < 3; k++)
        p[k] = vec_sub(chart_place(chart, vertex_at(t->mesh, t->mesh->corners[3 * triangle + k])),
                       (Vec){chart->x + 0.5, chart->y + 0.5, 0});
    const double twice = vec_cross(vec_sub(p[1], p[0]), vec_sub(p[2], p[0])).z;
    Sides sides = {.left = max_int((int)fmin(fmin(p[0].x, p[1].x), p[2].x) - GUTTER + 1, 0),
                   .right =
                       min_int((int)fmax(fmax(p[0].x, p[1].x), p[2].x) + GUTTER, chart->width - 1)};
    for (int k = 0; k < 3; k++) {
        const Vec from = p[(k + 1) % 3], side = vec_sub(p[(k + 2) % 3], from);
        const double length = copysign(vec_length(side) + 1e-9, twice);
        sides.a[k] = (float)(-side.y / length);
        sides.b[k] = (float)(side.x / length);
        sides.c[k] = (float)((side.y * from.x - side.x * from.y) / length);
        sides.inverse_height[k] = (float)(fabs(length) / fmax(fabs(twice), 1e-9));
    }
    const int top = max_int((int)fmin(fmin(p[0].y, p[1].y), p[2].y) - GUTTER + 1, 0),
              bottom = min_int((int)fmax(fmax(p[0].y, p[1].y), p[2].y) + GUTTER, chart->height - 1);
    for (int y = top; y <= bottom; y++)
        for (int first = sides.left / CLAIMED * CLAIMED; first <= sides.right; first += CLAIMED)
            claim_some(&sides, triangle, first, y, claims + claims_index(chart, first, y));
}

static void put_texel(const Texels *t, int index, bool has_normal, const Claims *claims, int at,
                      int place) {
    const Geometry *mesh = t->mesh;
    const int32_t *corners = mesh->corners + area(claims->triangles[at], 3);
    const float v = claims->weights[0][at], w = claims->weights[1][at], u = 1 - v - w;
    const size_t to = area(index, 3);
    t->places[index] = place;
    for (size_t k = 0; k < 3; k++) {
#define BLENDED(values)                                                                            \
    (u * (float)(values)[area(corners[0], 3) + k] + v * (float)(values)[area(corners[1], 3) + k] + \
     w * (float)(values)[area(corners[2], 3) + k])
        t->batch.points.positions[to + k] = BLENDED(mesh->points.positions);
        t->batch.points.normals[to + k] = has_normal ? BLENDED(mesh->points.normals) : 0;
        t->batch.colours[to + k] = (uint8_t)BLENDED(mesh->colours);
    }
}

/* Puts the quad whose first texel is at x, y, unless it has none. Where it lacks one, another is
 * there twice. */
static bool put_quad(const Texels *t, const Chart *chart, const Claims *claims, int x, int y,
                     int quad) {
    int own[4], count = 0;
    for (int k = 0; k < 4; k++)
        if (x + k % 2 < chart->width && y + k / 2 < chart->height &&
            claims[claims_index(chart, x, y + k / 2)].outside[x % CLAIMED + k % 2] < GUTTER)
            own[count++] = k;
    for (int i = 0; count > 0 && i < 4; i++) {
        const int k = own[i < count ? i : 0], u = x + k % 2, v = y + k / 2;
        put_texel(t, quad / TILE_QUADS * PAINT_TILE + i * TILE_QUADS + quad % TILE_QUADS, i == 0,
                  claims + claims_index(chart, u, v), u % CLAIMED,
                  (chart->y + v) * t->atlas->width + chart->x + u);
    }
    return count > 0;
}

/* Its whole rectangle, in whole quads and tiles. */
static int room_for(const Chart *chart) {
    return round_up(round_up(chart->width, 2) * round_up(chart->height, 2), PAINT_TILE);
}

/* Square by square, so that texels that follow each other lie together. */
static void make_texels(void *context, int item) {
    const Texels *t = context;
    const Chart *chart = &t->atlas->charts[t->next + item];
    Span *span = &t->spans[t->next + item];
    SCOPED Claims *claims = allocate(claims_index(chart, 0, chart->height), sizeof *claims);
    if (!claims) {
        span->count = -1;
        return;
    }
    for (size_t i = 0; i < claims_index(chart, 0, chart->height); i++)
        for (int k = 0; k < CLAIMED; k++)
            claims[i].outside[k] = GUTTER;
    for (int i = 0; i < chart->count; i++)
        claim_texels(t, chart, t->atlas->order[chart->first + i], claims);
    int quad = span->first / 4, last[2] = {0, 0};
    for (int top = 0; top < chart->height; top += SQUARE)
        for (int left = 0; left < chart->width; left += SQUARE)
            for (int y = top; y < min_int(top + SQUARE, chart->height); y += 2)
                for (int x = left; x < min_int(left + SQUARE, chart->width); x += 2)
                    if (put_quad(t, chart, claims, x, y, quad)) {
                        memcpy(last, (int[]){x, y}, sizeof last);
                        quad++;
                    }
    for (; quad % TILE_QUADS; quad++)
        put_quad(t, chart, claims, last[0], last[1], quad);
    span->count = 4 * quad - span->first;
}

/* Gives each of the next charts room for its whole rectangle, and tells how many fit. */
static int plan_spans(Texels *t) {
    int end = t->next;
    for (int first = t->batch.points.count; end < t->atlas->count; end++) {
        t->spans[end].first = first;
        first += room_for(&t->atlas->charts[end]);
        if (first > t->room)
            break;
    }
    return end - t->next;
}

static void close_gap(Texels *t, Span span) {
    Points *points = &t->batch.points;
    const size_t to = area(points->count, 3), from = area(span.first, 3),
                 size = area(span.count, 3);
    memmove(points->positions + to, points->positions + from, size * sizeof(float));
    memmove(points->normals + to, points->normals + from, size * sizeof(float));
    memmove(t->batch.colours + to, t->batch.colours + from, size);
    memmove(t->places + points->count, t->places + span.first, (size_t)span.count * sizeof(int));
    points->count += span.count;
}

gsdf_status texels_fill_batch(Texels *t, gsdf_error *error) {
    t->batch.points.count = 0;
    for (int charts; (charts = plan_spans(t)) > 0;) {
        run_in_parallel(make_texels, t, charts);
        for (const int end = t->next + charts; t->next < end; t->next++) {
            if (t->spans[t->next].count < 0)
                return OUT_OF_MEMORY(error);
            close_gap(t, t->spans[t->next]);
        }
    }
    return GSDF_OK;
}

gsdf_status texels_create(Texels *t, const Geometry *mesh, const Atlas *atlas, gsdf_error *error) {
    *t = (Texels){.mesh = mesh, .atlas = atlas};
    t->room = min_int(BATCH, 2 * t->atlas->width * t->atlas->height);
    for (int i = 0; i < t->atlas->count; i++)
        t->room = max_int(t->room, room_for(&t->atlas->charts[i]));
    ALLOCATE(t->batch.points.positions, area(t->room, 3), error);
    ALLOCATE(t->batch.points.normals, area(t->room, 3), error);
    ALLOCATE(t->batch.colours, area(t->room, 3), error);
    ALLOCATE(t->places, t->room, error);
    ALLOCATE(t->spans, t->atlas->count, error);
    return GSDF_OK;
}

void texels_release(Texels *t) {
    geometry_release(&t->batch);
    free(t->places);
    free(t->spans);
}
