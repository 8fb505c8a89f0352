#include "slam/adjust/views.h"

#include "base/threads.h"

enum { VIEW_SIDE = WORKING_SIDE / 2 }; /* of the depth; colour stays at the working size */
enum { MOST_SLOTS = 512, DECODED_AT_ONCE = 16 };
enum { SAMPLE_CELL = 3 }; /* pixels a side, of which one is sampled */

/* Lays a view out from the word `start` on, and gives the word after it. */
static int lay_out(const Camera *source, const Camera *grey, int start, AlignView *view) {
    const Camera camera = depth_camera(source, VIEW_SIDE);
    const Pinhole depth = depth_pinhole(&camera);
    const int end = lay_out_depth(&depth, SAMPLE_CELL, start, view);
    return grey ? lay_out_shades(grey, end, view) : end;
}

static const Camera *grey_of(const Views *views, const Place *place) {
    return views->has_colour && packed_exists(&place->grey) ? &place->rig.colour : NULL;
}

gsdf_status views_create(Views *views, Runtime *runtime, const Places *places,
                         const History *history, const Settings *settings, bool has_colour,
                         const Camera *guest, gsdf_error *error) {
    *views = (Views){runtime, places, history, *settings, has_colour, .slot_count = 0};
    AlignView view;
    if (guest)
        views->slot_words = lay_out(guest, NULL, 0, &view);
    for (const Place *place = places->items; place < places->items + places->count; place++)
        if (place->has_rig && place_has_depth(place))
            views->slot_words = max_int(
                views->slot_words, lay_out(&place->rig.depth, grey_of(views, place), 0, &view));
    const size_t bytes = area(views->slot_words, sizeof(int));
    views->slot_count =
        max_int(runtime_chunk(runtime, bytes, guest ? 2 : min_int(places->count, MOST_SLOTS)), 2);
    ALLOCATE(views->slots, views->slot_count + 1, error);
    ALLOCATE(views->slot_of, places->count, error);
    ALLOCATE(views->batch, MOST_AT_ONCE, error);
    buffer_reserve(runtime, &views->images, bytes * (size_t)(views->slot_count + (guest != NULL)));
    return runtime_status(runtime, error);
}

void views_release(Views *views) {
    Buffer *buffers[] = {&views->images, &views->grey, &views->blurred, &views->pairs,
                         &views->sums};
    depth_release(views->runtime, &views->depth);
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

static bool fill_slot(Views *views, int slot, const Frame *frame, const Camera *grey, int index) {
    const Rig *rig = &frame->rig;
    AlignView *view = &views->slots[slot].view;
    const int start = slot * views->slot_words;
    if (lay_out(&rig->depth, grey, start, view) - start > views->slot_words)
        return false;
    depth_prepare_at(views->runtime, &views->depth, frame, &views->settings, VIEW_SIDE);
    depth_complete(views->runtime, &views->depth);
    view->shutter = to_shutter(
        twist_scale(history_moment(views->history, index, 0).velocity, rig->depth_readout),
        &views->depth.camera);
    if (grey)
        shade_view(views, view, frame, grey, index);
    const PlaneArgs readings = {view->depth, .to = view->readings};
    const ChooseArgs choice = choose_args(view, SAMPLE_CELL, LEAST_SLOPE);
    LAUNCH(views->runtime, pyramid_keep, view->depth.pitch * view->depth.height, &readings,
           views->depth.depth, views->depth.normals, views->images);
    LAUNCH(views->runtime, pyramid_choose, view->sample_count, &choice, views->images);
    return true;
}

bool views_invite(Views *views, const Frame *frame, int index) {
    return fill_slot(views, views->slot_count, frame, NULL, index);
}

/* A place on its way to a slot. */
typedef struct {
    const Place *place;
    int slot;
    bool has_grey;
    Bytes depth;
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
        image_release(&all->items[i].grey);
    }
}

static void decode_arrival(void *arrivals, int index) {
    Arrival *a = (Arrival *)arrivals + index;
    a->status = place_frame(a->place, &a->depth, &a->frame, &a->error);
    if (a->status == GSDF_OK && a->has_grey)
        a->status = place_grey(a->place, &a->grey, &a->error);
    a->frame.colour = (Colour){.delay = a->place->delay, .grey = a->grey.pixels.data};
}

static gsdf_status admit(Views *views, Arrivals *all, gsdf_error *error) {
    run_in_parallel(decode_arrival, all->items, all->count);
    for (const Arrival *a = all->items; a < all->items + all->count; a++)
        if (a->status != GSDF_OK)
            return FAIL(error, a->status, "%s", a->error.message);
    for (const Arrival *a = all->items; a < all->items + all->count; a++) {
        fill_slot(views, a->slot, &a->frame, grey_of(views, a->place), a->place->frame);
        runtime_end_loans(views->runtime);
    }
    all->count = 0;
    return runtime_status(views->runtime, error);
}

static Slot *slot_for(const Views *views, int place) {
    return views->slots + (place == GUEST ? views->slot_count : views->slot_of[place]);
}

/* Gives a place a slot for this batch. False if the batch has them all. */
static bool claim_slot(Views *views, int place, Arrivals *arrivals) {
    Slot *slot = slot_for(views, place);
    if (place != GUEST && !(slot->used && slot->place == place)) {
        for (Slot *other = views->slots; other < views->slots + views->slot_count; other++)
            slot = other->used < slot->used ? other : slot;
        if (slot->used == views->batches)
            return false;
        Arrival *arrival = &arrivals->items[arrivals->count++];
        arrival->place = &views->places->items[place];
        arrival->has_grey = grey_of(views, arrival->place);
        arrival->slot = views->slot_of[place] = (int)(slot - views->slots);
    }
    slot->place = place;
    slot->used = views->batches;
    return true;
}

static AlignView view_of(const Views *views, int place, const Correction *lens) {
    AlignView view = slot_for(views, place)->view;
    if (view.grey.height > 0) {
        const Camera grey = correct_colour(views->places->items[place].rig.colour, lens);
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
