/* The unit of a run of time stamps. */
#ifndef TEXT_TIMES_H
#define TEXT_TIMES_H

#include "base/base.h"

/* Seconds in the unit of these ascending stamps, which lie `stride` bytes apart; or 0 if they are
 * frame numbers. Stamps since 1970 tell by their size, and others by their spacing. */
double seconds_per_unit(const double *stamps, size_t count, size_t stride);

/* The middle one of the steps between them, or 0 without two. */
double typical_step(const double *stamps, size_t count, size_t stride);

#endif
