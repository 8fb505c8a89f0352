#include "io/recording/pose_check.h"

#include "io/recording/reader.h"
#include "io/recording/survey.h"
#include "slam/frame/sparse.h"

enum { POSE_PAIRS = 4 };
#define CLEARLY 1.2     /* times as many points must agree on a better reading, */
#define LEAST_SHARE 0.2 /* and this share of all */

int count_agreeing(const Vec *points, int count, const Frame *b, Pose b_from_a) {
    int agreeing = 0;
    for (int sample = 0; sample < count; sample++) {
        const Vec point = points[sample],
                  pixel = camera_project(&b->rig.depth, pose_apply(&b_from_a, point));
        if (point.z > 0 && pixel.z > 0 && pixel.x > 0 && pixel.y > 0 &&
            pixel.x < b->rig.depth.width - 1 && pixel.y < b->rig.depth.height - 1)
            agreeing += fabs(depth_at(b, (int)lround(pixel.x), (int)lround(pixel.y)) - pixel.z) <
                        0.01 * pixel.z;
    }
    return agreeing;
}

int pose_partner(const gsdf_recording *recording, int first) {
    const Entry *entries = recording->entries;
    int last = first;
    for (int i = first + 1;
         i < recording->count &&
         twist_size(pose_difference(entries[first].pose, entries[last].pose), 1) < 0.15;
         i++)
        last = entries[i].has_pose ? i : last;
    return last;
}

enum { READINGS = 6 };                      /* each convention of axes, as it is and inverted */
enum { SCALES = 61, SCALES_TO_DOUBLE = 3 }; /* from a thousandth to a thousand */

/* Of points that agree. */
typedef struct {
    int tried, readings[READINGS], scales[SCALES];
} Scores;

static double scale_of(int index) {
    return exp2((index - (SCALES - 1) / 2.0) / SCALES_TO_DOUBLE);
}

static void score_pair(const gsdf_recording *recording, const Frame *a, const Frame *b,
                       bool with_scales, Scores *scores) {
    const bool inverted = recording->source.invert_poses;
    const gsdf_axes axes = (gsdf_axes)recording->source.pose_axes;
    const Pose *from = a->pose ? a->pose : a->odometry, *to = b->pose ? b->pose : b->odometry;
    const Pose first = pose_as_written(*from, inverted, axes),
               second = pose_as_written(*to, inverted, axes), step = pose_between(*to, *from);
    Vec points[SAMPLES];
    for (int sample = 0; sample < SAMPLES; sample++)
        points[sample] = lattice_point(a, sample);
    scores->tried += count_agreeing(points, SAMPLES, a, POSE_IDENTITY);
    for (int r = 0; r < READINGS; r++)
        scores->readings[r] +=
            count_agreeing(points, SAMPLES, b,
                           pose_between(pose_as_meant(second, r % 2, (gsdf_axes)(r / 2)),
                                        pose_as_meant(first, r % 2, (gsdf_axes)(r / 2))));
    for (int i = 0; with_scales && i < SCALES; i++) {
        Pose scaled = step;
        vec_store(vec_scale(pose_position(&step), scale_of(i)), scaled.translation);
        scores->scales[i] += count_agreeing(points, SAMPLES, b, scaled);
    }
}

static Scores score_poses(const gsdf_recording *recording, bool with_scales) {
    RELEASED_BY(decoder_release) Decoder decoder = {0};
    RELEASED_BY(loaded_frame_release) LoadedFrame a = {0};
    RELEASED_BY(loaded_frame_release) LoadedFrame b = {0};
    Scores scores = {0};
    for (int pair = 0; pair < POSE_PAIRS; pair++) {
        const int first = pair * recording->count / POSE_PAIRS,
                  second =
                      recording->entries[first].has_pose ? pose_partner(recording, first) : first;
        if (second == first)
            continue;
        load_frame(recording, first, false, &decoder, &a);
        load_frame(recording, second, false, &decoder, &b);
        if (a.has_depth && b.has_depth && densify(&a.frame, &a.grey) && densify(&b.frame, &b.grey))
            score_pair(recording, &a.frame, &b.frame, with_scales, &scores);
    }
    return scores;
}

static int best_of(const int *scores, int count, int best) {
    for (int i = 0; i < count; i++)
        best = scores[i] > scores[best] ? i : best;
    return best;
}

bool is_clearly_better(int score, int other, int tried) {
    return score > CLEARLY * other && score > LEAST_SHARE * tried;
}

static void warn_of_missing_poses(const gsdf_recording *recording,
                                  const gsdf_callbacks *callbacks) {
    int missing = 0, first = 0;
    for (int i = recording->count - 1; i >= 0; i--)
        if (!recording->entries[i].has_pose) {
            missing++;
            first = i;
        }
    if (missing)
        warn(callbacks,
             "%d of the %d frames are skipped, from frame %d on, since %s has no pose at their "
             "times; give poses for them, or leave out --poses to track",
             missing, recording->count, first,
             recording->pose_file ? recording->pose_file : recording->folder);
}

void check_poses(const gsdf_recording *recording, const gsdf_callbacks *callbacks) {
    if (recording->use_poses)
        warn_of_missing_poses(recording, callbacks);
    const Scores scores = score_poses(recording, true);
    if (scores.tried == 0)
        return;
    const int given = 2 * recording->source.pose_axes + recording->source.invert_poses,
              tried = scores.tried, own = scores.readings[given],
              best = best_of(scores.readings, READINGS, given),
              scale = best_of(scores.scales, SCALES, SCALES / 2);
    gsdf_error cure = {""};
    if (best % 2 != given % 2)
        set_message(&cure, best % 2 ? "they seem to be world-to-camera, so add --invert-poses"
                                    : "leave out --invert-poses");
    if (best / 2 != given / 2)
        append_message(&cure, "%sgive --pose-axes %s", *cure.message ? ", and " : "",
                       (const char *[]){"opencv", "opengl", "ros"}[best / 2]);
    if (abs(scale - SCALES / 2) > 1 && scores.scales[scale] > scores.readings[best] &&
        is_clearly_better(scores.scales[scale], own, tried))
        warn(callbacks,
             "the frames disagree at these poses: %d%% of points match, and %d%% if the camera "
             "moves %.2g times as far; give the poses in metres, and check --depth-scale",
             100 * own / tried, 100 * scores.scales[scale] / tried, scale_of(scale));
    else if (is_clearly_better(scores.readings[best], own, tried))
        warn(callbacks,
             "the frames disagree at these poses: %d%% of points match, and %d%% on another "
             "reading of them; %s",
             100 * own / tried, 100 * scores.readings[best] / tried, cure.message);
    else if (own < 0.1 * tried && recording->use_poses) /* odometry is judged by the scan */
        warn(callbacks,
             "the frames disagree at these poses, whatever their axes: %d%% of points match; check "
             "their units, the order of the quaternion, and --depth-scale",
             100 * own / tried);
}

bool poses_show_ray_depth(const gsdf_recording *recording) {
    gsdf_recording other = *recording;
    other.has_ray_depth = true;
    const int given = 2 * recording->source.pose_axes + recording->source.invert_poses;
    const Scores as_z = score_poses(recording, false), as_ray = score_poses(&other, false);
    return is_clearly_better(as_ray.readings[given], as_z.readings[given], as_ray.tried);
}

/* Without motion to tell by: a camera seldom looks straight up, and a body's z is up. */
static bool looks_straight_up(const gsdf_recording *recording) {
    Vec up = {0, 0, 0};
    for (const Entry *entry = recording->entries; entry < recording->entries + recording->count;
         entry++) {
        const Pose back = pose_inverse(entry->pose);
        const Vec own = entry->has_pose ? pose_rotate(&back, recording->world_up) : (Vec){0, 0, 0};
        up = vec_add(up, vec_unit(vec_length(own) > 0 ? own : vec_from_floats(entry->up)));
    }
    return vec_unit(up).z > cos(45 * DEGREES);
}

static bool has_body_axes(const gsdf_recording *recording) {
    const Source *source = &recording->source;
    if (!recording->pose_file && (source->pose_axes || source->invert_poses))
        return source->pose_axes == GSDF_AXES_ROS;
    const Scores scores = recording->pose_file ? (Scores){0} : score_poses(recording, false);
    const int camera = scores.readings[(size_t)2 * GSDF_AXES_OPENCV],
              body = scores.readings[(size_t)2 * GSDF_AXES_ROS];
    if (is_clearly_better(body, camera, scores.tried) ||
        is_clearly_better(camera, body, scores.tried))
        return body > camera;
    if (!looks_straight_up(recording))
        return false;
    warn(&recording->callbacks,
         "the frame of the images in %s has z up, so it is taken to have a body's axes, with x "
         "forward; if the camera did look up, put \"optical\" in that frame's name",
         recording->folder);
    return true;
}

void settle_axes(gsdf_recording *recording) {
    if (!has_body_axes(recording))
        return;
    const Pose body_from_camera = pose_as_meant(POSE_IDENTITY, false, GSDF_AXES_ROS),
               back = pose_inverse(body_from_camera);
    for (Entry *entry = recording->entries; entry < recording->entries + recording->count;
         entry++) {
        if (entry->has_pose && !recording->pose_file && !recording->source.pose_axes)
            entry->pose = pose_multiply(entry->pose, body_from_camera);
        vec_store_floats(pose_rotate(&back, vec_from_floats(entry->up)), entry->up);
    }
    /* The two cameras look the same way, whichever axes the colour's frame has. */
    Pose *mount = &recording->rig.colour_from_depth;
    const Pose optical = pose_multiply(*mount, body_from_camera),
               body = pose_multiply(back, optical);
    if (!recording->source.camera)
        *mount = pose_axis(&optical, 2).z > pose_axis(&body, 2).z ? optical : body;
}
