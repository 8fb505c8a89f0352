#include "slam/frame/settings.h"

gsdf_status settings_check(const Settings *s, gsdf_error *error) {
    if (!(s->voxel >= 0.0002 && s->voxel <= 10))
        return FAIL(error, GSDF_ERROR_ARGUMENT,
                    "the voxel size is %g; give --voxel in metres, from 0.0002 to 10", s->voxel);
    if (!(s->truncation >= 2 && s->truncation <= 32))
        return FAIL(error, GSDF_ERROR_ARGUMENT,
                    "the truncation is %g; give --trunc in voxels, from 2 to 32", s->truncation);
    if (!(s->min_depth >= 0 && s->min_depth < s->max_depth && s->max_depth <= 1000))
        return FAIL(error, GSDF_ERROR_ARGUMENT,
                    "the depth range is %g to %g; give --min-depth below --max-depth, in metres "
                    "from 0 to 1000",
                    s->min_depth, s->max_depth);
    for (int axis = 0; axis < 3; axis++)
        if (has_box(s) ? !(s->box[axis] < s->box[axis + 3])
                       : s->box[axis] != 0 || s->box[axis + 3] != 0)
            return FAIL(
                error, GSDF_ERROR_ARGUMENT,
                "the box is empty; give --box x0,y0,z0,x1,y1,z1 with the lower corner first");
    if (s->keyframe_interval < 1 || s->keyframe_interval > 1000000)
        return FAIL(error, GSDF_ERROR_ARGUMENT,
                    "the keyframe interval is %d; give --keyframe-every from 1 to 1000000",
                    s->keyframe_interval);
    return GSDF_OK;
}

bool settings_are_same(const Settings *a, const Settings *b) {
    bool same = a->voxel == b->voxel && a->truncation == b->truncation &&
                a->min_depth == b->min_depth && a->max_depth == b->max_depth &&
                a->plain == b->plain && a->trilinear == b->trilinear &&
                a->depth_only == b->depth_only && a->keyframe_interval == b->keyframe_interval &&
                a->calibrate == b->calibrate && a->close_loops == b->close_loops &&
                a->is_static == b->is_static && a->is_object == b->is_object;
    for (int i = 0; i < COUNT_OF(a->box); i++)
        same &= a->box[i] == b->box[i];
    return same;
}
