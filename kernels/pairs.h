/* What the host shares with the aligner of views, in pyramid.cl and align.cl. */
#ifndef KERNELS_PAIRS_H
#define KERNELS_PAIRS_H

/* A depth image and a grey image, which lie in one buffer of words with other views'. A pixel of
 * the first is a depth in one plane and a packed normal in the next. One of the second is a shade:
 * its value and its two slopes in a word, so that a point's grey value takes one look-up. */
typedef struct {
    Pinhole depth, grey; /* the second is zeros without colour */
    Optics lens;
    ShutterMotion shutter, colour_shutter;
    Rigid colour_from_depth;               /* with the motion between the two images' moments */
    float velocity[6], colour_velocity[6]; /* of the two cameras; only SCOPE_RIG needs them */
    int readings, shades;                  /* the images' first words */
    int samples, sample_count;             /* the pixels of depth that are compared */
} AlignView;

#define SHADE_SHIFT 20     /* of the value; each slope is packed as a normal's axis, and doubled */
#define SHADE_UNIT 2047.0f /* white */
#define LEAST_FACING                                                                               \
    0.33f /* the cosine at which a surface is seen, for it to tell of the camera                   \
           */

/* One plane of floats becomes another, or a plane of words. A kernel may read one word beyond
 * either end of the first. 0 stands for no value. */
typedef struct {
    Pinhole camera; /* of the result */
    int from, to;   /* the planes' first words */
    int source_pitch;
    float tolerance; /* the share by which neighbours on one surface differ at most */
    float vignette;
} PlaneArgs;

typedef struct {
    AlignView view;
    int cell, columns;    /* a cell of so many pixels a side gives one sample */
    float least_contrast; /* a squared slope; 0 to choose without regard to it */
} ChooseArgs;

typedef struct {
    AlignView from, to;
    Rigid motion;       /* of points, from the first camera's frame to the second's */
    float gain, offset; /* from the first one's exposure to the second's, about middle grey */
} AlignPair;

/* A residual's row has its derivatives by a step of the second camera, and then itself. A wider
 * scope adds more derivatives. The bias is of inverse depth, with terms in 1, x, y, xx, xy and yy
 * across the image. */
#define SCOPE_POSE 0
#define COLUMN_RESIDUAL 6

#define SCOPE_CAMERA 1
#define BIAS_TERMS 6
#define COLUMN_BIAS 7
#define COLUMN_EXPOSURE 13 /* this and the next are colour's alone: the gain and the offset; */
#define COLUMN_LENS 15     /* the focal length and the centre */

#define SCOPE_RIG 2
#define COLUMN_DEPTH_READOUT 13 /* depth's alone; the others are colour's */
#define COLUMN_RADIAL 18
#define COLUMN_MOUNT 19 /* a twist of points in the colour camera's frame */
#define COLUMN_READOUT 25
#define COLUMN_LATENCY 26

#define DEPTH_COLUMNS(scope) ((scope) == SCOPE_POSE ? 7 : (scope) == SCOPE_CAMERA ? 13 : 14)
#define COLOUR_COLUMNS(scope) ((scope) == SCOPE_POSE ? 7 : (scope) == SCOPE_CAMERA ? 18 : 27)

/* A pair's sums start with tallies. Each term has the first three. */
#define TALLY_COUNT 0
#define TALLY_SPREAD 1    /* of the roots of the residuals' sizes, in deviations */
#define TALLY_COST 2      /* of a loss that goes from 0 to 1 */
#define TALLY_READINGS 3  /* samples that have one, */
#define TALLY_IN_VIEW 4   /* that meet one, */
#define TALLY_INLIERS 5   /* that agree with it, */
#define TALLY_CONFLICTS 6 /* and that the second view sees through */
#define COLOUR_TALLIES 7
#define TALLY_GREYS (COLOUR_TALLIES + 3) /* of the two views' values, and of their squares */
#define TALLY_SQUARES (TALLY_GREYS + 2)
#define TALLY_PRODUCT (TALLY_SQUARES + 2)
#define PAIR_TALLIES (TALLY_PRODUCT + 1)

/* Then come the products of each term's columns, as a lower triangle by rows. */
#define TRIANGLE(side) ((side) * ((side) + 1) / 2)
#define COLOUR_PRODUCTS(scope) (PAIR_TALLIES + TRIANGLE(DEPTH_COLUMNS(scope)))
#define PAIR_SUMS(scope) (COLOUR_PRODUCTS(scope) + TRIANGLE(COLOUR_COLUMNS(scope)))

typedef struct {
    int count; /* of pairs */
    int scope;
    float bias[BIAS_TERMS];
    float near_variance, far_variance; /* a reading's is the first, plus the second times z^4 */
    float grey_variance;
    float
        harshness; /* of the loss: 1 over the squared deviations at which a residual counts half */
    float reach;   /* metres by which the motion may still be out */
    float least_contrast;
} AlignArgs;

#endif
