/* A sensor's errors that stay with the camera. Unlike noise, they do not average out, and they pull
 * a tracked camera toward standing still. */
#ifndef SYNTH_FLAWS_H
#define SYNTH_FLAWS_H

#include "camera/camera.h"

/* A Kinect's error and its steps are both even in inverse depth (Khoshelham and Elberink, 2012). */
#define INVERSE_DEPTH_NOISE 1.425e-3
#define INVERSE_DEPTH_STEP 2.85e-3

/* All zeros is a sensor without any. */
typedef struct {
    double bow;      /* the share by which depth reads longer at the image's sides */
    double bend;     /* the same at its corners, for each metre of depth */
    double ripple;   /* a smooth pattern with stripes, in steps of inverse depth */
    double vignette; /* the share of light that the corners lack */
    double hunting;  /* the share by which automatic exposure swings */
    double exposure; /* seconds, over which motion blurs colour */
    double phases[4];
} Flaws;

/* `across` and `down` go from -0.5 to 0.5 over the image. */
double flawed_depth(const Flaws *flaws, double depth, double across, double down);
double flawed_brightness(const Flaws *flaws, double seconds, double across, double down);

/* Smears an image as `motion` of the camera would, with the scene at `range` metres. */
void blur_by_motion(uint8_t *rgb, const Camera *camera, double range, Twist motion);

#endif
