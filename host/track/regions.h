/* Cutting a coarse image into regions at depth edges and creases. */
#ifndef TRACK_REGIONS_H
#define TRACK_REGIONS_H

#include "frame/coarse.h"

/* What lies at each cell, and between it and its neighbours to the left and above. */
typedef struct {
    uint8_t flags[MAX_COARSE_CELLS];
} Links;

typedef struct {
    uint16_t labels[MAX_COARSE_CELLS]; /* each cell's region, as the number of its first cell */
    uint16_t sizes[MAX_COARSE_CELLS];  /* of those regions */
    int readings;
} Regions;

void find_links(const CoarseImage *coarse, Links *links);

/* With `whole`, folds and small steps from side to side part nothing, so that arms stay on a body.
 * What it stands on is still cut off. */
void label_regions(Regions *regions, const CoarseImage *coarse, const Links *links, bool whole);

#endif
