/* Each texel is a point on the mesh, and is painted like any other. */
#include "surface/texture.h"

#include "surface/atlas.h"
#include "surface/draw.h"
#include "surface/paint.h"

enum { BATCH = 1 << 21, SQUARE = 8, SPREAD_RINGS = 12 };

/* The triangle that is nearest to a texel. */
typedef struct {
    float outside; /* texels; negative within it */
    int triangle;
    float weights[2]; /* of its second and third corners */
} Claim;

/* Where a chart's texels lie among those that wait. */
typedef struct {
    int first, count; /* the count is negative without memory */
} Span;

typedef struct {
    const Geometry *mesh;
    Atlas atlas;
    Exposures exposures;
    Geometry texels; /* waiting to be painted */
    int *places;     /* theirs in the image */
    int room;
    Span *spans; /* of each chart */
    int next;    /* the first chart that has none */
} Texturer;

static void texturer_release(Texturer *t) {
    atlas_release(&t->atlas);
    exposures_release(&t->exposures);
    geometry_release(&t->texels);
    free(t->places);
    free(t->spans);
}

static bool is_unseen(const uint8_t *colour) {
    return colour[0] == UNSEEN_GREY && colour[1] == UNSEEN_GREY && colour[2] == UNSEEN_GREY;
}

/* What no keyframe sees takes the colour of what lies beside it. */
static gsdf_status spread_colours(Geometry *mesh, gsdf_error *error) {
    SCOPED int(*sums)[4] = NULL;
    ALLOCATE(sums, mesh->points.count, error);
    for (int ring = 0; ring < SPREAD_RINGS; ring++) {
        for (int i = 0; i < 3 * mesh->triangle_count; i++) {
            const int to = mesh->corners[i], from = mesh->corners[i % 3 ? i - 1 : i + 2];
            if (!is_unseen(mesh->colours + area(to, 3)) || is_unseen(mesh->colours + area(from, 3)))
                continue;
            for (int c = 0; c < 4; c++)
                sums[to][c] += c < 3 ? mesh->colours[3 * from + c] : 1;
        }
        for (int i = 0; i < mesh->points.count; i++)
            for (int c = 0; c < 3 && sums[i][3]; c++)
                mesh->colours[3 * i + c] = (uint8_t)(sums[i][c] / sums[i][3]);
    }
    return GSDF_OK;
}

static void claim_texels(const Texturer *t, const Chart *chart, int triangle, Claim *claims) {
    Vec p[3];
    for (int k = 0; k < 3; k++)
        p[k] = vec_sub(chart_place(chart, vertex_at(t->mesh, t->mesh->corners[3 * triangle + k])),
                       (Vec){chart->x + 0.5, chart->y + 0.5, 0});
    const double twice = vec_cross(vec_sub(p[1], p[0]), vec_sub(p[2], p[0])).z;
    /* Each side as a line whose value is the distance inward, and the opposite corner's height. */
    float a[3], b[3], c[3], inverse_height[3];
    for (int k = 0; k < 3; k++) {
        const Vec from = p[(k + 1) % 3], side = vec_sub(p[(k + 2) % 3], from);
        const double length = copysign(vec_length(side) + 1e-9, twice);
        a[k] = (float)(-side.y / length);
        b[k] = (float)(side.x / length);
        c[k] = (float)((side.y * from.x - side.x * from.y) / length);
        inverse_height[k] = (float)(fabs(length) / fmax(fabs(twice), 1e-9));
    }
    const int left = max_int((int)fmin(fmin(p[0].x, p[1].x), p[2].x) - GUTTER + 1, 0),
              right = min_int((int)fmax(fmax(p[0].x, p[1].x), p[2].x) + GUTTER, chart->width - 1),
              top = max_int((int)fmin(fmin(p[0].y, p[1].y), p[2].y) - GUTTER + 1, 0),
              bottom = min_int((int)fmax(fmax(p[0].y, p[1].y), p[2].y) + GUTTER, chart->height - 1);
    for (int y = top; y <= bottom; y++)
        for (int x = left; x <= right; x++) {
            Claim *claim = &claims[y * chart->width + x];
            float inward[3], least = INFINITY, total = 1e-20f;
            for (int k = 0; k < 3; k++) {
                inward[k] = a[k] * (float)x + b[k] * (float)y + c[k];
                least = inward[k] < least ? inward[k] : least;
            }
            if (-least >= claim->outside)
                continue;
            for (int k = 0; k < 3; k++) /* outside, it stands for a point of the border */
                total += inward[k] = inward[k] > 0 ? inward[k] * inverse_height[k] : 0;
            *claim = (Claim){-least, triangle, {inward[1] / total, inward[2] / total}};
        }
}

static void put_texel(const Texturer *t, int index, const Claim *claim, int place) {
    const Geometry *mesh = t->mesh;
    const int32_t *corners = mesh->corners + area(claim->triangle, 3);
    const float v = claim->weights[0], w = claim->weights[1], u = 1 - v - w;
    const size_t to = area(index, 3);
    t->places[index] = place;
    for (size_t k = 0; k < 3; k++) {
#define BLENDED(values)                                                                            \
    (u * (float)(values)[area(corners[0], 3) + k] + v * (float)(values)[area(corners[1], 3) + k] + \
     w * (float)(values)[area(corners[2], 3) + k])
        t->texels.points.positions[to + k] = BLENDED(mesh->points.positions);
        t->texels.points.normals[to + k] = BLENDED(mesh->points.normals);
        t->texels.colours[to + k] = (uint8_t)BLENDED(mesh->colours);
    }
}

/* Square by square, so that texels that follow each other lie together. */
static void make_texels(void *context, int item) {
    const Texturer *t = context;
    const Chart *chart = &t->atlas.charts[t->next + item];
    Span *span = &t->spans[t->next + item];
    SCOPED Claim *claims = allocate(area(chart->width, chart->height), sizeof *claims);
    if (!claims) {
        span->count = -1;
        return;
    }
    for (size_t i = 0; i < area(chart->width, chart->height); i++)
        claims[i].outside = GUTTER;
    for (int i = 0; i < chart->count; i++)
        claim_texels(t, chart, t->atlas.order[chart->first + i], claims);
    int index = span->first;
    for (int top = 0; top < chart->height; top += SQUARE)
        for (int left = 0; left < chart->width; left += SQUARE)
            for (int y = top; y < min_int(top + SQUARE, chart->height); y++)
                for (int x = left; x < min_int(left + SQUARE, chart->width); x++)
                    if (claims[y * chart->width + x].outside < GUTTER)
                        put_texel(t, index++, &claims[y * chart->width + x],
                                  (chart->y + y) * t->atlas.width + chart->x + x);
    span->count = index - span->first;
}

/* Gives each of the next charts room for its whole rectangle, and tells how many fit. */
static int plan_spans(Texturer *t) {
    int end = t->next;
    for (int first = t->texels.points.count; end < t->atlas.count; end++) {
        t->spans[end].first = first;
        first += t->atlas.charts[end].width * t->atlas.charts[end].height;
        if (first > t->room)
            break;
    }
    return end - t->next;
}

static void close_gap(Texturer *t, Span span) {
    Points *points = &t->texels.points;
    const size_t to = area(points->count, 3), from = area(span.first, 3),
                 size = area(span.count, 3);
    memmove(points->positions + to, points->positions + from, size * sizeof(float));
    memmove(points->normals + to, points->normals + from, size * sizeof(float));
    memmove(t->texels.colours + to, t->texels.colours + from, size);
    memmove(t->places + points->count, t->places + span.first, (size_t)span.count * sizeof(int));
    points->count += span.count;
}

/* Makes the texels of as many charts as there is room for, side by side. */
static gsdf_status fill_batch(Runtime *runtime, Texturer *t, gsdf_error *error) {
    t->texels.points.count = 0;
    for (int charts; (charts = plan_spans(t)) > 0;) {
        runtime_share(runtime, make_texels, t, charts);
        for (const int end = t->next + charts; t->next < end; t->next++) {
            if (t->spans[t->next].count < 0)
                return OUT_OF_MEMORY(error);
            close_gap(t, t->spans[t->next]);
        }
    }
    return GSDF_OK;
}

static gsdf_status make_room(Texturer *t, gsdf_error *error) {
    t->room = min_int(BATCH, t->atlas.width * t->atlas.height);
    for (int i = 0; i < t->atlas.count; i++)
        t->room = max_int(t->room, t->atlas.charts[i].width * t->atlas.charts[i].height);
    ALLOCATE(t->texels.points.positions, area(t->room, 3), error);
    ALLOCATE(t->texels.points.normals, area(t->room, 3), error);
    ALLOCATE(t->texels.colours, area(t->room, 3), error);
    ALLOCATE(t->places, t->room, error);
    ALLOCATE(t->spans, t->atlas.count, error);
    return GSDF_OK;
}

/* The space between charts takes the colour to its left, so that reduced copies do not darken. */
static void fill_gaps(gsdf_image *image) {
    for (uint8_t *p = image->rgb + 3; p < image->rgb + area(3 * image->width, image->height);
         p += 3)
        if (is_unseen(p))
            memcpy(p, p - 3, 3);
}

static gsdf_status split_vertices(const Atlas *atlas, Geometry *mesh, float **uvs,
                                  gsdf_error *error) {
    RELEASED_BY(geometry_release) Geometry split = {.triangle_count = mesh->triangle_count};
    SCOPED int *copies = NULL; /* each vertex's latest, counted from 1 */
    const size_t most = area(mesh->triangle_count, 3);
    ALLOCATE(copies, mesh->points.count, error);
    ALLOCATE(split.corners, most, error);
    ALLOCATE(split.points.positions, 3 * most, error);
    ALLOCATE(split.points.normals, 3 * most, error);
    ALLOCATE(split.colours, 3 * most, error);
    ALLOCATE(*uvs, 2 * most, error);
    for (const Chart *chart = atlas->charts; chart < atlas->charts + atlas->count; chart++)
        for (int i = 3 * chart->first, before = split.points.count;
             i < 3 * (chart->first + chart->count); i++) {
            const int vertex = mesh->corners[3 * atlas->order[i / 3] + i % 3];
            if (copies[vertex] <= before) {
                const size_t to = (size_t)split.points.count, from = area(vertex, 3);
                const Vec place = chart_place(chart, vertex_at(mesh, vertex));
                memcpy(split.points.positions + 3 * to, mesh->points.positions + from,
                       3 * sizeof(float));
                memcpy(split.points.normals + 3 * to, mesh->points.normals + from,
                       3 * sizeof(float));
                memcpy(split.colours + 3 * to, mesh->colours + from, 3);
                (*uvs)[2 * to] = (float)(place.x / atlas->width);
                (*uvs)[2 * to + 1] = (float)(place.y / atlas->height);
                copies[vertex] = ++split.points.count;
            }
            split.corners[i] = copies[vertex] - 1;
        }
    geometry_release(mesh);
    *mesh = split;
    memset(&split, 0, sizeof split);
    return GSDF_OK;
}

gsdf_status texture_mesh(Map *map, const Keyframes *keyframes, int most,
                         const gsdf_callbacks *callbacks, Geometry *mesh, float **uvs,
                         gsdf_image **image, gsdf_error *error) {
    RELEASED_BY(texturer_release) Texturer t = {.mesh = mesh};
    TRY(paint_sharply(map, keyframes, &t.exposures, &(Canvas){mesh, false}, error));
    TRY(spread_colours(mesh, error));
    TRY(atlas_create(&t.atlas, map, keyframes, mesh, most, error));
    TRY(make_room(&t, error));
    TRY(image_create(t.atlas.width, t.atlas.height, (Vec){UNSEEN_GREY, UNSEEN_GREY, UNSEEN_GREY},
                     image, error));
    while (t.next < t.atlas.count) {
        TRY(report_progress(callbacks, "texture", t.next, t.atlas.count, error));
        TRY(fill_batch(map->runtime, &t, error));
        TRY(paint_sharply(map, keyframes, &t.exposures, &(Canvas){&t.texels, true}, error));
        for (int i = 0; i < t.texels.points.count; i++) {
            uint8_t *texel =
                memcpy((*image)->rgb + area(t.places[i], 3), t.texels.colours + area(i, 3), 3);
            texel[2] = (uint8_t)(texel[2] + is_unseen(texel)); /* that grey marks the gaps */
        }
    }
    fill_gaps(*image);
    TRY(split_vertices(&t.atlas, mesh, uvs, error));
    return report_progress(callbacks, "texture", t.atlas.count, t.atlas.count, error);
}
