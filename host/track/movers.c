#include "track/movers.h"

#define EDGE 0.06    /* a step in depth of this share parts two segments */
#define CREASE 0.018 /* and so does an inward bend of this share */
#define LARGEST 0.62 /* share of the readings that can be a moving thing */
#define NOTABLE 0.04 /* share of them that can drag the pose */
#define STANDING_OUT                                                                               \
    0.35             /* share of a suspect's sides that lie well before what is beside them        \
                      */
#define TALL 0.9     /* share of the view's height */
#define COMPACT 0.16 /* the spread of its depth, as a share of that depth */
enum { FEWEST_SEEDS = 8, CREASE_REACH = 3 };

static int root_of(uint16_t *labels, int cell) {
    while (labels[cell] != cell)
        cell = labels[cell] = labels[labels[cell]];
    return cell;
}

static bool is_continuous(int a, int b) {
    return b > MASKED && abs(a - b) < (int)(EDGE * a);
}

/* Whether the cell lies in a hollow between its neighbours `step` apart, of which there are `room`
 * on the shorter side. A shallow hollow shows only against those farther off. */
static bool is_crease(const uint16_t *depth, int step, int room) {
    if (room == 0 || !is_continuous(depth[0], depth[-step]) ||
        !is_continuous(depth[0], depth[step]))
        return false;
    const int bend = 2 * depth[0] - depth[-step] - depth[step],
              far = min_int(room, CREASE_REACH) * step;
    return bend > (int)(CREASE * depth[0]) ||
           (abs(depth[0] - depth[-far]) < depth[0] / 7 &&
            abs(depth[0] - depth[far]) < depth[0] / 7 &&
            2 * depth[0] - depth[-far] - depth[far] > (int)(CREASE * depth[0]));
}

void movers_clear(Movers *movers) {
    memset(movers->marked, 0, sizeof movers->marked);
    movers->count = 0;
}

/* With `whole`, folds and small steps from side to side part nothing, so that arms stay on a body.
 * What it stands on is still cut off. */
static void label_segments(Movers *movers, const Sketch *sketch, bool whole) {
    const int width = sketch->camera.width, height = sketch->camera.height;
    const uint16_t *depth = sketch->depth;
    uint16_t *labels = movers->labels;
    bool joins[MAX_SKETCH_CELLS];
    movers->readings = 0;
    for (int v = 0, cell = 0; v < height; v++)
        for (int u = 0; u < width; u++, cell++) {
            labels[cell] = (uint16_t)cell;
            movers->readings += depth[cell] > MASKED;
            joins[cell] = depth[cell] > MASKED &&
                          (whole || !is_crease(depth + cell, 1, min_int(u, width - 1 - u))) &&
                          !is_crease(depth + cell, width, min_int(v, height - 1 - v));
            if (joins[cell] && u > 0 && joins[cell - 1] &&
                abs(depth[cell] - depth[cell - 1]) < (int)((whole ? 2 * EDGE : EDGE) * depth[cell]))
                labels[cell] = labels[cell - 1];
            if (joins[cell] && v > 0 && joins[cell - width] &&
                is_continuous(depth[cell], depth[cell - width]) &&
                labels[cell] != labels[cell - width]) {
                const int a = root_of(labels, cell), b = root_of(labels, cell - width);
                labels[max_int(a, b)] = (uint16_t)min_int(a, b);
            }
        }
    memset(movers->sizes, 0, sizeof movers->sizes);
    for (int cell = 0; cell < width * height; cell++)
        movers->sizes[labels[cell] = labels[labels[cell]]]++;
}

/* Marks the segments that have at least this share of votes, and this many. */
static void mark_elected(Movers *movers, const Sketch *sketch, const uint16_t *votes, double share,
                         int fewest) {
    for (int cell = 0; cell < sketch_cells(sketch); cell++) {
        const int label = movers->labels[cell], size = movers->sizes[label];
        if (votes[label] >= fewest && !movers->marked[cell] && votes[label] >= share * size &&
            size < LARGEST * movers->readings) {
            movers->marked[cell] = true;
            movers->count++;
        }
    }
}

void movers_carry_on(Movers *movers, const Sketch *sketch, const uint16_t *last) {
    uint16_t votes[MAX_SKETCH_CELLS] = {0};
    int total = 0;
    for (int cell = 0; cell < sketch_cells(sketch); cell++)
        if (last[cell] && abs(last[cell] - sketch->depth[cell]) < last[cell] / 8 && ++total)
            votes[movers->labels[cell]]++;
    if (total)
        mark_elected(movers, sketch, votes, 0.55, FEWEST_SEEDS);
}

/* The first reading within three cells that is of another segment; 0 for none. */
static int depth_beyond(const Movers *movers, const Sketch *sketch, int u, int v, int du, int dv) {
    const int width = sketch->camera.width, own = movers->labels[v * width + u];
    for (int k = 0; k < 3; k++) {
        u += du;
        v += dv;
        if (u < 0 || v < 0 || u >= width || v >= sketch->camera.height ||
            movers->labels[v * width + u] == own)
            return -1;
        if (sketch->depth[v * width + u] > MASKED &&
            (k == 2 || movers->sizes[movers->labels[v * width + u]] > 2))
            return sketch->depth[v * width + u];
    }
    return 0;
}

/* A table's top stands clear of the floor too, but reaches far in depth. A thing that is compact is
 * marked, with the smaller ones above and below it at much the same depth: its head and its legs.
 */
static void mark_if_compact(Movers *movers, const Sketch *sketch, int label, double tall) {
    const int width = sketch->camera.width, size = movers->sizes[label];
    double mean = 0, square = 0;
    int left = width, right = 0, last = label;
    for (int cell = label; cell < sketch_cells(sketch); cell++)
        if (movers->labels[cell] == label) {
            mean += (double)sketch->depth[cell] / size;
            square += (double)sketch->depth[cell] * sketch->depth[cell] / size;
            left = min_int(left, cell % width);
            right = max_int(right, cell % width);
            last = cell;
        }
    if (square > (1 + COMPACT * COMPACT) * mean * mean ||
        last - label < tall * sketch_cells(sketch))
        return;
    for (int v = 0; v < sketch->camera.height; v++)
        for (int cell = v * width + left; cell <= v * width + right; cell++) {
            const bool limb = 2 * movers->sizes[movers->labels[cell]] < size &&
                              fabs(sketch->depth[cell] - mean) < COMPACT * mean;
            if (!movers->marked[cell] && (limb || movers->labels[cell] == label)) {
                movers->marked[cell] = true;
                movers->count++;
            }
        }
}

static void mark_suspects(Movers *movers, const Sketch *sketch, double tall) {
    uint16_t votes[MAX_SKETCH_CELLS] = {0}, border[MAX_SKETCH_CELLS] = {0};
    const int width = sketch->camera.width;
    for (int v = 0, cell = 0; v < sketch->camera.height; v++)
        for (int u = 0; u < width; u++, cell++) {
            const int label = movers->labels[cell], size = movers->sizes[label];
            for (int side = 0;
                 size > NOTABLE * movers->readings && size < LARGEST * movers->readings && side < 2;
                 side++) {
                const int beyond = depth_beyond(movers, sketch, u, v, 2 * side - 1, 0);
                border[label] = (uint16_t)(border[label] + (beyond > 0));
                votes[label] = (uint16_t)(votes[label] + (beyond > 1.1 * sketch->depth[cell]));
            }
        }
    for (int label = 0; label < sketch_cells(sketch); label++)
        if (3 * votes[label] > 2 * sketch->camera.height &&
            votes[label] > STANDING_OUT * border[label])
            mark_if_compact(movers, sketch, label, tall);
}

void movers_begin(Movers *movers, const Sketch *sketch, Suspicion suspicion) {
    movers_clear(movers);
    for (int whole = suspicion != SUSPECT_NONE; whole >= 0; whole--) {
        label_segments(movers, sketch, whole);
        if (suspicion != SUSPECT_NONE)
            mark_suspects(movers, sketch, suspicion == SUSPECT_TALL ? TALL : 0);
    }
}

static bool was_free(const Witness *witness, Vec point) {
    const Camera *camera = &witness->sketch->camera;
    const Vec p = pose_apply(&witness->from_now, point);
    const double u = camera->k.fx * p.x / p.z + camera->k.cx + 0.5,
                 v = camera->k.fy * p.y / p.z + camera->k.cy + 0.5;
    if (!(p.z > 0.05 && u > 1 && v > 1 && u < camera->width - 1 && v < camera->height - 1))
        return false;
    const int cell = (int)v * camera->width + (int)u;
    const double reach = 1.04 * p.z + 0.04;
    return reach < witness->sketch->metres * (float)witness->sketch->depth[cell] &&
           reach < sketch_clearance(witness->sketch, cell);
}

/* Every second cell is asked. */
void movers_convict(Movers *movers, const Sketch *sketch, const Witness *witnesses, int count) {
    uint16_t votes[MAX_SKETCH_CELLS] = {0};
    int total = 0;
    for (int v = 0; v < sketch->camera.height; v++)
        for (int u = v % 2; u < sketch->camera.width; u += 2) {
            const int cell = v * sketch->camera.width + u,
                      size = movers->sizes[movers->labels[cell]];
            if (size < 2 * FEWEST_SEEDS || size > LARGEST * movers->readings)
                continue;
            const Vec point = sketch_point(sketch, u, v);
            bool seed = false;
            for (int i = 0; i < count && !seed; i++)
                seed = was_free(&witnesses[i], point);
            votes[movers->labels[cell]] = (uint16_t)(votes[movers->labels[cell]] + 2 * seed);
            total += seed;
        }
    if (total >= FEWEST_SEEDS)
        mark_elected(movers, sketch, votes, 0.12, 3 * FEWEST_SEEDS);
}

/* For each cell, the depth up to which readings there belong to something marked nearby. */
static void find_limits(const Movers *movers, const Sketch *sketch, float *limits) {
    const int width = sketch->camera.width, height = sketch->camera.height;
    memset(limits, 0, (size_t)(width * height) * sizeof *limits);
    for (int cell = 0; cell < width * height; cell++) {
        const float limit = movers->marked[cell]
                                ? 1.15f * sketch->metres * (float)sketch->depth[cell]
                            : sketch->depth[cell] == MASKED ? 1e-9f
                                                            : 0;
        for (int v = max_int(cell / width - 2, 0);
             limit > 0 && v < min_int(cell / width + 3, height); v++)
            for (int u = max_int(cell % width - 2, 0); u < min_int(cell % width + 3, width); u++)
                limits[v * width + u] = fmaxf(limits[v * width + u], limit);
    }
}

/* The cell that a pixel of either camera looks through; the two centres are taken to be one. */
static int cell_behind(const Sketch *sketch, const Camera *camera, const Pose *turn, double u,
                       double v) {
    const Vec pixel = camera_project(&sketch->camera, pose_rotate(turn, camera_ray(camera, u, v)));
    return (int)clamp_double(pixel.y + 0.5, 0, sketch->camera.height - 1) * sketch->camera.width +
           (int)clamp_double(pixel.x + 0.5, 0, sketch->camera.width - 1);
}

bool movers_mask(const Movers *movers, const Sketch *sketch, Frame *frame, FrameScratch *scratch) {
    enum { TILE = 4 };
    float limits[MAX_SKETCH_CELLS];
    const Camera *camera = &frame->rig.depth, grey = grey_camera(&frame->rig.colour);
    const Pose depth_from_colour = pose_inverse(frame->rig.colour_from_depth);
    find_limits(movers, sketch, limits);
    scratch->masked_depth.size = scratch->masked_grey.size = 0;
    put_bytes(&scratch->masked_depth, frame->depth,
              area(camera->width, camera->height) * sizeof *frame->depth);
    put_bytes(&scratch->masked_grey, frame->colour.grey,
              frame->colour.grey ? area(padded(grey.width), grey.height) : 0);
    if (scratch->masked_depth.failed || scratch->masked_grey.failed)
        return false;
    uint16_t *depth = (uint16_t *)scratch->masked_depth.data;
    for (int top = 0; top < camera->height; top += TILE)
        for (int left = 0; left < camera->width; left += TILE) {
            const int limit = (int)fmin(
                limits[cell_behind(sketch, camera, &POSE_IDENTITY, left + 1.5, top + 1.5)] *
                    frame->depth_scale,
                UINT16_MAX);
            for (int v = top; limit > 0 && v < min_int(top + TILE, camera->height); v++)
                for (int u = left; u < min_int(left + TILE, camera->width); u++)
                    depth[v * camera->width + u] = depth[v * camera->width + u] < limit
                                                       ? MASKED
                                                       : depth[v * camera->width + u];
        }
    for (int top = 0; frame->colour.grey && top < grey.height; top += TILE)
        for (int left = 0; left < grey.width; left += TILE)
            for (int v = top, masked = limits[cell_behind(sketch, &grey, &depth_from_colour,
                                                          left + 1.5, top + 1.5)] > 0;
                 masked && v < min_int(top + TILE, grey.height); v++)
                memset(scratch->masked_grey.data + area(v, padded(grey.width)) + left, 0, TILE);
    frame->depth = depth;
    frame->colour.grey = frame->colour.grey ? scratch->masked_grey.data : NULL;
    return true;
}
