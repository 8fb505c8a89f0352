/* The motion on which most of two views' matching corners agree. It needs no starting pose, and is
 * only a proposal: patterns repeat, and things move. */
#ifndef ALIGN_CONSENSUS_H
#define ALIGN_CONSENSUS_H

#include "slam/align/match.h"
#include "slam/frame/corners.h"

typedef struct {
    Pose pose; /* of the moving view's camera, in the fixed one's */
    int count; /* of the matches that agree with it; 0 if chance could give as many */
    Vec fixed[MAX_CORNERS], moving[MAX_CORNERS]; /* their points */
} Consensus;

void find_consensus(const Corners *fixed, const Corners *moving, Consensus *consensus);

/* Makes it that of another fixed camera, which is near the first. */
void consensus_carry(Consensus *consensus, Pose new_from_fixed);

/* The dense match that it leads to. */
Match match_consensus(const Pyramid *fixed, const Pyramid *moving, const Consensus *consensus);

/* Whether there is one, and this pose is far from what it says. */
bool consensus_denies(const Consensus *consensus, Pose pose);

#endif
