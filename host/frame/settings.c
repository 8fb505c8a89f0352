#include "frame/settings.h"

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
    if (s->keyframe_interval < 1 || s->keyframe_interval > 1000000)
        return FAIL(error, GSDF_ERROR_ARGUMENT,
                    "the keyframe interval is %d; give --keyframe-every from 1 to 1000000",
                    s->keyframe_interval);
    return GSDF_OK;
}
