/* The record of how a recording was opened. */
#include "io/recording/recording.h"

#define TEXTS_OF(source)                                                                           \
    {                                                                                              \
        &(source)->folder, &(source)->intrinsics, &(source)->poses, &(source)->camera,             \
            &(source)->depth_topic, &(source)->colour_topic, &(source)->masks, &(source)->odometry \
    }

const char *source_poses(const Source *source) {
    return source->odometry && strcmp(source->odometry, "none") != 0 ? source->odometry
                                                                     : source->poses;
}

gsdf_recording_options source_options(const Source *source) {
    return (gsdf_recording_options){.size = sizeof(gsdf_recording_options),
                                    .intrinsics = source->intrinsics,
                                    .poses = source->poses,
                                    .depth_scale = source->depth_scale,
                                    .readout_time = source->readout_time,
                                    .invert_poses = source->invert_poses,
                                    .first = source->first,
                                    .frames = source->frames,
                                    .step = source->step,
                                    .camera = source->camera,
                                    .masks = source->masks,
                                    .depth_topic = source->depth_topic,
                                    .colour_topic = source->colour_topic,
                                    .pose_axes = (gsdf_axes)source->pose_axes,
                                    .odometry = source->odometry,
                                    .depth_kind = (gsdf_depth_kind)source->depth_kind};
}

void source_release(Source *source) {
    char **texts[] = TEXTS_OF(source);
    for (int i = 0; i < COUNT_OF(texts); i++)
        free(*texts[i]);
    *source = (Source){0};
}

gsdf_status source_copy(Source *to, const Source *from, gsdf_error *error) {
    *to = *from;
    char **texts[] = TEXTS_OF(to);
    bool copied = true;
    for (int i = 0; i < COUNT_OF(texts); i++)
        if (*texts[i])
            copied &= (*texts[i] = strdup(*texts[i])) != NULL;
    return copied ? GSDF_OK : OUT_OF_MEMORY(error);
}
