/* Where one image or small file of a recording lies, and lists of those in time. */
#ifndef RECORDING_PIECE_H
#define RECORDING_PIECE_H

#include "io/codec/raw.h"
#include "io/codec/unpack.h"

/* What the bytes are. */
typedef enum {
    FORM_FILE,  /* an image file */
    FORM_RAW,   /* pixels of the piece's kind and size */
    FORM_IMAGE, /* a ROS message of sensor_msgs */
    FORM_COMPRESSED_IMAGE,
    FORM_VIDEO,    /* no bytes: frame `offset` of the recording's video, */
    FORM_GENERATED /* or of its synthetic scene */
} Form;

/* All zeros is none. */
typedef struct {
    char *path;      /* a file of its own; or else it is in the recording's part `part`: */
    uint64_t offset; /* these bytes of it, or the item with this number */
    uint32_t size;
    uint32_t unpacked;          /* the size of what they unpack to, if they are packed */
    uint32_t inner, inner_size; /* the range of that which is meant; 0 and 0 for all */
    uint16_t part, width, height;
    uint8_t form, packing, kind; /* a Form, a Packing and a RawKind */
    bool cdr;                    /* a message is ROS 2's */
} Piece;

static inline bool is_there(const Piece *piece) {
    return piece->path || piece->size;
}

typedef struct {
    double time; /* first, for sorting */
    Piece piece;
} Stamped;

typedef struct {
    Stamped *items;
    int count;
    size_t capacity;
} Stream;

/* Takes over the piece's path, even on failure. `owner` is for messages. */
gsdf_status stream_add(Stream *stream, double time, Piece piece, const char *owner,
                       gsdf_error *error);
void stream_sort(Stream *stream);
void stream_release(Stream *stream);

/* One file of a container. A plain one has a stream; a database or an archive has a way to fetch.
 */
typedef struct Part {
    char *path;
    FILE *stream;
    size_t size;
    void *state;
    gsdf_status (*fetch)(const struct Part *part, const Piece *piece, Bytes *bytes,
                         gsdf_error *error);
    void (*close)(void *state);
} Part;

#endif
