/* What the last frame reads is an obstacle now, whether or not it is fused. So whatever moves is in
 * the field, and is gone with the next update if it has left. */
#include "products/field/field.h"

static int compare_cells_of(const void *a, const void *b) {
    const Guest *p = a, *q = b;
    int order = 0;
    for (int axis = 0; axis < 3 && order == 0; axis++)
        order = p->cell[axis] - q->cell[axis];
    return order;
}

/* Of several in one cell, the same comes first whatever their order was. */
static int compare_guests(const void *a, const void *b) {
    const Guest *p = a, *q = b;
    int order = compare_cells_of(a, b);
    for (int axis = 0; axis < 3 && order == 0; axis++)
        order = abs(p->offset[axis]) - abs(q->offset[axis]);
    return order;
}

static bool is_surface(const CoarseImage *coarse, int cell, int other) {
    return other >= 0 && other < coarse_cells(coarse) &&
           (float)abs(coarse->depth[other] - coarse->depth[cell]) <
               SAME_SURFACE * (float)coarse->depth[cell];
}

static bool place_guest(const DistanceField *field, Vec point, Vec normal, Guest *guest) {
    const Vec at = field_locate(field, point);
    bool inside = true;
    for (int axis = 0; axis < 3; axis++) {
        const double cell = round(vec_at(at, axis));
        inside &= cell >= 0 && cell < field->cells.size[axis];
        guest->cell[axis] = (short)(inside ? cell : 0);
        guest->offset[axis] = (short)(GUEST_UNIT * (vec_at(at, axis) - cell));
        guest->normal[axis] = (short)(GUEST_UNIT * vec_at(normal, axis));
    }
    guest->is_admitted = 0;
    return inside;
}

int list_guests(const DistanceField *field, const FieldSource *source, Guest *guests) {
    const CoarseImage *coarse = source->last;
    const Pose *pose = &source->history->items[source->history->count - 1].pose;
    const int width = coarse->camera.width;
    int count = 0, kept = 0;
    for (int cell = 0; cell < coarse_cells(coarse); cell++) {
        const Vec p = coarse_point(coarse, cell % width, cell / width);
        if (coarse->depth[cell] > MASKED && p.z <= source->settings->max_depth &&
            (is_surface(coarse, cell, cell - width) || is_surface(coarse, cell, cell + width) ||
             is_surface(coarse, cell, cell - 1) || is_surface(coarse, cell, cell + 1)))
            count += place_guest(field, pose_apply(pose, p),
                                 pose_rotate(pose, vec_scale(vec_unit(p), -1)), guests + count);
    }
    qsort(guests, (size_t)count, sizeof *guests, compare_guests);
    for (int i = 0; i < count; i++)
        if (kept == 0 || compare_cells_of(guests + kept - 1, guests + i) != 0)
            guests[kept++] = guests[i];
    return kept;
}
