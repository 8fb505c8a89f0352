#include "io/recording/platter.h"

#include "io/recording/reader.h"
#include "io/recording/survey.h"
#include "math/plane.h"

enum { FRAMES = 12, FEWEST_MOVING = 24 };
enum { SAME_GREY = 24 }; /* levels, within which noise and flicker keep a pixel */
#define SAME_DEPTH 0.012 /* the same as a share of its depth */
#define SPARE 1.25       /* for the parts that no sampled frame shows at their farthest */

/* What one ray of the lattice meets over time. */
typedef struct {
    Vec ray;
    double depths[FRAMES], greys[FRAMES];
    int count, grey_count;
} Watch;

/* One value at each end may be a stray. */
static double spread_of(const double *sorted, int count) {
    return count < 4 ? 0 : sorted[count - 2] - sorted[1];
}

static bool depth_changes(const Watch *watch) {
    return spread_of(watch->depths, watch->count) >
           2 * SAME_DEPTH * watch->depths[watch->count / 2];
}

static bool changes(const Watch *watch) {
    return depth_changes(watch) || spread_of(watch->greys, watch->grey_count) > SAME_GREY;
}

static void watch_frame(const Frame *frame, Watch *watches) {
    const Camera camera =
        frame->colour.grey ? grey_camera(&frame->rig.colour) : (Camera){.width = 0};
    for (Watch *watch = watches; watch < watches + SAMPLES; watch++) {
        const Vec point = lattice_point(frame, (int)(watch - watches));
        if (!(point.z > 0))
            continue;
        watch->ray = vec_scale(point, 1 / point.z);
        watch->depths[watch->count++] = point.z;
        const Vec pixel = camera_project(&camera, pose_apply(&frame->rig.colour_from_depth, point));
        if (frame->colour.grey && pixel.x >= 0 && pixel.y >= 0 && pixel.x < camera.width &&
            pixel.y < camera.height)
            watch->greys[watch->grey_count++] =
                frame->colour.grey[area((int)pixel.y, padded(camera.width)) + (size_t)pixel.x];
    }
}

static void watch_recording(const gsdf_recording *recording, bool has_colour, Watch *watches) {
    RELEASED_BY(decoder_release) Decoder decoder = {0};
    RELEASED_BY(loaded_frame_release) LoadedFrame loaded = {0};
    const int frames = min_int(FRAMES, recording->count);
    for (int i = 0; i < frames; i++) {
        load_frame(recording, (int)((2LL * i + 1) * recording->count / (2LL * frames)), has_colour,
                   &decoder, &loaded);
        if (loaded.has_depth)
            watch_frame(&loaded.frame, watches);
    }
    for (Watch *watch = watches; watch < watches + SAMPLES; watch++) {
        qsort(watch->depths, (size_t)watch->count, sizeof(double), compare_doubles);
        qsort(watch->greys, (size_t)watch->grey_count, sizeof(double), compare_doubles);
    }
}

static bool is_within(int sample, int margin) {
    const int u = sample % LATTICE, v = sample / LATTICE;
    return min_int(u, v) >= margin && max_int(u, v) < LATTICE - margin;
}

/* Before a fixed camera, most of the image's rim does not change. */
static bool camera_is_fixed(const Watch *watches) {
    int seen = 0, still = 0;
    for (int i = 0; i < SAMPLES; i++)
        if (!is_within(i, LATTICE / 8) && 2 * watches[i].count > FRAMES) {
            seen++;
            still += !changes(&watches[i]);
        }
    return seen > LATTICE && 2 * still > seen;
}

/* A ray at the edge of a still thing flickers too, but its neighbours do not all. A round thing
 * changes only in its grey. */
static int list_moving(const Watch *watches, bool (*test)(const Watch *), Vec *points) {
    int count = 0;
    for (int i = 0; i < SAMPLES; i++) {
        const Watch *own = &watches[i];
        if (is_within(i, 1) && test(own) && test(own - 1) && test(own + 1) && test(own - LATTICE) &&
            test(own + LATTICE))
            points[count++] = vec_scale(own->ray, own->depths[1]);
    }
    return count;
}

static double quantile(double *values, int count, double share) {
    qsort(values, (size_t)count, sizeof *values, compare_doubles);
    return values[(int)(share * (count - 1))];
}

/* The rays meet its near side, so its middle lies half its width behind that. */
static void surround(const Vec *points, int count, double *values, Platter *platter) {
    double middle[3], half[3];
    for (int axis = 0; axis < 3; axis++) {
        for (int i = 0; i < count; i++)
            values[i] = vec_at(points[i], axis);
        const double low = quantile(values, count, 0.02), high = quantile(values, count, 0.98);
        middle[axis] = axis == 2 ? low + half[0] : (low + high) / 2;
        half[axis] = (high - low) / 2;
    }
    platter->centre = vec_from(middle);
    for (int i = 0; i < count; i++)
        values[i] = vec_distance(points[i], platter->centre);
    platter->radius = SPARE * quantile(values, count, 0.98);
}

/* The largest plane of the still points around it, with the camera above. */
static void find_table(const Watch *watches, Vec *points, Platter *platter) {
    int count = 0;
    for (const Watch *watch = watches; watch < watches + SAMPLES; watch++) {
        points[count] = vec_scale(watch->ray, watch->depths[watch->count / 2]);
        const double distance = vec_distance(points[count], platter->centre);
        count += 2 * watch->count > FRAMES && !changes(watch) && distance > platter->radius &&
                 distance < 2 * platter->radius;
    }
    const double thickness = SAME_DEPTH * platter->centre.z;
    Plane table;
    if (find_largest_plane(points, count, thickness / 2, &table) <
        max_int(count / 3, FEWEST_MOVING))
        return;
    platter->table = plane_facing(table, (Vec){0, 0, 0});
    platter->table.height += thickness;
}

gsdf_status find_platter(const gsdf_recording *recording, bool has_colour, Platter *platter,
                         gsdf_error *error) {
    SCOPED Watch *watches = NULL;
    SCOPED Vec *points = NULL;
    SCOPED double *values = NULL;
    ALLOCATE(watches, SAMPLES, error);
    ALLOCATE(points, SAMPLES + 1, error);
    ALLOCATE(values, SAMPLES, error);
    *platter = (Platter){.table.height = -1};
    watch_recording(recording, has_colour, watches);
    int count = list_moving(watches, depth_changes, points);
    count = count < FEWEST_MOVING ? list_moving(watches, changes, points) : count;
    if (count < FEWEST_MOVING || !camera_is_fixed(watches))
        return GSDF_OK;
    surround(points, count, values, platter);
    find_table(watches, points, platter);
    return GSDF_OK;
}

void mask_background(const Platter *platter, const Camera *camera, double depth_scale,
                     uint16_t *depth) {
    const double far = (platter->centre.z + platter->radius) * depth_scale;
    for (int v = 0; v < camera->height; v++)
        for (int u = 0; u < camera->width; u++, depth++) {
            if (*depth == 0)
                continue;
            const Vec point = *depth < far
                                  ? vec_scale(camera_ray(camera, u, v), *depth / depth_scale)
                                  : (Vec){0, 0, INFINITY};
            if (!(vec_distance(point, platter->centre) < platter->radius &&
                  plane_distance(&platter->table, point) > 0))
                *depth = MASKED;
        }
}
