#include "slam/calibrate/evidence.h"

#include "math/linear.h"

static double spread_of(int term) {
    return term <= TERM_LATENCY                        ? TIME_SPREAD
           : term == TERM_FOCAL || term == TERM_RADIAL ? LENS_SPREAD
                                                       : SHIFT_SPREAD;
}

double correction_gap(const Correction *a, const Correction *b) {
    double squares = 0;
    for (int i = 0; i < TERMS; i++)
        squares += pow((a->v[i] - b->v[i]) / spread_of(i), 2);
    return sqrt(squares);
}

static Information prior_information(unsigned known) {
    Information prior = {0};
    for (int i = 0; i < TERMS; i++)
        prior.hessian[i * (TERMS + 1)] = pow(spread_of(i) * (known & term_part(i) ? TINY : 1), -2);
    return prior;
}

static void add_information(Information *sum, const Information *part, double weight) {
    for (int i = 0; i < TERMS * TERMS; i++)
        sum->hessian[i] += weight * part->hessian[i];
    for (int i = 0; i < TERMS; i++)
        sum->vector[i] += weight * part->vector[i];
}

void loosen(Information *information, int term, double most_information) {
    double column[TERMS];
    memcpy(column, information->hessian + area(term, TERMS), sizeof column);
    const double share = 1 / (column[term] + most_information), vector = information->vector[term];
    for (int i = 0; i < TERMS * TERMS; i++)
        information->hessian[i] -= share * column[i / TERMS] * column[i % TERMS];
    for (int i = 0; i < TERMS; i++)
        information->vector[i] -= share * column[i] * vector;
}

void allow_for_jitter(Information *information) {
    for (int term = 0; term <= TERM_LATENCY; term++)
        loosen(information, term, 1 / (STAMP_JITTER * STAMP_JITTER));
}

Correction most_likely(const Information *information, unsigned parts) {
    Information free = *information;
    Correction best;
    for (int i = 0; i < TERMS; i++) {
        best.v[i] = parts & term_part(i) ? free.vector[i] : 0;
        for (int j = 0; !(parts & term_part(i)) && j < TERMS; j++)
            free.hessian[i * TERMS + j] = free.hessian[j * TERMS + i] = i == j;
    }
    return cholesky_solve(free.hessian, best.v, TERMS) ? best : (Correction){{0}};
}

static double cost_saved(const Information *information, unsigned parts) {
    const Correction best = most_likely(information, parts);
    double saved = 0;
    for (int i = 0; i < TERMS; i++)
        saved += best.v[i] * information->vector[i];
    return saved;
}

/* The chi-squared that one pair would save by having its own correction instead of `at`. */
static double misfit(const Evidence *evidence, const Correction *at) {
    Information own = prior_information(0);
    add_information(&own, &evidence->information, 1);
    for (int i = 0; i < TERMS * TERMS; i++)
        own.vector[i / TERMS] -= evidence->information.hessian[i] * at->v[i % TERMS];
    return cost_saved(&own, GSDF_PART_ALL);
}

Information gather_information(const Evidence *evidence, int count, Prior prior,
                               const Correction *near) {
    Information sum = prior_information(prior.known);
    sum.vector[TERM_FOCAL] = prior.focal * sum.hessian[area(TERM_FOCAL, TERMS + 1)];
    for (const Evidence *e = evidence; e < evidence + count; e++) {
        const double gap =
            e->correlation == NO_COLOUR ? 0 : correction_gap(&e->at, near) / STALE_GAP;
        add_information(&sum, &e->information,
                        1 / ((1 + gap * gap) * (1 + misfit(e, near) / EVIDENCE_OUTLIER)));
    }
    return sum;
}

/* The chi-squared that the pairs leave unexplained, with outliers bounded. */
static double scatter(const Evidence *evidence, int count, const Correction *at) {
    double sum = 0;
    for (int i = 0; i < count; i++)
        sum += EVIDENCE_OUTLIER * log1p(misfit(&evidence[i], at) / EVIDENCE_OUTLIER);
    return sum;
}

/* The colour camera's geometry is learnt whole, since its terms stand in for each other. */
static bool geometry_is_wrong(const Evidence *evidence, int count, const Information *information,
                              unsigned parts, bool already) {
    const unsigned others = parts & ~(unsigned)PARTS_OF_GEOMETRY;
    const Correction with = most_likely(information, parts);
    const double unexplained = scatter(evidence, count, &with);
    return cost_saved(information, parts) - cost_saved(information, others) >=
           (already ? unexplained : BEYOND_SCATTER * (2 * EVIDENCE_OUTLIER + unexplained));
}

Correction warranted(const Evidence *evidence, int count, Prior prior, const Correction *estimate,
                     unsigned already) {
    static const int TIMES[] = {TERM_COLOUR_READOUT, TERM_LATENCY, TERM_DEPTH_READOUT};
    Information information = gather_information(evidence, count, prior, estimate);
    unsigned parts = GSDF_PART_ALL & ~prior.known;
    if (!geometry_is_wrong(evidence, count, &information, parts, already & PARTS_OF_GEOMETRY))
        parts &= ~(unsigned)PARTS_OF_GEOMETRY;
    /* A time comes in gradually, so that no rounding decides between all and nothing. */
    for (int i = 0; i < COUNT_OF(TIMES); i++) {
        const int term = TIMES[i];
        const unsigned others = parts & ~term_part(term);
        const Correction with = most_likely(&information, parts),
                         without = most_likely(&information, others);
        const double saved = cost_saved(&information, parts) - cost_saved(&information, others);
        const double share = 1 - pow(SUGGESTIVE / fmax(saved, SUGGESTIVE), 2);
        if (share * correction_gap(&with, &without) >= NOTICEABLE_CORRECTION)
            information.hessian[area(term, TERMS + 1)] +=
                (1 / share - 1) * saved / pow(with.v[term], 2);
        else
            parts = others;
    }
    return most_likely(&information, parts);
}
