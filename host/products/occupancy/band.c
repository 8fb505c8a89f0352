#include "products/occupancy/band.h"

#include "base/spool.h"
#include "base/threads.h"

enum { MOST_LAYERS = 48 };
/* One stray reading does not outweigh many views through it, and two do. */
enum { NEAR_HIT = 3, FAR_HIT = 1, LEAST_ODDS = -4, MOST_ODDS = 8 };
#define LONGEST_GAP 0.6 /* metres between two readings of the ground, over which it is believed */
#define CAMERA_RADIUS 0.1 /* metres */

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
    if (fabs(height) <= step &&
        (sample->stride == 0 || (sample->stride < LONGEST_GAP && sample->normal.z > 0.9)))
        band->marks[sample->column] |= COLUMN_GROUND;
    if (look->view && height < -step - error)
        band->marks[sample->column] |= COLUMN_DROP;
    if (layer < 0 || layer >= band->count || (height < step + error && look->view))
        return;
    Layer *own = layers_of(band, sample->column) + (int)layer;
    const bool is_near = sample->depth <= band->terrain->survey->settings->max_depth;
    if (!look->view || (look->view->is_present && is_near))
        own->marks |= LAYER_SOLID;
    if (look->view && own->stamp != look->stamp)
        own->odds = (int8_t)min_int(own->odds + (is_near ? NEAR_HIT : FAR_HIT), MOST_ODDS);
    own->stamp = look->stamp;
}

/* How far the four rays around a point reach: its own, the shortest and the longest. A hole reaches
 * nowhere and hides nothing. */
typedef struct {
    float own, least, most;
} Reach;

static bool reach_at(const CoarseImage *coarse, Vec p, Reach *reach) {
    const Camera *camera = &coarse->camera;
    const double u = camera->k.fx * p.x / p.z + camera->k.cx,
                 v = camera->k.fy * p.y / p.z + camera->k.cy;
    if (!(p.z > 0 && u >= 0 && v >= 0 && u < camera->width - 1 && v < camera->height - 1))
        return false;
    const int first = (int)v * camera->width + (int)u,
              nearest = (u - (int)u >= 0.5) + 2 * (v - (int)v >= 0.5);
    int least = UINT16_MAX, most = 0, own = 0;
    for (int k = 0; k < 4; k++) {
        const int cell = first + k % 2 + k / 2 * camera->width,
                  depth = coarse->depth[cell] > MASKED ? coarse->depth[cell]
                                                       : is_beyond(coarse, cell) * COARSE_UNITS;
        least = min_int(least, depth);
        most = max_int(most, coarse->depth[cell] > MASKED ? depth : INT32_MAX);
        own = k == nearest ? depth : own;
    }
    *reach = (Reach){coarse->metres * (float)own, coarse->metres * (float)least,
                     coarse->metres * (float)most};
    return true;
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
              foot = pose_apply(&look->to_camera, raster_point(raster, column, band->ground[column])),
              pit = vec_add(foot, vec_scale(up, -band->terrain->mobility.step -
                                                    3 * HEIGHT_ERROR * fabs(foot.z)));
    if (is_out_of_view(&coarse->camera, pit,
                       vec_add(foot, vec_scale(up, band->low + band->count * band->thickness))))
        return;
    Reach reach;
    if (reach_at(coarse, pit, &reach) && pit.z < surely_free(reach.least))
        band->marks[column] |= COLUMN_DROP;
    /* Farther away, a thing that fills a layer may lie between two rays. */
    const double resolved = 1.5 * raster->cell * fabs(coarse->camera.k.fx);
    Layer *layer = layers_of(band, column);
    for (int k = 0; k < band->count; k++, layer++) {
        const Vec p = vec_add(foot, vec_scale(up, band->low + (k + 0.5) * band->thickness));
        if (!reach_at(coarse, p, &reach))
            continue;
        layer->marks |= (uint8_t)((p.z < reach.own) * LAYER_SEEN | (p.z > reach.most) * LAYER_HIDDEN);
        if (p.z < resolved && p.z + raster->cell < surely_free(reach.least))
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

/* Nothing is where the camera itself has been. */
static void clear_around(const Band *band, Vec camera) {
    const Raster *raster = &band->terrain->survey->raster;
    const Vec span = {CAMERA_RADIUS, CAMERA_RADIUS, 0};
    const Window window = raster_window(raster, vec_sub(camera, span), vec_add(camera, span));
    FOR_WINDOW (raster, window, column)
        for (int k = 0; k < band->count; k++) {
            const double z = band->ground[column] + band->low + (k + 0.5) * band->thickness;
            if (vec_distance(raster_point(raster, column, z), camera) < CAMERA_RADIUS)
                layers_of(band, column)[k] = (Layer){LEAST_ODDS, 0, LAYER_SEEN};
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

gsdf_status band_create(Band *band, const Terrain *terrain, int storey, const double heights[2],
                        gsdf_error *error) {
    const Survey *survey = terrain->survey;
    const size_t columns = raster_size(&survey->raster);
    const double cell = survey->raster.cell,
                 span = clamp_double(survey->top - terrain->storeys[storey] - heights[0],
                                     fmin(cell, heights[1] - heights[0]), heights[1] - heights[0]);
    *band = (Band){terrain, heights[0], .count = (int)clamp_double(ceil(span / cell), 1, MOST_LAYERS)};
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
        clear_around(band, survey->path[i].position);
    if (past < survey->view_count)
        add_view(band, past);
    return GSDF_OK;
}

void band_release(Band *band) {
    free(band->ground);
    free(band->marks);
    free(band->layers);
    *band = (Band){0};
}
