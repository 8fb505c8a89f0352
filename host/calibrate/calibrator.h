/* Self-calibration. Now and then a frame is kept as a snapshot, and once the motion around it is
 * known it is compared with an earlier one. What is learnt takes effect between frames. */
#ifndef CALIBRATE_CALIBRATOR_H
#define CALIBRATE_CALIBRATOR_H

#include "calibrate/bias_fit.h"
#include "calibrate/evidence.h"
#include "calibrate/snapshot.h"
#include "calibrate/vignette_fit.h"
#include "calibrate/zoom.h"
#include "camera/history.h"

enum { MAX_SNAPSHOTS = 4, HOPELESS_PAIRS = 5 };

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
    Snapshot snapshots[MAX_SNAPSHOTS]; /* the oldest first */
    int snapshot_count;
    bool pending;       /* the newest snapshot is not yet compared */
    int last_colour;    /* the last frame that had any, plus 1 */
    Evidence *evidence; /* MAX_EVIDENCE of them, in a ring */
    int taken, pairs;   /* snapshots, and pairs of them compared, so far */
    ZoomSearch zoom;
    /* The errors that stay with the image. */
    BiasFit *bias_fit; /* NULL before the first two views */
    VignetteFit vignette_fit;
    DepthBias bias; /* what frames get, beyond the given one */
} Calibrator;

void calibrator_release(Calibrator *calibrator);

/* A calibrator as it was before some comparisons, so that they can be undone. */
typedef struct {
    Calibrator calibrator; /* it owns nothing */
    Evidence evidence[MAX_EVIDENCE];
    BiasFit bias_fit;
} CalibratorCopy;

void calibrator_copy(const Calibrator *calibrator, CalibratorCopy *copy);
void calibrator_restore(Calibrator *calibrator, const CalibratorCopy *copy);

/* Takes note of the next frame's camera, and starts afresh if it is another one. */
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

/* Follows the fusion of the history's last frame, and may keep a snapshot of it. */
gsdf_status calibrator_offer(Calibrator *calibrator, const Frame *frame, const CoarseImage *coarse,
                             const History *history, double range, gsdf_error *error);

/* Once the motion around the newest snapshot is known, it is due to be compared with an earlier
 * one. That may change `adopted` and `trust`; unless `learn` is set, it only measures the second.
 * `work` has room for two pyramids. */
bool calibrator_is_due(const Calibrator *calibrator, const History *history);
gsdf_status calibrator_advance(Calibrator *calibrator, const History *history, double range,
                               bool learn, Pyramid *work, gsdf_error *error);

/* Learns the depth's bias and the vignette, if they are among `parts`, from the coarse images of
 * two of the history's frames. They must be free of the bias as it is now known, which this may
 * change. */
gsdf_status calibrator_compare(Calibrator *calibrator, const CoarseImage *const views[2],
                               const int frames[2], unsigned parts, const History *history,
                               Pyramid *work, Overlap *overlap, gsdf_error *error);

#endif
