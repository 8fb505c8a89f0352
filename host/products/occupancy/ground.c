#include "products/occupancy/ground.h"

#define SAME_LEVEL 0.04 /* metres */
#define NORMAL_ERROR                                                                               \
    (15 * DEGREES) /* of one sample's normal; a level's mean has a third of that                   \
                    */

static void add_to_level(void *context, const Sample *sample) {
    const Terrain *terrain = context;
    const Vec n = sample->normal;
    const double most = terrain->mobility.slope + NORMAL_ERROR;
    if (n.z <= 0 || n.x * n.x + n.y * n.y > most * most * n.z * n.z)
        return;
    Level *levels = terrain->levels + area(sample->column, LEVELS_A_COLUMN), *own = levels;
    const float height = (float)sample->point.z,
                weight = (float)(1 / (1 + 10 * sample->depth * sample->depth));
    bool is_known = false;
    for (Level *level = levels; level < levels + LEVELS_A_COLUMN && !is_known; level++) {
        is_known = level->weight > 0 && fabsf(level->height - height) < SAME_LEVEL;
        own = is_known || level->weight < own->weight ? level : own;
    }
    if (!is_known && own->weight >= weight)
        return;
    own->weight = (is_known ? own->weight : 0) + weight;
    const float share = weight / own->weight;
    own->height += share * (height - own->height);
    own->lean[0] += share * ((float)(n.x / n.z) - own->lean[0]);
    own->lean[1] += share * ((float)(n.y / n.z) - own->lean[1]);
}

gsdf_status find_levels(Terrain *terrain, gsdf_error *error) {
    const Survey *survey = terrain->survey;
    ALLOCATE(terrain->levels, raster_size(&survey->raster) * LEVELS_A_COLUMN, error);
    visit_mesh(survey, add_to_level, terrain);
    for (int i = 0; i < survey->view_count; i++)
        visit_readings(survey, &survey->views[i], add_to_level, terrain);
    return GSDF_OK;
}

const Level *level_near(const Terrain *terrain, int column, double height, double tolerance) {
    const Level *levels = terrain->levels + area(column, LEVELS_A_COLUMN), *best = NULL;
    const double most = terrain->mobility.slope + NORMAL_ERROR / 3;
    for (const Level *level = levels; level < levels + LEVELS_A_COLUMN; level++)
        if (level->weight > (best ? best->weight : 0) &&
            fabs(level->height - height) <= tolerance &&
            level->lean[0] * level->lean[0] + level->lean[1] * level->lean[1] <= most * most)
            best = level;
    return best;
}

gsdf_status terrain_create(Terrain *terrain, const Survey *survey, Mobility mobility,
                           gsdf_error *error) {
    *terrain = (Terrain){.survey = survey, .mobility = mobility};
    TRY(find_levels(terrain, error));
    return find_storeys(terrain, error);
}

void terrain_release(Terrain *terrain) {
    free(terrain->levels);
    free(terrain->footings);
    *terrain = (Terrain){0};
}

/* The ground spreads over the levels that it meets. Only when there are no more does it cross one
 * more column in which none was seen. */
enum { UNREACHED, BRIDGED, SEEN };

typedef struct {
    int *columns;
    int first, end;
} Queue;

typedef struct {
    const Terrain *terrain;
    float *heights;
    /* A trail follows the ground no faster than the slope. A level must be within a step of it, so
     * small steps do not add up to a steep one. */
    float *trails;
    uint8_t *states;
    Queue queues[SEEN + 1]; /* a column enters each once at most */
} Spread;

static void reach(Spread *s, int column, int state, double height, double trail) {
    if (s->states[column] >= state)
        return;
    s->states[column] = (uint8_t)state;
    s->heights[column] = (float)height;
    s->trails[column] = (float)trail;
    s->queues[state].columns[s->queues[state].end++] = column;
}

static void spread_from(Spread *s, int column) {
    const Raster *raster = &s->terrain->survey->raster;
    const Mobility *mobility = &s->terrain->mobility;
    const int x = column % raster->width, y = column / raster->width,
              others[4] = {x > 0 ? column - 1 : -1, x + 1 < raster->width ? column + 1 : -1,
                           column - raster->width,
                           y + 1 < raster->height ? column + raster->width : -1};
    const double trail = s->trails[column], rise = mobility->slope * raster->cell;
    for (int k = 0; k < COUNT_OF(others); k++) {
        if (others[k] < 0 || s->states[others[k]] == SEEN)
            continue;
        const Level *level = level_near(s->terrain, others[k], trail, mobility->step + rise);
        if (level)
            reach(s, others[k], SEEN, level->height,
                  clamp_double(level->height, trail - rise, trail + rise));
        else
            reach(s, others[k], BRIDGED, s->heights[column], trail);
    }
}

static void sow(Spread *s, double storey) {
    const Terrain *terrain = s->terrain;
    const Survey *survey = terrain->survey;
    for (int state = SEEN; state >= BRIDGED && s->queues[SEEN].end == 0; state--)
        for (int i = 0; i < survey->path_count; i++) {
            const Footing *footing = &terrain->footings[i];
            if (fabs(footing->level - storey) < HALF_A_STOREY &&
                (footing->is_firm || state != SEEN))
                reach(s, raster_index(&survey->raster, survey->path[i].position), state,
                      footing->level, footing->level);
        }
}

gsdf_status follow_ground(const Terrain *terrain, int storey, float *heights, gsdf_error *error) {
    const size_t size = raster_size(&terrain->survey->raster);
    SCOPED float *trails = NULL;
    SCOPED uint8_t *states = NULL;
    SCOPED int *columns = NULL;
    ALLOCATE(trails, size, error);
    ALLOCATE(states, size, error);
    ALLOCATE(columns, 2 * size, error);
    Spread s = {
        terrain, heights, trails, states, {[BRIDGED] = {columns, 0, 0}, {columns + size, 0, 0}}};
    sow(&s, terrain->storeys[storey]);
    for (Queue *seen = &s.queues[SEEN], *bridged = &s.queues[BRIDGED];
         seen->first < seen->end || bridged->first < bridged->end;) {
        Queue *queue = seen->first < seen->end ? seen : bridged;
        spread_from(&s, queue->columns[queue->first++]);
    }
    return GSDF_OK;
}
