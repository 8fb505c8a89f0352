/* Cleaning, exposure, texture and which way is up. */
#include "support.h"

#include "products/surface/topology.h"

typedef struct {
    int open_edges, bow_ties;
} MeshFlaws;

static MeshFlaws flaws_of(gsdf_engine *engine, bool raw) {
    RELEASED_BY(geometry_release) Geometry mesh = {0};
    SCOPED int *twins = NULL;
    OK(engine_extract(&engine->model, &(gsdf_extract_options){.upsample = 1, .keep_debris = raw},
                      &mesh, &failure));
    OK(find_twins(&mesh, &twins, &failure));
    SCOPED int *leaving = allocate((size_t)mesh.points.count, sizeof *leaving);
    MeshFlaws flaws = {0};
    for (int i = 0; i < 3 * mesh.triangle_count; i++)
        if (twins[i] == OPEN_EDGE) {
            flaws.open_edges++;
            flaws.bow_ties += leaving[mesh.corners[i]]++ > 0;
        }
    return flaws;
}

TEST(a_box_seen_from_all_round_is_closed) {
    SYNTH synth = make_shape(SHAPE_BOX, (Vec){0, 0, 0}, (Vec){0.193, 0.193, 0.193}, 320);
    ENGINE engine = make_engine(0.02);
    Random random = {3};
    for (int i = 0; i < 60; i++)
        fuse_view(engine, synth, random_direction(&random), (Vec){0, 0, 0});
    ck_assert_int_eq(flaws_of(engine, false).open_edges, 0);
}

static double pitted_ball(Vec p, Vec *gradient, void *context) {
    *gradient = vec_unit(p);
    const uint64_t luck = hash_bytes(HASH_START, &p, sizeof p) >> 20;
    return luck % 400 == 0 ? NAN : vec_length(p) - 0.27;
}

TEST(pinholes_are_closed_and_no_bow_tie_is_left) {
    ENGINE engine = make_engine(0.02);
    fill_map(engine, 2, pitted_ball, NULL);
    const MeshFlaws raw = flaws_of(engine, true), clean = flaws_of(engine, false);
    ABOVE(raw.open_edges, 60);
    BELOW(clean.open_edges, 0.4 * raw.open_edges);
    ck_assert_int_eq(clean.bow_ties, 0);
}

static int vertices_near(const gsdf_surface *mesh, Vec point) {
    int count = 0;
    for (size_t i = 0; i < mesh->vertex_count; i++)
        count += vec_distance(vertex_of(mesh, i), point) < 0.1;
    return count;
}

TEST(a_small_thing_stays_if_it_was_well_seen) {
    const Vec steady = {-0.2, 1, 0}, fleeting = {1, 0.9, 0}, eye = {0, 0, 0};
    SYNTH synth = make_shape(SHAPE_BOX, (Vec){0, 1.7, 0}, (Vec){0.7, 0.2, 0.7}, 320);
    ENGINE engine = make_engine(0.02);
    scene_add(&synth->scene, SHAPE_SPHERE, steady, (Vec){0.06, 0, 0}, (Vec){1, 1, 1});
    for (int i = 0; i < 30; i++)
        fuse_view(engine, synth, eye, (Vec){0, 1, 0});
    scene_add(&synth->scene, SHAPE_SPHERE, fleeting, (Vec){0.06, 0, 0}, (Vec){1, 1, 1});
    fuse_view(engine, synth, eye, fleeting);
    SURFACE raw = extract(engine, false, 1);
    SURFACE clean = NULL;
    OK(gsdf_engine_extract(engine, NULL, &clean, &failure));
    ABOVE(vertices_near(raw, fleeting), 10);
    ck_assert_int_eq(vertices_near(clean, fleeting), 0);
    ABOVE(vertices_near(clean, steady), 0.7 * vertices_near(raw, steady));
}

static gsdf_engine *scan_wall(gsdf_synth *synth, double later_exposure) {
    gsdf_engine *engine = make_engine(0.04);
    for (int i = 0; i < 120; i += 2) {
        Pose truth;
        gsdf_frame frame = frame_of(synth, i, &truth);
        for (size_t k = 0; i >= 60 && k < 3 * area(frame.width, frame.height); k++)
            synth->rgb[k] = (uint8_t)(later_exposure * synth->rgb[k] + 0.5);
        frame.pose = &truth;
        push(engine, frame);
    }
    return engine;
}

static double true_green(const gsdf_synth *synth, Vec point) {
    return 255 * scene_colour(&synth->scene, synth->scene.shapes, point, (Vec){0, -1, 0}).y;
}

DEVICE_TEST(a_step_in_exposure_leaves_no_patch) {
    SYNTH synth = make_synth("wall", 320, 0);
    ENGINE engine = scan_wall(synth, 0.6);
    SURFACE mesh = extract(engine, false, 1);
    double seen[2] = {0}, truth[2] = {0};
    for (size_t i = 0; i < mesh->vertex_count; i++) {
        const Vec p = vertex_of(mesh, i);
        if (fabs(p.z) < 0.4 && fabs(fabs(p.x - 1) - 1.1) < 0.3) {
            seen[p.x > 1] += mesh->colours[3 * i + 1];
            truth[p.x > 1] += true_green(synth, p);
        }
    }
    NEAR(seen[0] / truth[0] / (seen[1] / truth[1]), 1, 0.03);
}

/* The lens is redder on the left than on the right, so every step along the wall seems to need less
 * red than the last, or more. */
TEST(a_tinted_lens_does_not_make_colour_drift) {
    SYNTH synth = make_synth("wall", 160, 0);
    ENGINE engine = make_engine(0.04);
    Pose truth;
    gsdf_frame frame = frame_of(synth, 0, &truth);
    for (size_t k = 0; k < 3 * area(frame.width, frame.height); k++)
        synth->rgb[k] = (uint8_t)(k % 3 ? 128 : 120 + 16 * (k / 3 % frame.width) / frame.width);
    frame.pose = &truth;
    for (int i = 0; i < 400; i++) {
        truth.translation[0] += 0.04;
        frame.time = i / 30.0;
        synth->rgb[0] = (uint8_t)i; /* or it is taken for a stalled camera's */
        synth->rgb[1] = (uint8_t)(7 * i);
        push(engine, frame);
    }
    SURFACE mesh = extract(engine, false, 1);
    int tinted = 0;
    for (size_t i = 0; i < mesh->vertex_count; i++)
        tinted += abs(mesh->colours[3 * i] - mesh->colours[3 * i + 1]) > 20;
    ABOVE(stats_of(engine).keyframes, 30);
    BELOW(tinted, 0.01 * (double)mesh->vertex_count);
}

DEVICE_TEST(a_texture_shows_what_lies_between_the_vertices) {
    SYNTH synth = make_synth("wall", 320, 0);
    ENGINE engine = scan_wall(synth, 1);
    const gsdf_extract_options light = {.size = sizeof light, .upsample = 1, .faces = 300};
    gsdf_model *model;
    OK(gsdf_engine_model(
        engine, &(gsdf_model_options){sizeof(gsdf_model_options), &light, .texture_size = 1024},
        &model, &failure));
    const gsdf_surface *mesh = model->surface;
    ck_assert(mesh->triangle_count <= 300 && mesh->triangle_count > 100);
    double misses[2] = {0}, total = 0;
    for (size_t i = 0; i < mesh->triangle_count; i++) {
        Vec p = {0, 0, 0}, place = p;
        for (size_t k = 3 * i; k < 3 * i + 3; k++) {
            const size_t v = mesh->triangles[k];
            p = vec_add(p, vec_scale(vertex_of(mesh, v), 1.0 / 3));
            place = vec_add(place, vec_scale((Vec){model->uvs[2 * v], model->uvs[2 * v + 1],
                                                   mesh->colours[3 * v + 1]},
                                             1.0 / 3));
        }
        if (fabs(p.z) > 0.45 || fabs(p.x - 1) > 1.5)
            continue;
        const size_t texel = area((int)(place.y * model->texture->height), model->texture->width) +
                             (size_t)(place.x * model->texture->width);
        misses[0] += fabs(model->texture->rgb[3 * texel + 1] - true_green(synth, p));
        misses[1] += fabs(place.z - true_green(synth, p));
        total++;
    }
    gsdf_model_destroy(model);
    ABOVE(total, 10);
    BELOW(misses[0] / total, 2.5);
    ABOVE(misses[1] / total, 8);
}

/* The world is turned anyhow, and the camera is held upright, on either side, or upside down. */
LOOP_TEST(up_is_found_however_the_camera_is_held, 12) {
    const char *const scenes[] = {"room", "handheld", "spin"};
    SYNTH synth = make_synth(scenes[_i / 4], 160, 1);
    ENGINE engine = make_engine(0.04);
    const Pose world = pose_step(POSE_IDENTITY, random_twist(&(Random){(uint64_t)_i}, 1, 2));
    for (int i = 0, count = gsdf_synth_frame_count(synth); i < count; i += count / 30) {
        const Pose held = pose_step(synth->scene.path((double)i / count),
                                    (Twist){{0, 0, 0, 0, 0, _i % 4 * M_PI / 2}}),
                   pose = pose_multiply(world, held);
        gsdf_frame frame = synth_view(synth, held, i);
        frame.pose = &pose;
        push(engine, frame);
    }
    double up[3];
    OK(gsdf_engine_up(engine, up, &failure));
    BELOW(vec_distance(vec_from(up), pose_axis(&world, 2)), 2 * DEGREES);
}

TEST(gravity_decides_up_and_is_kept_in_the_map) {
    SYNTH synth = make_synth("wall", 160, 0);
    ENGINE engine = make_engine(0.04);
    gsdf_frame frame = frame_of(synth, 0, NULL);
    memcpy(frame.up, (double[]){6, 0, 8}, sizeof frame.up);
    push(engine, frame);
    OK(gsdf_engine_save(engine, "map", &failure));
    OK(gsdf_engine_reset(engine, &failure));
    OK(gsdf_engine_load(engine, "map", &failure));
    double up[3];
    OK(gsdf_engine_up(engine, up, &failure));
    BELOW(vec_distance(vec_from(up), (Vec){0.6, 0, 0.8}), 1e-9);
}
