#include "io/text/trajectory.h"

#include "base/files.h"
#include "io/text/document.h"
#include "io/text/times.h"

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

gsdf_status trajectory_sort(gsdf_trajectory *trajectory, size_t first, gsdf_error *error) {
    const size_t count = trajectory->count - first;
    SCOPED struct {
        double time;
        Pose pose;
    } *rows = NULL;
    ALLOCATE(rows, count, error);
    for (size_t i = 0; i < count; i++) {
        rows[i].time = trajectory->times[first + i];
        rows[i].pose = trajectory->poses[first + i];
    }
    qsort(rows, count, sizeof *rows, compare_doubles);
    for (size_t i = 0; i < count; i++) {
        trajectory->times[first + i] = rows[i].time;
        trajectory->poses[first + i] = rows[i].pose;
    }
    return GSDF_OK;
}

gsdf_status trajectory_publish(Trajectory *trajectory, gsdf_trajectory **published,
                               gsdf_error *error) {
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

/* Where a line has its time, position and quaternion. */
typedef struct {
    int places[8]; /* of t, x, y, z, qx, qy, qz and qw */
    bool named;    /* a header names every column */
} Columns;

/* The columns of a prefix with x, y and z, which are sought on from `start` and round again. */
static bool find_triple(char names[][MAX_NAME], int count, int start, const char *like,
                        int *places) {
    const size_t length = strlen(like);
    for (int axis = 0; axis < 3; axis++) {
        places[axis] = -1;
        for (int k = count - 1; k >= 0; k--) {
            const char *name = names[(start + k) % count];
            if (strlen(name) == length && strncmp(name, like, length - 1) == 0 &&
                name[length - 1] == 'x' + axis)
                places[axis] = (start + k) % count;
        }
    }
    return places[0] >= 0 && places[1] >= 0 && places[2] >= 0;
}

/* Only a header with the four names of a quaternion side by side counts, not a stray "qw". */
static Columns find_columns(const Text *text) {
    const char *const real_names =
        "w qw rw ow quatw quaternionw rotw rotationw orientationw "
        "poseorientationw fieldposeorientationw fieldposeposeorientationw "
        "fieldtransformrotationw fieldtransforms0transformrotationw qrsw";
    char names[MAX_FIELDS][MAX_NAME];
    const int count = text_column_names(text, real_names, names);
    const Columns usual = {{0, 1, 2, 3, 4, 5, 6, 7}, false},
                  real_first = {{0, 1, 2, 3, 5, 6, 7, 4}, false};
    Columns found = {{0}, count == text->count && count >= 8};
    int real = 0, *vector = found.places + 4;
    while (real < count && !key_is(names[real], real_names))
        real++;
    if (real == count)
        return usual;
    found.places[7] = real;
    const bool leads = find_triple(names, count, real, names[real], vector) &&
                       vector[0] == real + 1 && vector[2] == real + 3;
    if (!leads && !find_triple(names, count, max_int(real - 3, 0), names[real], vector))
        return usual;
    for (int i = 0; i < 3; i++)
        strcpy(names[vector[i]], "-"); /* NOLINT(clang-analyzer-security.insecureAPI.strcpy) */
    bool has_position = false;
    for (int i = 0; i < count; i++) {
        has_position =
            has_position || (i != real && find_triple(names, count, 0, names[i], found.places + 1));
        found.places[0] =
            key_is(names[i],
                   "t ts time stamp timestamp times fieldheaderstamp fieldtransforms0headerstamp")
                ? i
                : found.places[0];
    }
    return found.named && has_position ? found : leads ? real_first : usual;
}

/* The form of a pose is told by its header, or by the number of fields in its first line. Gives a
 * matrix, or the time, the position and the quaternion as x, y, z, w. */
static gsdf_status read_values(Text *text, int form, const Columns *columns, double *values,
                               gsdf_error *error) {
    if (!columns->named && form != 3 && form != 4 && form != 8 && form != 12 && form != 16)
        return TEXT_FAIL(text, error,
                         "%d fields are no pose; give \"t tx ty tz qx qy qz qw\" or a 4x4 matrix",
                         form);
    if (text->count != form)
        return TEXT_FAIL(text, error,
                         "the line has %d fields and the first pose has %d; complete or remove it",
                         text->count, form);
    if (form == 3) /* the line before each matrix of a .log file */
        TRY(text_next(text, error));
    if (form <= 4)
        return read_matrix_rows(text, values, error);
    if (!columns->named && form != 8)
        return text_numbers(text, 0, form, values, error);
    for (int i = 0; i < COUNT_OF(columns->places); i++)
        TRY(text_numbers(text, columns->places[i], 1, values + i, error));
    return GSDF_OK;
}

static bool all_finite(const double *values, int count) {
    for (int i = 0; i < count; i++)
        if (!isfinite(values[i]))
            return false;
    return true;
}

static gsdf_status to_pose(const Text *text, const double *v, bool matrix, Pose *pose,
                           gsdf_error *error) {
    const double *quaternion = v + 4;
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
    /* Ours has seconds or frame numbers, and sparse numbers can look like milliseconds. */
    const bool is_ours = text->next && strncmp(text->next, POSE_HEADER, strlen(POSE_HEADER)) == 0;
    TRY(text_next(text, error));
    const int form = text->count;
    const Columns columns = find_columns(text);
    const bool timed = form == 8 || (form > 8 && columns.named);
    trajectory->untimed = !timed;
    for (; text->count; trajectory->rows++) {
        double values[16] = {0};
        Pose pose;
        TRY(read_values(text, form, &columns, values, error));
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
    gsdf_trajectory *t = &trajectory->public;
    TRY(trajectory_sort(t, 0, error));
    const double unit = timed ? seconds_per_unit(t->times, t->count, sizeof *t->times) : 0;
    const bool keeps_numbers = is_ours && unit == 1e-3 && t->count > 0 && t->times[0] < 1e9;
    for (size_t i = 0; unit > 0 && !keeps_numbers && i < t->count; i++)
        t->times[i] *= unit;
    return GSDF_OK;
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
    put_text(&text, POSE_HEADER);
    for (size_t i = 0; i < trajectory->count; i++) {
        const double *t = trajectory->poses[i].translation;
        double q[4];
        pose_to_quaternion(&trajectory->poses[i], q);
        put_text(&text, "%.6f %.6f %.6f %.6f %.8f %.8f %.8f %.8f\n", trajectory->times[i], t[0],
                 t[1], t[2], q[0], q[1], q[2], q[3]);
    }
    return write_bytes(path, FILE_POSES, &text, error);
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
