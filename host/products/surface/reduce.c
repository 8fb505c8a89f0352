/* Cropping and decimation. */
#include "products/surface/clean.h"

#include "base/library.h"

#include <meshoptimizer.h>

/* It brings the C++ library with it, which no scan needs. */
#define FUNCTIONS(X) X(meshopt_simplify) X(meshopt_simplifySloppy)

/* Later versions added arguments to both functions. */
#if MESHOPTIMIZER_VERSION < 160
#define OPTIMISER_FILES "libmeshoptimizer.so.0d libmeshoptimizer.so"
#define SIMPLIFY_REST 1
#define SLOPPY_REST
#elif MESHOPTIMIZER_VERSION < 180
#define OPTIMISER_FILES "libmeshoptimizer.so.1d libmeshoptimizer.so"
#define SIMPLIFY_REST 1, NULL
#define SLOPPY_REST , 1, NULL
#else
#define OPTIMISER_FILES "libmeshoptimizer.so.2d libmeshoptimizer.so"
#define SIMPLIFY_REST 1, 0, NULL
#define SLOPPY_REST , 1, NULL
#endif
DEFINE_LIBRARY(optimiser, FUNCTIONS, OPTIMISER_FILES, "libmeshoptimizer-dev");

static bool is_inside(const Geometry *geometry, const Box *box, int vertex) {
    const float *p = geometry->points.positions + area(vertex, 3);
    for (int axis = 0; axis < 3; axis++)
        if (p[axis] < box->lower[axis] || p[axis] > box->upper[axis])
            return false;
    return true;
}

gsdf_status crop_geometry(Geometry *geometry, Box box, gsdf_error *error) {
    Points *points = &geometry->points;
    int kept = 0;
    if (!box.limited)
        return GSDF_OK;
    if (!geometry->corners) {
        for (int i = 0; i < points->count; i++) {
            if (!is_inside(geometry, &box, i))
                continue;
            memmove(points->positions + area(kept, 3), points->positions + area(i, 3),
                    3 * sizeof(float));
            memmove(points->normals + area(kept++, 3), points->normals + area(i, 3),
                    3 * sizeof(float));
        }
        points->count = kept;
        return GSDF_OK;
    }
    for (int i = 0; i < geometry->triangle_count; i++) {
        const int32_t *own = geometry->corners + area(i, 3);
        if (is_inside(geometry, &box, own[0]) && is_inside(geometry, &box, own[1]) &&
            is_inside(geometry, &box, own[2]))
            memmove(geometry->corners + area(kept++, 3), own, 3 * sizeof *own);
    }
    geometry->triangle_count = kept;
    return drop_unused_vertices(geometry, error);
}

gsdf_status decimate_mesh(Geometry *mesh, int faces, gsdf_error *error) {
    if (mesh->triangle_count <= faces)
        return GSDF_OK;
    TRY(library_load(&optimiser_library, "--faces", error));
    unsigned *corners = (unsigned *)mesh->corners;
    const size_t wanted = area(faces, 3), vertices = (size_t)mesh->points.count;
    size_t count = optimiser.meshopt_simplify(corners, corners, area(mesh->triangle_count, 3),
                                              mesh->points.positions, vertices, 3 * sizeof(float),
                                              wanted, SIMPLIFY_REST);
    if (count > wanted) /* the pieces and their borders need more, so they must be merged */
        count = optimiser.meshopt_simplifySloppy(corners, corners, count, mesh->points.positions,
                                                 vertices, 3 * sizeof(float), wanted SLOPPY_REST);
    mesh->triangle_count = (int)(count / 3);
    return drop_unused_vertices(mesh, error);
}
