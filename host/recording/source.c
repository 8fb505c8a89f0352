/* The record of how a recording was opened. */
#include "recording/recording.h"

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
                                    .camera = source->camera};
}

void source_release(Source *source) {
    free(source->folder);
    free(source->intrinsics);
    free(source->poses);
    free(source->camera);
    *source = (Source){0};
}

static bool copy_text(char **to, const char *from) {
    *to = from ? strdup(from) : NULL;
    return *to || !from;
}

gsdf_status source_copy(Source *to, const Source *from, gsdf_error *error) {
    *to = *from;
    int copied = copy_text(&to->folder, from->folder);
    copied &= copy_text(&to->intrinsics, from->intrinsics);
    copied &= copy_text(&to->poses, from->poses);
    copied &= copy_text(&to->camera, from->camera);
    return copied ? GSDF_OK : OUT_OF_MEMORY(error);
}
