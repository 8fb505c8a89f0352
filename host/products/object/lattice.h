/* A function on a dense lattice, negative inside a solid. Its third axis is up. */
#ifndef OBJECT_LATTICE_H
#define OBJECT_LATTICE_H

#include "products/surface/extract.h"

typedef struct {
    int size[3];
    float *values;  /* in spacings, x fastest */
    float *weights; /* of the scanned points around each node */
    bool *is_free;  /* it is known to be outside */
} Lattice;

static inline int lattice_nodes(const Lattice *lattice) {
    return lattice->size[0] * lattice->size[1] * lattice->size[2];
}

static inline int lattice_node(const Lattice *lattice, int x, int y, int z) {
    return (z * lattice->size[1] + y) * lattice->size[0] + x;
}

static inline Vec lattice_place(const Lattice *lattice, int node) {
    const int row = node / lattice->size[0], layer = row / lattice->size[1];
    return (Vec){node % lattice->size[0], row % lattice->size[1], layer};
}

static inline void lattice_release(Lattice *lattice) {
    free(lattice->values);
    free(lattice->weights);
    free(lattice->is_free);
}

/* Gives a lattice, which has its size and its free nodes, the smoothest function that is the signed
 * distance near these points and positive at those nodes. The points are in its own units. */
gsdf_status fit_thin_plate(Runtime *runtime, const Points *points, Lattice *lattice,
                           const gsdf_callbacks *callbacks, gsdf_error *error);

/* The closed surface of what is inside, in the lattice's units. Hollows are filled and crumbs
 * dropped. It is cut flat at its lowest layer. Its weights are 0 for the vertices
 * that are near no point. Every node of the lattice's top and sides must be outside. */
gsdf_status enclose(Lattice *lattice, Geometry *mesh, int *pieces, gsdf_error *error);

#endif
