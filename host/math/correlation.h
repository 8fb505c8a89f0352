/* The running sums of two series, for their correlation. All zeros is the start. */
#ifndef MATH_CORRELATION_H
#define MATH_CORRELATION_H

#include "base/base.h"

typedef struct {
    double count, sums[2], squares[2], product;
} Correlation;

static inline void correlation_add(Correlation *c, double a, double b) {
    c->count++;
    c->sums[0] += a;
    c->sums[1] += b;
    c->squares[0] += a * a;
    c->squares[1] += b * b;
    c->product += a * b;
}

static inline double variance_of(const Correlation *c, int series) {
    const double count = c->count + TINY;
    return c->squares[series] / count - pow(c->sums[series] / count, 2);
}

static inline double correlation_of(const Correlation *c) {
    const double count = c->count + TINY;
    return (c->product - c->sums[0] * c->sums[1] / count) /
           (count * sqrt(fmax(variance_of(c, 0) * variance_of(c, 1), 0)) + TINY);
}

#endif
