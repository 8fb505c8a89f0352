/* Where a result should not be trusted. There is one measure, the doubt: the metres by which a
 * place may be out. It is what tracking could not see on the way there, or else how far the place
 * reaches into space that others saw free. */
#ifndef LOOP_DOUBTS_H
#define LOOP_DOUBTS_H

#include "slam/loop/places.h"

/* As gsdf_engine_doubts. `largest` gets the greatest doubt. */
int find_doubts(const Places *places, const History *history, int (*runs)[2], int room,
                double *largest);

/* Whether the places from `first` on contradict most of the earlier ones that see the same. */
bool are_at_odds(const Places *places, const History *history, int first);

#endif
