/* Cutting a coarse image into regions at depth edges and creases, where one thing meets another. */
#ifndef DYNAMICS_REGIONS_H
#define DYNAMICS_REGIONS_H

#include "slam/frame/coarse.h"

typedef struct {
    uint16_t labels[MAX_COARSE_CELLS]; /* each cell's region, as the number of its first cell */
    uint16_t sizes[MAX_COARSE_CELLS];  /* of those regions */
    bool is_made;
} Regions;

/* Unless they are made. */
void find_regions(Regions *regions, const CoarseImage *coarse);

#endif
