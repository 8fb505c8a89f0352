/* A simulated RGB-D camera. */
#ifndef SYNTH_SENSOR_H
#define SYNTH_SENSOR_H

#include "camera/camera.h"
#include "synth/scene.h"

#define SYNTH_DEPTH_SCALE 5000

struct gsdf_synth {
    Scene scene;
    Camera camera;
    gsdf_synth_options options;
    uint16_t *depth;
    uint8_t *rgb;
};

/* Renders the scene as it is now. `index` seeds the noise. The frame points into the synth. */
gsdf_frame synth_view(gsdf_synth *synth, Pose pose, int index);

#endif
