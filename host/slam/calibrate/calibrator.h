/* Self-calibration. Once the motion around a node is known, it is compared with earlier ones. */
#ifndef CALIBRATE_CALIBRATOR_H
#define CALIBRATE_CALIBRATOR_H

#include "camera/history.h"
#include "slam/calibrate/bias_fit.h"
#include "slam/calibrate/evidence.h"
#include "slam/calibrate/vignette_fit.h"
#include "slam/calibrate/zoom.h"

/* All zeros is the start. */
typedef struct {
    Rig given;           /* of the last fused frame, and the last that had colour */
    int first_frame;     /* that came from this camera */
    bool counts_frames;  /* times are frame numbers, which are taken to run at 30 a second */
    Correction estimate; /* the best so far */
    Correction adopted;  /* its significant part, which frames get */
    bool judged;         /* colour has been compared with depth, */
    double trust;        /* and earned this, from 0 to 1 */
    int hopeless;        /* pairs in a row after which that has been 0 */
    bool has_warned;
    Evidence *evidence; /* MAX_EVIDENCE of them, in a ring */
    int taken, pairs;   /* nodes, and pairs of them compared, so far */
    ZoomSearch zoom;
    /* The errors that stay with the image. */
    BiasFit *bias_fit; /* NULL before the first two views */
    VignetteFit vignette_fit;
    DepthBias bias; /* what frames get, beyond the given one */
} Calibrator;

void calibrator_release(Calibrator *calibrator);

/* The first makes a copy that can learn. The second takes what that has learnt, and leaves it with
 * the old state to release. */
gsdf_status calibrator_copy(const Calibrator *calibrator, Calibrator *copy, gsdf_error *error);
void calibrator_adopt(Calibrator *calibrator, Calibrator *copy);

/* Whether it has to start afresh for a frame with this camera. */
bool calibrator_is_for_another(const Calibrator *calibrator, const Rig *rig);

/* Takes note of the next frame's camera. */
void calibrator_meet(Calibrator *calibrator, const Frame *frame, const History *history);

/* The seconds in one unit of the frames' times. */
double calibrator_tick(const Calibrator *calibrator);

/* The camera as it is now known. The second has its times in the history's unit. */
Rig calibrator_rig(const Calibrator *calibrator);
Rig calibrator_working_rig(const Calibrator *calibrator);

/* As much of a calibrator as corrects frames. It owns no memory. */
Calibrator learnt_camera(const Calibrator *calibrator);

/* The GSDF_PART_* that it has corrected. */
unsigned calibrator_learnt(const Calibrator *calibrator);

/* In colour, from 0 to 1. It is low until colour has been seen to agree with depth. */
double calibrator_trust(const Calibrator *calibrator);

/* What it learns from. The nodes' rigs and coarse images have all that it has adopted so far. */
typedef struct {
    const PoseGraph *graph;
    const History *history;
    unsigned parts; /* that may be learnt; the trust in colour is measured in any case */
} CalibrationInput;

typedef struct {
    PairRoom pair;
    Overlap overlap;
} CalibrationRoom;

/* Compares the nodes from `first` to before `end` with earlier ones. */
gsdf_status calibrator_learn(Calibrator *calibrator, const CalibrationInput *input, int first,
                             int end, CalibrationRoom *room, gsdf_error *error);

#endif
