/* Matching coarse images, and what they say about a tracked pose and about movers. */
#include "support.h"

#include "dynamics/background.h"
#include "dynamics/movers.h"

/* A frame's coarse image, without grey values. */
static CoarseImage coarse_of(gsdf_frame given) {
    const Settings settings = {.voxel = DEFAULT_VOXEL, .max_depth = 2 * DEFAULT_MAX_DEPTH};
    RELEASED_BY(frame_scratch_release) FrameScratch scratch = {0};
    Frame frame;
    CoarseImage coarse;
    OK(frame_import(&given, settings.max_depth, &scratch, &frame, &failure));
    coarse_make(&coarse, &frame, &settings);
    return coarse;
}

/* Each row is seen from its own pose, as a rolling shutter sees it. */
static CoarseImage swept_view(gsdf_synth *synth, Pose pose, Twist shutter) {
    CoarseImage whole = coarse_of(synth_view(synth, pose, 0));
    const int width = whole.camera.width, height = whole.camera.height;
    for (int v = 0; v < height; v++) {
        const Pose own = pose_step(pose, twist_scale(shutter, (v + 0.5) / height - 0.5));
        const CoarseImage row = coarse_of(synth_view(synth, own, 0));
        memcpy(whole.depth + area(v, width), row.depth + area(v, width), area(width, 2));
    }
    return whole;
}

TEST(a_match_allows_for_the_rolling_shutter) {
    SYNTH synth = make_synth("room", 80, 0);
    SCOPED Pyramid *work = allocate(2, sizeof *work);
    const Pose pose = synth->scene.path(0);
    const Twist shutter = {{0.02, 0, 0.03, 0.04, 0.05, 0}};
    const CoarseImage still = swept_view(synth, pose, (Twist){{0}});
    CoarseImage swept = swept_view(synth, pose, shutter);
    double errors[2][2];
    for (int known = 0; known < 2; known++) {
        swept.shutter = twist_scale(shutter, known);
        pyramid_build(&work[0], &still);
        pyramid_build(&work[1], &swept);
        for (int i = 0; i < 2; i++)
            errors[known][i] = view_change(match_near(&work[i], &work[1 - i], POSE_IDENTITY).pose,
                                           POSE_IDENTITY, 1);
    }
    for (int i = 0; i < 2; i++) {
        BELOW(errors[1][i], 0.005);
        BELOW(errors[1][i], errors[0][i] / 3);
    }
}

/* The tracked pose is out by 10 cm, or in round 1 by 2 mm, which a coarse image cannot show. */
LOOP_TEST(the_background_overrules_only_a_pose_that_is_clearly_worse, 2) {
    SYNTH synth = make_synth("room", 80, 0);
    SCOPED Pyramid *work = allocate(2, sizeof *work);
    const Pose first = synth->scene.path(0),
               moved = pose_step(POSE_IDENTITY, (Twist){{0, 0, 0, 0, 0, 0.3}});
    const CoarseImage earlier = coarse_of(synth_view(synth, first, 0)),
                      now = coarse_of(synth_view(synth, pose_multiply(first, moved), 1));
    Pose pose = pose_step(moved, (Twist){{0, 0, _i ? 0.002 : 0.1}});
    ck_assert_int_eq(background_disagrees(&earlier, &now, &pose, work), !_i);
    BELOW(view_change(pose, moved, 2), 0.02);
}

TEST(a_slip_of_the_camera_is_told_from_a_thing_that_moved) {
    SYNTH synth = make_synth("room", 80, 0);
    SCOPED Pyramid *work = allocate(2, sizeof *work);
    const Pose pose = synth->scene.path(0);
    Shape *box = scene_add(&synth->scene, SHAPE_BOX, pose_apply(&pose, (Vec){0, 0, 1}),
                           (Vec){0.2, 0.2, 0.2}, (Vec){1, 1, 1});
    const CoarseImage earlier = coarse_of(synth_view(synth, pose, 0));
    for (int has_moved = 0; has_moved < 2; has_moved++) {
        box->centre = pose_apply(&pose, (Vec){0, 0, has_moved ? 0.9 : 1});
        const CoarseImage whole = coarse_of(synth_view(synth, pose, 1));
        CoarseImage still = whole;
        for (int i = 0; i < coarse_cells(&whole); i++)
            still.depth[i] = whole.metres * (float)whole.depth[i] < 1.1f ? MASKED : whole.depth[i];
        const Pose tracked = pose_translation((Vec){0, 0, has_moved ? 0 : -0.1});
        ck_assert_int_eq(all_stands_still(&earlier, &whole, &still, tracked, work), !has_moved);
    }
}

/* Half of the readings differ by chance, on the box and on the wall alike. It moves in round 1. */
LOOP_TEST(noise_does_not_renew_the_evidence_against_a_thing_that_has_stopped, 2) {
    SYNTH synth = make_shape(SHAPE_BOX, (Vec){0, 2.5, 0}, (Vec){4, 0.5, 4}, 80);
    Shape *box =
        scene_add(&synth->scene, SHAPE_BOX, (Vec){0, 1, 0}, (Vec){0.3, 0.1, 0.4}, (Vec){1, 1, 1});
    const Pose pose = pose_look_at((Vec){0, -0.5, 0}, box->centre, (Vec){0, 0, 1});
    Record record = {.pose = pose, .state = GSDF_FRAME_TRACKED};
    const History history = {.items = &record, .count = 1};
    SCOPED MoverMemory *memory = allocate(1, sizeof *memory);
    CoarseImage image = coarse_of(synth_view(synth, pose, 0));
    Regions regions = {0};
    Movers movers = {0};
    movers_remember(memory, &movers, &(Present){&image, &history, 0, 1}, 2);

    box->centre.y += 0.2 * _i;
    image = coarse_of(synth_view(synth, pose, 1));
    find_regions(&regions, &image);
    Random random = {1};
    for (int i = 0; i < coarse_cells(&image); i++) {
        movers.count += movers.evidence[i] = image.metres * (float)image.depth[i] < 2;
        image.depth[i] = (uint16_t)(image.depth[i] * random_between(&random, 0.97, 1.03));
    }
    const int suspects = movers.count;
    const Present now = {&image, &history, 1, 1};
    recent_views_select(&memory->recent, &now, pose, 2);
    movers_detect(&movers, recent_views_test(&memory->recent, pose), &now, &regions);
    Movers renewed;
    movers_since(&movers, 1, &renewed);
    NEAR((double)renewed.count / suspects, _i, 0.2);
}
