/* Each texel is a point on the mesh, and is painted like any other. */
#include "products/surface/texture.h"

#include "products/surface/draw.h"
#include "products/surface/paint.h"
#include "products/surface/texels.h"

enum { SPREAD_RINGS = 12 };
enum { DRAWN = 1024 * PAINT_TILE, BAND = 256 }; /* texels and rows that a thread takes at a time */

typedef struct {
    Atlas atlas;
    Exposures exposures;
    Texels texels;
    gsdf_image *image;
} Texturer;

static void texturer_release(Texturer *t) {
    atlas_release(&t->atlas);
    exposures_release(&t->exposures);
    texels_release(&t->texels);
}

static bool is_unseen(const uint8_t *colour) {
    return colour[0] == UNSEEN_GREY && colour[1] == UNSEEN_GREY && colour[2] == UNSEEN_GREY;
}

/* What no keyframe sees takes the colour of what lies beside it. */
static gsdf_status spread_colours(Geometry *mesh, gsdf_error *error) {
    SCOPED int(*sums)[4] = NULL;
    ALLOCATE(sums, mesh->points.count, error);
    SCOPED int *open = NULL; /* the corners whose vertices are unseen at first */
    ALLOCATE(open, area(mesh->triangle_count, 3), error);
    int count = 0;
    for (int i = 0; i < 3 * mesh->triangle_count; i++)
        if (is_unseen(mesh->colours + area(mesh->corners[i], 3)))
            open[count++] = i;
    for (int ring = 0; ring < SPREAD_RINGS; ring++) {
        for (const int *i = open; i < open + count; i++) {
            const int to = mesh->corners[*i], from = mesh->corners[*i % 3 ? *i - 1 : *i + 2];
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

static void draw_texels(void *context, int item) {
    const Texturer *t = context;
    for (int i = item * DRAWN; i < min_int((item + 1) * DRAWN, t->texels.batch.points.count); i++) {
        uint8_t *texel = memcpy(t->image->rgb + area(t->texels.places[i], 3),
                                t->texels.batch.colours + area(i, 3), 3);
        texel[2] = (uint8_t)(texel[2] + is_unseen(texel)); /* that grey marks the gaps */
    }
}

/* The space between charts takes the colour to its left, so that reduced copies do not darken. */
static void fill_gaps(void *context, int band) {
    const gsdf_image *image = context;
    const uint8_t *end =
        image->rgb + area(3 * image->width, min_int((band + 1) * BAND, image->height));
    for (uint8_t *p = image->rgb + area(3 * image->width, band * BAND) + 3; p < end; p += 3)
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

gsdf_status texture_mesh(Map *map, const Photos *photos, int most, const gsdf_callbacks *callbacks,
                         Geometry *mesh, float **uvs, gsdf_image **image, gsdf_error *error) {
    RELEASED_BY(texturer_release) Texturer t = {0};
    TRY(paint_sharply(map, photos, &t.exposures, &(Canvas){.geometry = mesh}, map->voxel, error));
    TRY(spread_colours(mesh, error));
    TRY(atlas_create(&t.atlas, map, photos, mesh, most, error));
    TRY(texels_create(&t.texels, mesh, &t.atlas, error));
    TRY(image_create(t.atlas.width, t.atlas.height, (Vec){UNSEEN_GREY, UNSEEN_GREY, UNSEEN_GREY},
                     image, error));
    t.image = *image;
    while (t.texels.next < t.atlas.count) {
        TRY(report_progress(callbacks, "texture", t.texels.next, t.atlas.count, error));
        TRY(texels_fill_batch(&t.texels, error));
        TRY(paint_sharply(map, photos, &t.exposures, &(Canvas){&t.texels.batch, true, true}, 0,
                          error));
        run_in_parallel(draw_texels, &t, divide_up(t.texels.batch.points.count, DRAWN));
    }
    run_in_parallel(fill_gaps, *image, divide_up(t.image->height, BAND));
    TRY(split_vertices(&t.atlas, mesh, uvs, error));
    return report_progress(callbacks, "texture", t.atlas.count, t.atlas.count, error);
}
