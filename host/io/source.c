/* The record of how a recording was opened. */
#include "io/recording.h"

gsdf_recording_options source_options(const Source *source) {
    return (gsdf_recording_options){.size = sizeof(gsdf_recording_options),
                                    .intrinsics = source->intrinsics,
                                    .poses = source->poses,
                                    .depth_scale = source->depth_scale,
                                    .readout_time = source->readout_time,
                                    .invert_poses = source->invert_poses,
                                    .first = source->first,
                                    .frames = source->frames,
                                    .step = source->step};
}

void source_release(Source *source) {
    free(source->folder);
    free(source->intrinsics);
    free(source->poses);
    *source = (Source){0};
}

void put_source(Bytes *bytes, const Source *source) {
    put_string(bytes, source->folder);
    put_string(bytes, source->intrinsics);
    put_string(bytes, source->poses);
    put_double(bytes, source->depth_scale);
    put_double(bytes, source->readout_time);
    const int numbers[] = {source->invert_poses, source->first, source->frames, source->step};
    for (int i = 0; i < COUNT_OF(numbers); i++)
        put_int(bytes, numbers[i]);
}

Source take_source(Reader *reader) {
    Source source;
    source.folder = take_string(reader);
    source.intrinsics = take_string(reader);
    source.poses = take_string(reader);
    source.depth_scale = take_double(reader);
    source.readout_time = take_double(reader);
    int *numbers[] = {&source.invert_poses, &source.first, &source.frames, &source.step};
    for (int i = 0; i < COUNT_OF(numbers); i++)
        *numbers[i] = take_int(reader, -INT32_MAX, INT32_MAX);
    return source;
}
