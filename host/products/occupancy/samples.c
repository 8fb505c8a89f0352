/* Points on the surfaces that a survey knows. */
#include "products/occupancy/survey.h"

#include "base/spool.h"

enum { MOST_PARTS = 32 }; /* into which the way between two readings is cut */
#define SPACING 0.7       /* columns between two samples, so that none is passed over */
#define LONGEST_GAP 0.6   /* metres between two readings, over which a surface is believed */
#define STRAIGHT 0.25     /* share by which two steps of inverse depth differ along one plane */

static void emit(const Survey *survey, Sample sample, SampleVisitor visit, void *context) {
    sample.column = raster_index(&survey->raster, sample.point);
    if (sample.column >= 0)
        visit(context, &sample);
}

static int parts_of(const Survey *survey, double length) {
    return (int)clamp_double(ceil(length / (SPACING * survey->raster.cell)), 1, MOST_PARTS);
}

void visit_mesh(const Survey *survey, SampleVisitor visit, void *context) {
    const Geometry *mesh = survey->mesh;
    for (int i = 0; i < mesh->points.count; i++)
        emit(survey,
             (Sample){pose_apply(&survey->from_mesh, vertex_at(mesh, i)),
                      .normal = pose_rotate(&survey->from_mesh,
                                            vec_from_floats(mesh->points.normals + area(i, 3)))},
             visit, context);
    const int parts = parts_of(survey, survey->settings->voxel);
    for (int t = 0; parts > 1 && t < mesh->triangle_count; t++) {
        Vec corners[3];
        for (int k = 0; k < 3; k++)
            corners[k] = pose_apply(&survey->from_mesh, vertex_at(mesh, mesh->corners[3 * t + k]));
        const Vec a = vec_scale(vec_sub(corners[1], corners[0]), 1.0 / parts),
                  b = vec_scale(vec_sub(corners[2], corners[0]), 1.0 / parts),
                  normal = vec_unit(vec_cross(a, b));
        for (int i = 0; i <= parts; i++)
            for (int j = 0; i + j <= parts; j++)
                emit(survey,
                     (Sample){vec_add(corners[0], vec_add(vec_scale(a, i), vec_scale(b, j))),
                              .normal = normal},
                     visit, context);
    }
}

static double inverse_at(const CoarseImage *coarse, int u, int v) {
    const Camera *camera = &coarse->camera;
    const bool inside = u >= 0 && v >= 0 && u < camera->width && v < camera->height;
    const int depth = inside ? coarse->depth[v * camera->width + u] : 0;
    return depth > MASKED ? 1.0 / depth : 0;
}

/* Whether a cell and the next, to the right or below, show one surface. At a grazing angle their
 * depths differ much, but the inverse depth of a plane still changes evenly. */
static bool is_joined(const CoarseImage *coarse, int u, int v, int is_down) {
    double inverse[4];
    for (int k = 0; k < 4; k++)
        inverse[k] = inverse_at(coarse, u + (k - 1) * !is_down, v + (k - 1) * is_down);
    const double step = inverse[2] - inverse[1], tolerance = STRAIGHT * fabs(step);
    return inverse[1] > 0 && inverse[2] > 0 &&
           (fabs(step) < SAME_SURFACE / 2 * inverse[1] ||
            (inverse[0] > 0 && fabs(inverse[1] - inverse[0] - step) < tolerance) ||
            (inverse[3] > 0 && fabs(inverse[3] - inverse[2] - step) < tolerance));
}

static Vec between(Vec a, Vec b, double share) {
    return vec_add(a, vec_scale(vec_sub(b, a), share));
}

/* The surface between a cell and those to its right and below. */
static void visit_quad(const Survey *survey, const DepthView *view, int u, int v,
                       SampleVisitor visit, void *context) {
    Vec c[4];
    double depth = 0;
    for (int k = 0; k < 4; k++) {
        const Vec own = coarse_point(view->coarse, u + k % 2, v + k / 2);
        c[k] = pose_apply(&view->pose, own);
        depth += own.z / 4;
    }
    const double across = fmax(vec_distance(c[0], c[1]), vec_distance(c[2], c[3])),
                 down = fmax(vec_distance(c[0], c[2]), vec_distance(c[1], c[3]));
    if (fmax(across, down) > LONGEST_GAP)
        return;
    const Vec normal = vec_unit(vec_cross(vec_sub(c[3], c[0]), vec_sub(c[1], c[2])));
    const double side = vec_dot(normal, vec_sub(pose_position(&view->pose), c[0])) < 0 ? -1 : 1;
    Sample sample = {.normal = vec_scale(normal, side), .depth = depth, .is_between = true};
    const int columns = parts_of(survey, across), rows = parts_of(survey, down);
    for (int j = 0; j < rows; j++)
        for (int i = 0; i < columns; i++) {
            const double right = (i + 0.5) / columns;
            sample.point =
                between(between(c[0], c[1], right), between(c[2], c[3], right), (j + 0.5) / rows);
            emit(survey, sample, visit, context);
        }
}

void visit_readings(const Survey *survey, const DepthView *view, SampleVisitor visit,
                    void *context) {
    enum { RIGHT = 1, DOWN = 2 };
    const CoarseImage *coarse = view->coarse;
    const int width = coarse->camera.width, height = coarse->camera.height;
    uint8_t joins[MAX_COARSE_CELLS] = {0};
    spool_touch(sizeof *coarse);
    for (int v = 0; v < height; v++)
        for (int u = 0; u < width; u++)
            joins[v * width + u] =
                (uint8_t)(RIGHT * is_joined(coarse, u, v, 0) | DOWN * is_joined(coarse, u, v, 1));
    for (int cell = 0; cell < width * height; cell++)
        if (joins[cell] == (RIGHT | DOWN) && joins[cell + 1] & DOWN && joins[cell + width] & RIGHT)
            visit_quad(survey, view, cell % width, cell / width, visit, context);
    for (int v = 0, cell = 0; v < height; v++)
        for (int u = 0; u < width; u++, cell++) {
            const Vec own = coarse_point(coarse, u, v);
            if (joins[cell] || (u > 0 && joins[cell - 1] & RIGHT) ||
                (v > 0 && joins[cell - width] & DOWN))
                emit(survey, (Sample){pose_apply(&view->pose, own), .depth = own.z}, visit,
                     context);
        }
}
