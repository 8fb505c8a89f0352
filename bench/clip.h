/* Frames held in memory, so that decoding stays out of the times. */
#ifndef BENCH_CLIP_H
#define BENCH_CLIP_H

#include "bench.h"
#include "io/recording/reader.h"

typedef struct {
    gsdf_recording *recording;
    LoadedFrame *frames;
    Pose *truth; /* of a synthetic clip */
    int count;
} Clip;

/* An engine, with a clip's frames in its pinned memory, where a scan has them too. */
typedef struct {
    gsdf_engine *engine;
    Frame *frames;
    int count;
} Player;

gsdf_status clip_load(Clip *clip, const Request *request, gsdf_error *error);
void clip_release(Clip *clip);

gsdf_status player_create(Player *player, const Clip *clip, const gsdf_engine_options *options,
                          bool profile, gsdf_error *error);
void player_release(Player *player);

/* Pushes every frame, and waits for the device. */
gsdf_status play(const Player *player, gsdf_error *error);

#endif
