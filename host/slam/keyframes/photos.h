/* The keyframes that colour the map, each where it now stands. Their list is made for one job. */
#ifndef KEYFRAMES_PHOTOS_H
#define KEYFRAMES_PHOTOS_H

#include "slam/keyframes/keyframes.h"

typedef struct {
    Keyframe *keyframe;
    Camera camera;
    Pose pose, depth_pose; /* of the two cameras, in the world */
    Twist shutter;
    float gain[3];
    bool is_chosen; /* for a refinement */
} Photo;

typedef struct {
    Photo *items;
    int count;
} Photos;

/* Those of submaps are left out. */
gsdf_status photos_list(Photos *photos, const Keyframes *keyframes, const History *history,
                        gsdf_error *error);
int photos_count(const Keyframes *keyframes, const History *history);
void photos_release(Photos *photos);

/* Gives its keyframe the pose and the gain that it has been refined to. */
void photo_commit(const Photo *photo, const History *history);

/* The first chooses the sharpest of each of `wanted` equal runs. The second adds any that shows
 * what no chosen one does. Both give how many are chosen. */
int photos_choose(Photos *photos, int wanted);
int photos_cover(Photos *photos);

/* The others lose their colour, and the list is of no more use. */
void photos_keep_chosen(const Photos *photos, Keyframes *keyframes);

#endif
