/* The back end's work on the latest nodes: the search for loops, and self-calibration. It goes on
 * beside some frames. Its result depends on nothing but the model as it was when the round began,
 * so a round that is dropped, or lost with its process, can be done again. */
#ifndef MODEL_ROUND_H
#define MODEL_ROUND_H

#include "base/threads.h"
#include "slam/calibrate/calibrator.h"
#include "slam/loop/closure.h"

typedef struct {
    Task task;
    int first, end; /* of the nodes that it takes; the search may stop short */
    gsdf_status status;
    gsdf_error error;
} RoundPart;

/* While it runs, earlier records, nodes and edges must not change or move. All zeros is idle. */
typedef struct {
    bool is_running;
    PoseGraph graph; /* these two as they were; they own nothing */
    History history;
    RoundPart search, calibration;
    double voxel;
    Finding findings[ROUND_FRAMES]; /* one for each node that was searched */
    CalibrationInput input;
    Calibrator learnt;
    CalibrationRoom room;
} Round;

/* The nodes and the history as they were with so many frames. */
void round_rewind(Round *round, const PoseGraph *graph, const History *history, int frames);

/* Starts both parts, once all the above is set. */
void round_start(Round *round);

/* Waits for them. */
gsdf_status round_finish(Round *round, gsdf_error *error);

/* Makes it idle, whether or not it has finished. */
void round_drop(Round *round);
void round_destroy(Round **round);

#endif
