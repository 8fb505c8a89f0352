#include "slam/frame/coarse.h"

enum { TAPS = 3 }; /* across a cell */
enum { GREY_TAPS = WORKING_SIDE / COARSE_SIDE };

/* One row's taps, laid out so that its cells are worked out side by side. */
typedef struct {
    uint16_t raw[TAPS * TAPS][COARSE_SIDE];
} Taps;

static void take_taps(Taps *taps, int u, const uint16_t *middle, int across, int down) {
    for (int k = 0; k < TAPS * TAPS; k++)
        taps->raw[k][u] = middle ? middle[(k / TAPS - 1) * down + (k % TAPS - 1) * across] : 0;
}

/* Of each cell's taps that are in range, the mean of those on the nearest surface. */
WIDE_VECTORS static void blend_taps(const Taps *taps, int width, int least, int most,
                                    float to_units, uint16_t *restrict to) {
    for (int u = 0; u < width; u++) {
        int usable[TAPS * TAPS], nearest = UINT16_MAX, sum = 0, count = 0, masked = 0;
        for (int k = 0; k < TAPS * TAPS; k++) {
            const int raw = taps->raw[k][u];
            masked |= raw == MASKED;
            usable[k] = ((raw >= least) & (raw <= most)) ? raw : 2 * UINT16_MAX;
            nearest = min_int(nearest, usable[k]);
        }
        for (int k = 0; k < TAPS * TAPS; k++) {
            const int same = (float)usable[k] <= (1 + 2 * SAME_SURFACE / 3) * (float)nearest;
            sum += usable[k] & -same;
            count += same;
        }
        const int mean =
            max_int(nearest_int(to_units * (float)sum / (float)max_int(count, 1)), MASKED + 1);
        to[u] = (uint16_t)((mean & -(count >= 2) & (masked - 1)) | (MASKED & -masked));
    }
}

/* Most of a cell's taps must say so, since far readings are often false. */
static void mark_beyond(const Taps *taps, int v, int most, CoarseImage *coarse) {
    for (int u = 0, cell = v * coarse->camera.width; u < coarse->camera.width; u++, cell++) {
        int far = 0;
        for (int k = 0; coarse->depth[cell] == 0 && k < TAPS * TAPS; k++)
            far += taps->raw[k][u] > most && taps->raw[k][u] != UINT16_MAX;
        coarse->beyond[cell / 8] |= (uint8_t)((2 * far > TAPS * TAPS) << cell % 8);
    }
}

void coarse_make(CoarseImage *coarse, const DepthLevel *level, const Settings *settings) {
    const Camera *source = &level->camera, ideal = camera_undistorted(*source);
    const int factor = divide_up(max_int(ideal.width, ideal.height), COARSE_SIDE);
    const int step = min_int((factor + 1) / TAPS, (min_int(source->width, source->height) - 1) / 2);
    const Camera camera = coarse->camera = camera_of_middles(ideal, factor);
    coarse->metres = coarse_unit(settings);
    const double farthest = COARSE_UNITS * (double)coarse->metres;
    const int least = (int)clamp_double(settings->min_depth * level->scale, MASKED + 1, UINT16_MAX),
              most = (int)fmin(UINT16_MAX - 1, farthest * level->scale);
    const float to_units = (float)(1 / (coarse->metres * level->scale));
    memset(coarse->beyond, 0, sizeof coarse->beyond);
    Taps taps = {{{0}}};
    for (int v = 0; v < camera.height; v++) {
        for (int u = 0; u < camera.width; u++) {
            int x = u * factor + factor / 2, y = v * factor + factor / 2;
            if (source->lens.model) {
                const Vec pixel = camera_project(source, camera_ray(&ideal, x, y));
                x = (int)lrint(clamp_double(pixel.x, -1, source->width));
                y = (int)lrint(clamp_double(pixel.y, -1, source->height));
            }
            const bool inside = x >= 0 && y >= 0 && x < source->width && y < source->height;
            const size_t middle =
                area(clamp_int(y, step, source->height - 1 - step), source->width) +
                (size_t)clamp_int(x, step, source->width - 1 - step);
            take_taps(&taps, u, inside ? level->values + middle : NULL, step, step * source->width);
        }
        blend_taps(&taps, camera.width, least, most, to_units,
                   coarse->depth + area(v, camera.width));
        mark_beyond(&taps, v, most, coarse);
    }
    coarse->shutter = (Twist){{0}};
    memset(coarse->grey, 0, sizeof coarse->grey);
}

int coarse_readings(const CoarseImage *coarse) {
    int readings = 0;
    for (int i = 0; i < coarse_cells(coarse); i++)
        readings += coarse->depth[i] > MASKED;
    return readings;
}

WIDE_VECTORS static void unbias_row(const float *above, float down, float metres, int width,
                                    uint16_t *restrict depth) {
    for (int u = 0; u < width; u++) {
        const float bias = above[u] + down * (above[u + COARSE_SIDE] - above[u]), raw = depth[u],
                    shrink = 1 - bias * metres * raw;
        const int units = nearest_int(raw / (shrink > LEAST_UNBIASED ? shrink : LEAST_UNBIASED));
        depth[u] = (uint16_t)min_int(units, UINT16_MAX);
    }
}

void coarse_unbias(CoarseImage *coarse, const DepthBias *bias) {
    const Camera *camera = &coarse->camera;
    if (bias_is_zero(bias))
        return;
    float rows[BIAS_SIDE * COARSE_SIDE], down;
    for (int u = 0; u < camera->width; u++) {
        float right;
        const float *node = bias->nodes + bias_node(u, camera->width, &right);
        for (int row = 0; row < BIAS_SIDE; row++, node += BIAS_SIDE)
            rows[row * COARSE_SIDE + u] = node[0] + right * (node[1] - node[0]);
    }
    for (int v = 0; v < camera->height; v++) {
        const float *above = rows + area(bias_node(v, camera->height, &down), COARSE_SIDE);
        unbias_row(above, down, coarse->metres, camera->width,
                   coarse->depth + area(v, camera->width));
    }
}

/* The mean of the pixels that a cell covers, from the `first` on; or 0 in a hole. Its bytes are
 * added in pairs, within a word. */
static inline uint8_t mean_grey(const uint8_t *first, int pitch) {
    _Static_assert(GREY_TAPS == 4, "a cell's row is one word");
    uint32_t pairs = 0;
    for (int row = 0; row < GREY_TAPS; row++) {
        const uint32_t word = load_u32(first + area(row, pitch));
        pairs += (word & 0xff00ff) + (word >> 8 & 0xff00ff);
    }
    const uint32_t taps = GREY_TAPS * GREY_TAPS, sum = (pairs & 0xffff) + (pairs >> 16);
    return first[pitch + 1] > BLACK_LEVEL ? (uint8_t)((sum + taps / 2) / taps) : 0;
}

/* Where each cell of a row starts in the grey image; or -1 without a reading, or beside the border.
 */
WIDE_VECTORS static void find_grey_cells(const CoarseImage *coarse, int v, Pose from_depth,
                                         Camera camera, int *restrict starts) {
    const int width = coarse->camera.width, pitch = padded(camera.width);
    const uint16_t *depth = coarse->depth + area(v, width);
    const gsdf_intrinsics k = coarse->camera.k;
    double x[COARSE_SIDE], y[COARSE_SIDE], ahead[COARSE_SIDE];
    for (int u = 0; u < width; u++) {
        const double z = coarse->metres * (float)depth[u];
        const Vec p =
            pose_apply(&from_depth, (Vec){(u - k.cx) * z / k.fx, (v - k.cy) * z / k.fy, z});
        x[u] = p.x / p.z;
        y[u] = p.y / p.z;
        ahead[u] = depth[u] > MASKED ? p.z : 0;
    }
    lens_distort_all(&camera.lens, width, x, y);
    for (int u = 0; u < width; u++) {
        const double across = camera.k.fx * x[u] + camera.k.cx,
                     down = camera.k.fy * y[u] + camera.k.cy;
        const bool inside = (ahead[u] > 0) & (across >= 1) & (down >= 1) &
                            (across < camera.width - 2) & (down < camera.height - 2);
        x[u] = inside ? across : 0;
        y[u] = inside ? down : 1;
    }
    for (int u = 0; u < width; u++)
        starts[u] = ((int)y[u] - 1) * pitch + (int)x[u] - 1;
}

void coarse_add_grey(CoarseImage *coarse, const Frame *frame, Twist motion) {
    const Camera camera = grey_camera(&frame->rig.colour);
    const Pose from_depth =
        pose_multiply(frame->rig.colour_from_depth, pose_inverse(pose_step(POSE_IDENTITY, motion)));
    const int width = coarse->camera.width, pitch = padded(camera.width);
    const uint8_t *grey = frame->colour.grey;
    for (int v = 0; grey && v < coarse->camera.height; v++) {
        int starts[COARSE_SIDE];
        find_grey_cells(coarse, v, from_depth, camera, starts);
        for (int u = 0; u < width; u++)
            coarse->grey[v * width + u] = starts[u] < 0 ? 0 : mean_grey(grey + starts[u], pitch);
    }
}

WIDE_VECTORS static void find_least(const uint16_t *depth, int width, int height, int before,
                                    int after, uint16_t *restrict least) {
    for (int v = 0; v < height; v++, least += width) {
        uint16_t columns[COARSE_SIDE + WIDEST_SQUARE];
        memset(columns, 0xff, sizeof columns);
        for (int y = max_int(v - before, 0); y <= min_int(v + after, height - 1); y++)
            for (int u = 0; u < width; u++)
                columns[before + u] =
                    (uint16_t)min_int(columns[before + u], (uint16_t)(depth[y * width + u] - 1));
        memcpy(least, columns, (size_t)width * sizeof *least);
        for (int x = 1; x <= before + after; x++)
            for (int u = 0; u < width; u++)
                least[u] = (uint16_t)min_int(least[u], columns[u + x]);
    }
}

void coarse_least(const CoarseImage *coarse, int before, int after, uint16_t *least) {
    find_least(coarse->depth, coarse->camera.width, coarse->camera.height, before, after, least);
}
