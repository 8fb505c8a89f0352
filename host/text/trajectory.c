#include "text/trajectory.h"

#include "base/files.h"

gsdf_status trajectory_append(Trajectory *trajectory, double time, Pose pose, gsdf_error *error) {
    gsdf_trajectory *t = &trajectory->public;
    RESERVE(t->times, trajectory->time_capacity, t->count + 1, error);
    RESERVE(t->poses, trajectory->pose_capacity, t->count + 1, error);
    t->times[t->count] = time;
    t->poses[t->count++] = pose;
    return GSDF_OK;
}

void trajectory_release(Trajectory *trajectory) {
    free(trajectory->public.times);
    free(trajectory->public.poses);
    *trajectory = (Trajectory){0};
}

void gsdf_trajectory_destroy(gsdf_trajectory *trajectory) {
    if (trajectory)
        trajectory_release((Trajectory *)trajectory);
    free(trajectory);
}

static gsdf_status sort_by_time(gsdf_trajectory *trajectory, gsdf_error *error) {
    SCOPED struct {
        double time;
        Pose pose;
    } *rows = NULL;
    ALLOCATE(rows, trajectory->count, error);
    for (size_t i = 0; i < trajectory->count; i++) {
        rows[i].time = trajectory->times[i];
        rows[i].pose = trajectory->poses[i];
    }
    qsort(rows, trajectory->count, sizeof *rows, compare_doubles);
    for (size_t i = 0; i < trajectory->count; i++) {
        trajectory->times[i] = rows[i].time;
        trajectory->poses[i] = rows[i].pose;
    }
    return GSDF_OK;
}

gsdf_status trajectory_publish(Trajectory *trajectory, gsdf_trajectory **published,
                               gsdf_error *error) {
    TRY(sort_by_time(&trajectory->public, error));
    Trajectory *copy;
    ALLOCATE(copy, 1, error);
    *copy = *trajectory;
    *trajectory = (Trajectory){0};
    *published = &copy->public;
    return GSDF_OK;
}

static gsdf_status read_matrix_rows(Text *text, double *values, gsdf_error *error) {
    for (int row = 0; row < 4; row++, values += 4) {
        if (row > 0)
            TRY(text_next(text, error));
        if (text->count != 4)
            return TEXT_FAIL(text, error,
                             "a matrix row has %d numbers and needs 4; complete the matrix",
                             text->count);
        TRY(text_numbers(text, 0, 4, values, error));
    }
    return GSDF_OK;
}

/* The form of a pose is told by the number of fields in its first line. */
static gsdf_status read_values(Text *text, int form, double *values, gsdf_error *error) {
    if (form != 3 && form != 4 && form != 8 && form != 12 && form != 16)
        return TEXT_FAIL(text, error,
                         "%d fields are no pose; give \"t tx ty tz qx qy qz qw\" or a 4x4 matrix",
                         form);
    if (text->count != form)
        return TEXT_FAIL(text, error,
                         "the line has %d fields and the first pose has %d; complete or remove it",
                         text->count, form);
    if (form == 3) /* the line before each matrix of a .log file */
        TRY(text_next(text, error));
    return form <= 4 ? read_matrix_rows(text, values, error)
                     : text_numbers(text, 0, form, values, error);
}

static bool all_finite(const double *values, int count) {
    for (int i = 0; i < count; i++)
        if (!isfinite(values[i]))
            return false;
    return true;
}

static gsdf_status to_pose(const Text *text, const double *v, bool matrix, Pose *pose,
                           gsdf_error *error) {
    const char *header = (const char *)text->header.data, *w = strcasestr(header, "qw"),
               *x = strcasestr(header, "qx");
    const int real_first = w && x && w < x;
    const double quaternion[4] = {v[4 + real_first], v[5 + real_first], v[6 + real_first],
                                  real_first ? v[4] : v[7]};
    *pose = matrix ? pose_from_matrix(v) : pose_from_quaternion(quaternion, vec_from(v + 1));
    const bool sound =
        matrix ? vec_length(vec_from(v + 12)) < 1e-6
               : fabs(hypot(vec_length(vec_from(quaternion)), quaternion[3]) - 1) < 0.05;
    if (!sound || !pose_is_rigid(pose))
        return TEXT_FAIL(text, error, "this is no rigid pose; %s",
                         matrix ? "write a rotation and a translation by rows, with 0 0 0 1 last"
                                : "give \"t tx ty tz qx qy qz qw\" with a unit quaternion");
    *pose = pose_normalise(*pose);
    return GSDF_OK;
}

gsdf_status trajectory_parse(Text *text, Trajectory *trajectory, gsdf_error *error) {
    TRY(text_next(text, error));
    const int form = text->count;
    trajectory->untimed = form != 8;
    for (; text->count; trajectory->rows++) {
        double values[16] = {0};
        Pose pose;
        TRY(read_values(text, form, values, error));
        if (all_finite(values, 16)) {
            TRY(to_pose(text, values, trajectory->untimed, &pose, error));
            TRY(trajectory_append(trajectory,
                                  trajectory->untimed ? (double)trajectory->rows : values[0], pose,
                                  error));
        }
        TRY(text_next(text, error));
    }
    if (trajectory->rows == 0)
        return FAIL(error, GSDF_ERROR_INPUT,
                    "%s holds no pose; give lines of \"t tx ty tz qx qy qz qw\" or 4x4 matrices",
                    text->path);
    return sort_by_time(&trajectory->public, error);
}

gsdf_status trajectory_load(const char *path, Trajectory *trajectory, gsdf_error *error) {
    RELEASED_BY(text_release) Text text = {0};
    TRY(text_open(&text, path, error));
    return trajectory_parse(&text, trajectory, error);
}

gsdf_status gsdf_trajectory_load(const char *path, gsdf_trajectory **loaded, gsdf_error *error) {
    RELEASED_BY(trajectory_release) Trajectory trajectory = {0};
    TRY(trajectory_load(path, &trajectory, error));
    return trajectory_publish(&trajectory, loaded, error);
}

gsdf_status gsdf_trajectory_save(const gsdf_trajectory *trajectory, const char *path,
                                 gsdf_error *error) {
    RELEASED_BY(bytes_release) Bytes text = {0};
    put_text(&text, "# timestamp tx ty tz qx qy qz qw\n");
    for (size_t i = 0; i < trajectory->count; i++) {
        const double *t = trajectory->poses[i].translation;
        double q[4];
        pose_to_quaternion(&trajectory->poses[i], q);
        put_text(&text, "%.6f %.6f %.6f %.6f %.8f %.8f %.8f %.8f\n", trajectory->times[i], t[0],
                 t[1], t[2], q[0], q[1], q[2], q[3]);
    }
    return write_bytes(path, &text, error);
}

size_t nearest_time(const double *times, size_t count, double time) {
    size_t low = 0, high = count - 1;
    while (high - low > 1) {
        const size_t middle = (low + high) / 2;
        *(times[middle] <= time ? &low : &high) = middle;
    }
    return fabs(times[high] - time) < fabs(times[low] - time) ? high : low;
}

bool trajectory_at(const gsdf_trajectory *trajectory, double time, double max_gap, Pose *pose) {
    if (trajectory->count == 0)
        return false;
    const double *times = trajectory->times;
    const size_t near = nearest_time(times, trajectory->count, time),
                 other = time < times[near] ? near - 1 : near + 1;
    *pose = trajectory->poses[near];
    if (fabs(times[near] - time) < 2e-6) /* files round times to microseconds */
        return true;
    if (other >= trajectory->count || fabs(times[other] - times[near]) > max_gap ||
        times[other] == times[near])
        return fabs(times[near] - time) < 0.005;
    *pose = pose_interpolate(*pose, trajectory->poses[other],
                             (time - times[near]) / (times[other] - times[near]));
    return true;
}
