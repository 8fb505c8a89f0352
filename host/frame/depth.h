/* A frame's depth and normals on the device, at the working size. */
#ifndef FRAME_DEPTH_H
#define FRAME_DEPTH_H

#include "frame/frame.h"
#include "frame/settings.h"
#include "runtime/runtime.h"

typedef struct {
    Camera camera; /* always a pinhole */
    Pinhole pinhole;
    Buffer depth;   /* metres; 0 without a reading, and negated without a usable normal */
    Buffer normals; /* packed, facing the camera */
    Buffer raw, inverse;
} DepthImage;

/* The frame's pixels must stay as they are until the runtime's next read or wait. */
void depth_prepare(Runtime *runtime, DepthImage *image, const Frame *frame,
                   const Settings *settings);
void depth_release(Runtime *runtime, DepthImage *image);

#endif
