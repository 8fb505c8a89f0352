/* The settings that shape a map, and are stored with it. */
#ifndef FRAME_SETTINGS_H
#define FRAME_SETTINGS_H

#include "base/bytes.h"

#define DEFAULT_VOXEL 0.02
#define DEFAULT_MAX_DEPTH 3.5

typedef struct {
    double voxel;      /* metres */
    double truncation; /* voxels */
    double min_depth, max_depth;
    bool plain;     /* the paper's method */
    bool trilinear; /* the paper's baseline tracker */
    bool depth_only;
    int keyframe_interval;
    bool calibrate, close_loops;
    bool is_static; /* nothing is looked for that moves */
    double box[6];  /* its lower corner, then its upper; zeros for none */
    bool is_object; /* outputs show only the thing at the middle of the views */
    unsigned open;  /* the GSDF_CHOOSE_* that nobody asked for, and that a visit may choose anew */
} Settings;

static inline bool has_box(const Settings *settings) {
    return settings->box[0] < settings->box[3];
}

bool settings_are_same(const Settings *a, const Settings *b);
gsdf_status settings_check(const Settings *settings, gsdf_error *error);

#endif
