/* Things that move, things that are thin, and what the user leaves out. */
#include "support.h"

static int vertices_within(gsdf_engine *engine, Vec centre, Vec half) {
    SURFACE mesh = extract(engine, false, 1);
    int count = 0;
    for (size_t i = 0; i < mesh->vertex_count; i++) {
        const Vec p = vec_sub(vertex_of(mesh, i), centre);
        count += fabs(p.x) < half.x && fabs(p.y) < half.y && fabs(p.z) < half.z;
    }
    return count;
}

DEVICE_TEST(what_has_left_is_cleared) {
    const Vec place = {0, 1, 0}, size = {0.2, 0.1, 0.3}, around = {0.3, 0.2, 0.4},
              eye = {0, -0.5, 0};
    SYNTH synth = make_shape(SHAPE_BOX, (Vec){0, 2.5, 0}, (Vec){4, 0.5, 4}, 160);
    ENGINE engine = make_engine(0.03);
    scene_add(&synth->scene, SHAPE_BOX, place, size, (Vec){1, 1, 1});
    for (int i = 0; i < 10; i++)
        fuse_view(engine, synth, eye, place);
    ABOVE(vertices_within(engine, place, around), 200);
    synth->scene.count--;
    for (int i = 0; i < 20; i++)
        fuse_view(engine, synth, eye, place);
    ck_assert_int_eq(vertices_within(engine, place, around), 0);
    ABOVE(vertices_within(engine, (Vec){0, 2, 0}, (Vec){0.3, 0.02, 0.3}), 300);
}

DEVICE_TEST(both_faces_of_a_board_survive_in_their_places) {
    const Vec middle = {0, 0.003, 0}, patch = {0.2, 0.004, 0.2};
    SYNTH synth = make_shape(SHAPE_BOX, middle, (Vec){0.4, 0.02, 0.4}, 240);
    ENGINE engine = make_engine(0.02);
    for (int i = 0; i < 8; i++)
        fuse_view(engine, synth, (Vec){0.05 * i, i < 6 ? -1 : 1, 0}, middle);
    ABOVE(vertices_within(engine, (Vec){0, 0.023, 0}, patch), 350);
    ABOVE(vertices_within(engine, (Vec){0, -0.017, 0}, patch), 350);
}

/* Up to the end of the pause. A mover that the image's border cuts off can still drag the pose. */
LOOP_TEST(someone_who_walks_through_neither_drags_the_pose_nor_stays, 2) {
    SYNTH synth = make_synth("people", 160, 1);
    gsdf_engine_options options = usual_options(0.03);
    options.depth_only = _i;
    ENGINE engine = engine_with(options);
    BELOW(track_frames(engine, synth, 75), 0.03);
    ck_assert_int_eq(stats_of(engine).lost, 0);
    BELOW(vertices_within(engine, (Vec){0.2, 0.2, 1.15}, (Vec){0.5, 0.2, 0.45}), 20);
}

TEST(a_mask_and_a_box_leave_their_parts_out) {
    const Vec left = {-0.3, 1.2, 0}, right = {0.3, 1.2, 0}, patch = {0.1, 0.05, 0.1};
    SYNTH synth = make_synth("wall", 160, 0);
    uint8_t mask[160 * 120];
    for (int i = 0; i < 160 * 120; i++)
        mask[i] = i % 160 < 80;
    for (int boxed = 0; boxed < 2; boxed++) {
        gsdf_engine_options options = usual_options(0.02);
        if (boxed)
            memcpy(options.box, (double[]){0, 0, -1, 1, 2, 1}, sizeof options.box);
        ENGINE engine = engine_with(options);
        Pose truth;
        gsdf_frame frame = frame_of(synth, 0, &truth);
        frame.pose = &truth;
        frame.mask = boxed ? NULL : mask;
        push(engine, frame);
        ck_assert_int_eq(vertices_within(engine, left, patch), 0);
        ABOVE(vertices_within(engine, right, patch), 80);
    }
}
