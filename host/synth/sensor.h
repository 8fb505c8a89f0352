/* A simulated RGB-D camera. */
#ifndef SYNTH_SENSOR_H
#define SYNTH_SENSOR_H

#include "camera/rig.h"
#include "synth/shot.h"

/* In a folder, it stands for the images of a scene that is made as it is read. */
#define RECIPE_FILE "synth.json"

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

/* Renders either image of a frame, or both, of a scene in which nothing moves or blurs. Any thread
 * may call it. */
void synth_generate(const gsdf_synth *synth, int index, uint16_t *depth, uint8_t *rgb);
Pose synth_pose(const gsdf_synth *synth, int index);

static inline double synth_time(const gsdf_synth *synth, int index) {
    return 1 + index / synth->scene.rate;
}

static inline const Camera *synth_colour_camera(const gsdf_synth *synth) {
    return synth->has_rig ? &synth->rig.colour : &synth->camera;
}

#endif
