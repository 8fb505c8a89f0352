#include "slam/model/round.h"

void round_rewind(Round *round, const PoseGraph *graph, const History *history, int frames) {
    PoseGraph *own = &round->graph;
    round->history = *history;
    round->history.count = frames;
    *own = *graph;
    while (own->count > 0 && own->nodes[own->count - 1]->frame >= frames)
        own->count--;
    while (own->edge_count > 0 && own->edges[own->edge_count - 1].to >= own->count)
        own->edge_count--;
}

/* After a loop that moves the map, the next nodes have to be searched from their new poses. */
static void search(void *context, int item) {
    (void)item;
    Round *round = context;
    RoundPart *part = &round->search;
    for (int i = part->first; i < part->end && part->status == GSDF_OK; i++) {
        Finding *finding = &round->findings[i - part->first];
        part->status =
            find_loop(&round->graph, &round->history, i, round->voxel, finding, &part->error);
        if (finding_moves(&round->graph, &round->history, finding))
            part->end = i + 1;
    }
}

static void calibrate(void *context, int item) {
    (void)item;
    Round *round = context;
    RoundPart *part = &round->calibration;
    part->status = calibrator_learn(&round->learnt, &round->input, part->first, part->end,
                                    &round->room, &part->error);
}

void round_start(Round *round) {
    round->is_running = true;
    round->search.status = round->calibration.status = GSDF_OK;
    if (round->search.first < round->search.end)
        task_start(&round->search.task, search, round, 0, BESIDE);
    if (round->calibration.first < round->calibration.end)
        task_start(&round->calibration.task, calibrate, round, 0, BESIDE);
}

gsdf_status round_finish(Round *round, gsdf_error *error) {
    RoundPart *parts[] = {&round->calibration, &round->search};
    for (int i = 0; i < COUNT_OF(parts); i++)
        task_wait(&parts[i]->task);
    for (int i = 0; i < COUNT_OF(parts); i++)
        if (parts[i]->status != GSDF_OK)
            return FAIL(error, parts[i]->status, "%s", parts[i]->error.message);
    return GSDF_OK;
}

void round_drop(Round *round) {
    if (!round || !round->is_running)
        return;
    task_cancel(&round->search.task);
    task_cancel(&round->calibration.task);
    for (int i = 0; i < ROUND_FRAMES; i++)
        finding_release(&round->findings[i]);
    calibrator_release(&round->learnt);
    round->is_running = false;
}

void round_destroy(Round **round) {
    round_drop(*round);
    if (*round)
        pair_room_release(&(*round)->room.pair);
    free(*round);
    *round = NULL;
}
