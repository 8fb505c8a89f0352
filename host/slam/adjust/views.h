/* The nodes' images on the device, and the comparison of pairs of them. Where there is no room for
 * all, those that were used longest ago make way. */
#ifndef ADJUST_VIEWS_H
#define ADJUST_VIEWS_H

#include "slam/align/pairs.h"
#include "slam/frame/depth.h"
#include "slam/loop/pose_graph.h"

enum { GUEST = -1 }; /* stands for a node: the one frame that is none */

typedef struct {
    int from, to;        /* nodes */
    double gain, offset; /* from the first one's exposure to the second's, about middle grey */
} ViewPair;

typedef struct {
    int node;
    int64_t used; /* by which batch of pairs, last; 0 while it is empty */
    AlignView view;
} Slot;

/* All zeros can be released. */
typedef struct {
    Runtime *runtime;
    const PoseGraph *graph;
    const History *history;
    Settings settings;
    bool has_colour;
    Slot *slots; /* the guest's comes last */
    int slot_count, slot_words;
    int *slot_of; /* each node, if that slot still holds it */
    int64_t batches;
    DepthImage depth;
    Bytes guest; /* its depth at the views' size */
    Buffer images, grey, blurred, pairs, sums;
    AlignPair *batch;
} Views;

/* The nodes and the history must outlast them. `guest` is the depth camera of any guests, or is
 * NULL. With guests there is room for two nodes only.
 */
gsdf_status views_create(Views *views, Runtime *runtime, const PoseGraph *graph,
                         const History *history, const Settings *settings, bool has_colour,
                         const Camera *guest, gsdf_error *error);
void views_release(Views *views);

/* Makes the history's frame `index` the guest, without its colour. Its pixels must last until the
 * next comparison. False if it is too large. */
bool views_invite(Views *views, const Frame *frame, int index);

/* What pairs are compared at. */
typedef struct {
    const Pose *poses; /* of the nodes */
    Pose guest;
    Correction lens; /* of every colour camera */
    AlignArgs args;
} Linearisation;

/* Compares as many of the first `count` pairs as it can at once, which are at most MOST_AT_ONCE.
 * `count` becomes their number, and each gets the PAIR_SUMS of the scope. */
enum { MOST_AT_ONCE = 256 };
gsdf_status views_compare(Views *views, const Linearisation *at, const ViewPair *pairs, int *count,
                          float *sums, gsdf_error *error);

static inline Pose pair_motion(const Linearisation *at, const ViewPair *pair) {
    return pose_between(at->poses[pair->to],
                        pair->from == GUEST ? at->guest : at->poses[pair->from]);
}

#endif
