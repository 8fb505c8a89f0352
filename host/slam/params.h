/* The tuned numbers of tracking, loops, self-calibration and adjustment. Each comment starts with
 * the unit, and gives the model. A range is the scene's typical depth, and "radians of view" are
 * those of view_change. The numbers that kernels use are in kernels/tuning.h. */
#ifndef SLAM_PARAMS_H
#define SLAM_PARAMS_H

#include "tuning.h"

/* == Frames == */

/* share of the depth: neighbouring readings that differ less are of one surface */
#define SAME_SURFACE 0.12f
/* share of the depth: the same for the readings of one pixel at the working size */
#define LEVEL_SURFACE (1.0 / 19)
#define SENSOR_REACH 16.0 /* metres beyond which no depth camera reads */
/* of grey values from 0 to 1, a pixel: dark corners, sheen and noise make gentler slopes, which
 * move with the camera and say nothing of the scene */
#define LEAST_SLOPE 0.006f
/* radians between a ray and a normal, beyond which a reading is mostly noise */
#define MAX_VIEW_ANGLE (75 * DEGREES)
/* share of a halved pixel's taps that must have a value, so that holes neither grow nor close */
#define LEAST_LIT_TAPS 0.6f
/* share of an image's pixels that are neither white nor dark, for it to be of use */
#define LEAST_EXPOSED_SHARE 0.15
#define LEAST_LIT_SHARE                                                                            \
    0.005                  /* share of a dark image's pixels that must be lit, as under a lamp     \
                            */
#define CORNER_RADIUS 20.0 /* pixels: that of a corner's patch at the range */
#define CORNER_ZOOM 1.7 /* factor by which a nearer or farther patch differs from that, at most */
/* squared grey levels a pixel: the least mean squared slope of a corner */
#define FAINTEST_CORNER 0.1

/* == Keyframes == */

/* radians of view, after which a frame shows enough that is new to be kept */
#define KEYFRAME_SPACING 0.16
#define FIRST_SPACING                                                                              \
    0.03 /* radians of view: the first nodes come sooner, for self-calibration                     \
          */
/* steps of a kept depth image up to its range, which are finer than a sensor's noise */
#define DEPTH_STEPS 2000
/* nodes whose coarse images follow a new bias: it has long settled by then, and the work
 * for a frame must not grow with the scan */
#define MENDED 128
#define NEW_VIEW                                                                                   \
    0.35 /* radians or metres of view, after which a colour image has enough to add                \
          */
#define STILL_VIEW 0.005 /* radians or metres of view that deserve no other keyframe */

/* == Tracking against the map == */

#define TRACK_SETTLED 0.034 /* voxels: a smaller step ends a level */
#define TRACK_HUBER 0.4     /* voxels: where the depth term's loss turns linear */
/* factor on the colour loss and on that step, for each coarser grey level */
#define TRACK_WIDENING 1.5
/* of grey values from 0 to 1: the scale of the colour term's Cauchy loss */
#define TRACK_GREY_SCALE 0.03
#define SENSOR_ERROR 0.01 /* share of the range: smaller voxels do not make readings better */
/* share of a velocity from the last two poses that is believed, since it is noisy and half a frame
 * late */
#define SHUTTER_SHARE 0.85
#define JITTER 0.01           /* radians of view, or metres: the least by which a hand surprises */
#define LEAST_COVERAGE 0.005  /* share of a frame: one that shows less defines no world */
#define LEAST_MAPPED 0.05     /* share of a frame: one that meets less of the map is not tracked */
#define LEAST_CORRELATION 0.6 /* with its reference: colour that has less is not this frame's */
#define MOST_OFFSET 0.03      /* radians between the colour's pose and the depth's, likewise */
#define BASIN 0.035 /* radians of view, from which the map's band leads to the right pose */
/* share of the readings that agree at a right pose, for all edges and noise */
#define NEARLY_ALL 0.8
/* probability that corners agree on a wrong motion, for a pattern or a mover */
#define DENIED 0.1
#define SAME_SCORE 0.9   /* share of a score within which two poses suit coarse images alike */
#define CHANCE_SCORE 0.1 /* score that some pose gives any two views of a room */
/* frames in a row whose colour does not fit, after which the reference is to blame */
#define PATIENCE 4
/* seconds between depth and colour, at which the velocity's error is as large as drift */
#define EVEN_DELAY 0.004
/* keyframe spacings within which a reference shares enough of the view; it is the factor by which
 * the search widens too */
#define REFERENCE_REACH 1.5
#define REFERENCE_GAP 0.75 /* keyframe spacings from all others, at which a node becomes one */
/* share of its drift that a new reference gives up; the rest may be the map's error */
#define REFERENCE_DRIFT 0.6

/* == Fusion == */

#define CARVE_INTERVAL 3  /* frames between two that carve the map */
#define FUSE_INTERVAL 4   /* frames between two that are fused, while the camera sees nothing new */
#define SETTLING_FRAMES 8 /* frames at the start, which are all fused */
#define SMALL_STEP 0.06   /* radians of view since the last frame, within which nothing is new */
#define MOSTLY_MAPPED 0.7 /* share of a frame's readings that agree with the map, likewise */
#define FIRST_FUSED                                                                                \
    6                 /* nodes that are fused at once after a loop, for tracking to go on from     \
                       */
#define NEAR_VIEW 1.0 /* view_gap within which the camera may soon see what a node did */

/* == Matching two views == */

/* share of the range: a sensor's error, and the scale of the depth term's Cauchy loss */
#define MATCH_DEPTH_SCALE 0.008
#define MATCH_WIDENING 2.7 /* factor on that, for each coarser level */
/* of grey values from 0 to 1: the scale of the colour term's Cauchy loss */
#define MATCH_GREY_SCALE 0.08
/* weight of a grey difference of 1 against a distance of the range, both squared */
#define MATCH_GREY_WEIGHT 0.02
#define MATCH_ITERATIONS 4 /* at the finest level; each coarser one gets that many more */
#define MATCH_SETTLED 0.05 /* share of the loss's scale: a smaller step ends a level */
#define MATCH_HOLD 3e-4    /* information on the starting pose, against weights that add up to 1 */
/* share of the points in view that edges and noise put in conflict at a right pose */
#define USUAL_CONFLICT 0.035
/* of the grey values at a right pose, at least, for all noise and blur */
#define USUAL_CORRELATION 0.8
#define NO_CORRELATION 0.3 /* which shading alone gives */
#define LEAST_OVERLAP 0.3  /* share of two views that makes a good part */
#define GREY_NOISE 2e-4    /* variance of grey values from 0 to 1, in an image without contrast */
#define FEWEST_LIT 20      /* cells with grey values, for their statistics */
#define SEARCH_ANGLE (22 * DEGREES) /* radians: twice what one descent reaches */
/* score if a third of both views is shared, and nine tenths of that agree */
#define GOOD_SCORE 0.42
#define SAME_POSE 0.06 /* radians of view within which two matches are one */
/* ranges: a match's deviation along a direction that all its points face */
#define MATCH_ERROR 0.0015
#define ON_PLANE 0.03         /* share of the range within which a point lies on a plane */
#define SAME_SLANT 0.9        /* cosine between two normals of one plane */
#define MOST_DIFFERENT 70     /* bits of two descriptions of one corner; chance gives 128 */
#define DISTINCT_CORNER 0.9   /* share of the second best's difference that the best may have */
#define CORNER_TOLERANCE 0.03 /* share of its depth by which a corner's place may be out */
#define FEWEST_AGREEING 12    /* corners for a consensus; chance gives up to 10 */

/* == Movers == */

#define MOMENT 0.25       /* seconds, in which whatever moves has visibly done so */
#define STILL_SECONDS 2.0 /* after which a thing is part of the scene */
/* ranges: from farther aside, a view may have looked along a thin thing, and missed it */
#define MOST_PARALLAX 0.5
/* cells of a region in free space: depth edges and thin things put fewer there by chance */
#define MOVER_CELLS 24
#define MOVER_SHARE 0.15 /* share of the region, for all of it to be accused */
/* share of the rest of the frame's agreement with earlier views, which a region that stands still
 * has too */
#define STILL_SHARE 0.67
#define NOTABLE_SHARE 0.03 /* share of a frame's readings: fewer do not change its pose */
/* share of its depth by which a cell in a hollow lies behind its neighbours on both sides, which is
 * more than a sensor's noise. Things are convex, more or less, so two meet there */
#define CREASE 0.012f
/* of cells that agree with an earlier view to those that differ, at a right pose */
#define USUAL_ODDS 12
#define CLEARLY_LESS 0.6 /* share of another pose's cost, at which one is clearly better */
#define AS_GOOD 1.05 /* factor on the cost, within which the simpler explanation is the better */
/* weak eigenvalues, which take surfaces 8 degrees apart: far readings are bent, so a floor alone
 * may seem to want another pose */
#define FIRMLY 7

/* == The back end's rounds == */

#define ROUND_FRAMES 6 /* frames after which a round's result is adopted, at most */
#define ROUND_NODES 1  /* new nodes after which it is, since a few frames may be a long way */
/* frames from a node's own on, after which the motion around it is known */
#define MOTION_FRAMES 3

/* == Loops and joins == */

/* metres, for the root of a metre that the view moves: the deviation of tracking's random walk */
#define DRIFT 0.008
#define TURN_DRIFT (0.25 * DEGREES) /* radians, likewise */
#define ROUGH 9 /* factor on those variances, where no one map has held both ends */
/* share of the way that odometry alone has bridged: what blinds the camera often blinds that too */
#define BRIDGE_DRIFT 0.1
/* share of the way between two nodes, by which they may have drifted apart */
#define DRIFT_SHARE 0.03
#define LEAST_TRAVEL 2.5 /* ranges between two nodes, for their meeting to be a loop */
#define SHARED_VIEW 0.5  /* view_gap at which two cameras still see about half of the same */
/* ranges: a smaller gap is as likely a depth sensor's distortion as drift */
#define NOTICEABLE_GAP 0.02
#define PLAUSIBLE 100.0 /* chi-squared that a loop may add: drift twice the usual, at 99.9% */
#define FASTEST 2.0     /* metres a second, at which a camera is carried while it is lost */
#define RIVAL 0.85      /* share of a match's score, with which another explains the view as well */
#define SAME_VIEW 0.65  /* score with which a match needs no second, if there is none to ask */
#define LOOP_OUTLIER 50.0 /* chi-squared at which a loop counts half */
#define MAJORITY 4        /* nodes that must bear a join out, for each that contradicts it */
/* factor on a view's size, at which anything but a bare corner fits worse */
#define ENLARGEMENT 1.25f
#define FEWEST_READINGS 300  /* cells of a coarse image, for a lost camera to be followed by it */
#define FEWEST_TO_PROMOTE 30 /* frames of a submap, for it to become the map */
#define MOST_DOUBT 0.1       /* metres beyond which a scan warns */
/* share of two views that edges and small movers put in each other's free space */
#define MOST_VIOLATING 0.06
#define WORST_ERROR 1.5 /* deviations of its least certain node: a path's worst error */

/* == Self-calibration == */

#define NODES_BACK 4 /* earlier nodes, among which a node's partners are */
/* radians of view, at which a partner still shares enough */
#define FARTHEST_PARTNER (4.5 * KEYFRAME_SPACING)
/* nodes after which one more is passed over, since early evidence helps most frames */
#define RIG_THINNING 12
#define IMAGE_THINNING 32 /* the same for the bias and the vignette */
#define RECENT_PAIRS 7    /* pairs by which colour's agreement with depth is judged */
#define TOLERATED 0.015   /* radians of disagreement that halve the trust in colour */
#define FIRST_TRUST 0.1   /* trust in colour, before it has been judged */
/* trust in colour whose geometry had to be learnt, and so has the depth's errors */
#define FITTED_TRUST 0.003
#define HOPELESS_PAIRS 5 /* pairs in a row without any trust, after which a scan warns */
/* points that a whole image counts as, since errors of the sensor and of the light are smooth
 * across it */
#define INDEPENDENT_POINTS 120.0
#define LEAST_ERROR 0.001    /* share of the range: the deviation of a depth residual, at least */
#define RIG_GREY_SCALE 0.047 /* of grey values from 0 to 1: the scale of Cauchy's loss */
/* radians of view that the history's curve misses of the motion between depth and colour */
#define OFFSET_ERROR 0.001
#define GEOMETRY_STEP 0.006 /* step of one term that costs a chi-squared of 1 */
#define IDLE_PROMISE 40.0   /* chi-squared: a step that promises this much is taken by half */
/* share of one image's information on the latency: about three times what noise alone leaves */
#define FALSE_SHARE 0.001
#define LEAST_MATCH 0.75   /* correlation below which two images are not aligned */
#define TIME_SPREAD 0.03   /* seconds: the deviation of a time that a recording does not give */
#define LENS_SPREAD 0.1    /* deviation of a camera's zoom and bend from what a recording implies */
#define SHIFT_SPREAD 0.035 /* metres or radians: the same for its shifts and turns */
#define STAMP_JITTER 0.005 /* seconds by which one pair may be wrong, however much it shows */
/* spreads from the estimate, at which evidence that was taken there counts half */
#define STALE_GAP 0.6
#define EVIDENCE_OUTLIER 12.0 /* chi-squared at which it counts half */
/* chi-squared that a time's correction must save: low, since each pair's evidence is understated */
#define SUGGESTIVE 3.0
/* times what is unexplained, and two outliers more, that a geometry must save: a depth sensor's own
 * distortion passes for a misplaced colour camera, and does not average out */
#define BEYOND_SCATTER 2.5
#define NOTICEABLE_CORRECTION 0.05 /* correction_gap below which no correction is worth making */
#define SMALL_CHANGE 0.3           /* correction_gap that the tracker's references can follow */
/* of the focal length's logarithm between two that are tried; small steps reach about as far */
#define ZOOM_STEP 0.1
/* pairs that must agree: a latency can pass for a zoom in one, but not in several with other
 * motions */
#define LEAST_ZOOM_PAIRS 3
#define FAR_BETTER 3.0 /* times less mismatch, in the mean, for a zoom to be taken */
/* cosine: where two views' normals differ more, there is an edge or a crease */
#define SAME_NORMAL 0.97
#define NODE_SPREAD 3e-3 /* 1/m: the prior deviation of a node of the bias */
#define BEND_SPREAD 1e-3 /* 1/m: that of its second differences */
/* 1/m: that of the mean, which is all but held, since it would change the scale */
#define MEAN_SPREAD 1e-5
/* 1/m by which a cell's mean reading lies off a surface that curves or slants, with COARSE_SIDE
 * cells across; it grows with their area */
#define CELL_ERROR 1.5e-5
#define NEAR_NOISE 0.6    /* m^4: a gap's variance does not fall to 0 with its depth */
#define GAP_DEVIATION 1.5 /* medians of the gaps' size: their standard deviation */
#define GAP_SCALE 4       /* the same: the scale of Cauchy's loss */
/* factor by which a shortfall of the estimate in later pairs cuts the share that is adopted. Least
 * squares would say 1, but a real sensor's errors are not quite the same from view to view */
#define WARINESS 1.5
/* of grey values from 0 to 1: those nearer to black or white do not follow the light */
#define DARKEST_GREY 0.1
/* of the logarithm of two grey values' ratio: the scale of Cauchy's loss */
#define RATIO_SCALE 0.05
#define SHEEN 0.05 /* vignette by which one pair may be wrong, however much it shows */

/* == Bundle adjustment == */

#define LEAST_SHARED 0.15 /* share of a view's readings, for their equations to be worth having */
#define FARTHEST_VIEW 1.5 /* view_gap beyond which views share less than that */
/* samples that a whole view counts as, since its errors are smooth */
#define INDEPENDENT_SAMPLES 60.0
#define COLOUR_SHARE                                                                               \
    2.0                   /* factor on that for colour, which has fewer samples that show anything \
                           */
#define FEWEST_SAMPLES 30 /* of a term, for it to count */
/* metres: a reading's deviation at about 1 m, before it is learnt */
#define FIRST_DEPTH_NOISE 0.002
#define FIRST_GREY_NOISE 0.02 /* of grey values from 0 to 1, likewise */
#define LEAST_NOISE 0.1       /* share of those, which rounding leaves */
/* times less variance than the tracker's normals: these span twice as far, have twice the readings
 * in each pixel, and are the mean of two */
#define QUIETER 16
#define FREE_SLIDE 0.1     /* metres that a pair may be out where only noisy normals hold it */
#define EXPOSURE_PRIOR 100 /* information that keeps a gain and an offset from running off */
/* information a square metre or radian, which does so for a pair's own motion */
#define PAIR_STIFFNESS 1e3
#define OUTVOTED 6.0     /* chi-squared at which a pair counts half: one for each coordinate */
#define EDGE_OUTLIER 9.0 /* chi-squared at which an edge of the graph counts half */
/* pairs that all count as against the camera's priors: what its model lacks is the same in each,
 * and does not average out */
#define INDEPENDENT_PAIRS 10.0
#define WORTHWHILE 0.005 /* share of the pairs' misfit that a part of the camera must explain */
/* share of the depth or the image's width that it must change: sampling alone gives a perfect
 * camera less */
#define LEAST_EFFECT 0.001
#define ADJUST_SETTLED 5e-4 /* radians of view: a smaller step ends the iterations */
/* deviations at which a residual counts half, when a frame is tracked again */
#define RETRACK_WIDTH 2
#define RETRACK_PRIOR 0.003 /* metres and radians: the deviation of a pose between two nodes */

#endif
