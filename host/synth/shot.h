/* Rendering one image of a scene, or both where they share a camera. */
#ifndef SYNTH_SHOT_H
#define SYNTH_SHOT_H

#include "synth/scene.h"

#define SYNTH_DEPTH_SCALE 5000

typedef struct {
    const Scene *scene;
    const Camera *camera;
    uint16_t *depth; /* either may be NULL */
    uint8_t *rgb;
    Pose pose; /* of the middle row */
    double noise;
    uint64_t seed;
    double seconds; /* since the first frame */
    /* A rolling shutter follows the scene's path over this much progress, at `mount` on the rig. */
    double progress, readout;
    Pose mount;
    bool is_pinhole; /* for both images, and without such a shutter */
    bool uses_all_cores;
    Shapes visible; /* shoot fills it in */
} Shot;

void shoot(Shot *shot);

#endif
