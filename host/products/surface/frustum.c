#include "products/surface/frustum.h"

void set_bounds(Bounds *all, int tile, const float *positions, int count) {
    float low[3] = {INFINITY, INFINITY, INFINITY}, high[3] = {-INFINITY, -INFINITY, -INFINITY};
    for (const float *p = positions; p < positions + area(count, 3); p += 3)
        for (int axis = 0; axis < 3; axis++) {
            low[axis] = p[axis] < low[axis] ? p[axis] : low[axis];
            high[axis] = p[axis] > high[axis] ? p[axis] : high[axis];
        }
    for (int axis = 0; axis < 3; axis++) {
        all[tile / BOXES].centres[axis][tile % BOXES] = (low[axis] + high[axis]) / 2;
        all[tile / BOXES].halves[axis][tile % BOXES] = (high[axis] - low[axis]) / 2;
    }
}

Frustum frustum_of(const Map *map, const Grid *grid, const Photo *photo) {
    const Camera wide = camera_undistorted(photo->camera);
    const Pose pose = grid_pose(map, grid, photo->pose);
    const double spare = photo->camera.lens.model ? 1.5 : 1.05,
                 across = spare * fmax(wide.k.cx, wide.width - wide.k.cx) / fabs(wide.k.fx),
                 down = spare * fmax(wide.k.cy, wide.height - wide.k.cy) / fabs(wide.k.fy);
    const Vec normals[SIDES] = {
        {0, 0, 1}, {1, 0, -across}, {-1, 0, -across}, {0, 1, -down}, {0, -1, -down}};
    Frustum frustum = {.limits = {(float)view_reach(photo)}};
    for (int side = 0; side < SIDES; side++) {
        const Vec normal = pose_rotate(&pose, normals[side]);
        vec_store_floats(normal, frustum.normals[side]);
        frustum.limits[side] += (float)vec_dot(normal, pose_position(&pose));
    }
    return frustum;
}

WIDE_VECTORS static void find_outside(const Frustum *frustum, const Bounds *bounds,
                                      int *restrict outside) {
    memset(outside, 0, BOXES * sizeof *outside);
    for (int side = 0; side < SIDES; side++) {
        const float *n = frustum->normals[side], limit = frustum->limits[side];
        _Pragma("GCC unroll 1") for (int i = 0; i < BOXES; i++) {
            float least = 0;
            for (int axis = 0; axis < 3; axis++)
                least +=
                    n[axis] * bounds->centres[axis][i] - fabsf(n[axis]) * bounds->halves[axis][i];
            outside[i] |= least > limit;
        }
    }
}

int list_tiles(const Frustum *frustum, const Bounds *all, int tiles, int most, int *list) {
    int count = 0, outside[BOXES];
    for (int first = 0; first < tiles && count < most; first += BOXES) {
        find_outside(frustum, &all[first / BOXES], outside);
        for (int i = 0; i < min_int(BOXES, tiles - first) && count < most; i++) {
            list[count] = first + i;
            count += !outside[i];
        }
    }
    return count;
}
