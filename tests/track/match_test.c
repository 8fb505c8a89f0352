/* Matching coarse images, and what they say about a tracked pose and about movers. */
#include "support.h"

#include "slam/dynamics/background.h"
#include "slam/dynamics/movers.h"

/* A frame's coarse image, without grey values. */
static CoarseImage coarse_of(gsdf_frame given) {
    const Settings settings = {.voxel = DEFAULT_VOXEL, .max_depth = 2 * DEFAULT_MAX_DEPTH};
    RELEASED_BY(frame_scratch_release) FrameScratch scratch = {0};
    Frame frame;
    CoarseImage coarse;
    OK(frame_import(&given, settings.max_depth, &scratch, &frame, &failure));
    ck_assert(frame_build_pyramid(&frame, &settings, &scratch));
    coarse = *frame.pyramid.coarse;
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
    CoarseImage earlier = image;
    Keyframe view = {.coarse = &earlier};
    recent_views_add(&memory->recent, &view);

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

static int plain_verdict(const CoarseImage *view, Vec q, bool *is_close) {
    const Vec pixel = camera_project(&view->camera, q);
    const int width = view->camera.width, height = view->camera.height, u = (int)floor(pixel.x),
              v = (int)floor(pixel.y);
    *is_close = fabs(pixel.x - round(pixel.x)) < 1e-3 || fabs(pixel.y - round(pixel.y)) < 1e-3;
    if (u < 0 || v < 0 || u >= width - 1 || v >= height - 1)
        return 0;
    double least = INFINITY, most = 0, around = INFINITY;
    for (int y = max_int(v - 1, 0); y <= min_int(v + 2, height - 1); y++)
        for (int x = max_int(u - 1, 0); x <= min_int(u + 2, width - 1); x++) {
            const double z = coarse_point(view, x, y).z;
            around = z > 0 ? fmin(around, z) : around;
            if (x >= u && x <= u + 1 && y >= v && y <= v + 1) {
                least = fmin(least, z);
                most = fmax(most, z);
            }
        }
    const double limits[] = {(1 - DEPTH_TOLERANCE) * least, (1 + DEPTH_TOLERANCE) * most,
                             surely_free((float)around) - POSE_ERROR};
    for (int i = 0; i < COUNT_OF(limits); i++)
        *is_close |= fabs(q.z - limits[i]) < 1e-3;
    return least == 0 ? 0
                      : CELL_MET | (q.z > limits[0] && q.z < limits[1] ? CELL_AGREES : 0) |
                            (q.z < limits[2] ? CELL_IN_FREE_SPACE : 0);
}

TEST(the_test_of_free_space_matches_a_plain_one) {
    SYNTH synth = make_synth("room", 160, 1);
    const CoarseImage view = coarse_of(synth_view(synth, synth->scene.path(0), 0));
    Random random = {3};
    int kinds[3] = {0};
    for (int round = 0; round < 8; round++) {
        const Pose pose = pose_step(POSE_IDENTITY, random_twist(&random, 0.4, 0.1));
        Verdicts verdicts;
        compare_cells(&view, &view, pose, &verdicts);
        for (int i = 0; i < coarse_cells(&view); i++) {
            const Vec p = coarse_point(&view, i % view.camera.width, i / view.camera.width);
            bool is_close = false;
            const int expected =
                p.z > 0 ? plain_verdict(&view, pose_apply(&pose, p), &is_close) : 0;
            if (!is_close &&
                (verdicts.cells[i] & (CELL_MET | CELL_AGREES | CELL_IN_FREE_SPACE)) != expected)
                ck_abort_msg("cell %d has %d, and not %d", i, verdicts.cells[i], expected);
            kinds[expected & CELL_IN_FREE_SPACE ? 2 : (expected & CELL_AGREES) != 0]++;
        }
    }
    ABOVE(min_int(min_int(kinds[0], kinds[1]), kinds[2]), 500);
}

/* Some starts are out of reach, and the batch is longer than one launch. */
TEST(a_batch_of_starts_finds_what_its_best_one_does) {
    SYNTH synth = make_synth("room", 80, 0);
    SCOPED Pyramid *work = allocate(2, sizeof *work);
    const Pose first = synth->scene.path(0),
               moved = pose_step(POSE_IDENTITY, (Twist){{0.1, 0, 0, 0, 0.2, 0}});
    const CoarseImage fixed = coarse_of(synth_view(synth, first, 0)),
                      moving = coarse_of(synth_view(synth, pose_multiply(first, moved), 1));
    pyramid_build(&work[0], &fixed);
    pyramid_build(&work[1], &moving);
    Pose starts[40];
    for (int i = 0; i < COUNT_OF(starts); i++)
        starts[i] = pose_step(moved, (Twist){{0, 0, 0, 0, i == 37 ? 0.05 : 1.5 + 0.05 * i, 0}});
    Match matches[WIDE_MATCHES];
    ABOVE(match_from_each(&work[0], &work[1], starts, COUNT_OF(starts), NULL, matches), 0);
    BELOW(view_change(matches->pose, moved, 2), 0.01);
}
