#include "products/refine/refine.h"

#include "products/refine/distances.h"
#include "products/refine/step.h"

#define HUBER 0.05 /* of the length of an r, g, b difference, each from 0 to 1 */
/* Where images agree well it narrows to this many times their RMS difference, or the few points at
 * the edges of things would bias the poses. */
#define HUBER_SPREADS 1.3
#define LEAST_HUBER 0.01
/* Each pose is pulled towards where it was tracked, the harder the worse the images agree: moving
 * 1 cm costs this times 1e-4 of a keyframe's mean cost. */
#define PRIOR 20
#define MIN_TEXTURE 5e-5 /* the mean squared gradient on the coarsest level: 1/255 a pixel */
/* A level ends when two accepted steps in a row each save less than this share of the cost. One
 * alone may have crossed the valley to the same height. */
#define SETTLED 0.001
#define MOMENTUM 0.7
/* The regulariser holds in full where an observation's mean cost is this, as with a hand-held
 * Kinect. Images that agree better are believed more. */
#define USUAL_COST 0.004
#define CONVINCING_FALL 0.8 /* of the cost: the poses were then plainly what was wrong */
enum { LEAST_POSE_POINTS = 16384, POSE_SIGHTINGS = 1 << 20 /* points times keyframes */ };
enum { SUM_TILT = 15, SUM_PAN = 18 }; /* on the diagonal of a pose's Hessian */

/* Levenberg and Marquardt's damping. A step that fails is first tried again without momentum. */
typedef struct {
    double damping, momentum;
} Caution;

static void caution_accept(Caution *caution) {
    *caution = (Caution){fmax(caution->damping / 4, 1e-6), MOMENTUM};
}

static void caution_reject(Caution *caution) {
    if (caution->momentum == 0)
        caution->damping = fmax(10 * caution->damping, 0.01);
    caution->momentum = 0;
}

typedef struct {
    Pose pose;
    Twist momentum; /* the last accepted step */
} Trial;

typedef struct {
    Bundle bundle;
    Equations equations;
    Trial *trials;
    Twist *steps;
    const gsdf_refine_options *options;
    const gsdf_callbacks *callbacks;
    gsdf_refine_result *result;
} Refinement;

static void refinement_release(Refinement *r) {
    bundle_release(&r->bundle);
    equations_release(&r->equations);
    free(r->trials);
    free(r->steps);
}

static double sum_over_members(const Bundle *bundle, int place) {
    double sum = 0;
    for (int i = 0; i < bundle->count; i++)
        sum += bundle->sums.problems[i].value[place];
    return sum;
}

/* Scales each keyframe to the mean colours of the points that it shares, keeping the overall level.
 */
static void fit_exposures(Bundle *bundle) {
    for (int c = 0; c < 3; c++) {
        double log_sum = 0;
        for (int i = 0; i < bundle->count; i++) {
            const double *sums = bundle->sums.problems[i].value;
            float *gain = &bundle->members[i].photo.gain[c];
            *gain = (float)clamp_double(
                *gain * (sums[SUM_EXPECTED + c] + 1) / (sums[SUM_OBSERVED + c] + 1), 0.2, 5);
            log_sum += log((double)*gain);
        }
        for (int i = 0; i < bundle->count; i++)
            bundle->members[i].photo.gain[c] *= (float)exp(-log_sum / bundle->count);
    }
}

/* Fixes visibility and exposure for a level, and returns the cost there. */
static double start_level(Bundle *bundle, int level) {
    bundle_enter_level(bundle, level);
    bundle_settle_colours(bundle);
    bundle_measure(bundle);
    fit_exposures(bundle);
    bundle_update_points(bundle, 0);
    return bundle_measure(bundle);
}

static double mean_cost(const Bundle *bundle) {
    return sum_over_members(bundle, SUM_COST) / fmax(sum_over_members(bundle, SUM_WEIGHT), 1);
}

/* Decoupled steps creep along the directions in which keyframes must move together; momentum
 * carries them. */
static double take_steps(Refinement *r, double momentum) {
    double size = 0;
    for (int i = 0; i < r->bundle.count; i++) {
        Pose *pose = &r->bundle.members[i].photo.pose;
        Trial *trial = &r->trials[i];
        *trial = (Trial){*pose, twist_add(r->steps[i], twist_scale(trial->momentum, momentum))};
        *pose = pose_step(*pose, trial->momentum);
        size += twist_size(trial->momentum, 1) / r->bundle.count;
    }
    return size;
}

static gsdf_status refine_level(Refinement *r, int level, gsdf_error *error) {
    Bundle *bundle = &r->bundle;
    const int limit = r->options->iterations;
    double cost = start_level(bundle, level);
    Caution caution = {1e-3, 0};
    if (bundle->coupled)
        TRY(coupling_enter_level(&r->equations.coupling, bundle, error));
    r->equations.prior = PRIOR * (cost / bundle->count + 1e-3);
    cost += equations_prior_cost(&r->equations, bundle);
    const double start = seconds_now(), pixel = 1 / fabs(bundle->members[0].cameras[level].k.fx);
    /* Points that may move keep the poses from making up for the surface's errors. Blurred images
     * say little about them, which misleads the coupled system's long steps. */
    const double rate = r->options->poses_only || level > (bundle->coupled ? 1 : 3) ? 0 : 1;
    int done = 0, idle = 0;
    for (bool accepted = true, moving = true; done < limit && moving && caution.damping < 100;
         done++) {
        TRY(report_progress(r->callbacks, "refine", (bundle->levels - 1 - level) * limit + done,
                            bundle->levels * limit, error));
        if (accepted)
            TRY(equations_assemble(&r->equations, bundle, error));
        accepted = equations_solve(&r->equations, bundle, caution.damping, r->steps);
        if (accepted) {
            fix_gauge(bundle, r->steps);
            const double size = take_steps(r, caution.momentum);
            bundle_update_points(bundle, rate / (1 + caution.damping));
            const double trial =
                bundle_measure(bundle) + equations_prior_cost(&r->equations, bundle);
            accepted = trial < cost;
            if (accepted)
                idle = trial < (1 - SETTLED) * cost ? 0 : idle + 1;
            moving = accepted ? idle < 2 : size > 0.01 * pixel;
            cost = fmin(cost, trial);
            for (int i = 0; !accepted && i < bundle->count; i++)
                bundle->members[i].photo.pose = r->trials[i].pose;
            if (!accepted)
                bundle_undo(bundle);
        }
        (accepted ? caution_accept : caution_reject)(&caution);
        r->result->rejected_steps += !accepted;
    }
    r->result->iterations += done;
    r->result->iteration_seconds = (seconds_now() - start) / done;
    return runtime_status(bundle->map->runtime, error);
}

static gsdf_status check_texture(Bundle *bundle, gsdf_error *error) {
    start_level(bundle, bundle->levels - 1);
    TRY(runtime_status(bundle->map->runtime, error));
    const double focal = bundle->members[0].cameras[bundle->level].k.fx;
    const double sideways = sum_over_members(bundle, SUM_TILT) + sum_over_members(bundle, SUM_PAN);
    if (sum_over_members(bundle, SUM_OBSERVED + 1) + sideways <= 0)
        return FAIL(error, GSDF_ERROR_INPUT,
                    "no two keyframes see the same lit surface, so there is nothing to refine; "
                    "record in better light, or scan with a smaller --keyframe-every");
    if (sideways < MIN_TEXTURE * focal * focal * sum_over_members(bundle, SUM_WEIGHT))
        return FAIL(error, GSDF_ERROR_INPUT,
                    "the keyframes show no texture, so colour cannot refine the scan; use the scan "
                    "as it is");
    return GSDF_OK;
}

/* Poses need far fewer points than the surface has. */
static gsdf_status thin_out(const Points *points, int wanted, Points *some, gsdf_error *error) {
    some->count = min_int(wanted, points->count);
    ALLOCATE(some->positions, area(some->count, 3), error);
    ALLOCATE(some->normals, area(some->count, 3), error);
    for (int i = 0; i < some->count; i++) {
        const size_t from = 3 * (area(i, points->count) / (size_t)some->count);
        memcpy(some->positions + area(i, 3), points->positions + from, 3 * sizeof(float));
        memcpy(some->normals + area(i, 3), points->normals + from, 3 * sizeof(float));
    }
    return GSDF_OK;
}

/* Each frame takes a blend of the corrections of the keyframes before and after it. Those also make
 * up for blur, timing and the lens, which did not mislead depth. So the frames follow only as far
 * as the corrections explain the mismatch, which fell by the share `fall`. */
static void correct_history(const Bundle *bundle, double fall, History *history) {
    const double belief = pow(clamp_double(fall / CONVINCING_FALL, 0, 1), 3);
    const Member *before = bundle->members, *last = bundle->members + bundle->count - 1;
    for (int i = 0; i < history->count; i++) {
        while (before + 1 < last && before[1].photo.keyframe->frame <= i)
            before++;
        Pose *pose = &history->items[i].pose, moved[2];
        for (int k = 0; k < 2; k++)
            moved[k] = pose_multiply(before[k].photo.pose, pose_between(before[k].start, *pose));
        const double fraction = (double)(i - before->photo.keyframe->frame) /
                                (before[1].photo.keyframe->frame - before->photo.keyframe->frame);
        *pose = pose_interpolate(
            *pose, pose_interpolate(moved[0], moved[1], clamp_double(fraction, 0, 1)), belief);
    }
}

gsdf_status refine(Map *map, const Points *points, const Photos *photos, History *history,
                   const gsdf_refine_options *options, const gsdf_callbacks *callbacks,
                   gsdf_refine_result *result, gsdf_error *error) {
    RELEASED_BY(refinement_release)
    Refinement r = {.options = options, .callbacks = callbacks, .result = result};
    Bundle *bundle = &r.bundle;
    SCOPED int *chosen = NULL;
    ALLOCATE(chosen, photos->count, error);
    const int count = options->keyframes;
    for (int i = 0, k = 0; i < photos->count; i++)
        if (photos->items[i].is_chosen)
            chosen[k++] = i;
    ALLOCATE(r.trials, count, error);
    ALLOCATE(r.steps, count, error);
    RELEASED_BY(points_release) Points some = {0};
    TRY(thin_out(points, max_int(LEAST_POSE_POINTS, POSE_SIGHTINGS / count), &some, error));
    TRY(bundle_create(bundle, map, &some, photos, chosen, count, error));
    bundle->huber = HUBER;
    bundle->regulariser = options->regulariser;
    TRY(check_texture(bundle, error));
    start_level(bundle, 0);
    *result = (gsdf_refine_result){
        .keyframes = count, .points = points->count, .cost_before = mean_cost(bundle)};

    bundle->coupled = options->coupled;
    TRY(equations_create(&r.equations, bundle, error));
    for (int level = bundle->levels - 1; level >= 0; level--) {
        TRY(refine_level(&r, level, error));
        bundle->huber = clamp_double(HUBER_SPREADS * sqrt(mean_cost(bundle)), LEAST_HUBER, HUBER);
    }

    bundle->huber = HUBER; /* as for the cost before */
    start_level(bundle, 0);
    result->cost_after = mean_cost(bundle);

    bundle->regulariser = options->regulariser * fmin(result->cost_after / USUAL_COST, 1);
    TRY(options->poses_only ? runtime_status(map->runtime, error)
                            : refine_distances(bundle, points, callbacks, error));
    correct_history(bundle, 1 - result->cost_after / result->cost_before, history);
    for (int i = 0; i < count; i++) {
        const Member *member = &bundle->members[i];
        photo_commit(&member->photo, history);
        result->mean_pose_shift +=
            vec_distance(pose_position(&member->photo.pose), pose_position(&member->start)) / count;
    }
    return report_progress(callbacks, "refine", bundle->levels * options->iterations,
                           bundle->levels * options->iterations, error);
}
