/* A known-answer test of every kernel: a tiny scan of a synthetic corner, whose surface, colours
 * and poses are known exactly. It is small enough for a simulator. */
#include "engine/engine.h"

#include "map/access.h"
#include "map/paging.h"
#include "products/refine/bundle.h"
#include "products/surface/extract.h"
#include "slam/adjust/adjust.h"
#include "synth/scene.h"

enum { WIDTH = 64, HEIGHT = 48, FRAMES = 3 };
enum { BORDER = 6 }; /* pixels, in which the map ends */
#define VOXEL 0.08

typedef struct {
    gsdf_engine engine;
    gsdf_synth *synth;
    Pose last_truth;
    gsdf_frame last_frame;
    gsdf_camera camera;
    gsdf_error *error;
} Trial;

static void trial_release(Trial *trial) {
    engine_release(&trial->engine);
    gsdf_synth_destroy(trial->synth);
}

static gsdf_status expect_below(const Trial *trial, const char *what, double value, double limit) {
    if (value < limit)
        return GSDF_OK;
    return FAIL(
        trial->error, GSDF_ERROR_DEVICE,
        "%s failed its self-test, with %s of %g where less than %g is right; update its driver or "
        "choose another --device",
        runtime_device(trial->engine.runtime)->name, what, value, limit);
}

/* At a point that is 35 cm from one wall, and farther from the others. */
static gsdf_status test_field(Trial *trial) {
    const gsdf_field_options options = {sizeof options, 2 * VOXEL, 1, .heights = {0, 1}};
    float distance, gradient[3];
    TRY(gsdf_engine_distance(&trial->engine, &options, (double[]){0.15, 0, 0}, 1, &distance,
                             gradient, trial->error));
    return expect_below(trial, "a field error", hypot(distance - 0.35, gradient[0] + 1),
                        0.5 * VOXEL);
}

static gsdf_status test_tracking(Trial *trial) {
    gsdf_frame_result result = {.size = sizeof result};
    for (int i = 0; i < FRAMES; i++) {
        gsdf_synth_render(trial->synth, i, &trial->last_frame, &trial->last_truth);
        trial->last_frame.pose = i == 1 ? NULL : &trial->last_truth;
        if (i ==
            0) /* a tracked frame in the same world, so that there is a reference with colour */
            TRY(gsdf_engine_push(&trial->engine, &trial->last_frame, NULL, trial->error));
        trial->last_frame.pose = i == FRAMES - 1 ? &trial->last_truth : NULL;
        /* A lens too slight to matter takes the last frame through the kernels that undo one. */
        gsdf_camera *camera = &trial->camera;
        gsdf_camera_init(camera, sizeof *camera);
        camera->depth.intrinsics = trial->last_frame.intrinsics;
        camera->depth.lens = (gsdf_lens){.model = GSDF_LENS_BROWN_CONRADY, .k = {1e-3}};
        trial->last_frame.camera = i == FRAMES - 1 ? camera : NULL;
        TRY(gsdf_engine_push(&trial->engine, &trial->last_frame, &result, trial->error));
        TRY(expect_below(trial, "a pose error",
                         is_fused(result.state)
                             ? twist_size(pose_difference(result.pose, trial->last_truth), 1)
                             : INFINITY,
                         0.5 * VOXEL));
        TRY(i > 0 ? test_field(trial) : GSDF_OK); /* it is made, and then follows a frame */
    }
    return GSDF_OK;
}

/* The mean distance from the true surface; every normal's error counts too. */
static double surface_error(const Trial *trial, const gsdf_surface *surface) {
    double sum = 0;
    for (size_t i = 0; i < surface->vertex_count; i++) {
        Vec normal;
        sum += fabs(scene_distance(synth_scene(trial->synth),
                                   vec_from_floats(surface->positions + 3 * i), &normal));
        sum += 0.2 * VOXEL * vec_distance(normal, vec_from_floats(surface->normals + 3 * i));
    }
    return surface->vertex_count >= 100 ? sum / (double)surface->vertex_count : INFINITY;
}

static gsdf_status test_surfaces(Trial *trial) {
    for (int cloud = 0; cloud < 2; cloud++) {
        gsdf_surface *surface;
        TRY(gsdf_engine_extract(&trial->engine,
                                &(gsdf_extract_options){.size = sizeof(gsdf_extract_options),
                                                        .cloud = cloud,
                                                        .upsample = 1},
                                &surface, trial->error));
        const double error = cloud || surface->triangle_count > surface->vertex_count
                                 ? surface_error(trial, surface)
                                 : INFINITY;
        gsdf_surface_destroy(surface);
        TRY(expect_below(trial, cloud ? "a point error" : "a mesh error", error, 0.15 * VOXEL));
    }
    return GSDF_OK;
}

static gsdf_status test_picture(Trial *trial) {
    const gsdf_frame *frame = &trial->last_frame;
    const gsdf_render_options options = {
        sizeof options, &trial->last_truth, frame->intrinsics, WIDTH, HEIGHT, GSDF_VIEW_COLOUR, 0};
    gsdf_image *image;
    TRY(gsdf_engine_render(&trial->engine, &options, &image, trial->error));
    int wrong = 0, count = 0;
    for (int y = BORDER; y < HEIGHT - BORDER; y++)
        for (size_t i = area(y, WIDTH) + BORDER; i < area(y + 1, WIDTH) - BORDER; i++, count++) {
            const double depth = ((const uint16_t *)frame->depth)[i] / frame->depth_scale;
            int off = 0;
            for (size_t c = 3 * i; c < 3 * i + 3; c++)
                off = max_int(off, abs(image->rgb[c] - frame->colour[c]));
            wrong += !(fabs(image->depth[i] - depth) < 0.5 * VOXEL) || off > 12;
        }
    gsdf_image_destroy(image);
    return expect_below(trial, "a share of wrong pixels", (double)wrong / count, 0.01);
}

/* Adding a block to itself doubles its weights and keeps its distances, also if it was away. */
static gsdf_status test_blocks(Trial *trial) {
    Map *map = &trial->engine.model.map;
    const Vec point = {0.5, 0.1, -0.1}; /* on a wall */
    float distance;
    TRY(map_query(map, (double[]){point.x, point.y, point.z}, 1, &distance, NULL, NULL,
                  trial->error));
    TRY(expect_below(trial, "a distance error", fabsf(distance), 0.5 * VOXEL));
    int32_t before[BLOCK_WORDS], after[BLOCK_WORDS];
    Block block = map->blocks[map->count / 2];
    TRY(map_read_blocks(map, &block, 1, before, trial->error));
    TRY(map_send_away(map, map->count / 2, trial->error));
    TRY(map_add_blocks(map, &block, 1, before, trial->error));
    TRY(map_read_blocks(map, &block, 1, after, trial->error));
    int wrong = 0;
    for (int i = 0; i < BLOCK_WORDS; i++)
        wrong += after[i] != before[i] + (i >= 2 * BLOCK_VOXELS && before[i] ? 1 << 23 : 0);
    return expect_below(trial, "a count of wrong words", wrong, 1);
}

/* A keyframe that is put out of place comes back. */
static gsdf_status test_refinement(Trial *trial) {
    const Model *model = &trial->engine.model;
    RELEASED_BY(photos_release) Photos before = {0};
    RELEASED_BY(photos_release) Photos after = {0};
    TRY(model_photos(model, &before, trial->error));
    TRY(expect_below(trial, "a shortfall of keyframes", FRAMES - before.count, 1));
    Photo *moved = &before.items[1];
    const Pose truth = pose_between(before.items[0].pose, moved->pose);
    const double push = 0.02;
    moved->pose = pose_step(moved->pose, (Twist){{0, 0, 0, 0, push, 0}});
    photo_commit(moved, &model->history);
    gsdf_refine_result result = {.size = sizeof result};
    TRY(gsdf_engine_refine(&trial->engine,
                           &(gsdf_refine_options){sizeof(gsdf_refine_options), 100, 0, 4, 1, 0},
                           &result, trial->error));
    TRY(model_photos(model, &after, trial->error));
    const Pose colour_offset =
        pose_between(truth, pose_between(after.items[0].pose, after.items[1].pose));
    const Vec ahead = pose_apply(&colour_offset, (Vec){0, 0, 1.3}); /* about where the walls are */
    return expect_below(trial, "a refined pose error", hypot(ahead.x, ahead.y) / ahead.z,
                        0.5 * push);
}

static gsdf_status add_node(Trial *trial, int index, Twist error, Model *model) {
    gsdf_frame given = {.size = sizeof given};
    Frame frame;
    Pose truth;
    gsdf_synth_render(trial->synth, index, &given, &truth);
    TRY(frame_import(&given, model->settings.max_depth, &trial->engine.scratch, &frame,
                     trial->error));
    if (!frame_build_pyramid(&frame, &model->settings, &trial->engine.scratch))
        return OUT_OF_MEMORY(trial->error);
    TRY(history_append(&model->history,
                       (Record){frame.time, pose_step(truth, error), .state = GSDF_FRAME_TRACKED},
                       trial->error));
    const Estimate estimate = {.range = 1};
    Keyframe *keyframe;
    TRY(keyframes_take(&model->keyframes,
                       &(Capture){&frame, &model->history, &estimate, frame.pyramid.coarse},
                       &keyframe, trial->error));
    TRY(keyframe_keep_depth(keyframe, frame.pyramid.depth, trial->error));
    TRY(keyframe_keep_grey(keyframe, &frame, trial->error));
    return graph_add_node(&model->graph, &model->history, keyframe, &estimate, trial->error);
}

/* A node that is put out of true comes back, with no edge to hold it. */
static gsdf_status test_adjustment(Trial *trial) {
    const double push = 0.02;
    RELEASED_BY(model_release) Model model = {.settings = trial->engine.model.settings};
    RELEASED_BY(adjustment_release) Adjustment found = {0};
    TRY(add_node(trial, 0, (Twist){{0}}, &model));
    TRY(add_node(trial, FRAMES - 1, (Twist){{push, 0, push}}, &model));
    model.graph.edge_count = 0;
    TRY(adjust(&(AdjustJob){trial->engine.runtime, &model.graph, &model.history, &model.settings,
                            &trial->engine.callbacks, .has_colour = true},
               &found, trial->error));
    return expect_below(trial, "an adjusted pose error",
                        twist_size(pose_difference(found.poses[1], trial->last_truth), 1),
                        0.25 * push);
}

/* The last frame's readings agree with its own view. Brought nearer, they lie in its free space. */
static gsdf_status test_free_space(Trial *trial) {
    gsdf_engine *engine = &trial->engine;
    Record record = {.pose = POSE_IDENTITY, .state = GSDF_FRAME_TRACKED};
    const Present now = {&engine->view->whole, &(History){.items = &record, .count = 1}, 1, 1};
    SCOPED RecentViews *own = NULL;
    ALLOCATE(own, 1, trial->error);
    Keyframe view = {.coarse = &engine->view->whole};
    recent_views_add(own, &view);
    recent_views_select(own, &now, POSE_IDENTITY, 1);
    Buffer *buffer = &engine->model.fusion.viewpoint;
    int wrong = 0;
    for (int is_near = 0; is_near < 2; is_near++) {
        const Viewpoint viewpoint = {.placement =
                                         to_rigid(pose_translation((Vec){0, 0, -0.3 * is_near}))};
        buffer_upload(engine->runtime, buffer, &viewpoint, sizeof viewpoint);
        recent_views_look_ahead(own, engine->runtime, POSE_IDENTITY, *buffer);
        runtime_wait(engine->runtime);
        for (int v = HEIGHT / 3; v < HEIGHT - HEIGHT / 3; v++)
            for (int u = WIDTH / 3; u < WIDTH - WIDTH / 3; u++)
                wrong +=
                    (own->verdicts.cells[v * WIDTH + u] & (CELL_AGREES | CELL_IN_FREE_SPACE)) !=
                    (is_near ? CELL_IN_FREE_SPACE : CELL_AGREES);
    }
    recent_views_free_buffers(own, engine->runtime);
    TRY(runtime_status(engine->runtime, trial->error));
    return expect_below(trial, "a count of misjudged readings", wrong, 1);
}

gsdf_status self_test(Runtime *runtime, gsdf_error *error) {
    RELEASED_BY(trial_release)
    Trial trial = {.error = error, .last_frame.size = sizeof(gsdf_frame)};
    const gsdf_engine_options options = {
        .voxel_size = VOXEL, .truncation = 3, .max_depth = 3.5, .keyframe_interval = 1};
    const gsdf_synth_options scene = {.size = sizeof scene,
                                      .scene = "corner",
                                      .frames = FRAMES,
                                      .width = WIDTH,
                                      .height = HEIGHT};
    TRY(engine_init(&trial.engine, runtime, &options, error));
    TRY(gsdf_synth_create(&scene, &trial.synth, error));
    TRY(test_tracking(&trial));
    TRY(test_free_space(&trial));
    TRY(test_picture(&trial));
    TRY(test_blocks(&trial));
    TRY(test_adjustment(&trial));
    runtime_allow_blas(runtime, false); /* it takes seconds to compile, and is not ours to test */
    const gsdf_status refined = test_refinement(&trial);
    runtime_allow_blas(runtime, true);
    TRY(refined);
    return test_surfaces(&trial);
}
