/* What is known of the band of heights above one storey's ground, in layers. */
#ifndef OCCUPANCY_BAND_H
#define OCCUPANCY_BAND_H

#include "products/occupancy/ground.h"

enum {
    LAYER_SEEN = 1,   /* one view's rays went through its top, its middle and its bottom */
    LAYER_SOLID = 2,  /* the map's surface is in it, or a reading of the present frame */
    LAYER_SUSPECT = 4 /* it was not seen, and an overhang such as a table's top may go on there */
};

typedef struct {
    int8_t odds;   /* readings in it raise this, and rays through it lower it */
    uint8_t stamp; /* of the last view that raised it */
    uint8_t marks;
} Layer;

enum {
    COLUMN_GROUND = 1, /* something was read at the ground's height */
    COLUMN_SURE = 2,   /* from so near that it was in this very column */
    COLUMN_DROP = 4    /* something was read, or a ray passed, below that */
};

/* All zeros can be released. */
typedef struct {
    const Terrain *terrain;
    double low, thickness; /* of the first layer, above the ground */
    int count;             /* of layers */
    float *ground;         /* the rest is for each column */
    uint8_t *marks;
    Layer *layers;
} Band;

gsdf_status band_create(Band *band, const Terrain *terrain, int storey, const double heights[2],
                        gsdf_error *error);
void band_release(Band *band);

/* Whether a camera was on this storey. */
bool band_carries(const Band *band, Vec camera);

static inline bool is_occupied(const Layer *layer) {
    return layer->marks & LAYER_SOLID || layer->odds > 1;
}

static inline Layer *layers_of(const Band *band, int column) {
    return band->layers + area(column, band->count);
}

#endif
