/* Closed surfaces. */
#include "support.h"

#include "products/object/lattice.h"
#include "products/surface/topology.h"

static double volume_of_closed(const Geometry *mesh) {
    SCOPED int *twins = NULL;
    OK(find_twins(mesh, &twins, &failure));
    double volume = 0;
    int open = 0;
    for (int i = 0; i < 3 * mesh->triangle_count; i++) {
        open += twins[i] == OPEN_EDGE;
        volume += vec_dot(vertex_at(mesh, mesh->corners[i]), triangle_normal(mesh, i / 3)) / 18;
    }
    ck_assert_int_eq(open, 0);
    return volume;
}

LOOP_TEST(any_values_give_a_closed_outward_surface, 8) {
    RELEASED_BY(lattice_release) Lattice lattice = {{9, 8, 7}};
    RELEASED_BY(geometry_release) Geometry mesh = {0};
    const int count = lattice_nodes(&lattice);
    Random random = {(uint64_t)_i};
    lattice.values = allocate((size_t)count, sizeof(float));
    lattice.weights = allocate((size_t)count, sizeof(float));
    for (int i = 0; i < count; i++) {
        const Vec p = lattice_place(&lattice, i);
        const bool is_rim = p.x == 0 || p.y == 0 || p.x == 8 || p.y == 7 || p.z == 6;
        lattice.values[i] = is_rim ? 1 : (float)round(random_between(&random, -2, 1 + _i)) / 2;
        lattice.weights[i] = 1;
    }
    OK(enclose(&lattice, &mesh, &(int){0}, &failure));
    ABOVE(volume_of_closed(&mesh), 0);
    for (int i = 0; i < mesh.triangle_count; i++)
        ABOVE(vec_length(triangle_normal(&mesh, i)), 1e-5);
}

typedef struct {
    double volume, filled, bottom; /* the last is the area that faces straight down */
    double rms;
    int faces;
} Measures;

static Measures measure_solid(gsdf_engine *engine, const Scene *scene, int faces) {
    Measures m = {0};
    const gsdf_extract_options surface = {sizeof surface, .upsample = 1, .faces = faces};
    const gsdf_model_options options = {sizeof options, &surface, .solid = 1, .filled = &m.filled};
    gsdf_model *model = NULL;
    OK(gsdf_engine_model(engine, &options, &model, &failure));
    const gsdf_surface *made = model->surface;
    m.faces = (int)made->triangle_count;
    const Geometry mesh = {
        {(int)made->vertex_count, made->positions}, m.faces, (int32_t *)made->triangles};
    m.volume = volume_of_closed(&mesh);
    for (int i = 0; i < mesh.triangle_count; i++) {
        const Vec normal = triangle_normal(&mesh, i);
        if (vec_dot(vec_unit(normal), vec_from(model->up)) < -0.99999)
            m.bottom += vec_length(normal) / 2;
    }
    m.rms = surface_rms(made, scene);
    gsdf_model_destroy(model);
    return m;
}

static gsdf_engine *walk_round(gsdf_synth *synth, Vec target, double turn) {
    gsdf_engine_options options = usual_options(0.008);
    options.is_object = 1;
    options.max_depth = 1.2;
    gsdf_engine *engine = engine_with(options);
    for (int i = 0; i < 16; i++) {
        const double angle = turn * i / 16;
        fuse_view(engine, synth, vec_add(target, (Vec){0.6 * cos(angle), 0.6 * sin(angle), 0.35}),
                  target);
    }
    return engine;
}

TEST(a_box_on_a_table_becomes_a_solid_without_the_table_or_its_neighbour) {
    SYNTH synth = make_shape(SHAPE_BOX, (Vec){0, 0, 0.1}, (Vec){0.1, 0.15, 0.1}, 200);
    scene_add(&synth->scene, SHAPE_BOX, (Vec){0, 0, -0.1}, (Vec){3, 3, 0.1}, (Vec){1, 1, 1});
    scene_add(&synth->scene, SHAPE_SPHERE, (Vec){0.35, 0.1, 0.05}, (Vec){0.05, 0, 0},
              (Vec){1, 0, 0});
    ENGINE engine = walk_round(synth, (Vec){0, 0, 0.1}, 2 * M_PI);
    synth->scene.count = 1;
    SURFACE mesh = extract(engine, false, 1);
    BELOW(surface_rms(mesh, &synth->scene), 0.002);
    const Measures m = measure_solid(engine, &synth->scene, 0);
    NEAR(m.volume, 0.012, 0.02 * 0.012);
    NEAR(m.bottom, 0.06, 0.005);
    NEAR(m.filled, 0.06 / 0.32, 0.06);
    BELOW(m.rms, 0.002);
    const Measures light = measure_solid(engine, &synth->scene, 4000);
    ck_assert(light.faces <= 4000 && light.faces > 2500);
    NEAR(light.volume, 0.012, 0.05 * 0.012);
}

/* It hangs in the air, and one side is not seen. */
TEST(a_ball_is_closed_round) {
    SYNTH synth = make_shape(SHAPE_SPHERE, (Vec){0, 0, 0}, (Vec){0.15, 0, 0}, 200);
    ENGINE engine = walk_round(synth, (Vec){0, 0, 0}, M_PI);
    fuse_view(engine, synth, (Vec){0, 0.1, -0.65}, (Vec){0, 0, 0});
    const Measures m = measure_solid(engine, &synth->scene, 0);
    NEAR(m.volume / (4 * M_PI / 3 * pow(0.15, 3)), 1, 0.02);
    BELOW(m.rms, 0.008 / 3);
    ck_assert(m.filled > 0.1 && m.bottom > 0);
}

TEST(views_with_nothing_in_their_middle_keep_everything_and_warn) {
    SYNTH synth = make_shape(SHAPE_SPHERE, (Vec){0, 0, 0.2}, (Vec){0.06, 0, 0}, 200);
    ENGINE engine = walk_round(synth, (Vec){0, 0, 0}, 1);
    SURFACE mesh = extract(engine, false, 1);
    ck_assert(mesh->vertex_count > 100);
    CONTAINS(warnings, "no object stands out");
}

TEST(a_version_1_map_gets_places_and_gives_a_closed_solid) {
    ENGINE engine = make_engine(0.02);
    SYNTH synth = make_synth("corner", 64, 0);
    OK(gsdf_engine_load(engine, text_of("%s/tests/maps/version-1.gsdf", source_folder), &failure));
    ABOVE(measure_solid(engine, &synth->scene, 0).volume, 0);
    ABOVE(engine->model.graph.count, 0);
}
