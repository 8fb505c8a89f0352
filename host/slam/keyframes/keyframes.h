/* Keyframes: sharp, well-spread colour images, from which all colour comes. */
#ifndef KEYFRAMES_KEYFRAMES_H
#define KEYFRAMES_KEYFRAMES_H

#include "io/codec/encoding.h"
#include "slam/frame/frame.h"
#include "slam/track/estimate.h"

typedef struct {
    int frame;     /* its place in the history */
    double delay;  /* its time minus that frame's */
    Pose pose;     /* at its own time */
    bool tracked;  /* that pose was found from its own image */
    Twist shutter; /* the camera's motion during the shutter's readout */
    Camera camera;
    float vignette;
    Bytes jpeg;
    Bytes rgb;          /* stands for the JPEG while a sharper image may still take its place */
    Encoding *encoding; /* and after that, until the next keyframe is put away */
    double sharpness;
    float gain[3]; /* brings r, g and b to the common exposure */
    /* The nearest depth in each cell of that frame's image, which tells what the keyframe sees. */
    Pose depth_pose;
    Vec offset; /* the colour camera's centre, in the depth camera's frame */
    Camera depth_camera;
    double depth_scale;
    uint16_t *depth;
    int64_t stored; /* where a checkpoint has its images; 0 if none does */
    bool is_chosen; /* for a refinement */
} Keyframe;

typedef struct {
    Keyframe *items;
    int count;
    size_t capacity;
} Keyframes;

/* Considers the history's last frame, which has just been fused. Each window of `interval` frames
 * gives its sharpest. In a long scan, each view keeps only its sharpest few. */
gsdf_status keyframes_offer(Keyframes *keyframes, const Frame *frame, const History *history,
                            const Estimate *estimate, int interval, gsdf_error *error);

/* Its JPEG, which is made in `scratch` if it has none yet. NULL without memory. */
const Bytes *keyframe_jpeg(const Keyframe *keyframe, Bytes *scratch);

/* From 1 for a well-lit image to nearly 0 for one that is mostly noise. `pitch` is a row's bytes.
 */
double light_of(const uint8_t *pixels, int width, int height, size_t pitch, int channels);

/* Sets its sweep, and its pose unless that was tracked, from the history and the rig. */
void keyframe_place(Keyframe *keyframe, const History *history, const Rig *rig);

/* The first chooses the sharpest of each of `wanted` equal runs. The second adds any that shows
 * what no chosen one does. Both give how many are chosen. */
int keyframes_choose(Keyframes *keyframes, int wanted);
int keyframes_cover(Keyframes *keyframes);
void keyframes_keep_chosen(Keyframes *keyframes);

void keyframe_release(Keyframe *keyframe);
void keyframes_release(Keyframes *keyframes);

/* Takes over what `keyframe` owns. */
gsdf_status keyframes_append(Keyframes *keyframes, Keyframe *keyframe, gsdf_error *error);

#endif
