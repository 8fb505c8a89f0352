#include "io/recording/piece.h"

#include "io/text/text.h"

gsdf_status stream_add(Stream *stream, double time, Piece piece, const char *owner,
                       gsdf_error *error) {
    SCOPED char *path = piece.path;
    if (stream->count == MAX_LIST_LENGTH)
        return FAIL(error, GSDF_ERROR_INPUT, "%s has more than %d frames; split the recording",
                    owner, MAX_LIST_LENGTH);
    RESERVE(stream->items, stream->capacity, stream->count + 1, error);
    stream->items[stream->count++] = (Stamped){time, piece};
    path = NULL;
    return GSDF_OK;
}

void stream_sort(Stream *stream) {
    for (int i = 1; i < stream->count; i++)
        if (stream->items[i].time < stream->items[i - 1].time) {
            qsort(stream->items, (size_t)stream->count, sizeof *stream->items, compare_doubles);
            return;
        }
}

void stream_release(Stream *stream) {
    for (int i = 0; i < stream->count; i++)
        free(stream->items[i].piece.path);
    free(stream->items);
    *stream = (Stream){0};
}
