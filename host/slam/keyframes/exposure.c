#include "slam/keyframes/exposure.h"

#include <float.h>

enum { CELLS = 1 << 16, LATTICE = 48, FEWEST_MATCHES = 40, DARKEST = 12, BRIGHTEST = 248 };
#define CELL_VOXELS 2.0
#define MOST_GAIN 4.0
#define KNEE 0.75f     /* of white; darker colours are left as they are */
#define LEVEL_LEAK 0.3 /* share of its drift in brightness that a wholly new view gives up */
#define SUDDEN 0.15 /* logarithm of a step in exposure that is too large to be the lens's doing */
#define NOISE 0.015 /* a gain this near to 1 is taken as 1 */

/* A cell that hashes to a taken place replaces what is there. */
struct ExposureCell {
    uint32_t key;
    float count, sum[3];
};

typedef struct {
    uint32_t key;
    const uint8_t *pixel;
} Probe;

static uint32_t key_of(Vec point, double side) {
    const uint64_t mixed = (uint64_t)llrint(point.x / side) * 0x9e3779b97f4a7c15ULL +
                           (uint64_t)llrint(point.y / side) * 0xc2b2ae3d27d4eb4fULL +
                           (uint64_t)llrint(point.z / side) * 0x165667b19e3779f9ULL;
    return (uint32_t)((mixed ^ mixed >> 29) * 0xbf58476d1ce4e5b9ULL >> 32);
}

static bool is_well_exposed(const uint8_t *pixel) {
    return min_int(min_int(pixel[0], pixel[1]), pixel[2]) > DARKEST &&
           max_int(max_int(pixel[0], pixel[1]), pixel[2]) < BRIGHTEST;
}

static int find_probes(const Decoded *decoded, double side, Probe *probes) {
    const Photo *photo = decoded->photo;
    const Camera *depth = &decoded->sight.camera, *colour = &decoded->camera;
    const Pose colour_from_depth = pose_between(photo->pose, photo->depth_pose);
    const int step = divide_up(max_int(depth->width, depth->height), LATTICE);
    int count = 0;
    for (int v = step / 2; v < depth->height; v += step)
        for (int u = step / 2; u < depth->width; u += step) {
            const double z =
                sight_depth(&decoded->sight)[v * depth->width + u] / decoded->sight.scale;
            const Vec point = vec_scale(camera_ray(depth, u, v), z),
                      at = camera_project(colour, pose_apply(&colour_from_depth, point));
            if (!(z > 0 && at.z > 0 && at.x > 0 && at.y > 0 && at.x < colour->width - 1 &&
                  at.y < colour->height - 1))
                continue;
            const uint8_t *pixel =
                decoded->rgb.pixels.data +
                3 * (area((int)lrint(at.y), decoded->rgb.width) + (size_t)lrint(at.x));
            if (is_well_exposed(pixel))
                probes[count++] =
                    (Probe){key_of(pose_apply(&photo->depth_pose, point), side), pixel};
        }
    return count;
}

/* The median of the ratios, from a histogram of ratio / (1 + ratio). */
static float fit_gain(const Exposures *exposures, const Probe *probes, int count, int channel,
                      float fallback) {
    enum { BINS = 2048 };
    int histogram[BINS] = {0}, matches = 0, bin = 0;
    for (const Probe *probe = probes; probe < probes + count; probe++) {
        const ExposureCell *cell = &exposures->cells[probe->key % CELLS];
        if (cell->key != probe->key || cell->count == 0)
            continue;
        const float known = cell->sum[channel] / cell->count;
        histogram[(int)(BINS * known / (known + (float)probe->pixel[channel]))]++;
        matches++;
    }
    if (matches < FEWEST_MATCHES)
        return fallback;
    for (int below = histogram[0]; 2 * below < matches;)
        below += histogram[++bin];
    const double gain = clamp_double((bin + 0.5) / (BINS - bin - 0.5), 1 / MOST_GAIN, MOST_GAIN);
    return fabs(gain - 1) < NOISE ? 1 : (float)gain;
}

static double level_of(const float *gain) {
    return log((double)gain[0] * gain[1] * gain[2]) / 3;
}

/* Each gain rests on earlier ones, and a lens that tints or darkens its corners makes them all err
 * a little in the same way. But a camera's own white balance is right on the whole, and so is its
 * exposure, but for sudden steps. So a gain falls back toward those as far as the view shows new
 * surface, on which that leaves no seam. */
static void stop_drift(Exposures *exposures, const Probe *probes, int count, int index) {
    float *gain = exposures->gains[index];
    int known = 0;
    for (const Probe *probe = probes; probe < probes + count; probe++)
        known += exposures->cells[probe->key % CELLS].key == probe->key;
    const double news = 1 - (double)known / max_int(count, 1), level = level_of(gain),
                 step = index ? level - level_of(exposures->gains[index - 1]) : 0;
    exposures->steps += fabs(step) > SUDDEN ? step : 0;
    for (int c = 0; c < 3; c++)
        gain[c] = (float)exp(level + LEVEL_LEAK * news * (exposures->steps - level) +
                             (1 - news) * (log((double)gain[c]) - level));
}

gsdf_status exposures_add(Exposures *exposures, const Photos *photos, const Decoded *decoded,
                          double voxel, gsdf_error *error) {
    if (!exposures->gains)
        ALLOCATE(exposures->gains, photos->count, error);
    if (!exposures->cells)
        ALLOCATE(exposures->cells, CELLS, error);
    const float *own = decoded->photo->gain;
    const bool refined = own[0] != 1 || own[1] != 1 || own[2] != 1;
    Probe probes[LATTICE * LATTICE];
    const int count = find_probes(decoded, CELL_VOXELS * voxel, probes), index = exposures->count++;
    float *gain = exposures->gains[index];
    for (int c = 0; c < 3; c++)
        gain[c] = refined ? own[c]
                          : fit_gain(exposures, probes, count, c,
                                     index ? exposures->gains[index - 1][c] : 1);
    if (!refined)
        stop_drift(exposures, probes, count, index);
    for (const Probe *probe = probes; probe < probes + count; probe++) {
        ExposureCell *cell = &exposures->cells[probe->key % CELLS];
        if (cell->key != probe->key)
            *cell = (ExposureCell){.key = probe->key};
        cell->count++;
        for (int c = 0; c < 3; c++)
            cell->sum[c] += gain[c] * (float)probe->pixel[c];
    }
    return GSDF_OK;
}

Tone exposures_tone(const Exposures *exposures) {
    Tone tone;
    double brightest = 1;
    for (int c = 0; c < 3; c++) {
        double logs = 0, most = 0;
        for (int i = 0; i < exposures->count; i++) {
            logs += log((double)exposures->gains[i][c]);
            most = fmax(most, exposures->gains[i][c]);
        }
        tone.levels[c] = (float)exp(-logs / max_int(exposures->count, 1));
        brightest = fmax(brightest, most * tone.levels[c]);
    }
    tone.softness = (float)(1 / (1 - KNEE) - 1 / (brightest - KNEE));
    return tone;
}

static inline void find_levels(const Tone *tone, const float *colour, int *levels, size_t step) {
    float most = KNEE;
    for (int c = 0; c < 3; c++)
        most = colour[c] * tone->levels[c] > most ? colour[c] * tone->levels[c] : most;
    const float scale = 255 * (KNEE + (most - KNEE) / (1 + tone->softness * (most - KNEE))) / most;
    for (size_t c = 0; c < 3; c++)
        levels[c * step] =
            clamp_int(nearest_int(scale * colour[c] * tone->levels[c]), 0, UINT8_MAX);
}

void tone_colour(const Tone *tone, const float *colour, uint8_t *rgb) {
    int levels[3];
    find_levels(tone, colour, levels, 1);
    for (int c = 0; c < 3; c++)
        rgb[c] = (uint8_t)levels[c];
}

enum { TONED = 256 }; /* colours at a time */

WIDE_VECTORS static void level_sums(Tone tone, const float *sums, size_t plane, int count,
                                    int *restrict levels) {
    for (size_t i = 0; i < (size_t)count; i++) {
        const float weight = sums[3 * plane + i],
                    inverse = 1 / (weight > FLT_MIN ? weight : FLT_MIN);
        const float colour[3] = {sums[i] * inverse, sums[plane + i] * inverse,
                                 sums[2 * plane + i] * inverse};
        find_levels(&tone, colour, levels + i, TONED);
    }
}

void tone_sums(const Tone *tone, const float *sums, size_t plane, int count, uint8_t *rgb) {
    for (int first = 0; first < count; first += TONED) {
        const float *weights = sums + 3 * plane + first;
        const int size = min_int(count - first, TONED);
        int levels[3 * TONED];
        level_sums(*tone, sums + first, plane, size, levels);
        for (int i = 0; i < size; i++, rgb += 3)
            for (int c = 0; weights[i] >= FLT_MIN && c < 3; c++)
                rgb[c] = (uint8_t)levels[c * TONED + i];
    }
}

void exposures_release(Exposures *exposures) {
    free(exposures->cells);
    free(exposures->gains);
}
