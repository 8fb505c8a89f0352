#include "slam/keyframes/sight.h"

enum { DEPTH_SIDE = WORKING_SIDE / 2, WIDEST_BRIDGE = 24 };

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
    RELEASED_BY(bytes_release) Bytes smaller = {0};
    DepthLevel level;
    TRY(keyframe_depth(keyframe, &pixels, &level, error));
    if (!depth_reduce(&level, DEPTH_SIDE, INFINITY, &smaller))
        return OUT_OF_MEMORY(error);
    const Camera camera = sight->camera = level.camera;
    sight->scale = level.scale;
    sight->cells.size = 0;
    put_bytes(&sight->cells, level.values, level_bytes(&level));
    if (sight->cells.failed)
        return OUT_OF_MEMORY(error);
    uint16_t *cells = (uint16_t *)sight->cells.data;
    for (int y = 0; y < camera.height; y++)
        bridge_holes(cells + area(y, camera.width), camera.width);
    return GSDF_OK;
}

void sight_release(Sight *sight) {
    bytes_release(&sight->cells);
}
