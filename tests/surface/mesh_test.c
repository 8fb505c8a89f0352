#include "support.h"

static int compare_edges(const void *a, const void *b) {
    return (*(const uint64_t *)a > *(const uint64_t *)b) -
           (*(const uint64_t *)a < *(const uint64_t *)b);
}

/* Checks that no directed edge repeats, and counts those without an opposite that `counts` accepts.
 */
static int open_edges(const gsdf_surface *mesh, bool (*counts)(Vec)) {
    const size_t total = 3 * mesh->triangle_count;
    SCOPED uint64_t *edges = allocate(total, sizeof *edges);
    for (size_t i = 0; i < total; i++)
        edges[i] = (uint64_t)mesh->triangles[i] << 32 | mesh->triangles[i - i % 3 + (i + 1) % 3];
    qsort(edges, total, sizeof *edges, compare_edges);
    int open = 0, repeated = 0;
    for (size_t i = 0; i < total; i++) {
        const uint64_t opposite = edges[i] << 32 | edges[i] >> 32;
        repeated += i > 0 && edges[i] == edges[i - 1];
        open += !bsearch(&opposite, edges, total, sizeof *edges, compare_edges) &&
                (!counts || counts(vertex_of(mesh, edges[i] >> 32)));
    }
    ck_assert_int_eq(repeated, 0);
    return open;
}

/* Positive when the triangles face outward. */
static double volume_of(const gsdf_surface *mesh) {
    double volume = 0;
    for (const uint32_t *t = mesh->triangles; t < mesh->triangles + 3 * mesh->triangle_count;
         t += 3)
        volume += vec_dot(vertex_of(mesh, t[0]),
                          vec_cross(vertex_of(mesh, t[1]), vertex_of(mesh, t[2]))) /
                  6;
    return volume;
}

static double noise_in_a_box(Vec point, Vec *gradient, void *random) {
    *gradient = (Vec){0, 0, 1};
    const bool shell =
        fmax(fabs(point.x + 0.01), fmax(fabs(point.y + 0.01), fabs(point.z + 0.01))) > 0.14;
    return random_between(random, shell ? 0.001 : -0.02, 0.02);
}

/* 2,000 random cells across eight blocks meet each of the 256 cases several times. */
KERNEL_TEST(any_field_meshes_without_cracks) {
    ENGINE engine = make_engine(0.02);
    fill_map(engine, 1, noise_in_a_box, &(Random){1});
    SURFACE mesh = extract(engine, false, 1);
    ABOVE(mesh->triangle_count, 5000);
    ck_assert_int_eq(open_edges(mesh, NULL), 0);
    ABOVE(volume_of(mesh), 0.3 * pow(0.28, 3));
}

static double half_seen_floor(Vec point, Vec *gradient, void *height) {
    *gradient = (Vec){0, 0, 1};
    return point.x > 0.05 ? NAN : point.z - *(double *)height;
}

/* Through the voxel centres of a block's face, and between two blocks. */
TAGGED_TEST(a_plane_on_a_block_boundary_is_whole_and_unobserved_cells_are_empty, "kernel", 2) {
    ENGINE engine = make_engine(0.02);
    double height = -0.01 * _i;
    fill_map(engine, 1, half_seen_floor, &height);
    SURFACE mesh = extract(engine, false, 1);
    SURFACE cloud = extract(engine, true, 1);
    SURFACE dense = extract(engine, true, 2);
    ck_assert_uint_eq(mesh->vertex_count, 11 * 16);
    ck_assert_uint_eq(mesh->triangle_count, 2 * 10 * 15);
    ck_assert_int_eq(open_edges(mesh, NULL), 2 * (10 + 15));
    ck_assert_uint_eq(cloud->vertex_count, 11 * 16);
    ck_assert_uint_eq(dense->vertex_count, 4 * 11 * 16);
    for (size_t i = 0; i < dense->vertex_count; i++) {
        NEAR(vertex_of(dense, i).z, height, 1e-5);
        NEAR(vertex_of(mesh, i / 4).z, height, 3e-4);
        NEAR(dense->normals[3 * i + 2], 1, 1e-5);
    }
}

static void fuse_all_around(gsdf_engine *engine, gsdf_synth *synth, Vec centre, int views) {
    for (int i = 0; i < views; i++) {
        const double z = 1 - (2 * i + 1.0) / views, r = sqrt(1 - z * z);
        fuse_view(engine, synth, vec_add(centre, (Vec){r * cos(2.4 * i), r * sin(2.4 * i), z}),
                  centre);
    }
}

DEVICE_TEST(a_scanned_sphere_is_watertight_and_true) {
    const Vec centre = {-0.013, 0.007, -0.021};
    ENGINE engine = make_engine(0.02);
    SYNTH synth = make_shape(SHAPE_SPHERE, centre, (Vec){0.3, 0, 0}, 240);
    fuse_all_around(engine, synth, centre, 24);
    SURFACE mesh = extract(engine, false, 1);
    ck_assert_int_eq(open_edges(mesh, NULL), 0);
    ck_assert_uint_eq(2 * mesh->vertex_count - mesh->triangle_count,
                      4); /* Euler's formula: one ball */
    BELOW(surface_rms(mesh, &synth->scene), 0.1 * 0.02);
    NEAR(volume_of(mesh), 4 * M_PI * 0.027 / 3, 0.002);
    SURFACE cloud = extract(engine, true, 2);
    BELOW(surface_rms(cloud, &synth->scene), 0.1 * 0.02);
    for (size_t i = 0; i < mesh->vertex_count; i++)
        ABOVE(vec_dot(vec_from_floats(mesh->normals + 3 * i),
                      vec_unit(vec_sub(vertex_of(mesh, i), centre))),
              0.99);
}

static bool in_the_middle(Vec point) {
    return fabs(point.x) < 0.25 && fabs(point.y) < 0.25;
}

/* A plate of half a voxel seen from one side, and plates of two and of four voxels seen from both.
 */
LOOP_TEST(thin_objects_get_no_false_surface, 3) {
    const double half = _i ? 0.02 * _i : 0.005;
    ENGINE engine = make_engine(0.02);
    SYNTH synth = make_shape(SHAPE_BOX, (Vec){0, 0, 0.003}, (Vec){0.4, 0.4, half}, 320);
    for (int view = 0; view < (_i ? 6 : 3); view++)
        fuse_view(engine, synth, (Vec){0.3 * (view % 3 - 1), 0.1, view < 3 ? 1.2 : -1.2},
                  (Vec){0, 0, 0});
    SURFACE mesh = extract(engine, false, 1);
    int middle = 0;
    for (size_t i = 0; i < mesh->vertex_count; i++)
        if (in_the_middle(vertex_of(mesh, i)) && ++middle)
            NEAR(fabs(vertex_of(mesh, i).z - 0.003), half, 0.01);
    ck_assert_int_eq(middle, 25 * 25 * (_i ? 2 : 1));
    ck_assert_int_eq(open_edges(mesh, in_the_middle), 0);
}

static double two_floors(Vec point, Vec *gradient, void *context) {
    *gradient = (Vec){0, 0, 1};
    return point.z > -0.01 ? point.z - 0.05 : point.z + 0.09;
}

KERNEL_TEST(the_back_of_one_band_against_the_front_of_another_is_no_surface) {
    ENGINE engine = make_engine(0.02);
    fill_map(engine, 1, two_floors, NULL);
    SURFACE mesh = extract(engine, false, 1);
    ck_assert_uint_eq(mesh->vertex_count, 2 * 16 * 16);
}

DEVICE_TEST(a_nearly_full_device_meshes_the_same_in_chunks) {
    ENGINE engine = make_engine(0.03);
    SYNTH synth = make_synth("room", 120, 1);
    fuse_frames(engine, synth, 0, 60, 30);
    SURFACE roomy = extract(engine, false, 1);
    const RuntimeCounters *counters = runtime_counters(engine->runtime);
    const uint64_t launches = counters->launches[KERNEL_mesh_slices];
    runtime_limit_memory(engine->runtime, counters->bytes_held + (300 << 10));
    SURFACE tight = extract(engine, false, 1);
    ABOVE(counters->launches[KERNEL_mesh_slices], 3 * launches);
    ck_assert(tight->vertex_count == roomy->vertex_count &&
              tight->triangle_count == roomy->triangle_count);
    ck_assert_mem_eq(tight->positions, roomy->positions, 12 * roomy->vertex_count);
    ck_assert_mem_eq(tight->triangles, roomy->triangles, 12 * roomy->triangle_count);
    ck_assert_mem_eq(tight->colours, roomy->colours, 3 * roomy->vertex_count);
}

TEST(one_frame_gives_a_mesh_and_none_gives_an_empty_one) {
    ENGINE engine = make_engine(0.02);
    SURFACE nothing = extract(engine, false, 1);
    ck_assert_uint_eq(nothing->vertex_count, 0);
    SYNTH synth = make_synth("room", 320, 1);
    fuse_frames(engine, synth, 0, 1, 1);
    SURFACE mesh = extract(engine, false, 1);
    ABOVE(mesh->triangle_count, 10000);
    BELOW(surface_rms(mesh, &synth->scene), 0.01);
    OK(gsdf_surface_save(mesh, "mesh.ply", &failure));
    BYTES file = {0};
    OK(read_file("mesh.ply", 1 << 26, &file, &failure));
    const uint8_t *body = (const uint8_t *)memmem(file.data, file.size, "end_header\n", 11) + 11;
    ck_assert_uint_eq(file.data + file.size - body,
                      27 * mesh->vertex_count + 13 * mesh->triangle_count);
    ck_assert_mem_eq(body, mesh->positions, 12);
    ck_assert_mem_eq(file.data + file.size - 12, mesh->triangles + 3 * (mesh->triangle_count - 1),
                     12);
}
