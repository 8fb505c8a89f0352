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

/* Marks the regions that have at least this share of votes, and this many. */
static void mark_elected(Movers *movers, const CoarseImage *coarse, const uint16_t *votes,
                         double share, int fewest) {
    for (int cell = 0; cell < coarse_cells(coarse); cell++) {
        const int label = movers->regions.labels[cell], size = movers->regions.sizes[label];
        if (votes[label] >= fewest && !movers->marked[cell] && votes[label] >= share * size &&
            size < LARGEST * movers->regions.readings) {
            movers->marked[cell] = true;
            movers->count++;
        }
    }
}

void movers_carry_on(Movers *movers, const CoarseImage *coarse, const uint16_t *last) {
    uint16_t votes[MAX_COARSE_CELLS] = {0};
    int total = 0;
    for (int cell = 0; cell < coarse_cells(coarse); cell++)
        if (last[cell] && abs(last[cell] - coarse->depth[cell]) < last[cell] / 8 && ++total)
            votes[movers->regions.labels[cell]]++;
    if (total)
        mark_elected(movers, coarse, votes, 0.55, FEWEST_SEEDS);
}

/* The first reading within three cells that is of another region; 0 for none. */
static int depth_beyond(const Movers *movers, const CoarseImage *coarse, int u, int v, int du,
                        int dv) {
    const int width = coarse->camera.width, own = movers->regions.labels[v * width + u];
    for (int k = 0; k < 3; k++) {
        u += du;
        v += dv;
        if (u < 0 || v < 0 || u >= width || v >= coarse->camera.height ||
            movers->regions.labels[v * width + u] == own)
            return -1;
        if (coarse->depth[v * width + u] > MASKED &&
            (k == 2 || movers->regions.sizes[movers->regions.labels[v * width + u]] > 2))
            return coarse->depth[v * width + u];
    }
    return 0;
}

/* A table's top stands clear of the floor too, but reaches far in depth. A thing that is compact is
 * marked, with the smaller ones above and below it at much the same depth: its head and its legs.
 */
static void mark_if_compact(Movers *movers, const CoarseImage *coarse, int label, double tall) {
    const int width = coarse->camera.width, size = movers->regions.sizes[label];
    double mean = 0, square = 0;
    int left = width, right = 0, last = label;
    for (int cell = label; cell < coarse_cells(coarse); cell++)
        if (movers->regions.labels[cell] == label) {
            mean += (double)coarse->depth[cell] / size;
            square += (double)coarse->depth[cell] * coarse->depth[cell] / size;
            left = min_int(left, cell % width);
            right = max_int(right, cell % width);
            last = cell;
        }
    if (square > (1 + COMPACT * COMPACT) * mean * mean ||
        last - label < tall * coarse_cells(coarse))
        return;
    for (int v = 0; v < coarse->camera.height; v++)
        for (int cell = v * width + left; cell <= v * width + right; cell++) {
            const bool limb = 2 * movers->regions.sizes[movers->regions.labels[cell]] < size &&
                              fabs(coarse->depth[cell] - mean) < COMPACT * mean;
            if (!movers->marked[cell] && (limb || movers->regions.labels[cell] == label)) {
                movers->marked[cell] = true;
                movers->count++;
            }
        }
}

static void mark_suspects(Movers *movers, const CoarseImage *coarse, double tall) {
    const Regions *regions = &movers->regions;
    uint16_t votes[MAX_COARSE_CELLS] = {0}, border[MAX_COARSE_CELLS] = {0};
    const int width = coarse->camera.width, cells = coarse_cells(coarse);
    const int fewest = (int)(NOTABLE * regions->readings),
              most = (int)ceil(LARGEST * regions->readings);
    const int last_label = (int)((1 - tall) * cells); /* a later one starts too low to be tall */
    for (int v = 0, cell = 0; v < coarse->camera.height; v++)
        for (int u = 0; u < width; u++, cell++) {
            const int label = regions->labels[cell], size = regions->sizes[label];
            if ((label > last_label) | (size <= fewest) | (size >= most))
                continue;
            for (int side = 0; side < 2; side++) {
                const int beyond = depth_beyond(movers, coarse, u, v, 2 * side - 1, 0);
                if (beyond <= 0)
                    continue;
                border[label]++;
                votes[label] = (uint16_t)(votes[label] + (beyond > 1.1 * coarse->depth[cell]));
            }
        }
    for (int label = 0; label <= last_label && label < cells; label++)
        if (3 * votes[label] > 2 * coarse->camera.height &&
            votes[label] > STANDING_OUT * border[label])
            mark_if_compact(movers, coarse, label, tall);
}

void movers_begin(Movers *movers, const CoarseImage *coarse, Suspicion suspicion) {
    Links links;
    movers_clear(movers);
    find_links(coarse, &links);
    for (int whole = suspicion != SUSPECT_NONE; whole >= 0; whole--) {
        label_regions(&movers->regions, coarse, &links, whole);
        if (suspicion != SUSPECT_NONE)
            mark_suspects(movers, coarse, suspicion == SUSPECT_TALL ? TALL : 0);
    }
}

/* A witness, in single precision. */
typedef struct {
    const CoarseImage *coarse;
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
    return reach < witness->coarse->metres * (float)witness->coarse->depth[cell] &&
           reach < coarse_clearance(witness->coarse, cell);
}

/* Every second cell is asked. */
void movers_convict(Movers *movers, const CoarseImage *coarse, const Witness *witnesses,
                    int count) {
    uint16_t votes[MAX_COARSE_CELLS] = {0};
    const Pinhole camera = to_pinhole(&coarse->camera, 0);
    Testimony testimonies[MAX_WITNESSES];
    for (int i = 0; i < count; i++)
        testimonies[i] =
            (Testimony){witnesses[i].coarse, to_pinhole(&witnesses[i].coarse->camera, 0),
                        to_rigid(witnesses[i].from_now)};
    int total = 0;
    for (int v = 0; v < coarse->camera.height; v++)
        for (int u = v % 2; u < coarse->camera.width; u += 2) {
            const int cell = v * coarse->camera.width + u,
                      size = movers->regions.sizes[movers->regions.labels[cell]];
            if (size < 2 * FEWEST_SEEDS || size > LARGEST * movers->regions.readings)
                continue;
            const float z = coarse->metres * (float)coarse->depth[cell];
            const float point[3] = {((float)u - camera.cx) * camera.inverse_fx * z,
                                    ((float)v - camera.cy) * camera.inverse_fy * z, z};
            bool seed = false;
            for (int i = 0; i < count && !seed; i++)
                seed = was_free(&testimonies[i], point);
            if (seed) {
                votes[movers->regions.labels[cell]] += 2;
                total++;
            }
        }
    if (total >= FEWEST_SEEDS)
        mark_elected(movers, coarse, votes, 0.12, 3 * FEWEST_SEEDS);
}

/* For each cell, the depth up to which readings there belong to something marked nearby. */
static void find_limits(const Movers *movers, const CoarseImage *coarse, float *limits) {
    const int width = coarse->camera.width, height = coarse->camera.height;
    memset(limits, 0, (size_t)(width * height) * sizeof *limits);
    for (int cell = 0; cell < width * height; cell++) {
        const float limit = movers->marked[cell]
                                ? 1.15f * coarse->metres * (float)coarse->depth[cell]
                            : coarse->depth[cell] == MASKED ? 1e-9f
                                                            : 0;
        for (int v = max_int(cell / width - 2, 0);
             limit > 0 && v < min_int(cell / width + 3, height); v++)
            for (int u = max_int(cell % width - 2, 0); u < min_int(cell % width + 3, width); u++)
                limits[v * width + u] = fmaxf(limits[v * width + u], limit);
    }
}

/* The cell that a pixel of either camera looks through; the two centres are taken to be one. */
static int cell_behind(const CoarseImage *coarse, const Camera *camera, const Pose *turn, double u,
                       double v) {
    const Vec pixel = camera_project(&coarse->camera, pose_rotate(turn, camera_ray(camera, u, v)));
    return (int)clamp_double(pixel.y + 0.5, 0, coarse->camera.height - 1) * coarse->camera.width +
           (int)clamp_double(pixel.x + 0.5, 0, coarse->camera.width - 1);
}

bool movers_mask(const Movers *movers, const CoarseImage *coarse, Frame *frame,
                 FrameScratch *scratch) {
    enum { TILE = 4 };
    float limits[MAX_COARSE_CELLS];
    const Camera *camera = &frame->rig.depth, grey = grey_camera(&frame->rig.colour);
    const Pose depth_from_colour = pose_inverse(frame->rig.colour_from_depth);
    find_limits(movers, coarse, limits);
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
                limits[cell_behind(coarse, camera, &POSE_IDENTITY, left + 1.5, top + 1.5)] *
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
            for (int v = top, masked = limits[cell_behind(coarse, &grey, &depth_from_colour,
                                                          left + 1.5, top + 1.5)] > 0;
                 masked && v < min_int(top + TILE, grey.height); v++)
                memset(scratch->masked_grey.data + area(v, padded(grey.width)) + left, 0, TILE);
    frame->depth = depth;
    frame->colour.grey = frame->colour.grey ? scratch->masked_grey.data : NULL;
    return true;
}
