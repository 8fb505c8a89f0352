#include "slam/loop/shared_frames.h"

typedef struct {
    double time;
    int hash;
    int frame, node; /* the last node up to that frame */
} Mark;

static int compare_marks(const void *a, const void *b) {
    const Mark *p = a, *q = b;
    return p->hash != q->hash ? p->hash - q->hash : compare_doubles(&p->time, &q->time);
}

static int list_marks(Side side, Mark *marks) {
    const PoseGraph *graph = side.graph;
    int count = 0;
    for (int i = 0, node = -1; i < side.history->count; i++) {
        const Record *record = &side.history->items[i];
        node += node + 1 < graph->count && graph->nodes[node + 1]->frame == i;
        if (record->hash && is_fused(record->state) && node >= 0 &&
            submap_of(graph, side.history, node) == 0)
            marks[count++] = (Mark){record->time, record->hash, i, node};
    }
    return count;
}

static Pose frame_in_node(Side side, const Mark *mark) {
    return pose_between(pose_of(side.graph, side.history, mark->node),
                        side.history->items[mark->frame].pose);
}

gsdf_status tie_shared_frames(Side ours, Side theirs, Registration *registration,
                              gsdf_error *error) {
    SCOPED Mark *known = NULL;
    SCOPED Mark *marks = NULL;
    ALLOCATE(known, ours.history->count, error);
    ALLOCATE(marks, theirs.history->count, error);
    const size_t known_count = (size_t)list_marks(ours, known);
    const int count = list_marks(theirs, marks);
    qsort(known, known_count, sizeof *known, compare_marks);
    for (const Mark *mark = marks; mark < marks + count; mark++) {
        const Keyframe *keyframe = theirs.graph->nodes[mark->node];
        const Mark *twin = bsearch(mark, known, known_count, sizeof *known, compare_marks);
        if (!twin || (registration->count > 0 && keyframe->frame != mark->frame))
            continue;
        Edge edge = {.from = twin->node,
                     .to = mark->node,
                     .motion = pose_multiply(frame_in_node(ours, twin),
                                             pose_inverse(frame_in_node(theirs, mark))),
                     .is_loop = true};
        for (int i = 0; i < 6; i++)
            edge.information[area(7, i)] =
                1 / (ROUGH * drift_variance(i, KEYFRAME_SPACING * keyframe->range));
        TRY(registration_add(registration, edge, error));
    }
    return GSDF_OK;
}
