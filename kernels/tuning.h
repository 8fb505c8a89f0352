/* The tuned numbers that kernels use. bench/ablation.py turns each of tracking's optional parts off
 * in a native build. */
#ifndef NOISE_FLOOR
#define NOISE_FLOOR 0.3f /* a reading's variance goes as z^4 plus this; z is in metres */
#endif
#ifndef DEPTH_EDGE
#define DEPTH_EDGE                                                                                 \
    0.05f /* a bend in inverse depth of this share is an edge, which normals do not span */
#endif
#ifndef MIN_NORMAL_COSINE
#define MIN_NORMAL_COSINE 0.5 /* between a tracked point's normal and its voxel's gradient */
#endif
#ifndef PREDICTED_SHARE
#define PREDICTED_SHARE                                                                            \
    0.9 /* of the last motion; below 1, so that a held direction comes to rest */
#endif
#ifndef HOLD_STIFFNESS
#define HOLD_STIFFNESS 100 /* of the prior on a poorly constrained direction */
#endif

/* Aligning two views. */
#define SAME_FACE 0.7f /* the cosine between two normals of one surface */
/* Beyond the pair's reach, the share of their depth by which two readings of one point may differ,
 * and by which they may for the second view to see the sample's colour. */
#define SAME_POINT 0.1f
#define IN_SIGHT 0.03f
/* In the deviations at which a residual counts half: an inlier's is less, and a conflict's more. */
#define INLYING 2.0f
#define CONFLICTING 4.0f

/* Testing free space. */
#define POSE_ERROR 0.04f /* metres, between two views of the last seconds */
/* Two readings of one point differ by less: as a share of its depth, and in levels of grey. */
#define DEPTH_TOLERANCE 0.016f
#define GREY_TOLERANCE 12
