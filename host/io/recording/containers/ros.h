/* ROS messages, in ROS 1's packed form or ROS 2's aligned one (CDR). */
#ifndef RECORDING_CONTAINERS_ROS_H
#define RECORDING_CONTAINERS_ROS_H

#include "io/codec/raw.h"
#include "io/text/calibration.h"

enum { MAX_FRAME_NAME = 96 };

typedef struct {
    Reader bytes;
    const uint8_t *origin; /* of CDR's alignment; NULL for ROS 1 */
} Wire;

typedef struct {
    double time;
    char frame[MAX_FRAME_NAME];
} Header;

Wire wire_open(Reader bytes, bool cdr);
uint32_t wire_u32(Wire *wire);
void wire_doubles(Wire *wire, double *values, size_t count);

/* Text that is too long is cut. */
void wire_text(Wire *wire, char *text, size_t room);
Header wire_header(Wire *wire);

/* A translation and a quaternion. It fails the wire unless they are a rigid motion. */
Pose wire_transform(Wire *wire);

/* An Image or a CompressedImage. */
typedef struct {
    Header header;
    char encoding[64];
    Raw raw;      /* points into the message */
    bool is_file; /* its data is an image file */
    bool is_depth;
    bool is_packed;              /* its data is Zstandard's or gzip's, and unpacks to the pixels */
    bool is_wide, is_big_endian; /* colour of 16 bits */
    float inverse_gain, inverse_offset; /* where not 0, metres = gain / (value - offset) */
    float metres_per_unit;              /* RealSense may add it after the pixels */
} Message;

/* False if it is cut short, but the header and the encoding may be set all the same. */
bool parse_image_message(Reader bytes, bool cdr, bool compressed, Message *message);

typedef struct {
    Camera raw, rectified;
    Pose rectified_from_raw; /* R; and as its translation, the baseline in P */
} CameraInfo;

/* NULL, or what is wrong. */
const char *parse_camera_info(Wire wire, CameraInfo *info, Calibration *calibration);

#endif
