/* The strengths of tracking's optional parts. bench/ablation.py turns each off in a native build.
 */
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
