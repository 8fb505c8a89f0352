#include "products/occupancy/band.h"

#include "base/spool.h"
#include "base/threads.h"

enum { MOST_LAYERS = 48 };
/* A piece of surface within the range is an obstacle until views go through it. A thin or a far
 * thing must be read twice. */
enum { FIRM_HIT = 4, FAINT_HIT = 1, LEAST_ODDS = -4, MOST_ODDS = 10 };
#define WIDEST_OVERHANG 1.2 /* metres */
#define CAMERA_RADIUS 0.1   /* metres */

typedef struct {
    Band *band;
    const DepthView *view; /* NULL for the mesh */
    uint8_t stamp;
    Pose to_camera;
    Window window;
} Look;

static void add_sample(void *context, const Sample *sample) {
    const Look *look = context;
    const Band *band = look->band;
    const double height = sample->point.z - band->ground[sample->column],
                 step = band->terrain->mobility.step, error = HEIGHT_ERROR * sample->depth,
                 layer = (height - band->low) / band->thickness;
    if (fabs(height) <= step && (!sample->is_between || sample->normal.z > 0.9))
        band->marks[sample->column] |=
            (uint8_t)(COLUMN_GROUND |
                      COLUMN_SURE * (look->view && 2 * error < band->terrain->survey->raster.cell));
    if (look->view && height < -step - error)
        band->marks[sample->column] |= COLUMN_DROP;
    if (layer < 0 || layer >= band->count || (height < step + error && look->view))
        return;
    Layer *own = layers_of(band, sample->column) + (int)layer;
    const bool is_near = sample->depth <= band->terrain->survey->settings->max_depth;
    if (!look->view || (look->view->is_present && is_near))
        own->marks |= LAYER_SOLID;
    if (look->view && own->stamp != look->stamp)
        own->odds = (int8_t)min_int(
            own->odds + (is_near && sample->is_between ? FIRM_HIT : FAINT_HIT), MOST_ODDS);
    own->stamp = look->stamp;
}

enum { BLOCKED, PASSED, CLEAR };

/* A point has been passed if the nearest ray went beyond it. It is clear if the four around it
 * surely did, by more than `margin`. */
static int sight_of(const CoarseImage *coarse, Vec p, double margin) {
    const Camera *camera = &coarse->camera;
    const double u = camera->k.fx * p.x / p.z + camera->k.cx,
                 v = camera->k.fy * p.y / p.z + camera->k.cy;
    if (!(p.z > 0 && u > -0.5 && v > -0.5 && u < camera->width - 0.5 && v < camera->height - 0.5))
        return BLOCKED;
    const int left = min_int((int)u, camera->width - 2), top = min_int((int)v, camera->height - 2),
              nearest = (u - left >= 0.5) + 2 * (v - top >= 0.5);
    int least = UINT16_MAX, own = 0;
    for (int k = 0; k < 4; k++) {
        const int cell = (top + k / 2) * camera->width + left + k % 2,
                  depth = coarse->depth[cell] > MASKED ? coarse->depth[cell]
                                                       : is_beyond(coarse, cell) * COARSE_UNITS;
        least = min_int(least, depth);
        own = k == nearest ? depth : own;
    }
    return p.z + margin < surely_free(coarse->metres * (float)least) ? CLEAR
           : p.z < coarse->metres * (float)own                       ? PASSED
                                                                     : BLOCKED;
}

/* Whether both ends of a line lie beyond one side of the view. */
static bool is_out_of_view(const Camera *camera, Vec a, Vec b) {
    int outside = -1;
    for (int end = 0; end < 2; end++) {
        const Vec p = end ? b : a;
        const double u = camera->k.fx * p.x + camera->k.cx * p.z,
                     v = camera->k.fy * p.y + camera->k.cy * p.z;
        outside &= (u < 0) | (v < 0) << 1 | (u > camera->width * p.z) << 2 |
                   (v > camera->height * p.z) << 3;
    }
    return outside != 0;
}

static void look_through(const Look *look, int column) {
    const Band *band = look->band;
    const Raster *raster = &band->terrain->survey->raster;
    const CoarseImage *coarse = look->view->coarse;
    const Vec up = pose_axis(&look->to_camera, 2),
              foot =
                  pose_apply(&look->to_camera, raster_point(raster, column, band->ground[column])),
              pit = vec_add(foot, vec_scale(up, -band->terrain->mobility.step -
                                                    3 * HEIGHT_ERROR * fabs(foot.z)));
    if (is_out_of_view(&coarse->camera, pit,
                       vec_add(foot, vec_scale(up, band->low + band->count * band->thickness))))
        return;
    if (sight_of(coarse, pit, 0) == CLEAR)
        band->marks[column] |= COLUMN_DROP;
    /* Farther away, a thing that fills a layer may lie between two rays. */
    const double resolved = 1.5 * raster->cell * fabs(coarse->camera.k.fx);
    Layer *layer = layers_of(band, column);
    const Vec half = vec_scale(up, band->thickness / 2);
    Vec p = vec_add(foot, vec_scale(up, band->low));
    /* The ground itself stops rays that graze the band's bottom. */
    int below = band->low < 2 * band->thickness ? CLEAR : sight_of(coarse, p, raster->cell);
    for (int k = 0; k < band->count; k++, layer++) {
        int sight = below;
        for (int i = 0; i < 2; i++) {
            p = vec_add(p, half);
            below = sight_of(coarse, p, raster->cell);
            sight = min_int(sight, below);
        }
        layer->marks |= (uint8_t)((sight != BLOCKED) * LAYER_SEEN);
        if (sight == CLEAR && p.z < resolved)
            layer->odds = (int8_t)max_int(layer->odds - 1, LEAST_ODDS);
    }
}

static void look_along_row(void *context, int item) {
    const Look *look = context;
    const int first = (look->window.low[1] + item) * look->band->terrain->survey->raster.width;
    for (int x = look->window.low[0]; x <= look->window.high[0]; x++)
        look_through(look, first + x);
}

bool band_carries(const Band *band, Vec camera) {
    const double height =
        camera.z - band->ground[raster_index(&band->terrain->survey->raster, camera)];
    return height > 0 && height < 2 * HALF_A_STOREY;
}

/* Nothing is where the camera itself has been. Below it was its carrier; but a hand may have held
 * it over something that the map has and no view denies. */
static void clear_around(const Band *band, int point) {
    const Raster *raster = &band->terrain->survey->raster;
    const Vec camera = band->terrain->survey->path[point].position;
    const double radius = body_radius(band->terrain, point);
    const Vec span = {radius, radius, 0};
    const Window window = raster_window(raster, vec_sub(camera, span), vec_add(camera, span));
    FOR_WINDOW (raster, window, column) {
        Layer *layers = layers_of(band, column);
        const bool is_under =
            vec_distance(raster_point(raster, column, camera.z), camera) <= radius;
        for (int k = 0; k < band->count && is_under; k++) {
            const double z = band->ground[column] + band->low + (k + 0.5) * band->thickness;
            const bool is_borne_out = layers[k].marks & LAYER_SOLID && layers[k].odds >= 0;
            if (is_borne_out ? vec_distance(raster_point(raster, column, z), camera) < CAMERA_RADIUS
                             : z < camera.z + CAMERA_RADIUS)
                layers[k] = (Layer){LEAST_ODDS, 0, LAYER_SEEN};
        }
    }
}

static void add_view(Band *band, int index) {
    const Survey *survey = band->terrain->survey;
    const DepthView *view = &survey->views[index];
    Look look = {band, view, (uint8_t)(1 + index % UINT8_MAX), pose_inverse(view->pose),
                 raster_window(&survey->raster, view->lower, view->upper)};
    if (!band_carries(band, pose_position(&view->pose)))
        return;
    spool_touch(sizeof *view->coarse);
    run_in_parallel(look_along_row, &look, look.window.high[1] - look.window.low[1] + 1);
    visit_readings(survey, view, add_sample, &look);
}

/* A wall that leans, or was read a little out of place, has its own foot in the columns beside. */
static bool overhangs(const Band *band, int column, int k) {
    const int width = band->terrain->survey->raster.width;
    const Layer *own = layers_of(band, column);
    bool does = is_occupied(own + k) && own[k / 2].marks & LAYER_SEEN;
    for (int i = 0; i < 9 && does; i++)
        does = !is_occupied(layers_of(band, column + (i / 3 - 1) * width + i % 3 - 1) + k / 2);
    return does;
}

/* Follows a layer outward from its overhangs, for as far as it was not seen. */
static void suspect_layer(const Band *band, int k, int *queue) {
    const Raster *raster = &band->terrain->survey->raster;
    const int size = (int)raster_size(raster), width = raster->width;
    int end = 0;
    for (int column = width + 1; column < size - width - 1; column++)
        if (overhangs(band, column, k))
            queue[end++] = column;
    for (int first = 0, ring = 0; ring * raster->cell < WIDEST_OVERHANG && first < end; ring++)
        for (const int last = end; first < last; first++) {
            const int own = queue[first], others[] = {own - 1, own + 1, own - width, own + width};
            for (int i = 0; i < COUNT_OF(others); i++) {
                Layer *layer = layers_of(band, clamp_int(others[i], 0, size - 1)) + k;
                if (layer->marks || is_occupied(layer))
                    continue;
                layer->marks = LAYER_SUSPECT;
                queue[end++] = clamp_int(others[i], 0, size - 1);
            }
        }
}

gsdf_status band_create(Band *band, const Terrain *terrain, int storey, const double heights[2],
                        gsdf_error *error) {
    const Survey *survey = terrain->survey;
    const size_t columns = raster_size(&survey->raster);
    const double cell = survey->raster.cell,
                 span = clamp_double(survey->top - terrain->storeys[storey] - heights[0],
                                     fmin(cell, heights[1] - heights[0]), heights[1] - heights[0]);
    *band =
        (Band){terrain, heights[0], .count = (int)clamp_double(ceil(span / cell), 1, MOST_LAYERS)};
    band->thickness = span / band->count;
    ALLOCATE(band->ground, columns, error);
    ALLOCATE(band->marks, columns, error);
    ALLOCATE(band->layers, columns * (size_t)band->count, error);
    TRY(follow_ground(terrain, storey, band->ground, error));
    visit_mesh(survey, add_sample, &(Look){.band = band});
    const int past = survey->view_count -
                     (survey->view_count > 0 && survey->views[survey->view_count - 1].is_present);
    for (int i = 0; i < past; i++)
        add_view(band, i);
    for (int i = 0; i < survey->path_count; i++)
        if (band_carries(band, survey->path[i].position))
            clear_around(band, i);
    if (past < survey->view_count)
        add_view(band, past);
    SCOPED int *queue = NULL;
    ALLOCATE(queue, columns, error);
    for (int k = 1; k < band->count; k++)
        suspect_layer(band, k, queue);
    return GSDF_OK;
}

void band_release(Band *band) {
    free(band->ground);
    free(band->marks);
    free(band->layers);
    *band = (Band){0};
}
