/* Cutting a coarse image into regions at depth edges and creases, where one thing meets another. */
#ifndef TRACK_REGIONS_H
#define TRACK_REGIONS_H

#include "frame/coarse.h"

typedef struct {
    uint16_t labels[MAX_COARSE_CELLS]; /* each cell's region, as the number of its first cell */
    uint16_t sizes[MAX_COARSE_CELLS];  /* of those regions */
    int readings;
} Regions;

void find_regions(Regions *regions, const CoarseImage *coarse);

#endif
