#include "io/recording/survey.h"

#include "io/recording/reader.h"
#include "slam/frame/sparse.h"

enum { SURVEY_FRAMES = 16 };
#define CLOSE_UP 0.5 /* metres */
/* With a smaller share of the readings in the range, the depth's unit is more likely wrong. */
#define PLAUSIBLE_SHARE 0.25
/* Far readings hold the camera's turn, so the range grows where that gains this share of them. */
#define WORTH_RANGING 0.05

typedef struct {
    double *depths; /* ascending */
    int count, tried, masked;
    double field;  /* the area that the camera sees at a depth of 1 */
    double middle; /* the median over the frames of the nearest reading in their middle; or 0 */
} Readings;

static void readings_release(Readings *readings) {
    free(readings->depths);
}

double depth_at(const Frame *frame, int u, int v) {
    const uint16_t raw = frame->depth[area(v, frame->rig.depth.width) + (size_t)u];
    return raw == UINT16_MAX || raw == MASKED ? 0 : raw / frame->depth_scale;
}

static int lattice_line(int index, int side) {
    return (2 * index + 1) * side / (2 * LATTICE);
}

Vec lattice_point(const Frame *frame, int sample) {
    const int u = lattice_line(sample % LATTICE, frame->rig.depth.width),
              v = lattice_line(sample / LATTICE, frame->rig.depth.height);
    return vec_scale(camera_ray(&frame->rig.depth, u, v), depth_at(frame, u, v));
}

static bool is_masked(const Frame *frame, int sample) {
    const Camera *camera = &frame->rig.depth;
    return frame->depth[area(lattice_line(sample / LATTICE, camera->height), camera->width) +
                        (size_t)lattice_line(sample % LATTICE, camera->width)] == MASKED;
}

static double nearest_in_middle(const Frame *frame) {
    enum { SIDE = LATTICE / 4, FIRST = (LATTICE - SIDE) / 2 };
    double nearest = INFINITY;
    for (int i = 0; i < SIDE * SIDE; i++) {
        const double z = lattice_point(frame, (FIRST + i / SIDE) * LATTICE + FIRST + i % SIDE).z;
        nearest = z > 0 ? fmin(nearest, z) : nearest;
    }
    return nearest;
}

static gsdf_status collect(const gsdf_recording *recording, int frames, Readings *readings,
                           gsdf_error *error) {
    RELEASED_BY(decoder_release) Decoder decoder = {0};
    RELEASED_BY(loaded_frame_release) LoadedFrame loaded = {0};
    frames = min_int(frames, recording->count);
    ALLOCATE(readings->depths, frames * SAMPLES, error);
    const Camera *camera = &recording->rig.depth;
    readings->field = fabs(camera->width / camera->k.fx * camera->height / camera->k.fy);
    double middles[SURVEY_FRAMES] = {0};
    size_t seen = 0;
    for (int i = 0; i < frames; i++) {
        load_frame(recording, (2 * i + 1) * recording->count / (2 * frames), false, &decoder,
                   &loaded);
        if (loaded.has_depth && !densify(&loaded.frame, &loaded.grey))
            return OUT_OF_MEMORY(error);
        const double middle = loaded.has_depth ? nearest_in_middle(&loaded.frame) : INFINITY;
        if (middle < INFINITY)
            middles[seen++] = middle;
        for (int sample = 0; loaded.has_depth && sample < SAMPLES; sample++, readings->tried++) {
            readings->depths[readings->count] = lattice_point(&loaded.frame, sample).z;
            readings->count += readings->depths[readings->count] > 0;
            readings->masked += is_masked(&loaded.frame, sample);
        }
    }
    qsort(middles, seen, sizeof *middles, compare_doubles);
    readings->middle = middles[seen / 2];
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

/* The side of the surface that a typical view shows. It is taken as no more than its distance, and
 * no less than a quarter of that, since the noise of depth grows with the distance alone. */
static double subject_size(const Readings *readings) {
    const double seen = readings->field * readings->count / fmax(readings->tried, 1);
    return percentile(readings, 50) * clamp_double(sqrt(seen), 0.25, 1);
}

/* A round size, of which about a hundred span the subject. */
static double suggest_voxel(double subject) {
    const double sizes[] = {0.001, 0.002, 0.005, 0.01, 0.02, 0.04};
    int i = 0;
    while (i < COUNT_OF(sizes) - 1 && sizes[i] < 0.01 * subject)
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
                               suggest_voxel(subject_size(readings)),
                               fmin(round_off(0.7 * near), 0.1),
                               round_off(fmin(1.2 * far, 3 * median))};
}

/* Whether a depth camera can have seen this. */
static bool is_believable(const gsdf_depth_survey *survey) {
    return survey->median_depth > 0.02 && survey->median_depth < 20;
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
static bool defaults_are_unsuitable(const Readings *readings, double voxel, double max_depth) {
    return readings->count > 0 &&
           ((voxel == DEFAULT_VOXEL && subject_size(readings) <= CLOSE_UP) ||
            (max_depth == DEFAULT_MAX_DEPTH && percentile(readings, 50) > DEFAULT_MAX_DEPTH));
}

/* TUM's layout says nothing of its unit, and people fill it with millimetres. A room then seems a
 * fifth of its size. */
static bool may_be_millimetres(const gsdf_recording *recording, const Readings *readings) {
    return recording->depth_scale == 5000 && recording->source.depth_scale == 0 &&
           recording->calibration.depth_scale == 0 && readings->count > 0 &&
           (percentile(readings, 50) <= CLOSE_UP || percentile(readings, 99) < 1);
}

static bool is_nearly_all_masked(const Readings *readings) {
    return readings->masked > 0.98 * readings->tried;
}

/* Where the readings themselves are in doubt, the scan's warning says so, and nothing is chosen. */
static bool calls_for_choice(const gsdf_recording *recording, const Readings *readings,
                             unsigned open, const gsdf_engine_options *options) {
    return defaults_are_unsuitable(readings, open & GSDF_CHOOSE_VOXEL ? options->voxel_size : 0,
                                   open & GSDF_CHOOSE_MAX_DEPTH ? options->max_depth : 0) &&
           !may_be_millimetres(recording, readings) && !is_nearly_all_masked(readings);
}

/* An object is taken to be half as wide as it is far. The range leaves tracking the floor around
 * it. */
static gsdf_depth_survey survey_object(const Readings *readings) {
    gsdf_depth_survey survey = summarise(readings);
    if (readings->middle > 0) {
        survey.suggested_voxel_size =
            suggest_voxel(fmin(readings->middle / 2, subject_size(readings)));
        survey.suggested_max_depth =
            fmin(survey.suggested_max_depth, round_off(3 * readings->middle));
    }
    return survey;
}

gsdf_status gsdf_recording_choose_settings(const gsdf_recording *recording, unsigned open,
                                           gsdf_engine_options *given, gsdf_error *error) {
    gsdf_engine_options options = {0};
    TRY(sized_import(&options, sizeof options, given, error));
    if (given->size >= offsetof(gsdf_engine_options, open_settings) + sizeof given->open_settings)
        given->open_settings = open & GSDF_CHOOSE_ANY;
    const bool always = open & GSDF_CHOOSE_ALWAYS || options.is_object;
    if (!always && recording->use_poses)
        return GSDF_OK;
    if (!always && !(open & GSDF_CHOOSE_ANY))
        return GSDF_OK;
    RELEASED_BY(readings_release) Readings readings = {0};
    TRY(collect(recording, SURVEY_FRAMES, &readings, error));
    const gsdf_depth_survey survey = (options.is_object ? survey_object : summarise)(&readings);
    if (!is_believable(&survey) || (!always && share_within(&readings, options.min_depth,
                                                            options.max_depth) <= PLAUSIBLE_SHARE))
        return GSDF_OK;
    if (!always && !calls_for_choice(recording, &readings, open, &options)) {
        if (open & GSDF_CHOOSE_MAX_DEPTH && options.max_depth == DEFAULT_MAX_DEPTH &&
            share_within(&readings, DEFAULT_MAX_DEPTH, survey.suggested_max_depth) > WORTH_RANGING)
            given->max_depth = survey.suggested_max_depth;
        return GSDF_OK;
    }
    const double near =
                     open & GSDF_CHOOSE_MIN_DEPTH ? survey.suggested_min_depth : options.min_depth,
                 far =
                     open & GSDF_CHOOSE_MAX_DEPTH ? survey.suggested_max_depth : options.max_depth;
    if (open & GSDF_CHOOSE_VOXEL)
        given->voxel_size = survey.suggested_voxel_size;
    if (near < far) {
        given->min_depth = near;
        given->max_depth = far;
    }
    return GSDF_OK;
}

gsdf_status check_depth_range(const gsdf_recording *recording, const Settings *settings,
                              const gsdf_callbacks *callbacks, gsdf_error *error) {
    const double min_depth = settings->min_depth, max_depth = settings->max_depth;
    RELEASED_BY(readings_release) Readings glance = {0};
    TRY(collect(recording, 1, &glance, error));
    if (share_within(&glance, min_depth, max_depth) > 0.5 &&
        !may_be_millimetres(recording, &glance) && !is_nearly_all_masked(&glance) &&
        !defaults_are_unsuitable(&glance, settings->voxel, max_depth))
        return GSDF_OK;
    RELEASED_BY(readings_release) Readings readings = {0};
    TRY(collect(recording, SURVEY_FRAMES, &readings, error));
    const double share = share_within(&readings, min_depth, max_depth);
    const gsdf_depth_survey survey = summarise(&readings);
    if (is_nearly_all_masked(&readings))
        warn(callbacks,
             "the masks of %s hide %d%% of the images; a mask must be black where the scene is, "
             "and white where it is to be left out",
             recording->source.masks, 100 * readings.masked / max_int(readings.tried, 1));
    if (may_be_millimetres(recording, &readings) && share >= 0.01) {
        warn(callbacks,
             "at its layout's 5000 units a metre, the depth in %s is typically %.2g m; if it is in "
             "millimetres, give --depth-scale 1000; if it is that near, give --depth-scale 5000 "
             "--voxel %g",
             recording->folder, survey.median_depth, survey.suggested_voxel_size);
        return GSDF_OK;
    }
    if (readings.count == 0 || (share > PLAUSIBLE_SHARE &&
                                !defaults_are_unsuitable(&readings, settings->voxel, max_depth)))
        return GSDF_OK;
    gsdf_error text;
    if (share > PLAUSIBLE_SHARE)
        set_message(
            &text,
            "the defaults suit a room, and %s typically shows %.2g m of surface from %.2g m away",
            recording->folder, subject_size(&readings), survey.median_depth);
    else
        set_message(&text,
                    "%.0f%% of the depth in %s lies within %g to %g m: at %g units a metre it runs "
                    "from %.3g to %.3g m; "
                    "check --depth-scale, or change --max-depth and --min-depth",
                    100 * share, recording->folder, min_depth, max_depth, recording->depth_scale,
                    survey.near_depth, survey.far_depth);
    if (is_believable(&survey))
        append_message(&text, "; try --voxel %g --min-depth %g --max-depth %g",
                       survey.suggested_voxel_size, survey.suggested_min_depth,
                       survey.suggested_max_depth);
    if (share < 0.01)
        return FAIL(error, GSDF_ERROR_INPUT, "%s", text.message);
    warn(callbacks, "%s", text.message);
    return GSDF_OK;
}
