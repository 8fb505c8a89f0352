/* Gives a recording's frames their known poses. Pose files are read only when they are asked for.
 */
#include "io/recording/recording.h"
#include "io/text/trajectory.h"

#define VELOCITY_SPAN (1.0 / 60) /* seconds each way */

/* Our camera's axes, in the frame of each convention's. */
static const Pose AXES[] = {{{1, 0, 0, 0, 1, 0, 0, 0, 1}, {0, 0, 0}},
                            {{1, 0, 0, 0, -1, 0, 0, 0, -1}, {0, 0, 0}},
                            {{0, 0, 1, -1, 0, 0, 0, -1, 0}, {0, 0, 0}}};

Pose pose_as_meant(Pose written, bool inverted, gsdf_axes axes) {
    const Pose pose = inverted ? pose_inverse(written) : written;
    return axes == GSDF_AXES_OPENCV ? pose : pose_multiply(pose, AXES[axes]);
}

Pose pose_as_written(Pose meant, bool inverted, gsdf_axes axes) {
    const Pose pose = pose_multiply(meant, pose_inverse(AXES[axes]));
    return inverted ? pose_inverse(pose) : pose;
}

/* Three times the mean spacing, and at least half a second. */
static double longest_gap(const gsdf_trajectory *t) {
    return t->count < 2
               ? 0
               : fmax(0.5, 3 * (t->times[t->count - 1] - t->times[0]) / (double)(t->count - 1));
}

static void pose_by_time(Entry *entry, const gsdf_trajectory *trajectory, double time, double gap,
                         bool timed) {
    Pose before, after;
    entry->has_pose = trajectory_at(trajectory, time, gap, &entry->pose);
    entry->has_velocity = entry->has_pose;
    if (timed && trajectory_at(trajectory, time - VELOCITY_SPAN, gap, &before) &&
        trajectory_at(trajectory, time + VELOCITY_SPAN, gap, &after))
        entry->velocity = twist_scale(pose_difference(before, after), 0.5 / VELOCITY_SPAN);
}

bool has_mirrored_poses(const gsdf_recording *recording, const char *path) {
    const gsdf_intrinsics *k = &recording->calibration.rig.depth.k;
    SCOPED char *own = recording->pose_file ? realpath(recording->pose_file, NULL) : NULL;
    SCOPED char *given = realpath(path, NULL);
    return strcmp(recording->layout, ICL_NUIM) == 0 &&
           fabs(k->fy / k->fx - ICL_NUIM_CAMERA.fy / ICL_NUIM_CAMERA.fx) < 1e-4 &&
           (strstr(basename(path), ".gt.freiburg") || (own && given && strcmp(own, given) == 0));
}

/* In y, of both the world and the camera. */
void mirror_poses(gsdf_trajectory *trajectory) {
    for (Pose *pose = trajectory->poses; pose < trajectory->poses + trajectory->count; pose++) {
        pose->translation[1] *= -1;
        for (int i = 1; i < 9; i += 2)
            pose->rotation[i] *= -1;
    }
}

static gsdf_status match_file(gsdf_recording *recording, bool is_mirrored, gsdf_error *error) {
    RELEASED_BY(trajectory_release) Trajectory trajectory = {0};
    TRY(trajectory_load(recording->pose_file, &trajectory, error));
    gsdf_trajectory *poses = &trajectory.public;
    if (is_mirrored)
        mirror_poses(poses);
    for (size_t i = 0; i < poses->count; i++)
        poses->poses[i] = pose_as_meant(poses->poses[i], recording->source.invert_poses,
                                        (gsdf_axes)recording->source.pose_axes);
    /* Numbered files go with poses in order when the counts agree, whichever starts from 0 or 1. */
    const bool numbered = !recording->timed && !recording->listed,
               as_many = trajectory.rows == (size_t)recording->count;
    const bool in_order = trajectory.untimed
                              ? as_many || !numbered
                              : as_many && numbered && poses->count == trajectory.rows;
    if (trajectory.untimed && !as_many)
        warn(&recording->callbacks,
             "%s has %zu matrices for %d frames, so each frame takes the one at its %s; check that "
             "this is meant",
             recording->pose_file, trajectory.rows, recording->count,
             numbered ? "number" : "place in the list");
    for (int i = 0; i < recording->count; i++) {
        Entry *entry = &recording->entries[i];
        const double time = !in_order ? entry->time : trajectory.untimed ? i : poses->times[i];
        pose_by_time(entry, poses, time, trajectory.untimed ? 0 : longest_gap(poses),
                     recording->timed && !in_order);
    }
    return GSDF_OK;
}

gsdf_status recording_match_poses(gsdf_recording *recording, const gsdf_recording_options *options,
                                  gsdf_error *error) {
    const char *poses = options->poses ? options->poses : options->odometry;
    recording->use_poses = options->poses != NULL;
    recording->use_odometry =
        !options->poses &&
        (poses ? strcmp(poses, "none") != 0 : recording->has_odometry && !recording->pose_file);
    if (!source_poses(&recording->source) || !poses)
        return GSDF_OK;
    const char *path = strcmp(poses, "dataset") != 0 ? poses : recording->pose_file;
    const bool is_mirrored = path && has_mirrored_poses(recording, path);
    if (path == poses) {
        free(recording->pose_file);
        recording->world_up = (Vec){0, 0, 0};
        recording->pose_file = strdup(poses);
        if (!recording->pose_file)
            return OUT_OF_MEMORY(error);
    }
    return recording->pose_file ? match_file(recording, is_mirrored, error) : GSDF_OK;
}

static gsdf_status read_own_pose(Entry *entry, gsdf_error *error) {
    RELEASED_BY(trajectory_release) Trajectory trajectory = {0};
    TRY(trajectory_load(entry->details, &trajectory, error));
    entry->has_pose = trajectory.public.count > 0;
    if (entry->has_pose)
        entry->pose = trajectory.public.poses[0];
    return GSDF_OK;
}

static void warn_of_sparse_odometry(const gsdf_recording *recording, int known) {
    if (known >= MOST_FRAMES * recording->count)
        return;
    const double first = recording->entries->time,
                 last = recording->entries[recording->count - 1].time;
    warn(
        &recording->callbacks,
        "the odometry of %s covers %s%d of the %d frames, so %s tracked without it; it needs poses "
        "on the images' clock, from %.3f to %.3f",
        recording->pose_file ? recording->pose_file : recording->folder, known ? "only " : "",
        known, recording->count, known ? "the others are" : "all are", fmin(first, last),
        fmax(first, last));
}

gsdf_status recording_finish_poses(gsdf_recording *recording, gsdf_error *error) {
    const bool is_asked = source_poses(&recording->source) != NULL;
    const char *flag = recording->use_poses ? "--poses" : "--odometry";
    int known = 0;
    for (int i = 0; i < recording->count; i++) {
        Entry *entry = &recording->entries[i];
        const bool own = is_asked && !recording->pose_file;
        if (own && entry->details && !entry->has_pose)
            TRY(read_own_pose(entry, error));
        if (own && entry->has_pose)
            entry->pose = pose_as_meant(entry->pose, recording->source.invert_poses,
                                        (gsdf_axes)recording->source.pose_axes);
        if (entry->has_pose && vec_length(recording->world_up) > 0) {
            const Pose back = pose_inverse(entry->pose);
            vec_store_floats(pose_rotate(&back, recording->world_up), entry->up);
        }
        entry->has_pose &= recording->use_poses || recording->use_odometry;
        known += entry->has_pose;
    }
    if (recording->use_odometry && (known > 0 || !is_asked))
        warn_of_sparse_odometry(recording, known);
    recording->use_odometry &= known > 0;
    if (known || !is_asked)
        return GSDF_OK;
    if (!recording->pose_file)
        return FAIL(error, GSDF_ERROR_INPUT,
                    "%s has no poses of its own; give %s FILE, or leave the flag out to track",
                    recording->folder, flag);
    return FAIL(error, GSDF_ERROR_INPUT,
                "no pose in %s lies at the frames' times, %.6f to %.6f; give %s a file with "
                "the same clock or frame numbers",
                recording->pose_file, recording->entries[0].time,
                recording->entries[recording->count - 1].time, flag);
}
