/* Drawing on images. Colours are r, g and b from 0 to 255. */
#ifndef SURFACE_DRAW_H
#define SURFACE_DRAW_H

#include "math/pose.h"

gsdf_status image_create(int width, int height, Vec background, gsdf_image **created,
                         gsdf_error *error);

/* A smooth line between pixel positions. In an image with depth it is faint where z lies behind. */
void draw_line(gsdf_image *image, Vec from, Vec to, double radius, Vec colour);

#endif
