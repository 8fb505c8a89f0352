#include "support.h"

#include "products/surface/paint.h"

#include "products/surface/topology.h"

enum { KEYFRAMES = 12, SPACING = 12 };

static const Keyframe *photo_at(const gsdf_engine *engine, int index) {
    PHOTOS photos = photos_of(engine);
    return photos.items[index].keyframe;
}

static gsdf_engine *scan_room(gsdf_synth *synth, double voxel, int keyframes) {
    gsdf_engine_options options = usual_options(voxel);
    options.keyframe_interval = 1;
    gsdf_engine *engine = engine_with(options);
    fuse_frames(engine, synth, 10, 10 + keyframes * SPACING, SPACING);
    ck_assert_int_eq(stats_of(engine).keyframes, keyframes);
    return engine;
}

static gsdf_refine_options variant(int bits) {
    gsdf_refine_options options;
    gsdf_refine_options_init(&options, sizeof options);
    options.coupled = bits & 1;
    options.poses_only = bits >> 1;
    return options;
}

/* Each keyframe's pose and its frame's go wrong alike, as after poor tracking. The errors come in
 * opposite pairs, since their mean is the gauge, which refinement keeps. */
static void disturb(gsdf_engine *engine, Pose *truth) {
    Random random = {9};
    Twist world = {{0}};
    PHOTOS photos = photos_of(engine);
    for (int k = 0; k < photos.count; k++) {
        truth[k] = photos.items[k].pose;
        world = k % 2 ? twist_scale(world, -1) : random_twist(&random, 0.02, 1 * DEGREES);
        const Pose back = pose_inverse(truth[k]);
        Twist own;
        vec_store(pose_rotate(&back, vec_from(world.v)), own.v);
        vec_store(pose_rotate(&back, vec_from(world.v + 3)), own.v + 3);
        engine->model.history.items[photos.items[k].keyframe->frame].pose =
            pose_step(truth[k], own);
    }
}

/* Without any alignment. */
static double position_rms(const gsdf_engine *engine, const Pose *truth) {
    double squares = 0;
    PHOTOS photos = photos_of(engine);
    for (int k = 0; k < photos.count; k++) {
        const Photo *photo = &photos.items[k];
        squares += pow(vec_distance(pose_position(&photo->pose), pose_position(&truth[k])), 2);
        BELOW(pose_error(photo->depth_pose, photo->pose), 1e-9);
    }
    return sqrt(squares / photos.count);
}

LOOP_TEST(disturbed_poses_return, 4) {
    SYNTH synth = make_synth("room", 640, 1);
    ENGINE engine = scan_room(synth, 0.02, KEYFRAMES);
    Pose truth[KEYFRAMES];
    disturb(engine, truth);
    const gsdf_refine_options options = variant(_i);
    gsdf_refine_result result = {.size = sizeof result};
    OK(gsdf_engine_refine(engine, &options, &result, &failure));
    /* Poses alone must also fit the errors of a map made from twelve noisy frames. */
    BELOW(position_rms(engine, truth), options.poses_only ? 0.005 : 0.002);
    BELOW(result.cost_after, 0.2 * result.cost_before);
}

TAGGED_TEST(a_short_refinement_helps, "device", 2) {
    SYNTH synth = make_synth("room", 240, 0);
    ENGINE engine = scan_room(synth, 0.05, 6);
    Pose truth[KEYFRAMES];
    disturb(engine, truth);
    const gsdf_refine_options options = variant(_i);
    OK(gsdf_engine_refine(engine, &options, NULL, &failure));
    BELOW(position_rms(engine, truth), 0.01);
}

/* They step from block to block, unless they are `smooth`. */
static void add_waves(Map *map, bool smooth) {
    for (const Block *block = map->blocks; block < map->blocks + map->count; block++) {
        int32_t words[BLOCK_WORDS];
        OK(map_read_blocks(map, block, 1, words, &failure));
        for (int i = 0; i < BLOCK_VOXELS; i++) { /* the mean of the two maps is off by up to 8 mm */
            const double within = smooth * ((i & 7) + (i >> 3 & 7) + 2 * (i >> 6)) / 8.0,
                         wave = 0.016 *
                                sin((smooth ? 2.5 : 0.9) *
                                    (block->x + block->y + 2 * block->z + within)) /
                                map->truncation * UNIT;
            words[i] = clamp_int(HIGH_HALF(words[i]) + (int)wave, -32767, 32767) * 65536 |
                       (words[i] & 0xffff);
        }
        OK(map_add_blocks(map, &(Block){block->x, block->y, block->z, 0}, 1, words, &failure));
    }
}

static double median_error(gsdf_engine *engine, const Scene *scene) {
    SURFACE mesh = extract(engine, false, 1);
    SCOPED double *errors = allocate(mesh->vertex_count, sizeof *errors);
    for (size_t i = 0; i < mesh->vertex_count; i++)
        errors[i] = fabs(scene_distance(scene, vertex_of(mesh, i), &(Vec){0}));
    qsort(errors, mesh->vertex_count, sizeof *errors, compare_doubles);
    return errors[mesh->vertex_count / 2];
}

LOOP_TEST(disturbed_distances_move_back_unless_poses_only, 2) {
    SYNTH synth = make_synth("room", 640, 0);
    ENGINE engine = scan_room(synth, 0.02, KEYFRAMES);
    add_waves(&engine->model.map, false);
    const double before = median_error(engine, &synth->scene);
    ABOVE(before, 0.004);
    const gsdf_refine_options options = variant(2 * _i);
    OK(gsdf_engine_refine(engine, &options, NULL, &failure));
    if (options.poses_only)
        ck_assert(median_error(engine, &synth->scene) == before);
    else
        BELOW(median_error(engine, &synth->scene), 0.95 * before);
}

static int open_edges(gsdf_engine *engine) {
    RELEASED_BY(geometry_release) Geometry mesh = {0};
    SCOPED int *twins = NULL;
    OK(engine_extract(&engine->model, &(gsdf_extract_options){.upsample = 1}, &mesh, &failure));
    OK(find_twins(&mesh, &twins, &failure));
    int open = 0;
    for (int i = 0; i < 3 * mesh.triangle_count; i++)
        open += twins[i] == OPEN_EDGE;
    return open;
}

TEST(seen_from_all_round_half_a_disturbance_goes_and_no_hole_comes) {
    SYNTH synth = make_synth("turntable", 640, 1);
    ENGINE engine = scan_room(synth, 0.015, KEYFRAMES);
    add_waves(&engine->model.map, true);
    const double before = median_error(engine, &synth->scene);
    const int open = open_edges(engine);
    ABOVE(before, 0.003);
    OK(gsdf_engine_refine(engine, NULL, NULL, &failure));
    printf("median distance error: %.2f mm, then %.2f\n", 1e3 * before,
           1e3 * median_error(engine, &synth->scene));
    BELOW(median_error(engine, &synth->scene), 0.5 * before);
    ck_assert_int_le(open_edges(engine), open);
}

static gsdf_engine *scan_altered(gsdf_synth *synth, int count,
                                 void (*alter)(gsdf_synth *, gsdf_frame *, int)) {
    gsdf_engine_options options = usual_options(0.04);
    options.keyframe_interval = count > 8 ? 4 : 1;
    gsdf_engine *engine = engine_with(options);
    for (int i = 0; i < count; i++) {
        Pose truth;
        gsdf_frame frame = frame_of(synth, 20 + 3 * i, &truth);
        frame.pose = &truth;
        alter(synth, &frame, i);
        push(engine, frame);
    }
    return engine;
}

static size_t colour_bytes(const gsdf_frame *frame) {
    return 3 * area(frame->width, frame->height);
}

static void darken_the_second(gsdf_synth *synth, gsdf_frame *frame, int index) {
    for (size_t i = 0; index == 1 && i < colour_bytes(frame); i++)
        synth->rgb[i] = (uint8_t)(0.7 * synth->rgb[i] + 0.5);
}

TEST(exposure_is_found_for_each_keyframe) {
    SYNTH synth = make_synth("room", 240, 0);
    ENGINE engine = scan_altered(synth, 4, darken_the_second);
    OK(gsdf_engine_refine(engine, NULL, NULL, &failure));
    for (int c = 0; c < 3; c++)
        NEAR(photo_at(engine, 0)->gain[c] / photo_at(engine, 1)->gain[c], 0.7, 0.01);
}

static void blur_most(gsdf_synth *synth, gsdf_frame *frame, int index) {
    for (size_t i = 3; index % 4 != 2 && i < colour_bytes(frame); i++)
        synth->rgb[i] = (uint8_t)((synth->rgb[i] + 2 * synth->rgb[i - 3] + 1) / 3);
}

TEST(the_sharpest_frame_of_each_window_is_kept) {
    SYNTH synth = make_synth("room", 160, 1);
    ENGINE engine = scan_altered(synth, 16, blur_most);
    ck_assert_int_eq(stats_of(engine).keyframes, 4);
    for (int k = 0; k < 4; k++)
        ck_assert_int_eq(photo_at(engine, k)->frame, 4 * k + 2);
    gsdf_engine_select_keyframes(engine, 2);
    ck_assert(stats_of(engine).keyframes == 2 && photo_at(engine, 0)->frame < 8 &&
              photo_at(engine, 1)->frame > 8);
}

static void remove_colour(gsdf_synth *synth, gsdf_frame *frame, int index) {
    frame->colour = NULL;
}
static void keep_one(gsdf_synth *synth, gsdf_frame *frame, int index) {
    frame->colour = index ? NULL : frame->colour;
}

static void paint_grey(gsdf_synth *synth, gsdf_frame *frame, int index) {
    Random random = {(uint64_t)index};
    for (size_t i = 0; i < colour_bytes(frame); i++)
        synth->rgb[i] = (uint8_t)(128 + 2 * random_normal(&random));
}

static int at_once(void *user) {
    return 1;
}

LOOP_TEST(a_refinement_that_cannot_finish_says_why_and_changes_nothing, 4) {
    void (*const changes[])(gsdf_synth *, gsdf_frame *, int) = {remove_colour, keep_one, paint_grey,
                                                                darken_the_second};
    const char *const reasons[] = {"no colour", "one keyframe", "no texture", "stopped"};
    SYNTH synth = make_synth("room", 320, 0);
    ENGINE engine = scan_altered(synth, 4, changes[_i]);
    engine->callbacks.cancel = at_once;
    OK(gsdf_engine_save(engine, "before", &failure));
    FAILS(gsdf_engine_refine(engine, NULL, NULL, &failure),
          _i == 3 ? GSDF_CANCELLED : GSDF_ERROR_INPUT, reasons[_i]);
    OK(gsdf_engine_save(engine, "after", &failure));
    RUN(0, "cmp before after");
}

static double grey_share(gsdf_engine *engine) {
    SURFACE mesh = extract(engine, false, 1);
    double grey = 0;
    for (size_t i = 0; i < mesh->vertex_count; i++)
        grey += memcmp(mesh->colours + 3 * i, (uint8_t[]){UNSEEN_GREY, UNSEEN_GREY, UNSEEN_GREY},
                       3) == 0;
    return grey / (double)mesh->vertex_count;
}

/* Each frame looks at something new, so thirty keyframes cannot show it all. */
TEST(the_usual_choice_of_keyframes_loses_no_view) {
    SYNTH synth = make_synth("building", 160, 0);
    gsdf_engine_options options = usual_options(0.05);
    options.keyframe_interval = 1;
    ENGINE engine = engine_with(options);
    fuse_frames(engine, synth, 0, 3000, 15);
    const double before = grey_share(engine);
    const int keyframes = stats_of(engine).keyframes;
    gsdf_engine_select_keyframes(engine, 0);
    BELOW(stats_of(engine).keyframes, keyframes);
    BELOW(grey_share(engine), before + 0.01);
    gsdf_engine_select_keyframes(engine, 30);
    ABOVE(grey_share(engine), before + 0.1);
}
