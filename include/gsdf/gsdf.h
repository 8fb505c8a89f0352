/* gsdf: RGB-D tracking, fusion and refinement on a Gradient-SDF. Include this header for all of
 * the interface; core.h states the conventions that every function follows. */
#ifndef GSDF_GSDF_H
#define GSDF_GSDF_H

#include "camera.h"
#include "core.h"
#include "device.h"
#include "engine.h"
#include "field.h"
#include "model.h"
#include "recording.h"
#include "refine.h"
#include "results.h"
#include "surface.h"
#include "synth.h"
#include "trajectory.h"
#include "visits.h"

#endif
