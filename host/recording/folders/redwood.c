/* Redwood scans: names of the form INDEX-MICROSECONDS. The indices of the streams drift apart. */
#include "recording/folders/layout.h"

static gsdf_status find_timed(Stream *stream, const gsdf_recording *recording, const char *pattern,
                              gsdf_error *error) {
    TRY(stream_find(stream, recording, pattern, error));
    for (int i = 0; i < stream->count; i++)
        stream->items[i].time =
            1e-6 * (double)strtoll(strrchr(stream->items[i].path, '-') + 1, NULL, 10);
    return GSDF_OK;
}

gsdf_status read_redwood(gsdf_recording *recording, gsdf_error *error) {
    RELEASED_BY(stream_release) Stream depth = {0};
    RELEASED_BY(stream_release) Stream colour = {0};
    TRY(find_timed(&depth, recording, "depth/+([0-9])-+([0-9]).png", error));
    if (depth.count == 0)
        return GSDF_OK;
    recording->layout = "Redwood";
    recording->timed = true;
    TRY(find_timed(&colour, recording, "rgb/+([0-9])-+([0-9])" COLOUR_TYPES, error));
    TRY(add_depth_stream(recording, &depth, error));
    TRY(attach_stream(recording, &colour, ROLE_COLOUR, MAX_COLOUR_DELAY, error));
    return assume_camera(recording, PRIMESENSE, "the Redwood default", error);
}
