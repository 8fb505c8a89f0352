#include "products/occupancy/occupancy.h"

#include "products/occupancy/band.h"

enum { BORDER = 2 };     /* of unknown columns, around a grid */
#define BODY_RADIUS 0.28 /* metres around the path within which unseen ground is believed */

static bool has_ground(const Band *band, int column) {
    const int width = band->terrain->survey->raster.width;
    /* The side of a stairwell has readings at the ground's height too. */
    if (band->marks[column] & COLUMN_DROP)
        return band->marks[column] & COLUMN_GROUND &&
               level_near(band->terrain, column, band->ground[column],
                          band->terrain->mobility.step);
    int around = 0;
    for (int k = 0; k < 9; k++)
        around += band->marks[column + (k / 3 - 1) * width + k % 3 - 1] & COLUMN_GROUND;
    return band->marks[column] & COLUMN_GROUND || around >= 7; /* the rays may pass one over */
}

/* Where two floors meet at different heights. */
static bool is_ledge(const Band *band, int column) {
    const Terrain *terrain = band->terrain;
    const Raster *raster = &terrain->survey->raster;
    const int others[] = {column - 1, column + 1, column - raster->width, column + raster->width};
    bool is = false;
    for (int k = 0; k < COUNT_OF(others); k++)
        is |= band->marks[others[k]] & band->marks[column] & COLUMN_GROUND &&
              fabsf(band->ground[others[k]] - band->ground[column]) >
                  terrain->mobility.step + 2 * terrain->mobility.slope * raster->cell;
    return is;
}

static bool is_in_box(const Band *band, int column) {
    const Survey *survey = band->terrain->survey;
    const double *box = survey->settings->box;
    const Pose back = pose_inverse(survey->from_world);
    const Vec p = pose_apply(
        &back, raster_point(&survey->raster, column,
                            band->ground[column] + band->low + band->count * band->thickness / 2));
    return vec_distance(vec_least(vec_most(p, vec_from(box)), vec_from(box + 3)), p) == 0;
}

/* Two kinds of unknown column: one that was out of view, and one in which something may be. */
enum { UNSEEN = 1, SUSPECT };

static int judge(const Band *band, int column) {
    const bool stands = band->low <= HIGHEST_CLEARANCE;
    const Layer *layers = layers_of(band, column);
    int seen = 0;
    bool is_suspect = false;
    if (has_box(band->terrain->survey->settings) && !is_in_box(band, column))
        return SUSPECT;
    for (const Layer *layer = layers; layer < layers + band->count; layer++) {
        if (is_occupied(layer))
            return GSDF_CELL_OCCUPIED;
        seen += layer->marks & LAYER_SEEN;
        is_suspect |= layer->marks & LAYER_SUSPECT;
    }
    const bool is_borne = stands ? has_ground(band, column) : layers->marks & LAYER_SEEN;
    if (stands && (is_ledge(band, column) || (!is_borne && band->marks[column] & COLUMN_DROP)))
        return GSDF_CELL_OCCUPIED;
    return is_suspect ? SUSPECT : is_borne && 2 * seen > band->count ? GSDF_CELL_FREE : UNSEEN;
}

/* The edge of a drop hides the first columns beyond it, and far readings blur it. */
static bool is_near_drop(const Band *band, const int8_t *cells, int column) {
    const Raster *raster = &band->terrain->survey->raster;
    const Vec at = raster_point(raster, column, 0), span = {BODY_RADIUS, BODY_RADIUS, 0};
    const Window window = raster_window(raster, vec_sub(at, span), vec_add(at, span));
    int count = 0; /* a stray reading makes one or two */
    FOR_WINDOW (raster, window, other)
        count += cells[other] == GSDF_CELL_OCCUPIED && band->marks[other] & COLUMN_DROP &&
                 !has_ground(band, other);
    return count * raster->cell > BODY_RADIUS;
}

static bool is_in_the_open(const Raster *raster, const int8_t *cells, Vec camera, int column) {
    const Vec way = vec_sub(raster_point(raster, column, camera.z), camera);
    const int steps = 1 + (int)(2 * vec_length(way) / raster->cell);
    bool is = vec_length(way) <= BODY_RADIUS;
    for (int k = 0; k <= steps && is; k++) {
        const int8_t cell =
            cells[raster_index(raster, vec_add(camera, vec_scale(way, (double)k / steps)))];
        is = cell == GSDF_CELL_FREE || cell == UNSEEN;
    }
    return is;
}

static void free_around(const Band *band, Vec camera, int8_t *cells) {
    const Raster *raster = &band->terrain->survey->raster;
    const Vec span = {BODY_RADIUS, BODY_RADIUS, 0};
    const Window window = raster_window(raster, vec_sub(camera, span), vec_add(camera, span));
    FOR_WINDOW (raster, window, column)
        if (cells[column] == UNSEEN && is_in_the_open(raster, cells, camera, column) &&
            (band->marks[column] & COLUMN_SURE || !is_near_drop(band, cells, column)))
            cells[column] = GSDF_CELL_FREE;
}

/* The ground bore whatever carried the camera, and nothing was in its way. But once the camera has
 * passed over an obstacle it may be held above that, until it is over free ground again. */
static void free_the_path(const Band *band, int8_t *cells) {
    const Survey *survey = band->terrain->survey;
    for (int way = 1; way >= -1; way -= 2) {
        bool is_borne = way > 0;
        for (int n = 0; n < survey->path_count; n++) {
            const Vec camera = survey->path[way > 0 ? n : survey->path_count - 1 - n].position;
            const int8_t under = cells[raster_index(&survey->raster, camera)];
            if (!band_carries(band, camera))
                continue;
            is_borne = under == GSDF_CELL_FREE || (is_borne && under == UNSEEN);
            if (is_borne)
                free_around(band, camera, cells);
        }
    }
}

static gsdf_status cut_to_known(const Band *band, const int8_t *cells, gsdf_occupancy *grid,
                                gsdf_error *error) {
    const Raster *raster = &band->terrain->survey->raster;
    Vec lower = {INFINITY, INFINITY, 0}, upper = {-INFINITY, -INFINITY, 0};
    for (int i = 0; i < (int)raster_size(raster); i++)
        if (cells[i] == GSDF_CELL_FREE || cells[i] == GSDF_CELL_OCCUPIED) {
            lower = vec_least(lower, raster_point(raster, i, 0));
            upper = vec_most(upper, raster_point(raster, i, 0));
        }
    if (lower.x > upper.x)
        return GSDF_OK;
    const Vec border = {BORDER * raster->cell, BORDER * raster->cell, 0};
    const Window window = raster_window(raster, vec_sub(lower, border), vec_add(upper, border));
    grid->width = window.high[0] - window.low[0] + 1;
    grid->height = window.high[1] - window.low[1] + 1;
    grid->origin[0] = raster->x + (window.low[0] - 0.5) * raster->cell;
    grid->origin[1] = raster->y + (window.low[1] - 0.5) * raster->cell;
    ALLOCATE(grid->cells, area(grid->width, grid->height), error);
    ALLOCATE(grid->ground, area(grid->width, grid->height), error);
    size_t to = 0;
    FOR_WINDOW (raster, window, column) {
        const bool is_known = cells[column] != UNSEEN && cells[column] != SUSPECT;
        grid->cells[to] = (int8_t)(is_known ? cells[column] : GSDF_CELL_UNKNOWN);
        grid->ground[to++] = band->ground[column];
    }
    return GSDF_OK;
}

gsdf_status find_occupancy(const Terrain *terrain, int storey, const double heights[2],
                           gsdf_occupancy *grid, gsdf_error *error) {
    const Survey *survey = terrain->survey;
    const Raster *raster = &survey->raster;
    RELEASED_BY(band_release) Band band = {0};
    SCOPED int8_t *cells = NULL;
    *grid = (gsdf_occupancy){.size = sizeof *grid,
                             .cell = raster->cell,
                             .grid_from_world = survey->from_world,
                             .floor = terrain->storeys[storey],
                             .camera_height = terrain->footings->camera_height,
                             .storeys = terrain->storey_count};
    TRY(band_create(&band, terrain, storey, heights, error));
    ALLOCATE(cells, raster_size(raster), error);
    memset(cells, SUSPECT, raster_size(raster));
    const Window all = {{1, 1}, {raster->width - 2, raster->height - 2}};
    FOR_WINDOW (raster, all, column)
        cells[column] = (int8_t)judge(&band, column);
    if (band.low <= HIGHEST_CLEARANCE) {
        FOR_WINDOW (raster, all, column)
            if (cells[column] == GSDF_CELL_FREE && !(band.marks[column] & COLUMN_SURE) &&
                is_near_drop(&band, cells, column))
                cells[column] = SUSPECT;
        free_the_path(&band, cells);
    }
    return cut_to_known(&band, cells, grid, error);
}
