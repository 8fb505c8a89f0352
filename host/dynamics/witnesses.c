#include "dynamics/witnesses.h"

/* In ranges. From farther aside, a view may have looked along a thin thing, and missed it. */
#define MOST_PARALLAX 0.5

enum { SQUARES, HEARING, VERDICTS };

void witnesses_add(Witnesses *all, int frame, const CoarseImage *image) {
    const int slot = (all->first + all->count) % MAX_WITNESSES;
    if (all->count < MAX_WITNESSES)
        all->count++;
    else
        all->first = (all->first + 1) % MAX_WITNESSES;
    all->views[slot] = (RecentView){frame, *image};
    make_squares(image, &all->squares[slot]);
    all->uploaded &= ~(1u << slot);
}

void witnesses_offer(Witnesses *all, const Present *now, double range) {
    const Record *records = now->history->items, *own = &records[now->history->count - 1];
    const int last = all->count ? witnesses_view(all, all->count - 1)->frame : -1;
    if (is_fused(own->state) &&
        (last < 0 || age_of(now, last) >= STILL_SECONDS / MAX_WITNESSES ||
         view_change(records[last].pose, own->pose, range) >= KEYFRAME_SPACING))
        witnesses_add(all, now->history->count - 1, now->coarse);
}

const RecentView *witnesses_call(Witnesses *all, const Present *now, Pose pose, double range) {
    const RecentView *reference = NULL;
    int count = 0;
    all->grid_from_world = pose_inverse(pose);
    for (int i = 0; i < all->count; i++) {
        const RecentView *view = witnesses_view(all, i);
        const Record *record = &now->history->items[view->frame];
        if (!is_fused(record->state) || age_of(now, view->frame) >= STILL_SECONDS)
            continue;
        const Pose from = pose_between(record->pose, pose);
        int flags = age_of(now, view->frame) > MOMENT ? CELL_MET | CELL_AGREES : 0;
        if (vec_length(pose_position(&from)) < MOST_PARALLAX * range)
            flags |= CELL_IN_FREE_SPACE;
        if (!reference && (i + 1 == all->count ||
                           view_change(POSE_IDENTITY, from, range) < 2 * KEYFRAME_SPACING)) {
            reference = view;
            flags |= CELL_MET_BY_REFERENCE | CELL_AS_IN_REFERENCE;
        }
        all->hearing.witnesses[count++] =
            witness_of(&view->image, (int)(view - all->views), from, flags);
    }
    all->args = open_hearing(&all->hearing, count, now->coarse);
    all->is_heard = false;
    return reference;
}

const Verdicts *witnesses_hear(Witnesses *all, Pose pose) {
    if (!all->is_heard || twist_size(pose_difference(all->heard, pose), 1) > 1e-6)
        hear_on_host(&all->args, &all->hearing, all->squares,
                     pose_multiply(all->grid_from_world, pose), &all->verdicts);
    witnesses_expect(all, pose);
    return &all->verdicts;
}

void witnesses_look_ahead(Witnesses *all, Runtime *runtime, Pose grid_from_world,
                          Buffer viewpoint) {
    Buffer *buffers = all->on_device;
    const Pose old_from_new = pose_multiply(all->grid_from_world, pose_inverse(grid_from_world));
    for (Witness *w = all->hearing.witnesses; w < all->hearing.witnesses + all->args.count; w++)
        w->view_from_grid = to_rigid(pose_multiply(from_rigid(&w->view_from_grid), old_from_new));
    all->grid_from_world = grid_from_world;
    all->is_heard = false;
    all->uploaded *= buffers[SQUARES].handle != NULL;
    buffer_reserve(runtime, &buffers[SQUARES], sizeof all->squares);
    for (int slot = 0; slot < all->count; slot++)
        if (!(all->uploaded >> slot & 1))
            buffer_write(runtime, buffers[SQUARES], area(slot, sizeof(Squares)),
                         &all->squares[slot],
                         area(2 * coarse_cells(&all->views[slot].image), sizeof(int)));
    buffer_upload(runtime, &buffers[HEARING], &all->hearing, sizeof all->hearing);
    buffer_reserve(runtime, &buffers[VERDICTS], sizeof all->verdicts);
    LAUNCH(runtime, free_space_test, all->args.cells, &all->args, viewpoint, buffers[HEARING],
           buffers[SQUARES], buffers[VERDICTS]);
    buffer_fetch(runtime, buffers[VERDICTS], 0, &all->verdicts, area(all->args.cells, sizeof(int)));
    all->uploaded = runtime_has_failed(runtime) ? 0 : (1u << all->count) - 1;
}

void witnesses_expect(Witnesses *all, Pose pose) {
    all->is_heard = true;
    all->heard = pose;
}

void witnesses_free_buffers(Witnesses *all, Runtime *runtime) {
    for (int i = 0; i < COUNT_OF(all->on_device); i++)
        buffer_release(runtime, &all->on_device[i]);
}
