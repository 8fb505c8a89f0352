#include "track/movers.h"

#define LARGEST 0.62 /* share of the readings that can be a moving thing */
#define NOTABLE 0.04 /* share of them that can drag the pose */
#define STANDING_OUT                                                                               \
    0.35             /* share of a suspect's sides that lie well before what is beside them        \
                      */
#define TALL 0.9     /* share of the view's height */
#define COMPACT 0.16 /* the spread of its depth, as a share of that depth */
enum { FEWEST_SEEDS = 8 };

void movers_clear(Movers *movers) {
    memset(movers->marked, 0, sizeof movers->marked);
    movers->count = 0;
}

/* Marks the segments that have at least this share of votes, and this many. */
static void mark_elected(Movers *movers, const Sketch *sketch, const uint16_t *votes, double share,
                         int fewest) {
    for (int cell = 0; cell < sketch_cells(sketch); cell++) {
        const int label = movers->segments.labels[cell], size = movers->segments.sizes[label];
        if (votes[label] >= fewest && !movers->marked[cell] && votes[label] >= share * size &&
            size < LARGEST * movers->segments.readings) {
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
            votes[movers->segments.labels[cell]]++;
    if (total)
        mark_elected(movers, sketch, votes, 0.55, FEWEST_SEEDS);
}

/* The first reading within three cells that is of another segment; 0 for none. */
static int depth_beyond(const Movers *movers, const Sketch *sketch, int u, int v, int du, int dv) {
    const int width = sketch->camera.width, own = movers->segments.labels[v * width + u];
    for (int k = 0; k < 3; k++) {
        u += du;
        v += dv;
        if (u < 0 || v < 0 || u >= width || v >= sketch->camera.height ||
            movers->segments.labels[v * width + u] == own)
            return -1;
        if (sketch->depth[v * width + u] > MASKED &&
            (k == 2 || movers->segments.sizes[movers->segments.labels[v * width + u]] > 2))
            return sketch->depth[v * width + u];
    }
    return 0;
}

/* A table's top stands clear of the floor too, but reaches far in depth. A thing that is compact is
 * marked, with the smaller ones above and below it at much the same depth: its head and its legs.
 */
static void mark_if_compact(Movers *movers, const Sketch *sketch, int label, double tall) {
    const int width = sketch->camera.width, size = movers->segments.sizes[label];
    double mean = 0, square = 0;
    int left = width, right = 0, last = label;
    for (int cell = label; cell < sketch_cells(sketch); cell++)
        if (movers->segments.labels[cell] == label) {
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
            const bool limb = 2 * movers->segments.sizes[movers->segments.labels[cell]] < size &&
                              fabs(sketch->depth[cell] - mean) < COMPACT * mean;
            if (!movers->marked[cell] && (limb || movers->segments.labels[cell] == label)) {
                movers->marked[cell] = true;
                movers->count++;
            }
        }
}

static void mark_suspects(Movers *movers, const Sketch *sketch, double tall) {
    const Segments *segments = &movers->segments;
    uint16_t votes[MAX_SKETCH_CELLS] = {0}, border[MAX_SKETCH_CELLS] = {0};
    const int width = sketch->camera.width, cells = sketch_cells(sketch);
    const int fewest = (int)(NOTABLE * segments->readings),
              most = (int)ceil(LARGEST * segments->readings);
    const int last_label = (int)((1 - tall) * cells); /* a later one starts too low to be tall */
    for (int v = 0, cell = 0; v < sketch->camera.height; v++)
        for (int u = 0; u < width; u++, cell++) {
            const int label = segments->labels[cell], size = segments->sizes[label];
            if ((label > last_label) | (size <= fewest) | (size >= most))
                continue;
            for (int side = 0; side < 2; side++) {
                const int beyond = depth_beyond(movers, sketch, u, v, 2 * side - 1, 0);
                if (beyond <= 0)
                    continue;
                border[label]++;
                votes[label] = (uint16_t)(votes[label] + (beyond > 1.1 * sketch->depth[cell]));
            }
        }
    for (int label = 0; label <= last_label && label < cells; label++)
        if (3 * votes[label] > 2 * sketch->camera.height &&
            votes[label] > STANDING_OUT * border[label])
            mark_if_compact(movers, sketch, label, tall);
}

void movers_begin(Movers *movers, const Sketch *sketch, Suspicion suspicion) {
    Links links;
    movers_clear(movers);
    find_links(sketch, &links);
    for (int whole = suspicion != SUSPECT_NONE; whole >= 0; whole--) {
        label_segments(&movers->segments, sketch, &links, whole);
        if (suspicion != SUSPECT_NONE)
            mark_suspects(movers, sketch, suspicion == SUSPECT_TALL ? TALL : 0);
    }
}

/* A witness, in single precision. */
typedef struct {
    const Sketch *sketch;
    Pinhole camera;
    Rigid from_now;
} Testimony;

static bool was_free(const Testimony *witness, const float *point) {
    const Pinhole *camera = &witness->camera;
    float p[3];
    for (size_t axis = 0; axis < 3; axis++) {
        const float *r = witness->from_now.r + 3 * axis;
        p[axis] = r[0] * point[0] + r[1] * point[1] + r[2] * point[2] + witness->from_now.t[axis];
    }
    const float inverse = 1 / p[2], u = camera->fx * p[0] * inverse + camera->cx + 0.5f,
                v = camera->fy * p[1] * inverse + camera->cy + 0.5f;
    if (!((p[2] > 0.05f) & (u > 1) & (v > 1) & (u < (float)(camera->width - 1)) &
          (v < (float)(camera->height - 1))))
        return false;
    const int cell = (int)v * camera->width + (int)u;
    const float reach = 1.04f * p[2] + 0.04f;
    return reach < witness->sketch->metres * (float)witness->sketch->depth[cell] &&
           reach < sketch_clearance(witness->sketch, cell);
}

/* Every second cell is asked. */
void movers_convict(Movers *movers, const Sketch *sketch, const Witness *witnesses, int count) {
    uint16_t votes[MAX_SKETCH_CELLS] = {0};
    const Pinhole camera = to_pinhole(&sketch->camera, 0);
    Testimony testimonies[MAX_WITNESSES];
    for (int i = 0; i < count; i++)
        testimonies[i] =
            (Testimony){witnesses[i].sketch, to_pinhole(&witnesses[i].sketch->camera, 0),
                        to_rigid(witnesses[i].from_now)};
    int total = 0;
    for (int v = 0; v < sketch->camera.height; v++)
        for (int u = v % 2; u < sketch->camera.width; u += 2) {
            const int cell = v * sketch->camera.width + u,
                      size = movers->segments.sizes[movers->segments.labels[cell]];
            if (size < 2 * FEWEST_SEEDS || size > LARGEST * movers->segments.readings)
                continue;
            const float z = sketch->metres * (float)sketch->depth[cell];
            const float point[3] = {((float)u - camera.cx) * camera.inverse_fx * z,
                                    ((float)v - camera.cy) * camera.inverse_fy * z, z};
            bool seed = false;
            for (int i = 0; i < count && !seed; i++)
                seed = was_free(&testimonies[i], point);
            if (seed) {
                votes[movers->segments.labels[cell]] += 2;
                total++;
            }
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
