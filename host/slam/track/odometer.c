#include "slam/track/odometer.h"

#include "math/linear.h"
#include "slam/frame/coarse.h"

enum { MEMORY = 20 }; /* steps, over which the roughness is learnt */
/* Of the way: the error that tracking cannot reveal, such as a wheel's size along a corridor. */
#define HIDDEN_NOISE 0.02
/* As a share of the range: how well a frame's many points fix a direction that they all face. */
#define FRAME_ERROR 0.0003
#define USELESS_NOISE 0.5  /* at which standing still is about as good a prediction */
#define LONGEST_STEP 100.0 /* metres: beyond that, the odometry has changed its world */
/* Until the roughness is known: metres and radians, as at a few frames a second. */
#define FIRST_ROUGHNESS 0.1

static double next_rms(double rms, double value, int count) {
    return sqrt(rms * rms + (value * value - rms * rms) / min_int(count, MEMORY));
}

/* A body's velocity changes little from step to step, and a jump is a step that breaks with that.
 * If the next one goes on like it, the body did set off. */
static void take_step(Odometer *o, Twist step, double interval) {
    const double ratio = o->interval * interval > 0 ? fmin(interval / o->interval, MEMORY) : 1;
    const bool is_absurd = twist_distance(step) > LONGEST_STEP;
    const int misses = o->readings - 1; /* with this one; the first step has nothing to miss */
    const Twist foretold = twist_scale(o->believed, ratio);
    const double miss = fmin(twist_size(twist_add(step, twist_scale(foretold, -1)), 1),
                             twist_size(twist_add(step, twist_scale(o->step, -ratio)), 1)) /
                        pow(fmax(ratio, 1), 2),
                 most = 2 * SIGMAS * (misses > 1 ? fmax(o->roughness, JITTER) : FIRST_ROUGHNESS);
    const bool jumps = is_absurd || miss > most;
    if (misses > 0)
        o->roughness = next_rms(o->roughness, jumps ? most : miss, misses);
    o->jumps += jumps;
    o->step = is_absurd ? foretold : step;
    o->believed = jumps ? foretold : step;
    o->interval = interval;
    if (!o->is_tied)
        return;
    o->motion = pose_normalise(pose_step(o->motion, o->believed));
    o->guess += jumps ? most / SIGMAS : 0;
    for (int i = 0; i < 6; i++)
        o->way.v[i] += fabs(o->believed.v[i]);
}

Odometer odometer_read(const Odometer *odometer, const Frame *frame) {
    Odometer o = *odometer;
    if (!frame->odometry)
        return o;
    if (o.readings > 0)
        take_step(&o, pose_difference(o.reading, *frame->odometry), frame->time - o.time);
    o.readings++;
    o.reading = *frame->odometry;
    o.time = frame->time;
    return o;
}

double odometer_noise(const Odometer *odometer) {
    const int count = min_int(odometer->legs, ODOMETER_LEGS);
    double sorted[ODOMETER_LEGS];
    memcpy(sorted, odometer->errors, sizeof sorted);
    qsort(sorted, (size_t)count, sizeof *sorted, compare_doubles);
    return count ? sorted[(count - 1) / 2] : 0;
}

bool odometer_is_of_use(const Odometer *odometer) {
    return odometer_noise(odometer) < USELESS_NOISE;
}

bool odometer_predicts(const Odometer *odometer, const Frame *frame) {
    return frame->odometry && odometer->is_tied && odometer_is_of_use(odometer);
}

double odometer_deviation(const Odometer *odometer, double range) {
    return hypot(odometer_noise(odometer), HIDDEN_NOISE) * twist_size(odometer->way, range) +
           odometer->guess + TINY;
}

/* It is no firmer than a frame that shows all directions alike, since a camera also shakes in ways
 * that wheels do not feel. */
double odometer_stiffness(const Odometer *odometer, double range) {
    return fmin(pow(FRAME_ERROR * range / odometer_deviation(odometer, range), 2), 1.0 / 3);
}

static double mean_weight(const double *hessian) {
    return (hessian[0] + hessian[7] + hessian[14]) / 3;
}

/* Metres between two motions. Each direction counts as far as the frame shows it. */
static double seen_error(Pose a, Pose b, const double *hessian) {
    const Twist error = pose_difference(a, b);
    return sqrt(fmax(twist_product(hessian, &error, &error), 0) / mean_weight(hessian));
}

void odometer_tie(Odometer *o, const Frame *frame, Pose tracked, const Estimate *estimate) {
    const double *hessian = estimate->hessian, range = estimate->range;
    const bool compares = frame->odometry && o->is_tied && mean_weight(hessian) > 0;
    bool ends_leg = false;
    if (compares) {
        o->leg = pose_multiply(o->leg, o->motion);
        o->tracked_leg = pose_multiply(o->tracked_leg, tracked);
        const double size = fmax(view_change(POSE_IDENTITY, o->leg, range),
                                 view_change(POSE_IDENTITY, o->tracked_leg, range));
        ends_leg = size > KEYFRAME_SPACING;
        if (ends_leg)
            o->errors[o->legs++ % ODOMETER_LEGS] =
                seen_error(o->leg, o->tracked_leg, hessian) / (size * range);
    }
    if (ends_leg || !compares)
        o->leg = o->tracked_leg = POSE_IDENTITY;
    o->is_tied = frame->odometry != NULL;
    o->motion = POSE_IDENTITY;
    o->way = (Twist){{0}};
    o->guess = 0;
}
