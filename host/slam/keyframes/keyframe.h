/* A frame that is kept. Tracking, the search for movers, the pose graph and colouring each keep the
 * frames that suit them, and share those that they both choose. A keyframe holds no pose in the
 * world: it stands where the history has its frame, so it follows every correction. */
#ifndef KEYFRAMES_KEYFRAME_H
#define KEYFRAMES_KEYFRAME_H

#include "io/codec/encoding.h"
#include "io/codec/image.h"
#include "slam/align/consensus.h"
#include "slam/keyframes/thumbnail.h"
#include "slam/track/estimate.h"

/* What it is kept for. */
enum { FOR_GRAPH = 1, FOR_COLOUR = 2, FOR_TRACKING = 4, FOR_MOVERS = 8, EVERY_USE = 15 };

/* The colour camera at its own moment. */
typedef struct {
    Pose pose;       /* in the frame's depth camera */
    Twist shutter;   /* its motion during the readout */
    bool is_tracked; /* that pose was found from its own image */
} Viewing;

/* Surface points with their grey values, to track colour against. */
typedef struct {
    Viewing viewing;
    Twist offset; /* its frame's colour offset */
    /* What the points assume. They follow the camera only when they are used. */
    Camera camera;
    Twist shutter;
    float vignette; /* that has been taken out of the grey values */
    int count;
    float *points; /* REFERENCE_PLANES planes */
} Reference;

/* Of a node's depth in the voxels. */
typedef enum {
    KEYFRAME_FUSED,
    KEYFRAME_BORROWED, /* fused out of its turn, for tracking */
    KEYFRAME_ABSENT
} Presence;

struct Keyframe {
    int frame; /* in the history */
    unsigned uses;
    double range;
    Rig rig;      /* with the camera of `depth`, and the bias that is still in that */
    bool has_rig; /* or else that has only the cameras, and the depth may be a picture of voxels */
    double depth_scale;
    double delay; /* of the colour image */
    CoarseImage *coarse;
    Packed depth, grey, colour; /* the first two at about the working size; any may be lacking */
    bool is_put_away;
    int64_t stored; /* where a checkpoint has its images; 0 if none does */

    /* FOR_GRAPH */
    Presence presence;
    double travel; /* from the first node, in metres, with turns counted at the range */
    double drift;  /* the sum of the variances of position on the way from there */
    double unseen; /* metres by which the way from the last node may be out, beyond drift */
    Thumbnail thumbnail;

    /* FOR_COLOUR */
    Viewing viewing;
    double sharpness;
    float gain[3]; /* brings r, g and b to the common exposure */

    Reference reference;      /* FOR_TRACKING */
    CoarseImage *with_movers; /* FOR_MOVERS, if `coarse` lacks any */
};

/* Frees what none of its uses needs. */
void keyframe_shed(Keyframe *keyframe);

/* Collects its encoded images, and moves them to the spool if a scan has `count` keyframes. No
 * other thread may be reading it. */
gsdf_status keyframe_put_away(Keyframe *keyframe, int count, gsdf_error *error);

/* Each copies an image of its frame, unless it has that. The last has other threads encode them. */
gsdf_status keyframe_keep_depth(Keyframe *keyframe, DepthLevel level, gsdf_error *error);
gsdf_status keyframe_keep_grey(Keyframe *keyframe, const Frame *frame, gsdf_error *error);
gsdf_status keyframe_keep_colour(Keyframe *keyframe, const Frame *frame, gsdf_error *error);
void keyframe_encode(Keyframe *keyframe, unsigned use);

static inline bool keyframe_has_depth(const Keyframe *keyframe) {
    return packed_exists(&keyframe->depth);
}

/* These decode an image that it has. The depth points into `pixels`. The grey image
 * has padded rows, and the colour is `reduction` times smaller. */
gsdf_status keyframe_depth(const Keyframe *keyframe, Bytes *pixels, DepthLevel *level,
                           gsdf_error *error);
gsdf_status keyframe_grey(const Keyframe *keyframe, Image *grey, gsdf_error *error);
gsdf_status keyframe_colour(const Keyframe *keyframe, int reduction, Image *rgb, gsdf_error *error);

/* Its corners, as find_corners gives them; none without a grey image. */
gsdf_status keyframe_corners(const Keyframe *keyframe, double range, Corners *corners,
                             gsdf_error *error);

/* What those agree on with other corners, which were found at that range; or with a frame's. The
 * keyframe is the fixed view. */
gsdf_status keyframe_consensus_with(const Keyframe *keyframe, const Corners *moving, double range,
                                    Consensus *consensus, gsdf_error *error);
gsdf_status keyframe_consensus(const Keyframe *keyframe, const Frame *frame,
                               const CoarseImage *coarse, Consensus *consensus, gsdf_error *error);

/* Its coarse image, ready for matching. */
void keyframe_pyramid(const Keyframe *keyframe, Pyramid *pyramid);

static inline size_t reference_bytes(const Reference *reference) {
    return area(reference->count, REFERENCE_PLANES) * sizeof(float);
}

static inline const Record *record_of(const Keyframe *keyframe, const History *history) {
    return &history->items[keyframe->frame];
}

/* Where one of its viewings is in the world. */
static inline Pose viewing_pose(const Keyframe *keyframe, const Viewing *viewing,
                                const History *history) {
    return pose_multiply(record_of(keyframe, history)->pose, viewing->pose);
}

#endif
