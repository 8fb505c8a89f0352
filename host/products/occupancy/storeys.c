/* What carried the camera. A robot or a person keeps it at about one height above the ground, so
 * that height is what the level surfaces under its path agree on. */
#include "products/occupancy/ground.h"

#define BIN 0.025          /* metres */
#define LOWEST_CAMERA 0.08 /* metres above the ground */
#define LOWEST_HAND 0.9
#define HIGHEST_CAMERA (2 * HALF_A_STOREY)
#define WOBBLE 0.35      /* metres by which a hand holds it higher or lower */
#define STRIDE 0.3       /* metres either way, over which ground is even; a stair is shorter */
#define NEARBY 4.0       /* metres within which a camera that has stood still sees its floor */
#define LEAST_FLOOR 0.25 /* square metres */
#define LEAST_WALK 1.5   /* metres on a further storey; a stair's landing has less */
#define MINORITY 0.2 /* share of the best surface's votes, with which a lower one is the floor */
enum { BINS = (int)(HIGHEST_CAMERA / BIN), NEAR_BINS = 2, ASKED_POINTS = 24 };

typedef struct {
    double votes[BINS], depths[BINS]; /* the second is weighted by the first */
} Poll;

static void vote(Poll *poll, const Terrain *terrain, int column, Vec camera, double weight) {
    const Level *levels = terrain->levels + area(column, LEVELS_A_COLUMN);
    for (const Level *level = levels; level < levels + LEVELS_A_COLUMN; level++) {
        const double depth = camera.z - level->height;
        if (depth < LOWEST_CAMERA || depth >= BINS * BIN ||
            level != level_near(terrain, column, level->height, NEAR_BINS * BIN))
            continue;
        poll->votes[(int)(depth / BIN)] += weight;
        poll->depths[(int)(depth / BIN)] += weight * depth;
    }
}

static double sum_around(const double *bins, int bin, int reach) {
    double sum = 0;
    for (int i = max_int(bin - reach, 0); i <= min_int(bin + reach, BINS - 1); i++)
        sum += bins[i];
    return sum;
}

/* The lowest surface, at least `least` below the camera, that has `share` of the best one's votes
 * and `fewest` in all; or -1. */
static int elect(const Poll *poll, double least, double share, double fewest) {
    double support[BINS], most = 0;
    for (int bin = 0; bin < BINS; bin++) {
        support[bin] = bin * BIN < least ? 0 : sum_around(poll->votes, bin, NEAR_BINS);
        most = fmax(most, support[bin]);
    }
    int bin = BINS - 1;
    while (bin >= 0 && support[bin] < fmax(share * most, fewest))
        bin--;
    for (int i = bin - 1; i >= 0 && i >= bin - 2 * NEAR_BINS; i--) /* up to its peak */
        bin = support[i] > support[bin] ? i : bin;
    return bin;
}

static double depth_of(const Poll *poll, int bin) {
    return sum_around(poll->depths, bin, NEAR_BINS) / sum_around(poll->votes, bin, NEAR_BINS);
}

/* A hand moves up and down, and wheels do not. */
static bool is_steady(const Poll *poll, int chosen) {
    const int bin = (int)(depth_of(poll, chosen) / BIN);
    return sum_around(poll->votes, bin, 1) >
           0.8 * sum_around(poll->votes, bin, (int)(WOBBLE / BIN));
}

/* Furniture has more beneath it than on it. */
static bool has_more_beneath(const Survey *survey, double height) {
    int balance = 0;
    for (int i = 0; i < survey->mesh->points.count; i++) {
        const double depth = height - pose_apply(&survey->from_mesh, vertex_at(survey->mesh, i)).z;
        const Vec normal = pose_rotate(&survey->from_mesh,
                                       vec_from_floats(survey->mesh->points.normals + area(i, 3)));
        balance += (depth > WOBBLE / 2 && depth < HIGHEST_CAMERA) -
                   (fabs(depth) < WOBBLE / 2 && normal.z > M_SQRT1_2);
    }
    return balance > 0;
}

/* Of the points of the path from `first` to before `end`; 0 if it cannot be told. */
static double find_camera_height(const Terrain *terrain, int first, int end) {
    const Survey *survey = terrain->survey;
    const Raster *raster = &survey->raster;
    Poll under = {0}, around = {0};
    for (int i = first; i < end; i++)
        vote(&under, terrain, raster_index(raster, survey->path[i].position),
             survey->path[i].position, PATH_STEP);
    const int trodden = elect(&under, 0, MINORITY, STRIDE);
    const bool is_over_furniture =
        trodden >= 0 && !is_steady(&under, trodden) && depth_of(&under, trodden) < LOWEST_HAND;
    if (trodden >= 0 && !is_over_furniture)
        return depth_of(&under, trodden);

    /* The camera has not passed over any floor that it saw, so that is the largest surface nearby.
     */
    const int step = divide_up(end - first, ASKED_POINTS), asked = divide_up(end - first, step);
    double z = 0;
    for (int i = first; i < end; i += step) {
        const Vec camera = survey->path[i].position, span = {NEARBY, NEARBY, 0};
        const Window window = raster_window(raster, vec_sub(camera, span), vec_add(camera, span));
        FOR_WINDOW (raster, window, column)
            vote(&around, terrain, column, camera, raster->cell * raster->cell / asked);
        z += camera.z / asked;
    }
    const int largest = elect(&around, is_over_furniture ? LOWEST_HAND : 0, 1, LEAST_FLOOR),
              other = is_over_furniture ? trodden : elect(&around, 0, MINORITY, LEAST_FLOOR);
    const double choices[] = {largest < 0 ? 0 : depth_of(&around, largest),
                              other < 0 ? 0
                                        : depth_of(is_over_furniture ? &under : &around, other)};
    for (int k = 0; k < COUNT_OF(choices); k++)
        if (choices[k] > 0 && !has_more_beneath(survey, z - choices[k]))
            return choices[k];
    return 0;
}

static void find_footings(const Terrain *terrain, int first, int end, double camera_height) {
    const Survey *survey = terrain->survey;
    const Mobility *mobility = &terrain->mobility;
    const int reach = (int)lround(STRIDE / PATH_STEP);
    Footing *footings = terrain->footings;
    for (int i = first; i < end; i++) {
        const Vec camera = survey->path[i].position;
        const Level *level = level_near(terrain, raster_index(&survey->raster, camera),
                                        camera.z - camera_height, WOBBLE);
        footings[i] = (Footing){camera_height, level ? level->height : camera.z - camera_height,
                                level != NULL};
    }
    /* An even run that is too short is not firm. */
    for (int start = first, i = first; i < end; i++) {
        const bool goes_on = i + 1 < end && footings[i].is_firm && footings[i + 1].is_firm &&
                             survey->path[i].run == survey->path[i + 1].run &&
                             fabs(footings[i + 1].level - footings[i].level) <=
                                 mobility->step / 2 + mobility->slope * PATH_STEP;
        for (int k = start; !goes_on && i - start < 2 * reach && k <= i; k++)
            footings[k].is_firm = false;
        start = goes_on ? start : i + 1;
    }
}

/* The middle of the thickest crowd of these sorted heights. */
static double most_usual(const double *heights, int count, int *crowd) {
    int best = 0;
    *crowd = 0;
    for (int i = 0; i + *crowd < count; i++)
        for (; i + *crowd < count && heights[i + *crowd] < heights[i] + WOBBLE; ++*crowd)
            best = i;
    return heights[best + *crowd / 2];
}

static gsdf_status list_storeys(Terrain *terrain, gsdf_error *error) {
    const Survey *survey = terrain->survey;
    double *storeys = terrain->storeys;
    SCOPED double *heights = NULL;
    ALLOCATE(heights, survey->path_count, error);
    for (int i = 0; i < survey->path_count; i++)
        heights[i] = terrain->footings[i].level;
    qsort(heights, (size_t)survey->path_count, sizeof *heights, compare_doubles);
    for (int count = survey->path_count; count > 0 && terrain->storey_count < MOST_STOREYS;) {
        int crowd, left = 0;
        const double height = most_usual(heights, count, &crowd);
        if (terrain->storey_count > 0 && crowd * PATH_STEP < LEAST_WALK)
            break;
        storeys[terrain->storey_count++] = height;
        for (int i = 0; i < count; i++)
            if (fabs(heights[i] - height) >= HALF_A_STOREY)
                heights[left++] = heights[i];
        count = left;
    }
    const double start = terrain->footings->level;
    for (int i = 1; i < terrain->storey_count; i++)
        if (fabs(storeys[i] - start) < fabs(storeys[0] - start)) {
            const double other = storeys[0];
            storeys[0] = storeys[i];
            storeys[i] = other;
        }
    qsort(storeys + 1, (size_t)terrain->storey_count - 1, sizeof *storeys, compare_doubles);
    return GSDF_OK;
}

/* Each visit may have had another carrier. One that does not tell is taken to be like the others.
 */
gsdf_status find_storeys(Terrain *terrain, gsdf_error *error) {
    const Survey *survey = terrain->survey;
    const double given = terrain->mobility.camera_height;
    ALLOCATE(terrain->footings, survey->path_count, error);
    double usual = 0;
    for (int pass = 0; pass < 2; pass++)
        for (int first = 0, end = 0; first < survey->path_count; first = end) {
            while (end < survey->path_count && survey->path[end].visit == survey->path[first].visit)
                end++;
            if (terrain->footings[first].camera_height > 0)
                continue;
            const double own = pass        ? usual
                               : given > 0 ? given
                                           : find_camera_height(terrain, first, end);
            if (own > 0)
                find_footings(terrain, first, end, usual = own);
        }
    if (usual == 0)
        return FAIL(error, GSDF_ERROR_INPUT,
                    "no floor was seen below the camera, as when it is dark or shiny, or out of "
                    "view; give --camera-height, in metres above the floor");
    return list_storeys(terrain, error);
}
