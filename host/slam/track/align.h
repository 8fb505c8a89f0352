/* Gauss-Newton alignment of one frame to the map, from one starting pose. The iterations run on
 * the device; kernels/solve.cl has the model. */
#ifndef TRACK_ALIGN_H
#define TRACK_ALIGN_H

#include "map/fuse.h"
#include "slam/track/references.h"

/* Working buffers. All zeros is ready for use. */
typedef struct {
    Buffer samples;
    Buffer states[2], partials[2]; /* a launch reads the first of each, and writes the second */
    int iterations[3];             /* that the last alignments took */
} AlignBuffers;

/* Work that needs the frame's pose, which a GPU can do before the wait for that. The first queues
 * it for a Viewpoint on the device. After the wait, the second says which pose that was. */
typedef struct {
    void (*queue)(void *owner, Runtime *runtime, Pose grid_from_world, Buffer viewpoint);
    void (*expect)(void *owner, Pose pose);
    void *owner; /* NULL for none */
} Follower;

/* The frame and what it is aligned to. */
typedef struct {
    Map *map;
    const Settings *settings;
    const Frame *frame;
    DepthImage *depth;
    const GreyPyramid *grey; /* NULL without colour */
    References *references;
    const Keyframes *keyframes;
    const History *history;
    Fusion *fusion; /* that may follow */
    Follower follower;
    AlignBuffers *buffers;
    int phases, phase_size; /* of the samples */
    double range;           /* the scene's typical depth */
    Pose previous;          /* with `interval`, this gives the velocity that goes with a pose */
    double interval;        /* seconds since `previous`; 0 when the velocity is unknown */
    double trust;           /* in colour, from 0 to 1 */
    double prior,
        prior_reach; /* the weight of a pull to the start, and the metres at which it halves */
} Problem;

typedef struct {
    Pose pose;
    Twist colour_offset; /* of the colour camera, from where the velocity puts it */
    Keyframe *reference; /* that colour was compared with, or NULL */
    Keyframe *refused;   /* or the one that it did not fit */
    int iterations;
    bool solved;
    int weak_directions;
    double hessian[36]; /* of depth and colour together */
    double coverage;    /* the share of the image with a usable reading */
    double overlap;     /* the share of those points that agree with the map */
    double agreement;   /* the same, among the points that met the map at all */
    double correlation; /* of the grey values with the reference's; 1 when there are too few */
    double range;
} Fit;

typedef enum { ALIGN_ROUGHLY, ALIGN_FULLY } Effort;

/* Packs the frame's samples, and sets the problem's `phases` and `phase_size`. */
void align_prepare(Problem *problem);
void align_release(Runtime *runtime, AlignBuffers *buffers);

/* Directions that the frame does not constrain stay as they are in `start`. */
Fit align(const Problem *problem, Pose start, Effort effort);

/* What the device starts that from. `reference` is where that stands, or NULL without a colour
 * term. */
TrackState align_begin(const Problem *problem, const Grid *grid, Pose start, const Pose *reference);

/* A second, in the camera's frame, if it is now at `pose`. */
Twist problem_velocity(const Problem *problem, Pose pose);
Twist problem_shutter(const Problem *problem, Pose pose);
Twist problem_colour_shutter(const Problem *problem, Pose pose);
Pose problem_colour_pose(const Problem *problem, const Fit *fit);

#endif
