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

void put_settings(Bytes *bytes, const Settings *s) {
    put_doubles(bytes, (double[]){s->voxel, s->truncation, s->min_depth, s->max_depth}, 4);
    put_int(bytes, s->plain);
    put_int(bytes, s->trilinear);
    put_int(bytes, s->depth_only);
    put_int(bytes, s->keyframe_interval);
}

Settings take_settings(Reader *reader) {
    double lengths[4];
    take_doubles(reader, lengths, 4);
    Settings s = {.voxel = lengths[0],
                  .truncation = lengths[1],
                  .min_depth = lengths[2],
                  .max_depth = lengths[3]};
    s.plain = take_int(reader, 0, 1);
    s.trilinear = take_int(reader, 0, 1);
    s.depth_only = take_int(reader, 0, 1);
    s.keyframe_interval = take_int(reader, 1, INT32_MAX);
    reader->failed |= settings_check(&s, NULL) != GSDF_OK;
    return s;
}
