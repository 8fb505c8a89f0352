#include "slam/dynamics/recent_views.h"

enum { SQUARES, QUERY, VERDICTS };

/* The oldest is the first. */
static int slot_of(const RecentViews *all, int index) {
    return (all->first + index) % MAX_RECENT_VIEWS;
}

static void renew(RecentViews *all, int slot) {
    make_squares(recent_image(all->views[slot]), &all->squares[slot]);
    all->uploaded &= ~(1u << slot);
}

Keyframe *recent_views_add(RecentViews *all, Keyframe *view) {
    const int slot = slot_of(all, all->count);
    Keyframe *oldest = all->views[slot];
    if (oldest)
        all->first = slot_of(all, 1);
    else
        all->count++;
    view->uses |= FOR_MOVERS;
    all->views[slot] = view;
    renew(all, slot);
    return oldest;
}

void recent_views_renew(RecentViews *all) {
    for (int slot = 0; slot < all->count; slot++)
        renew(all, slot);
}

gsdf_status recent_views_offer(RecentViews *all, Keyframes *keyframes, const Capture *capture,
                               const Present *now, gsdf_error *error) {
    const Record *records = now->history->items, *own = &records[now->history->count - 1];
    const int last = all->count ? all->views[slot_of(all, all->count - 1)]->frame : -1;
    if (last >= 0 && age_of(now, last) < STILL_SECONDS / MAX_RECENT_VIEWS &&
        view_change(records[last].pose, own->pose, capture->estimate->range) < KEYFRAME_SPACING)
        return GSDF_OK;
    Keyframe *view;
    TRY(keyframes_take(keyframes, capture, &view, error));
    if (memcmp(now->coarse->depth, view->coarse->depth, sizeof view->coarse->depth) != 0) {
        ALLOCATE(view->with_movers, 1, error);
        *view->with_movers = *now->coarse;
    }
    Keyframe *oldest = recent_views_add(all, view);
    if (oldest)
        keyframes_drop(keyframes, oldest, FOR_MOVERS);
    return GSDF_OK;
}

const Keyframe *recent_views_select(RecentViews *all, const Present *now, Pose pose, double range) {
    const Keyframe *reference = NULL;
    int count = 0;
    all->grid_from_world = pose_inverse(pose);
    for (int i = 0; i < all->count; i++) {
        const Keyframe *view = all->views[slot_of(all, i)];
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
        all->query.views[count++] =
            free_space_view(recent_image(view), slot_of(all, i), from, flags);
    }
    all->args = make_query(&all->query, count, now->coarse);
    all->is_tested = false;
    return reference;
}

const Verdicts *recent_views_test(RecentViews *all, Pose pose) {
    if (!all->is_tested || twist_size(pose_difference(all->tested, pose), 1) > 1e-6)
        test_on_host(&all->args, &all->query, all->squares,
                     pose_multiply(all->grid_from_world, pose), &all->verdicts);
    recent_views_expect(all, pose);
    return &all->verdicts;
}

void recent_views_look_ahead(RecentViews *all, Runtime *runtime, Pose grid_from_world,
                             Buffer viewpoint) {
    Buffer *buffers = all->on_device;
    const Pose old_from_new = pose_multiply(all->grid_from_world, pose_inverse(grid_from_world));
    for (FreeSpaceView *w = all->query.views; w < all->query.views + all->args.count; w++)
        w->view_from_grid = to_rigid(pose_multiply(from_rigid(&w->view_from_grid), old_from_new));
    all->grid_from_world = grid_from_world;
    all->is_tested = false;
    all->uploaded *= buffers[SQUARES].handle != NULL;
    buffer_reserve(runtime, &buffers[SQUARES], sizeof all->squares);
    for (int slot = 0; slot < all->count; slot++)
        if (!(all->uploaded >> slot & 1))
            buffer_write(runtime, buffers[SQUARES], area(slot, sizeof(Squares)),
                         &all->squares[slot],
                         area(2 * coarse_cells(all->views[slot]->coarse), sizeof(int)));
    buffer_upload(runtime, &buffers[QUERY], &all->query, sizeof all->query);
    buffer_reserve(runtime, &buffers[VERDICTS], sizeof all->verdicts);
    LAUNCH(runtime, free_space_test, all->args.cells, &all->args, viewpoint, buffers[QUERY],
           buffers[SQUARES], buffers[VERDICTS]);
    buffer_fetch(runtime, buffers[VERDICTS], 0, &all->verdicts, area(all->args.cells, sizeof(int)));
    all->uploaded = runtime_has_failed(runtime) ? 0 : (1u << all->count) - 1;
}

void recent_views_expect(RecentViews *all, Pose pose) {
    all->is_tested = true;
    all->tested = pose;
}

void recent_views_free_buffers(RecentViews *all, Runtime *runtime) {
    for (int i = 0; i < COUNT_OF(all->on_device); i++)
        buffer_release(runtime, &all->on_device[i]);
}
