/* Evens out the keyframes' exposure and white balance, one after another: each is compared with
 * the mean colours that the earlier ones gave to small cells of space. */
#ifndef KEYFRAMES_EXPOSURE_H
#define KEYFRAMES_EXPOSURE_H

#include "slam/keyframes/view.h"

typedef struct ExposureCell ExposureCell;

/* All zeros is the start. */
typedef struct {
    ExposureCell *cells;
    float (*gains)[3]; /* of the keyframes so far */
    int count;
    double steps; /* the sum of the logarithms of the sudden changes in exposure */
} Exposures;

/* Finds the gain of the next keyframe. Those of a refined map are kept. */
gsdf_status exposures_add(Exposures *exposures, const Photos *photos, const Decoded *decoded,
                          double voxel, gsdf_error *error);

/* From colours with those gains to bytes: back at the keyframes' mean level, and with what is then
 * brighter than white rolled off. */
typedef struct {
    float levels[3], softness;
} Tone;

Tone exposures_tone(const Exposures *exposures);
void tone_colour(const Tone *tone, const float *colour, uint8_t *rgb);

/* `sums` is three planes of weighted colour and one of weight. Without weight, `rgb` stays. */
void tone_sums(const Tone *tone, const float *sums, size_t plane, int count, uint8_t *rgb);
void exposures_release(Exposures *exposures);

#endif
