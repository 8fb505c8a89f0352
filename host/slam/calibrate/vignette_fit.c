#include "slam/calibrate/vignette_fit.h"

#include "slam/calibrate/evidence.h"

enum { ROUNDS = 4 };

typedef struct {
    double ratio, corners[2]; /* the logarithm of the grey values' ratio; their corner_share */
} Sample;

static int take_samples(const Overlap *overlap, const Rig *rig, Sample *samples) {
    int count = 0;
    for (const SharedPoint *p = overlap->points; p < overlap->points + overlap->count; p += 2) {
        if (fmax(fabs(p->in[0].grey - 0.5), fabs(p->in[1].grey - 0.5)) > 0.5 - DARKEST_GREY)
            continue;
        Sample *sample = &samples[count++];
        sample->ratio = log(p->in[1].grey / p->in[0].grey);
        for (int view = 0; view < 2; view++) {
            const Vec pixel = camera_project(
                &rig->colour, pose_apply(&rig->colour_from_depth, p->in[view].point));
            sample->corners[view] = fmin(corner_share(&rig->colour, pixel.x, pixel.y), 1);
        }
    }
    return count;
}

/* One step of Gauss-Newton for the vignette and the logarithm of the exposures' ratio. Gives the
 * information on the first. */
static double take_step(const Sample *samples, int count, double scale, double *vignette,
                        double *exposure) {
    double total = TINY, slopes = 0, residuals = 0, squares = 0, products = 0;
    for (const Sample *s = samples; s < samples + count; s++) {
        const double first = 1 - *vignette * s->corners[0], second = 1 - *vignette * s->corners[1],
                     slope = s->corners[0] / first - s->corners[1] / second,
                     residual = s->ratio - *exposure - log(second / first),
                     weight = 1 / (1 + pow(residual / scale, 2));
        total += weight;
        slopes += weight * slope;
        residuals += weight * residual;
        squares += weight * slope * slope;
        products += weight * slope * residual;
    }
    const double spread = fmax(squares - slopes * slopes / total, TINY),
                 step = (products - slopes * residuals / total) / spread;
    *vignette = clamp_double(*vignette + step, -LARGEST_VIGNETTE, LARGEST_VIGNETTE);
    *exposure += (residuals - step * slopes) / total;
    return spread / (scale * scale);
}

void vignette_fit_add(VignetteFit *fit, const Overlap *overlap, const Rig *rig) {
    Sample samples[MAX_SHARED_POINTS / 2];
    const int count = rig->colour.width ? take_samples(overlap, rig, samples) : 0;
    if (count < LEAST_SHARED_POINTS)
        return;
    double vignette = 0, exposure = 0, information = 0;
    for (int left = ROUNDS - 1; left >= 0; left--) /* the loss starts wide */
        information = take_step(samples, count, RATIO_SCALE * (1 << left), &vignette, &exposure);
    const double weight = 1 / (1 + 1 / (information * SHEEN * SHEEN));
    fit->pairs++;
    fit->weight += weight;
    fit->sum += weight * vignette;
    fit->squares += weight * vignette * vignette;
}

/* The scatter starts from that of one pair with sheen. */
float vignette_warranted(const VignetteFit *fit) {
    if (fit->weight <= 0 || fit->pairs < 1)
        return 0;
    const double mean = fit->sum / fit->weight,
                 variance = (fmax(fit->squares - mean * fit->sum, 0) + SHEEN * SHEEN) / fit->pairs;
    return (float)(fmin(mean, LARGEST_VIGNETTE) *
                   beyond_chance(mean, sqrt(variance / fit->weight)));
}
