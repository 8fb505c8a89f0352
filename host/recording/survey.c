#include "recording/survey.h"

#include "frame/sparse.h"
#include "recording/reader.h"

enum { SURVEY_FRAMES = 16, LATTICE = 64, SAMPLES = LATTICE * LATTICE, POSE_PAIRS = 4 };

typedef struct {
    double *depths; /* ascending */
    int count, tried;
} Readings;

static void readings_release(Readings *readings) {
    free(readings->depths);
}

/* Metres; 0 without a reading. */
static double depth_at(const Frame *frame, int u, int v) {
    const uint16_t raw = frame->depth[area(v, frame->rig.depth.width) + (size_t)u];
    return raw == UINT16_MAX || raw == MASKED ? 0 : raw / frame->depth_scale;
}

static Vec lattice_point(const Frame *frame, int sample) {
    const int u = (2 * (sample % LATTICE) + 1) * frame->rig.depth.width / (2 * LATTICE);
    const int v = (2 * (sample / LATTICE) + 1) * frame->rig.depth.height / (2 * LATTICE);
    return vec_scale(camera_ray(&frame->rig.depth, u, v), depth_at(frame, u, v));
}

static gsdf_status collect(const gsdf_recording *recording, int frames, Readings *readings,
                           gsdf_error *error) {
    RELEASED_BY(decoder_release) Decoder decoder = {0};
    RELEASED_BY(loaded_frame_release) LoadedFrame loaded = {0};
    frames = min_int(frames, recording->count);
    ALLOCATE(readings->depths, frames * SAMPLES, error);
    for (int i = 0; i < frames; i++) {
        load_frame(recording, (2 * i + 1) * recording->count / (2 * frames), false, &decoder,
                   &loaded);
        if (loaded.has_depth && !densify(&loaded.frame, &loaded.grey))
            return OUT_OF_MEMORY(error);
        for (int sample = 0; loaded.has_depth && sample < SAMPLES; sample++, readings->tried++) {
            readings->depths[readings->count] = lattice_point(&loaded.frame, sample).z;
            readings->count += readings->depths[readings->count] > 0;
        }
    }
    qsort(readings->depths, (size_t)readings->count, sizeof(double), compare_doubles);
    return GSDF_OK;
}

static double percentile(const Readings *readings, int percent) {
    return readings->depths[readings->count * percent / 100];
}

static double share_within(const Readings *readings, double low, double high) {
    int inside = 0;
    for (int i = 0; i < readings->count; i++)
        inside += readings->depths[i] >= low && readings->depths[i] <= high;
    return inside / fmax(readings->count, 1);
}

/* A round size near a hundredth of the typical depth. */
static double suggest_voxel(double depth) {
    const double sizes[] = {0.001, 0.002, 0.005, 0.01, 0.02, 0.04};
    int i = 0;
    while (i < COUNT_OF(sizes) - 1 && sizes[i] < 0.01 * depth)
        i++;
    return sizes[i];
}

/* To two digits, upwards. */
static double round_off(double length) {
    const double unit = pow(10, floor(log10(length + 1e-9)) - 1);
    return unit * ceil(length / unit);
}

/* The range takes in the subject, and not all that lies far behind it. */
static gsdf_depth_survey summarise(const Readings *readings) {
    const double near = percentile(readings, 1), median = percentile(readings, 50),
                 far = percentile(readings, 99);
    return (gsdf_depth_survey){0,
                               near,
                               median,
                               far,
                               readings->count / fmax(readings->tried, 1),
                               suggest_voxel(median),
                               fmin(round_off(0.7 * near), 0.1),
                               round_off(fmin(1.2 * far, 3 * median))};
}

gsdf_status gsdf_recording_survey(const gsdf_recording *recording, gsdf_depth_survey *out,
                                  gsdf_error *error) {
    RELEASED_BY(readings_release) Readings readings = {0};
    TRY(collect(recording, SURVEY_FRAMES, &readings, error));
    const gsdf_depth_survey survey = summarise(&readings);
    sized_export(out, out->size, &survey, sizeof survey);
    return GSDF_OK;
}

/* The default voxel is too coarse for a close-up, and the default range too short for a hall. */
static bool defaults_are_unsuitable(const Readings *readings, const Settings *settings) {
    const double median = percentile(readings, 50);
    return (settings->voxel == DEFAULT_VOXEL && median <= 0.5) ||
           (settings->max_depth == DEFAULT_MAX_DEPTH && median > DEFAULT_MAX_DEPTH);
}

gsdf_status check_depth_range(const gsdf_recording *recording, const Settings *settings,
                              const gsdf_callbacks *callbacks, gsdf_error *error) {
    const double min_depth = settings->min_depth, max_depth = settings->max_depth;
    RELEASED_BY(readings_release) Readings glance = {0};
    TRY(collect(recording, 1, &glance, error));
    if (share_within(&glance, min_depth, max_depth) > 0.5 &&
        !defaults_are_unsuitable(&glance, settings))
        return GSDF_OK;
    RELEASED_BY(readings_release) Readings readings = {0};
    TRY(collect(recording, SURVEY_FRAMES, &readings, error));
    const double share = share_within(&readings, min_depth, max_depth);
    if (readings.count == 0 || (share > 0.25 && !defaults_are_unsuitable(&readings, settings)))
        return GSDF_OK;
    const gsdf_depth_survey survey = summarise(&readings);
    gsdf_error text;
    if (share > 0.25)
        set_message(&text, "the defaults suit a room, and the depth in %s is typically %.2g m",
                    recording->folder, survey.median_depth);
    else
        set_message(&text,
                    "%.0f%% of the depth in %s lies within %g to %g m: at %g units a metre it runs "
                    "from %.3g to %.3g m; "
                    "check --depth-scale, or change --max-depth and --min-depth",
                    100 * share, recording->folder, min_depth, max_depth, recording->depth_scale,
                    survey.near_depth, survey.far_depth);
    if (survey.median_depth > 0.02 && survey.median_depth < 20)
        append_message(&text, "; try --voxel %g --min-depth %g --max-depth %g",
                       survey.suggested_voxel_size, survey.suggested_min_depth,
                       survey.suggested_max_depth);
    if (share < 0.01)
        return FAIL(error, GSDF_ERROR_INPUT, "%s", text.message);
    warn(callbacks, "%s", text.message);
    return GSDF_OK;
}

/* How many of a's points b sees at the same depth. */
static int count_agreeing(const Frame *a, const Frame *b, Pose b_from_a) {
    int agreeing = 0;
    for (int sample = 0; sample < SAMPLES; sample++) {
        const Vec point = lattice_point(a, sample),
                  pixel = camera_project(&b->rig.depth, pose_apply(&b_from_a, point));
        if (point.z > 0 && pixel.z > 0 && pixel.x > 0 && pixel.y > 0 &&
            pixel.x < b->rig.depth.width - 1 && pixel.y < b->rig.depth.height - 1)
            agreeing += fabs(depth_at(b, (int)lround(pixel.x), (int)lround(pixel.y)) - pixel.z) <
                        0.01 * pixel.z;
    }
    return agreeing;
}

/* The first frame after `first` that has moved enough to tell, or else the last with a pose. */
static int partner(const gsdf_recording *recording, int first) {
    const Entry *entries = recording->entries;
    int last = first;
    for (int i = first + 1;
         i < recording->count &&
         twist_size(pose_difference(entries[first].pose, entries[last].pose), 1) < 0.15;
         i++)
        last = entries[i].has_pose ? i : last;
    return last;
}

enum { READINGS = 6 }; /* each convention of axes, as it is and inverted */

static void score_readings(const gsdf_recording *recording, const Frame *a, const Frame *b,
                           int *scores) {
    const bool inverted = recording->source.invert_poses;
    const gsdf_axes axes = (gsdf_axes)recording->source.pose_axes;
    const Pose first = pose_as_written(*a->pose, inverted, axes),
               second = pose_as_written(*b->pose, inverted, axes);
    for (int r = 0; r < READINGS; r++)
        scores[r] += count_agreeing(a, b,
                                    pose_between(pose_as_meant(second, r % 2, (gsdf_axes)(r / 2)),
                                                 pose_as_meant(first, r % 2, (gsdf_axes)(r / 2))));
}

void check_pose_convention(const gsdf_recording *recording, const gsdf_callbacks *callbacks) {
    RELEASED_BY(decoder_release) Decoder decoder = {0};
    RELEASED_BY(loaded_frame_release) LoadedFrame a = {0};
    RELEASED_BY(loaded_frame_release) LoadedFrame b = {0};
    int scores[READINGS] = {0}, tried = 0;
    for (int pair = 0; pair < POSE_PAIRS; pair++) {
        const int first = pair * recording->count / POSE_PAIRS,
                  second = recording->entries[first].has_pose ? partner(recording, first) : first;
        if (second == first)
            continue;
        load_frame(recording, first, false, &decoder, &a);
        load_frame(recording, second, false, &decoder, &b);
        if (!a.has_depth || !b.has_depth || !densify(&a.frame, &a.grey) ||
            !densify(&b.frame, &b.grey))
            continue;
        tried += count_agreeing(&a.frame, &a.frame, POSE_IDENTITY);
        score_readings(recording, &a.frame, &b.frame, scores);
    }
    const int given = 2 * recording->source.pose_axes + recording->source.invert_poses;
    int best = given;
    for (int r = 0; r < READINGS; r++)
        best = scores[r] > scores[best] ? r : best;
    gsdf_error cure = {""};
    if (best % 2 != given % 2)
        set_message(&cure, best % 2 ? "they seem to be world-to-camera, so add --invert-poses"
                                    : "leave out --invert-poses");
    if (best / 2 != given / 2)
        append_message(&cure, "%sgive --pose-axes %s", *cure.message ? ", and " : "",
                       (const char *[]){"opencv", "opengl", "ros"}[best / 2]);
    if (scores[best] > 1.2 * scores[given] && scores[best] > 0.2 * tried)
        warn(callbacks,
             "the frames disagree at these poses: %d%% of points match, and %d%% on another "
             "reading of them; %s",
             100 * scores[given] / tried, 100 * scores[best] / tried, cure.message);
    else if (scores[given] < 0.1 * tried)
        warn(callbacks,
             "the frames disagree at these poses, whatever their axes: %d%% of points match; check "
             "their units, "
             "the order of the quaternion, and --depth-scale",
             100 * scores[given] / tried);
}
