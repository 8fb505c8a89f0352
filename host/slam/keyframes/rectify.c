#include "slam/keyframes/rectify.h"

#include "base/spool.h"
#include "slam/frame/coarse.h"

static bool lies_within(const Camera *ideal, const Camera *camera) {
    for (int k = 0; k < 9; k++) {
        const int row = k / 3;
        const Vec pixel = camera_project(camera, camera_ray(ideal, k % 3 * (ideal->width - 1) / 2.0,
                                                            row * (ideal->height - 1) / 2.0));
        if (!(pixel.x > -0.5 && pixel.y > -0.5 && pixel.x < camera->width - 0.5 &&
              pixel.y < camera->height - 0.5))
            return false;
    }
    return true;
}

Camera ideal_camera(const Camera *camera) {
    Camera ideal = {{fabs(camera->k.fx), fabs(camera->k.fy), (camera->width - 1) / 2.0,
                     (camera->height - 1) / 2.0},
                    camera->width,
                    camera->height,
                    {0}};
    for (int i = 0; i < 100 && !lies_within(&ideal, camera); i++) {
        ideal.k.fx *= 1.01;
        ideal.k.fy *= 1.01;
    }
    return ideal;
}

double photo_range(const Photo *photo) {
    const CoarseImage *coarse = photo->keyframe->coarse;
    double sum = 0, count = 0;
    spool_touch(sizeof *coarse);
    for (int i = 0; i < coarse_cells(coarse); i++) {
        sum += coarse->depth[i] > MASKED ? coarse->depth[i] : 0;
        count += coarse->depth[i] > MASKED;
    }
    return count > 0 ? sum / count * coarse->metres : 1;
}

typedef struct {
    const Decoded *decoded;
    const float *gain;
    const Tone *tone;
    Camera ideal;
    double range; /* at which the camera's travel during the readout is undone */
    uint8_t *rgb;
} Rectifier;

/* Catmull-Rom, which blurs less than a linear blend. Gives the first of the four pixels. */
static int cubic_weights(double position, int size, float *weights) {
    const double held = clamp_double(position, 0, size - 1);
    const float t = (float)(held - (int)held);
    weights[0] = t * (t * (2 - t) - 1) / 2;
    weights[1] = (t * t * (3 * t - 5) + 2) / 2;
    weights[2] = t * (t * (4 - 3 * t) + 1) / 2;
    weights[3] = t * t * (t - 1) / 2;
    return (int)held - 1;
}

static void rectify_row(void *context, int v) {
    const Rectifier *r = context;
    const Photo *photo = r->decoded->photo;
    const Camera *camera = &photo->camera;
    const Image *image = &r->decoded->rgb;
    for (int u = 0; u < camera->width; u++) {
        const Vec p = vec_scale(camera_ray(&r->ideal, u, v), r->range),
                  flow = vec_scale(twist_flow(&photo->shutter, p), row_fraction(camera, p)),
                  pixel = camera_project(camera, vec_sub(p, flow));
        float across[4], down[4], colour[3] = {0, 0, 0};
        const int left = cubic_weights(pixel.x, camera->width, across),
                  top = cubic_weights(pixel.y, camera->height, down);
        for (int k = 0; k < 16; k++) {
            const uint8_t *own =
                image->pixels.data +
                3 * (area(clamp_int(top + k / 4, 0, camera->height - 1), image->width) +
                     (size_t)clamp_int(left + k % 4, 0, camera->width - 1));
            for (int c = 0; c < 3; c++)
                colour[c] += across[k % 4] * down[k / 4] * (float)own[c];
        }
        for (int c = 0; c < 3; c++)
            colour[c] *= r->gain[c] / 255;
        tone_colour(r->tone, colour, r->rgb + 3 * (area(v, camera->width) + (size_t)u));
    }
}

void rectify(const Decoded *decoded, const float *gain, const Tone *tone, uint8_t *rgb) {
    const Photo *photo = decoded->photo;
    Rectifier r = {decoded, gain, tone, ideal_camera(&photo->camera), photo_range(photo), rgb};
    run_in_parallel(rectify_row, &r, r.ideal.height);
}

bool has_mask(const Photo *photo) {
    const CoarseImage *coarse = photo->keyframe->coarse;
    bool has = false;
    spool_touch(sizeof *coarse);
    for (int i = 0; i < coarse_cells(coarse); i++)
        has |= coarse->depth[i] == MASKED;
    return has;
}

static bool is_masked_at(const Sight *sight, Vec point) {
    const Camera *camera = &sight->camera;
    const Vec at = camera_project(camera, point);
    return at.z > 0 &&
           sight_depth(sight)[(int)clamp_double(at.y + 0.5, 0, camera->height - 1) * camera->width +
                              (int)clamp_double(at.x + 0.5, 0, camera->width - 1)] == MASKED;
}

/* The mask is in the depth image, and what it hides may be at any distance. So a line of sight is
 * tried from the scene's range to a quarter of it, in squares of pixels. */
void rectify_mask(const Decoded *decoded, uint8_t *mask) {
    enum { STEPS = 4, SIDE = 2 };
    const Photo *photo = decoded->photo;
    const Camera ideal = ideal_camera(&photo->camera);
    const Pose depth_from_colour = pose_between(photo->depth_pose, photo->pose);
    const double range = photo_range(photo);
    memset(mask, UINT8_MAX, area(ideal.width, ideal.height));
    for (int v = 0, rows = has_mask(photo) ? ideal.height : 0; v < rows; v += SIDE)
        for (int u = 0; u < ideal.width; u += SIDE) {
            const Vec ray = camera_ray(&ideal, u + 0.5, v + 0.5);
            bool is_masked = false;
            for (int step = 1; step <= STEPS && !is_masked; step++)
                is_masked = is_masked_at(
                    &decoded->sight, pose_apply(&depth_from_colour, vec_scale(ray, range / step)));
            for (int y = v; is_masked && y < min_int(v + SIDE, rows); y++)
                memset(mask + area(y, ideal.width) + u, 0, (size_t)min_int(SIDE, ideal.width - u));
        }
}

typedef struct {
    double blur; /* first, for sorting */
    int index;
} Candidate;

static int compare_candidates(const void *a, const void *b) {
    const int order = compare_doubles(a, b);
    return order ? order : ((const Candidate *)a)->index - ((const Candidate *)b)->index;
}

gsdf_status choose_spread(const Photos *photos, int *chosen, int *count, gsdf_error *error) {
    SCOPED Candidate *order = NULL;
    SCOPED bool *is_taken = NULL;
    ALLOCATE(order, photos->count, error);
    ALLOCATE(is_taken, photos->count, error);
    for (int i = 0; i < photos->count; i++)
        order[i] = (Candidate){-photos->items[i].keyframe->sharpness, i};
    qsort(order, (size_t)photos->count, sizeof *order, compare_candidates);
    for (int i = 0; i < photos->count; i++) {
        const Photo *own = &photos->items[order[i].index];
        const double range = photo_range(own);
        bool is_new = true;
        for (int k = 0; k < photos->count && is_new; k++)
            is_new = !is_taken[k] ||
                     view_change(own->pose, photos->items[k].pose, range) > KEYFRAME_SPACING / 2;
        is_taken[order[i].index] = is_new;
    }
    *count = 0;
    for (int i = 0; i < photos->count; i++)
        if (is_taken[i])
            chosen[(*count)++] = i;
    return GSDF_OK;
}
