#include "products/surface/draw.h"

gsdf_status image_create(int width, int height, Vec background, gsdf_image **created,
                         gsdf_error *error) {
    SCOPED uint8_t *rgb = NULL;
    ALLOCATE(rgb, 3 * area(width, height), error);
    ALLOCATE(*created, 1, error);
    const uint8_t colour[3] = {(uint8_t)background.x, (uint8_t)background.y, (uint8_t)background.z};
    for (int x = 0; x < width && height > 0; x++)
        memcpy(rgb + area(x, 3), colour, 3);
    for (int y = 1; y < height; y++)
        memcpy(rgb + area(3 * width, y), rgb, area(width, 3));
    **created = (gsdf_image){width, height, rgb, NULL};
    rgb = NULL;
    return GSDF_OK;
}

void gsdf_image_destroy(gsdf_image *image) {
    if (!image)
        return;
    free(image->rgb);
    free(image->depth);
    free(image);
}

static int pixel_bound(double value, int size) {
    return (int)clamp_double(value, 0, size - 1);
}

void draw_line(gsdf_image *image, Vec from, Vec to, double radius, Vec colour) {
    const Vec along = vec_sub(to, from);
    const double length_squared = along.x * along.x + along.y * along.y + 1e-12, pad = radius + 1;
    for (int y = pixel_bound(fmin(from.y, to.y) - pad, image->height);
         y <= pixel_bound(fmax(from.y, to.y) + pad, image->height); y++)
        for (int x = pixel_bound(fmin(from.x, to.x) - pad, image->width);
             x <= pixel_bound(fmax(from.x, to.x) + pad, image->width); x++) {
            const double t = clamp_double(
                ((x - from.x) * along.x + (y - from.y) * along.y) / length_squared, 0, 1);
            const Vec nearest = vec_add(from, vec_scale(along, t));
            const size_t at = area(y, image->width) + (size_t)x;
            const bool hidden =
                image->depth && image->depth[at] > 0 && image->depth[at] < nearest.z;
            const double cover = clamp_double(radius + 0.5 - hypot(x - nearest.x, y - nearest.y), 0,
                                              hidden ? 0.15 : 1);
            for (int c = 0; c < 3; c++) {
                uint8_t *value = image->rgb + 3 * at + c;
                *value = (uint8_t)lround(*value + cover * (vec_at(colour, c) - *value));
            }
        }
}
