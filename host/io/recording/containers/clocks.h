/* A bag's message has a stamp by its sensor's clock, and a time of arrival by the recorder's. The
 * first is the finer, and the second mends it where it is missing, wraps or is another stream's. */
#ifndef RECORDING_CONTAINERS_CLOCKS_H
#define RECORDING_CONTAINERS_CLOCKS_H

#include "io/recording/piece.h"

/* One for each item of a stream that is not yet sorted. All zeros is none. */
typedef struct {
    double *times;
    size_t count, capacity;
    double offset; /* from mend_stamps: the typical stamp less its arrival */
} Arrivals;

gsdf_status arrivals_add(Arrivals *arrivals, double time, gsdf_error *error);

/* Makes the stamps those of one clock that runs on. Gives how often it was set back, other than by
 * wrapping. */
int mend_stamps(Stream *stream, Arrivals *arrivals);

/* Puts a stream on another's clock if the two arrived together, and their stamps never meet. */
void share_clock(Stream *stream, const Arrivals *arrivals, const Stream *other,
                 const Arrivals *others);

#endif
