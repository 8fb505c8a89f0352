/* What pairs of nodes say about a correction, and what follows from all of it together. */
#ifndef CALIBRATE_EVIDENCE_H
#define CALIBRATE_EVIDENCE_H

#include "camera/rig.h"
#include "slam/params.h"

enum { MAX_EVIDENCE = 96 };

/* A quadratic cost with the gradient hessian * correction - vector, in units of the noise. */
typedef struct {
    double hessian[TERMS * TERMS], vector[TERMS];
} Information;

typedef struct {
    Information information;
    Correction at;       /* where the images were compared */
    double correlation;  /* of the grey values once aligned; NO_COLOUR if none were compared */
    double disagreement; /* between the colour's motion and the depth's, as an angle in the image */
} Evidence;

#define NO_COLOUR (-2.0)

/* Adds to one term's variance the inverse of `most_information`. */
void loosen(Information *information, int term, double most_information);

/* Stamps jitter and velocities err, which bounds what one pair can say about times. */
void allow_for_jitter(Information *information);

/* What is believed before any evidence. */
typedef struct {
    unsigned known; /* the parts that are held at zero */
    double focal;   /* the mean of TERM_FOCAL; that of the other terms is zero */
} Prior;

/* The prior and the evidence together. Evidence counts less the
 * worse it fits `near` and the farther from there it was taken. */
Information gather_information(const Evidence *evidence, int count, Prior prior,
                               const Correction *near);

/* The correction of least cost, in which only the `parts` differ from zero. */
Correction most_likely(const Information *information, unsigned parts);

/* The correction of those parts that the evidence shows to be wrong as they were given, beyond its
 * own scatter. A geometry that is `already` corrected stays while it explains more than it leaves.
 */
Correction warranted(const Evidence *evidence, int count, Prior prior, const Correction *estimate,
                     unsigned already);

/* The share of a finding to adopt: none until it is two of its standard deviations, and then
 * gradually all. */
static inline double beyond_chance(double finding, double deviation) {
    return finding > 2 * deviation ? 1 - pow(2 * deviation / finding, 2) : 0;
}

/* How far two corrections are apart, in units of how much cameras differ. */
double correction_gap(const Correction *a, const Correction *b);

#endif
