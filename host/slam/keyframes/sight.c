#include "slam/keyframes/sight.h"

enum { DEPTH_SIDE = WORKING_SIDE / 2, WIDEST_BRIDGE = 24 };

/* Subtracting 1 makes "no reading" the largest value, so that the least is the nearest reading. */
WIDE_VECTORS static void reduce_depth(const Frame *frame, int factor, const Camera *small,
                                      uint16_t *to) {
    const int width = small->width * factor;
    for (int y = 0; y < small->height; y++) {
        uint16_t least[MAX_IMAGE_SIDE];
        memset(least, 0xff, (size_t)width * sizeof *least);
        for (int row = y * factor; row < (y + 1) * factor; row++) {
            const uint16_t *from = frame->depth + area(row, frame->rig.depth.width);
            for (int x = 0; x < width; x++)
                least[x] = (uint16_t)min_int(least[x], (uint16_t)(from[x] - 1));
        }
        for (int span = 1; span < factor; span *= 2) /* the factor is a power of two */
            for (int x = 0; x < width - span; x++)
                least[x] = (uint16_t)min_int(least[x], least[x + span]);
        for (int x = 0; x < width; x += factor)
            *to++ = least[x] >= UINT16_MAX - 1 ? 0 : (uint16_t)(least[x] + 1);
    }
}

/* A hole may be the edge of what is beside it, so it hides whatever lies behind its nearer side. */
static void bridge_holes(uint16_t *row, int width) {
    for (int first = 0, end; first < width; first = end + 1) {
        for (end = first; end < width && row[end] == 0;)
            end++;
        const int left = first > 0 ? row[first - 1] : 0, right = end < width ? row[end] : 0;
        for (int x = first; x < end && end - first <= WIDEST_BRIDGE; x++)
            row[x] = (uint16_t)(left && right ? min_int(left, right) : left + right);
    }
}

gsdf_status sight_make(Sight *sight, const Keyframe *keyframe, gsdf_error *error) {
    RELEASED_BY(bytes_release) Bytes pixels = {0};
    Frame frame;
    TRY(keyframe_depth(keyframe, &pixels, &frame, error));
    const int factor = camera_reduction(&frame.rig.depth, DEPTH_SIDE);
    const Camera camera = sight->camera = camera_reduce(frame.rig.depth, factor);
    sight->scale = frame.depth_scale;
    sight->cells.size = 0;
    uint16_t *cells =
        (uint16_t *)bytes_extend(&sight->cells, area(camera.width, camera.height) * sizeof *cells);
    if (!cells)
        return OUT_OF_MEMORY(error);
    reduce_depth(&frame, factor, &camera, cells);
    for (int y = 0; y < camera.height; y++)
        bridge_holes(cells + area(y, camera.width), camera.width);
    return GSDF_OK;
}

void sight_release(Sight *sight) {
    bytes_release(&sight->cells);
}
