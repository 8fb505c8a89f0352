#include "products/object/solid.h"

#include "products/object/lattice.h"
#include "products/surface/upright.h"

enum { MOST_NODES = 1 << 23, MOST_TRIES = 12 };
#define ROOM 0.15 /* around the mesh, as a share of its size, for the sides that were not seen */

/* Where a lattice lies in the mesh's frame. */
typedef struct {
    Pose turn;
    Vec first; /* node, once it is turned upright */
    double spacing;
} Placement;

static Vec from_lattice(const Placement *at, const Pose *back, Vec place) {
    return pose_rotate(back, vec_add(at->first, vec_scale(place, at->spacing)));
}

/* A floor gets some thickness under it, and a round underside is cut a little. */
static void bound(const SolidJob *job, const Geometry *mesh, const Pose *turn, Vec *lower,
                  Vec *upper) {
    const double voxel = job->source->map->voxel;
    for (int i = 0; i < mesh->points.count; i++) {
        Vec p = pose_rotate(turn, vertex_at(mesh, i));
        *upper = i ? vec_most(*upper, p) : p;
        p.z -= 1.5 * voxel * vec_dot(vec_from_floats(mesh->points.normals + area(i, 3)), job->up);
        *lower = i ? vec_least(*lower, p) : p;
    }
    if (job->support)
        lower->z = -plane_distance(job->support, job->origin);
    const double room = ROOM * vec_distance(*lower, *upper) / sqrt(3);
    *lower = vec_sub(*lower, (Vec){room, room, 0});
    *upper = vec_add(*upper, (Vec){room, room, room});
}

static bool is_on_rim(const Lattice *lattice, Vec place) {
    return place.x == 0 || place.y == 0 || place.x == lattice->size[0] - 1 ||
           place.y == lattice->size[1] - 1 || place.z == lattice->size[2] - 1;
}

/* From a distance field of the lattice's surroundings alone. */
static gsdf_status find_free_nodes(const SolidJob *job, const Placement *at, Lattice *lattice,
                                   gsdf_error *error) {
    const Pose back = pose_inverse(at->turn);
    const int *size = lattice->size, layer = size[0] * size[1];
    Settings settings = *job->source->settings;
    Vec lower = at->first,
        upper = vec_add(lower, vec_scale((Vec){size[0], size[1], size[2]}, at->spacing));
    rotate_box(&back, &lower, &upper);
    vec_store(vec_add(job->origin, lower), settings.box);
    vec_store(vec_add(job->origin, upper), settings.box + 3);
    FieldSource source = *job->source;
    source.settings = &settings;
    RELEASED_BY(field_release) DistanceField field = {0};
    SCOPED double *points = NULL;
    SCOPED float *distances = NULL;
    ALLOCATE(points, area(layer, 3), error);
    ALLOCATE(distances, layer, error);
    ALLOCATE(lattice->is_free, lattice_nodes(lattice), error);
    TRY(field_cover(&field, &source, 2 * at->spacing, 8 * at->spacing, error));
    TRY(field_update(&field, &source, error));
    for (int first = 0; first < lattice_nodes(lattice); first += layer) {
        for (int i = 0; i < layer; i++)
            vec_store(
                vec_add(job->origin, from_lattice(at, &back, lattice_place(lattice, first + i))),
                points + area(i, 3));
        TRY(field_query(&field, points, (size_t)layer, distances, NULL, error));
        for (int i = 0; i < layer; i++)
            lattice->is_free[first + i] =
                distances[i] > 0 || is_on_rim(lattice, lattice_place(lattice, first + i));
    }
    return GSDF_OK;
}

static gsdf_status move_to_lattice(const Geometry *mesh, const Placement *at, Points *points,
                                   gsdf_error *error) {
    points->count = mesh->points.count;
    ALLOCATE(points->positions, area(points->count, 3), error);
    ALLOCATE(points->normals, area(points->count, 3), error);
    for (int i = 0; i < points->count; i++) {
        const Vec p = vec_sub(pose_rotate(&at->turn, vertex_at(mesh, i)), at->first);
        vec_store_floats(vec_scale(p, 1 / at->spacing), points->positions + area(i, 3));
        vec_store_floats(pose_rotate(&at->turn, vec_from_floats(mesh->points.normals + area(i, 3))),
                         points->normals + area(i, 3));
    }
    return GSDF_OK;
}

/* Brings it to the mesh's frame, and gives it normals. */
static gsdf_status finish(SolidJob *job, const Placement *at, Geometry *solid, gsdf_error *error) {
    const Pose back = pose_inverse(at->turn);
    Points *points = &solid->points;
    ALLOCATE(points->normals, area(points->count, 3), error);
    for (int i = 0; i < points->count; i++)
        vec_store_floats(from_lattice(at, &back, vertex_at(solid, i)),
                         points->positions + area(i, 3));
    double total = 1e-30, filled = 0;
    for (int i = 0; i < 3 * solid->triangle_count; i++) {
        const Vec own = triangle_normal(solid, i / 3);
        float *sum = points->normals + area(solid->corners[i], 3);
        vec_store_floats(vec_add(vec_from_floats(sum), own), sum);
        total += vec_length(own);
        filled += solid->weights[solid->corners[i]] > 0 ? 0 : vec_length(own);
    }
    for (float *n = points->normals; n < points->normals + area(points->count, 3); n += 3)
        vec_store_floats(vec_unit(vec_from_floats(n)), n);
    job->filled = filled / total;
    free(solid->weights);
    solid->weights = NULL;
    return GSDF_OK;
}

static gsdf_status build(SolidJob *job, const Geometry *mesh, Placement at, Vec upper,
                         Geometry *solid, gsdf_error *error) {
    RELEASED_BY(lattice_release) Lattice lattice = {0};
    RELEASED_BY(points_release) Points points = {0};
    at.first = vec_sub(at.first, (Vec){2 * at.spacing, 2 * at.spacing, 0});
    for (int axis = 0; axis < 3; axis++)
        lattice.size[axis] = (int)fmax(vec_at(vec_sub(upper, at.first), axis) / at.spacing, 0) + 4;
    TRY(find_free_nodes(job, &at, &lattice, error));
    TRY(move_to_lattice(mesh, &at, &points, error));
    TRY(fit_thin_plate(job->source->map->runtime, &points, &lattice, job->callbacks, error));
    for (int i = 0; i < lattice_nodes(&lattice); i++)
        if (is_on_rim(&lattice, lattice_place(&lattice, i)))
            lattice.values[i] = fmaxf(lattice.values[i], 0.5f);
    TRY(enclose(&lattice, solid, &job->pieces, error));
    return finish(job, &at, solid, error);
}

/* Decimation could open it, so fewer faces come from a coarser lattice. */
gsdf_status make_solid(SolidJob *job, Geometry *mesh, gsdf_error *error) {
    Placement at = {.turn = turn_upright(job->up, 2), .spacing = job->source->map->voxel};
    RELEASED_BY(geometry_release) Geometry solid = {0};
    Vec upper = {0, 0, 0};
    if (mesh->triangle_count == 0)
        return GSDF_OK;
    bound(job, mesh, &at.turn, &at.first, &upper);
    const Vec size = vec_sub(upper, at.first);
    at.spacing = fmax(at.spacing, cbrt(fabs(size.x * size.y * size.z) / MOST_NODES));
    /* A lattice with under two cells across the body shows nothing of it. */
    const double coarsest = fmax(fmax(size.x, fmax(size.y, size.z)) / 2, at.spacing);
    for (int attempt = 0; attempt < MOST_TRIES && at.spacing <= coarsest; attempt++) {
        geometry_release(&solid);
        TRY(build(job, mesh, at, upper, &solid, error));
        if (!job->faces || solid.triangle_count <= job->faces)
            break;
        at.spacing *= 1.03 * sqrt((double)solid.triangle_count / job->faces);
    }
    if (job->faces && solid.triangle_count > job->faces)
        return FAIL(error, GSDF_ERROR_INPUT,
                    "a solid of this surface cannot have as few as %d faces; %d are possible, so "
                    "allow more --faces",
                    job->faces, solid.triangle_count);
    if (solid.triangle_count == 0)
        return FAIL(
            error, GSDF_ERROR_INPUT,
            "the surface is too thin or too small to enclose a solid; scan more of it or with "
            "a smaller --voxel, or allow more --faces");
    geometry_release(mesh);
    *mesh = solid;
    solid = (Geometry){0};
    return GSDF_OK;
}
