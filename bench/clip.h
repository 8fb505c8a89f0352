/* Frames held in memory, so that decoding stays out of the times. */
#ifndef BENCH_CLIP_H
#define BENCH_CLIP_H

#include "bench.h"
#include "recording/reader.h"

typedef struct {
    gsdf_recording *recording;
    LoadedFrame *frames;
    Pose *truth; /* of a synthetic clip */
    int count;
} Clip;

gsdf_status clip_load(Clip *clip, const Request *request, gsdf_error *error);
void clip_release(Clip *clip);

/* Pushes every frame, and waits for the device. */
gsdf_status clip_play(const Clip *clip, gsdf_engine *engine, gsdf_error *error);

#endif
