#include "slam/adjust/views.h"

#include "base/threads.h"

enum { VIEW_SIDE = WORKING_SIDE / 2 }; /* of the depth; colour stays at the working size */
enum { MOST_SLOTS = 512, DECODED_AT_ONCE = 16 };
enum { SAMPLE_CELL = 3 }; /* pixels a side, of which one is sampled */

/* Lays a view out from the word `start` on, and gives the word after it. */
static int lay_out(const Camera *source, Camera grey, int start, AlignView *view) {
    const Camera camera = camera_undistorted(level_camera(source, VIEW_SIDE));
    const Pinhole depth = depth_pinhole(&camera);
    const int end = lay_out_depth(&depth, SAMPLE_CELL, start, view);
    return grey.width ? lay_out_shades(&grey, end, view) : end;
}

/* Zeros without one. */
static Camera grey_of(const Views *views, const Keyframe *keyframe) {
    return views->has_colour && packed_exists(&keyframe->grey) ? grey_camera(&keyframe->rig.colour)
                                                               : (Camera){0};
}

gsdf_status views_create(Views *views, Runtime *runtime, const PoseGraph *graph,
                         const History *history, const Settings *settings, bool has_colour,
                         const Camera *guest, gsdf_error *error) {
    *views = (Views){runtime, graph, history, *settings, has_colour, .slot_count = 0};
    AlignView view;
    if (guest)
        views->slot_words = lay_out(guest, (Camera){0}, 0, &view);
    for (int i = 0; i < graph->count; i++) {
        const Keyframe *node = graph->nodes[i];
        if (node->has_rig && keyframe_has_depth(node))
            views->slot_words = max_int(views->slot_words,
                                        lay_out(&node->rig.depth, grey_of(views, node), 0, &view));
    }
    const size_t bytes = area(views->slot_words, sizeof(int));
    views->slot_count =
        max_int(runtime_chunk(runtime, bytes, guest ? 2 : min_int(graph->count, MOST_SLOTS)), 2);
    ALLOCATE(views->slots, views->slot_count + 1, error);
    ALLOCATE(views->slot_of, graph->count, error);
    ALLOCATE(views->batch, MOST_AT_ONCE, error);
    buffer_reserve(runtime, &views->images, bytes * (size_t)(views->slot_count + (guest != NULL)));
    return runtime_status(runtime, error);
}

void views_release(Views *views) {
    Buffer *buffers[] = {&views->images, &views->grey, &views->blurred, &views->pairs,
                         &views->sums};
    depth_release(views->runtime, &views->depth);
    bytes_release(&views->guest);
    for (int i = 0; i < COUNT_OF(buffers); i++)
        buffer_release(views->runtime, buffers[i]);
    free(views->slots);
    free(views->slot_of);
    free(views->batch);
    *views = (Views){0};
}

/* The colour camera is where the path around the frame had it at its own moment. */
static void shade_view(Views *views, AlignView *view, const Frame *frame, const Camera *grey,
                       int index) {
    const Rig *rig = &frame->rig;
    const Moment then = history_moment(views->history, index, frame->colour.delay + rig->latency);
    view_aim(view, grey, rig, pose_between(views->history->items[index].pose, then.pose),
             then.velocity);
    const int pixels = view->grey.pitch * view->grey.height;
    const PlaneArgs blur = {view->grey, .to = 1, .vignette = rig->vignette},
                    shade = {view->grey, .from = 1, .to = view->shades};
    buffer_lend(views->runtime, &views->grey, frame->colour.grey, (size_t)pixels);
    if (views->blurred.bytes < area(pixels + 2, sizeof(float)))
        buffer_zero(views->runtime, &views->blurred, area(pixels + 2, sizeof(float)));
    LAUNCH(views->runtime, pyramid_blur, pixels, &blur, views->grey, views->blurred);
    LAUNCH(views->runtime, pyramid_shade, pixels, &shade, views->blurred, views->images);
}

static bool fill_slot(Views *views, int slot, const Frame *frame, Camera grey, int index) {
    const Rig *rig = &frame->rig;
    AlignView *view = &views->slots[slot].view;
    const int start = slot * views->slot_words;
    if (lay_out(&frame->pyramid.depth.camera, grey, start, view) - start > views->slot_words)
        return false;
    depth_prepare(views->runtime, &views->depth, &frame->pyramid.depth, &rig->bias, NULL,
                  &views->settings);
    depth_complete(views->runtime, &views->depth);
    view->shutter = to_shutter(
        twist_scale(history_moment(views->history, index, 0).velocity, rig->depth_readout),
        &views->depth.camera);
    if (grey.width)
        shade_view(views, view, frame, &grey, index);
    const PlaneArgs readings = {view->depth, .to = view->readings};
    const ChooseArgs choice = choose_args(view, SAMPLE_CELL, LEAST_SLOPE);
    LAUNCH(views->runtime, pyramid_keep, view->depth.pitch * view->depth.height, &readings,
           views->depth.depth, views->depth.normals, views->images);
    LAUNCH(views->runtime, pyramid_choose, view->sample_count, &choice, views->images);
    return true;
}

bool views_invite(Views *views, const Frame *frame, int index) {
    Frame small = *frame;
    return depth_reduce(&small.pyramid.depth, VIEW_SIDE, INFINITY, &views->guest) &&
           fill_slot(views, views->slot_count, &small, (Camera){0}, index);
}

/* A node on its way to a slot. */
typedef struct {
    const Keyframe *keyframe;
    int slot;
    bool has_grey;
    Bytes depth, smaller;
    Image grey;
    Frame frame;
    gsdf_status status;
    gsdf_error error;
} Arrival;

typedef struct {
    Arrival items[DECODED_AT_ONCE];
    int count;
} Arrivals;

static void arrivals_release(Arrivals *all) {
    for (int i = 0; i < DECODED_AT_ONCE; i++) {
        bytes_release(&all->items[i].depth);
        bytes_release(&all->items[i].smaller);
        image_release(&all->items[i].grey);
    }
}

static void decode_arrival(void *arrivals, int index) {
    Arrival *a = (Arrival *)arrivals + index;
    DepthLevel *level = &a->frame.pyramid.depth;
    a->frame.rig = a->keyframe->rig;
    a->status = keyframe_depth(a->keyframe, &a->depth, level, &a->error);
    if (a->status == GSDF_OK && !depth_reduce(level, VIEW_SIDE, INFINITY, &a->smaller))
        a->status = OUT_OF_MEMORY(&a->error);
    if (a->status == GSDF_OK && a->has_grey)
        a->status = keyframe_grey(a->keyframe, &a->grey, &a->error);
    a->frame.colour = (Colour){.delay = a->keyframe->delay, .grey = a->grey.pixels.data};
}

static gsdf_status admit(Views *views, Arrivals *all, gsdf_error *error) {
    run_in_parallel(decode_arrival, all->items, all->count);
    for (const Arrival *a = all->items; a < all->items + all->count; a++)
        if (a->status != GSDF_OK)
            return FAIL(error, a->status, "%s", a->error.message);
    for (const Arrival *a = all->items; a < all->items + all->count; a++) {
        fill_slot(views, a->slot, &a->frame, grey_of(views, a->keyframe), a->keyframe->frame);
        runtime_end_loans(views->runtime);
    }
    all->count = 0;
    return runtime_status(views->runtime, error);
}

static Slot *slot_for(const Views *views, int node) {
    return views->slots + (node == GUEST ? views->slot_count : views->slot_of[node]);
}

/* Gives a node a slot for this batch. False if the batch has them all. */
static bool claim_slot(Views *views, int node, Arrivals *arrivals) {
    Slot *slot = slot_for(views, node);
    if (node != GUEST && !(slot->used && slot->node == node)) {
        for (Slot *other = views->slots; other < views->slots + views->slot_count; other++)
            slot = other->used < slot->used ? other : slot;
        if (slot->used == views->batches)
            return false;
        Arrival *arrival = &arrivals->items[arrivals->count++];
        arrival->keyframe = views->graph->nodes[node];
        arrival->has_grey = grey_of(views, arrival->keyframe).width > 0;
        arrival->slot = views->slot_of[node] = (int)(slot - views->slots);
    }
    slot->node = node;
    slot->used = views->batches;
    return true;
}

static AlignView view_of(const Views *views, int node, const Correction *lens) {
    AlignView view = slot_for(views, node)->view;
    if (view.grey.height > 0) {
        const Camera grey = correct_colour(grey_of(views, views->graph->nodes[node]), lens);
        view.grey = to_pinhole(&grey, view.grey.pitch);
    }
    return view;
}

gsdf_status views_compare(Views *views, const Linearisation *at, const ViewPair *pairs, int *count,
                          float *sums, gsdf_error *error) {
    RELEASED_BY(arrivals_release) Arrivals arrivals = {0};
    AlignArgs args = at->args;
    views->batches++;
    for (args.count = 0; args.count < min_int(*count, MOST_AT_ONCE) &&
                         claim_slot(views, pairs[args.count].from, &arrivals) &&
                         claim_slot(views, pairs[args.count].to, &arrivals);
         args.count++)
        TRY(arrivals.count > DECODED_AT_ONCE - 2 ? admit(views, &arrivals, error) : GSDF_OK);
    TRY(admit(views, &arrivals, error));
    for (int i = 0; i < args.count; i++)
        views->batch[i] = (AlignPair){
            view_of(views, pairs[i].from, &at->lens), view_of(views, pairs[i].to, &at->lens),
            to_rigid(pair_motion(at, pairs + i)), (float)pairs[i].gain, (float)pairs[i].offset};
    const size_t bytes = area(args.count, PAIR_SUMS(args.scope)) * sizeof *sums;
    buffer_upload(views->runtime, &views->pairs, views->batch, area(args.count, sizeof(AlignPair)));
    buffer_reserve(views->runtime, &views->sums, bytes);
    LAUNCH(views->runtime, align_pairs, args.count * KERNELS[KERNEL_align_pairs].grain, &args,
           views->pairs, views->images, views->images, views->sums);
    buffer_read(views->runtime, views->sums, 0, sums, bytes);
    *count = args.count;
    return runtime_status(views->runtime, error);
}
