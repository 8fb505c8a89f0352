/* A scan's whole state. */
#ifndef MODEL_MODEL_H
#define MODEL_MODEL_H

#include "io/recording/recording.h"
#include "map/fuse.h"
#include "products/field/field.h"
#include "products/object/isolate.h"
#include "slam/calibrate/calibrator.h"
#include "slam/dynamics/movers.h"
#include "slam/frame/screen.h"
#include "slam/keyframes/photos.h"
#include "slam/loop/pose_graph.h"
#include "slam/model/round.h"
#include "slam/track/tracker.h"

/* The first fused frame that had odometry, by which the odometry's world is known. */
typedef struct {
    bool is_made;
    int frame;
    Pose reading;
} OdometryTie;

/* All that a map file holds, with the working buffers that belong to it. */
typedef struct {
    Settings settings;
    Map map;
    Fusion fusion;
    DistanceField field;
    Object object; /* as it was last isolated */
    Tracker tracker;
    Calibrator calibrator;
    Round *round; /* the back end's; NULL before its first */
    ColourScreen screen;
    double clock_shift;               /* of the visit that has not ended */
    int colour_frames, moving_frames; /* that had colour, and something that moved */
    OdometryTie odometry;
    Vec gravity;       /* the sum of the frames' unit vectors upward, where they have them */
    Vec up;            /* as it was last found; zeros before that */
    uint64_t up_state; /* a hash of the poses that `up` was found for; 0 after the voxels changed
                          otherwise */
    History history;
    Keyframes keyframes;
    PoseGraph graph;
    bool is_fixed;       /* it has given poses, or voxels that its nodes do not hold, so loops move
                            nothing */
    MoverMemory *movers; /* NULL before the first frame */
    Camera camera;       /* of the last fused frame; zeros before it */
    Source source;       /* the recording that all the frames came from, if there is one */
} Model;

gsdf_status model_create(Runtime *runtime, Model *model, Settings settings, gsdf_error *error);
void model_release(Model *model);

void model_forget_movers(Runtime *runtime, Model *model);

/* For one that has buffers on the device, but no map. */
void model_release_from(Runtime *runtime, Model *model);

/* What meshes, clouds and pictures are made from. */
static inline Map *shown_map(Model *model) {
    return model->object.map.count ? &model->object.map : &model->map;
}

static inline gsdf_status model_photos(const Model *model, Photos *photos, gsdf_error *error) {
    return photos_list(photos, &model->keyframes, &model->history, error);
}

/* A frame as it is reported. */
Record model_record(const Model *model, int frame);

static inline Vec shown_up(const Model *model) {
    return model->object.stands ? model->object.support.normal : model->up;
}

#endif
