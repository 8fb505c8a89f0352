#include "support.h"

TEST(a_reference_keeps_no_room_for_cells_without_a_point) {
    SYNTH synth = make_synth("room", 320, 0);
    ENGINE engine = make_engine(0.03);
    const gsdf_frame frame = frame_of(synth, 0, NULL);
    memset((void *)frame.depth, 0, area(frame.width, frame.height)); /* its upper half */
    push(engine, frame);
    references_collect(&engine->model.tracker.references);
    const Reference *reference = &engine->model.keyframes.items[0]->reference;
    const float *z = reference->points + area(2, reference->count);
    int points = 0;
    for (int i = 0; i < reference->count; i++)
        points += z[i] > 0;
    ABOVE(points, 200);
    BELOW(points, reference_cells(&engine->depth.camera) / 2.0);
    ck_assert_int_eq(reference->count, padded(points));
}
