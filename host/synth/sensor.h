/* A simulated RGB-D camera. */
#ifndef SYNTH_SENSOR_H
#define SYNTH_SENSOR_H

#include "camera/rig.h"
#include "synth/scene.h"

#define SYNTH_DEPTH_SCALE 5000

struct gsdf_synth {
    Scene scene;
    Camera camera; /* of depth, and of colour too unless there is a rig */
    bool has_rig;
    Rig rig;
    gsdf_camera published;
    gsdf_synth_options options;
    uint16_t *depth;
    uint8_t *rgb;
};

/* Renders the scene as it is now. `index` seeds the noise. The frame points into the synth. */
gsdf_frame synth_view(gsdf_synth *synth, Pose pose, int index);

#endif
