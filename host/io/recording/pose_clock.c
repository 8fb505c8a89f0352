/* The offset between the clock of the poses and that of the images, as when a driver stamps images
 * on arrival. It shows where the camera's velocity changes: two frames then agree only at the poses
 * of the right moments. */
#include "io/recording/pose_check.h"

#include "io/recording/reader.h"
#include "io/recording/survey.h"
#include "io/text/trajectory.h"
#include "slam/frame/sparse.h"

enum { PAIRS = 6, STEPS = 40, FINER = 5, THINNING = 5 };
#define LARGEST_OFFSET 1.0 /* seconds, either way */
/* seconds: a smaller one is as likely the images' own exposure and readout, and poses are kept */
#define LEAST_OFFSET 0.05
#define LONGEST_GAP 0.5 /* seconds between two frames, over which the path is still known */
/* metres or radians a second: a velocity that changes by more is a jump of the poses */
#define SHARPEST_CHANGE 3.0

typedef struct {
    Trajectory path;
    LoadedFrame frames[PAIRS][2];
    Vec points[PAIRS][SAMPLES / THINNING];
    int count, readings;
} Clock;

static void clock_release(Clock **clock) {
    if (!*clock)
        return;
    trajectory_release(&(*clock)->path);
    for (int i = 0; i < 2 * PAIRS; i++)
        loaded_frame_release(&(*clock)->frames[i / 2][i % 2]);
    free(*clock);
}

/* From the camera at `first` to that at `second`, if the images are stamped `late`. */
static bool step_at(const Clock *clock, double first, double second, double late, Pose *step) {
    Pose a, b;
    if (!trajectory_at(&clock->path.public, first - late, LONGEST_GAP, &a) ||
        !trajectory_at(&clock->path.public, second - late, LONGEST_GAP, &b))
        return false;
    *step = pose_between(b, a);
    return true;
}

/* The frame from `first` to before `end` whose step depends most on the offset; or -1. */
static int most_telling(const gsdf_recording *recording, const Clock *clock, int first, int end) {
    enum { TRIED = 32 };
    int best = -1;
    double most = 0.002;
    for (int i = first; i < end; i += divide_up(end - first, TRIED)) {
        const double from = recording->entries[i].time,
                     to = recording->entries[pose_partner(recording, i)].time;
        Pose own, late;
        if (!recording->entries[i].has_pose || !step_at(clock, from, to, 0, &own) ||
            !step_at(clock, from, to, 2 * LEAST_OFFSET, &late))
            continue;
        const double change = view_change(own, late, 1);
        if (change <= most || change > SHARPEST_CHANGE * 2 * LEAST_OFFSET)
            continue;
        most = change;
        best = i;
    }
    return best;
}

/* They do not overlap, so that one wrong pose spoils only one of them. */
static void load_pairs(const gsdf_recording *recording, Clock *clock) {
    RELEASED_BY(decoder_release) Decoder decoder = {0};
    for (int part = 0, next = 0; part < PAIRS; part++) {
        const int first =
            most_telling(recording, clock, max_int(next, part * recording->count / PAIRS),
                         (part + 1) * recording->count / PAIRS);
        next = first >= 0 ? pose_partner(recording, first) + 1 : next;
        LoadedFrame *pair = clock->frames[clock->count];
        bool is_loaded = first >= 0;
        for (int k = 0; k < 2 && is_loaded; k++) {
            load_frame(recording, k ? pose_partner(recording, first) : first, false, &decoder,
                       pair + k);
            is_loaded = pair[k].has_depth && densify(&pair[k].frame, &pair[k].grey);
        }
        for (int i = 0; is_loaded && i < SAMPLES / THINNING; i++) {
            clock->points[clock->count][i] = lattice_point(&pair->frame, i * THINNING);
            clock->readings += clock->points[clock->count][i].z > 0;
        }
        clock->count += is_loaded;
    }
}

/* A pair that the path does not cover then counts as it does without an offset. */
static int score_at(const Clock *clock, double late) {
    int score = 0;
    for (int i = 0; i < clock->count; i++) {
        const Frame *a = &clock->frames[i][0].frame, *b = &clock->frames[i][1].frame;
        Pose step;
        if (step_at(clock, a->time, b->time, late, &step) ||
            step_at(clock, a->time, b->time, 0, &step))
            score += count_agreeing(clock->points[i], SAMPLES / THINNING, b, step);
    }
    return score;
}

/* The scores have a plateau as wide as their tolerance, so this gives its middle. */
static double best_near(const Clock *clock, double middle, double spacing) {
    int scores[2 * STEPS + 1], best = STEPS;
    for (int i = 0; i <= 2 * STEPS; i++)
        scores[i] = score_at(clock, middle + (i - STEPS) * spacing);
    for (int i = 0; i <= 2 * STEPS; i++)
        best = scores[i] > scores[best] ? i : best;
    int low = best, high = best;
    while (low > 0 && scores[low - 1] > 0.97 * scores[best])
        low--;
    while (high < 2 * STEPS && scores[high + 1] > 0.97 * scores[best])
        high++;
    return middle + ((low + high) / 2.0 - STEPS) * spacing;
}

static void shift_poses(gsdf_recording *recording, const Clock *clock, double late) {
    const double span = LEAST_OFFSET;
    for (Entry *entry = recording->entries; entry < recording->entries + recording->count;
         entry++) {
        Pose step;
        entry->has_pose =
            trajectory_at(&clock->path.public, entry->time - late, LONGEST_GAP, &entry->pose);
        entry->has_velocity = step_at(clock, entry->time + span, entry->time - span, late, &step);
        if (entry->has_velocity)
            entry->velocity = twist_scale(pose_difference(POSE_IDENTITY, step), 0.5 / span);
    }
}

gsdf_status settle_pose_clock(gsdf_recording *recording, gsdf_error *error) {
    if (!recording->timed || !(recording->use_poses || recording->use_odometry))
        return GSDF_OK;
    RELEASED_BY(clock_release) Clock *clock = NULL;
    ALLOCATE(clock, 1, error);
    for (const Entry *entry = recording->entries; entry < recording->entries + recording->count;
         entry++)
        TRY(entry->has_pose ? trajectory_append(&clock->path, entry->time, entry->pose, error)
                            : GSDF_OK);
    TRY(trajectory_sort(&clock->path.public, 0, error));
    load_pairs(recording, clock);
    const double rough = best_near(clock, 0, LARGEST_OFFSET / STEPS);
    if (clock->count < PAIRS / 2 || fabs(rough) < LEAST_OFFSET)
        return GSDF_OK;
    const double late = best_near(clock, rough, LARGEST_OFFSET / STEPS / FINER);
    if (!is_clearly_better(score_at(clock, late), score_at(clock, 0), clock->readings))
        return GSDF_OK;
    shift_poses(recording, clock, late);
    warn(&recording->callbacks,
         "the images of %s are stamped %.2f s %s against the clock of its poses, so each takes the "
         "pose of that moment; stamp both by one clock",
         recording->folder, fabs(late), late > 0 ? "late" : "early");
    return GSDF_OK;
}
