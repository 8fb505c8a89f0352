#include "slam/keyframes/keyframes.h"

#include "base/spool.h"
#include "base/threads.h"

enum { UNSETTLED = 2 * MAX_RECENT_VIEWS }; /* most of those that go again have gone by then */

gsdf_status keyframes_add(Keyframes *keyframes, int frame, Keyframe **added, gsdf_error *error) {
    SCOPED CoarseImage *coarse = NULL;
    Keyframe *keyframe;
    RESERVE(keyframes->items, keyframes->capacity, keyframes->count + 1, error);
    ALLOCATE(coarse, 1, error);
    ALLOCATE(keyframe, 1, error);
    *keyframe = (Keyframe){.frame = frame, .range = 1, .coarse = coarse, .gain = {1, 1, 1}};
    coarse = NULL;
    int index = keyframes->count++;
    for (; index > 0 && keyframes->items[index - 1]->frame > frame; index--)
        keyframes->items[index] = keyframes->items[index - 1];
    keyframes->settled = min_int(keyframes->settled, index);
    *added = keyframes->items[index] = keyframe;
    return GSDF_OK;
}

gsdf_status keyframes_take(Keyframes *keyframes, const Capture *capture, Keyframe **taken,
                           gsdf_error *error) {
    const Frame *frame = capture->frame;
    const int index = capture->history->count - 1;
    Keyframe *keyframe = keyframes->count ? keyframes->items[keyframes->count - 1] : NULL;
    if (!frame || !keyframe || keyframe->frame != index) {
        TRY(keyframes_add(keyframes, index, &keyframe, error));
        *keyframe->coarse = *capture->coarse;
        keyframe->range = capture->estimate->range;
        keyframe->has_rig = frame != NULL;
        keyframe->rig = frame ? frame->rig : rig_of(capture->coarse->camera);
        keyframe->delay = frame ? frame->colour.delay : 0;
    }
    *taken = keyframe;
    return GSDF_OK;
}

Keyframe *keyframes_newest(const Keyframes *keyframes, unsigned use, int first_frame) {
    for (int i = keyframes->count - 1; i >= 0 && keyframes->items[i]->frame >= first_frame; i--)
        if (keyframes->items[i]->uses & use)
            return keyframes->items[i];
    return NULL;
}

/* False if it has been freed. */
static bool lose_uses(Keyframe *keyframe, unsigned uses) {
    if (keyframe->uses && !(keyframe->uses & uses))
        return true;
    keyframe->uses &= ~uses;
    keyframe_shed(keyframe);
    if (keyframe->uses)
        return true;
    spool_free(keyframe->coarse);
    free(keyframe);
    return false;
}

void keyframes_drop(Keyframes *keyframes, Keyframe *keyframe, unsigned uses) {
    int index = keyframes->count - 1;
    while (keyframes->items[index] != keyframe)
        index--;
    if (lose_uses(keyframe, uses))
        return;
    keyframes->settled -= index < keyframes->settled;
    for (keyframes->count--; index < keyframes->count; index++)
        keyframes->items[index] = keyframes->items[index + 1];
}

void keyframes_drop_all(Keyframes *keyframes, unsigned uses) {
    int kept = 0;
    for (int i = 0; i < keyframes->count; i++)
        if (lose_uses(keyframes->items[i], uses))
            keyframes->items[kept++] = keyframes->items[i];
    keyframes->count = kept;
    keyframes->settled = 0;
}

void keyframes_release(Keyframes *keyframes) {
    keyframes_drop_all(keyframes, EVERY_USE);
    free(keyframes->items);
    *keyframes = (Keyframes){0};
}

gsdf_status keyframes_put_away(Keyframes *keyframes, gsdf_error *error) {
    for (; keyframes->settled < keyframes->count - UNSETTLED; keyframes->settled++)
        TRY(keyframe_put_away(keyframes->items[keyframes->settled], keyframes->settled, error));
    return GSDF_OK;
}

typedef struct {
    Keyframe **first;
    const DepthBias *change;
} Mending;

/* Colouring does not ask so much of a coarse image that a bias would matter. */
static void unbias_keyframe(void *context, int index) {
    const Mending *mending = context;
    Keyframe *keyframe = mending->first[index];
    if (!(keyframe->uses & (FOR_GRAPH | FOR_MOVERS)))
        return;
    coarse_unbias(keyframe->coarse, mending->change);
    if (keyframe->with_movers)
        coarse_unbias(keyframe->with_movers, mending->change);
    if (keyframe->uses & FOR_GRAPH)
        make_thumbnail(keyframe->coarse, &keyframe->thumbnail);
    keyframe->stored = 0;
}

void keyframes_unbias(Keyframes *keyframes, int first_frame, const DepthBias *bias,
                      const DepthBias *change) {
    int first = keyframes->count;
    for (int i = first - 1, nodes = 0; i >= 0 && keyframes->items[i]->frame >= first_frame; i--) {
        keyframes->items[i]->rig.bias = *bias;
        nodes += (keyframes->items[i]->uses & FOR_GRAPH) != 0;
        first = nodes <= MENDED ? i : first;
    }
    run_in_parallel(unbias_keyframe, &(Mending){keyframes->items + first, change},
                    keyframes->count - first);
}

void keyframes_correct(Keyframes *keyframes, int first_frame, const Rig *rig,
                       const Correction *change) {
    for (int i = keyframes->count - 1; i >= 0 && keyframes->items[i]->frame >= first_frame; i--) {
        Rig *own = &keyframes->items[i]->rig;
        const Rig old = *own;
        *own = *rig;
        own->depth = old.depth;
        own->bias = old.bias;
        own->colour = old.colour.width ? correct_colour(old.colour, change) : old.colour;
    }
}
