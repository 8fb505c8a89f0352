/* Synthetic recordings with exact poses. */
#ifndef GSDF_SYNTH_H
#define GSDF_SYNTH_H

#include "engine.h"

GSDF_BEGIN_DECLS

typedef struct gsdf_synth gsdf_synth;

typedef struct {
    size_t size;
    gsdf_callbacks callbacks;
    /* "room" (the default), "spheres", "wall", "corridor", "spin", "turntable", "moving", "dish",
     * "corner", "hall", "handheld", "people", "loop", "building" or "random". The last takes its
     * scene, path, frame rate and sensor from the seed. */
    const char *scene;
    double noise; /* default 1, a Kinect's; 0 for none */
    /* Default 0, the scene's own. Fewer cut its path short, and more slow it down. */
    int frames;
    int width, height; /* default 640 by 480 */
    unsigned seed;     /* default 1 */
    /* Default NULL, a pinhole with registered colour. Its sizes replace `width` and `height`. */
    const gsdf_camera *camera;
} gsdf_synth_options;

GSDF_API void gsdf_synth_options_init(gsdf_synth_options *options, size_t size);

/* `options` may be NULL. */
GSDF_API gsdf_status gsdf_synth_create(const gsdf_synth_options *options, gsdf_synth **synth,
                                       gsdf_error *error);
GSDF_API void gsdf_synth_destroy(gsdf_synth *synth);
GSDF_API int gsdf_synth_frame_count(const gsdf_synth *synth);

/* Renders frame `index` into `frame`, whose `size` must be set. Its images last until the next
 * call. Its `pose` is left NULL; the exact pose goes to `truth` unless that is NULL. */
GSDF_API void gsdf_synth_render(gsdf_synth *synth, int index, gsdf_frame *frame, gsdf_pose *truth);

/* Writes every frame into `folder` in the TUM layout, with groundtruth.txt, and calibration.txt
 * or, for a camera of the options, camera.json. For the building, a synth.json stands for the
 * images, which are made as they are read. */
GSDF_API gsdf_status gsdf_synth_write(gsdf_synth *synth, const char *folder, gsdf_error *error);

GSDF_END_DECLS
#endif
