/* Cutting a sketch into segments at depth edges and creases. */
#ifndef TRACK_SEGMENTS_H
#define TRACK_SEGMENTS_H

#include "frame/sketch.h"

/* What lies at each cell, and between it and its neighbours to the left and above. */
typedef struct {
    uint8_t flags[MAX_SKETCH_CELLS];
} Links;

typedef struct {
    uint16_t labels[MAX_SKETCH_CELLS]; /* each cell's segment, as the number of its first cell */
    uint16_t sizes[MAX_SKETCH_CELLS];  /* of those segments */
    int readings;
} Segments;

void find_links(const Sketch *sketch, Links *links);

/* With `whole`, folds and small steps from side to side part nothing, so that arms stay on a body.
 * What it stands on is still cut off. */
void label_segments(Segments *segments, const Sketch *sketch, const Links *links, bool whole);

#endif
