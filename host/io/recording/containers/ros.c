#include "io/recording/containers/ros.h"

Wire wire_open(Reader bytes, bool cdr) {
    const uint8_t *start = cdr ? take_bytes(&bytes, 4) : NULL;
    bytes.failed |= start && start[1] != 1; /* only plain little-endian CDR is written */
    return (Wire){bytes, cdr ? bytes.data : NULL};
}

static void align_to(Wire *wire, size_t size) {
    if (wire->origin && !wire->bytes.failed)
        take_bytes(&wire->bytes, (size_t)(wire->origin - wire->bytes.data) & (size - 1));
}

uint32_t wire_u32(Wire *wire) {
    align_to(wire, 4);
    return (uint32_t)take_unsigned(&wire->bytes, 4);
}

void wire_doubles(Wire *wire, double *values, size_t count) {
    for (size_t i = 0; i < count; i++) {
        align_to(wire, 8);
        values[i] = take_double(&wire->bytes);
    }
}

void wire_text(Wire *wire, char *text, size_t room) {
    const Reader part = take_part(&wire->bytes, wire_u32(wire));
    const size_t length = min_size(part.left, room - 1);
    if (length)
        memcpy(text, part.data, length);
    text[length] = '\0';
}

Header wire_header(Wire *wire) {
    Header header;
    if (!wire->origin)
        wire_u32(wire); /* the sequence number */
    header.time = wire_u32(wire);
    header.time += 1e-9 * wire_u32(wire);
    wire_text(wire, header.frame, sizeof header.frame);
    return header;
}

Pose wire_transform(Wire *wire) {
    double v[7];
    wire_doubles(wire, v, 7);
    const Pose pose = pose_from_quaternion(v + 3, vec_from(v));
    wire->bytes.failed |= !pose_is_rigid(&pose);
    return wire->bytes.failed ? POSE_IDENTITY : pose;
}

static bool is_deep_grey_png(Reader data) {
    enum { BITS = 24, COLOUR_TYPE };
    return data.left > COLOUR_TYPE && memcmp(data.data, "\x89PNG", 4) == 0 &&
           data.data[BITS] == 16 && data.data[COLOUR_TYPE] == 0;
}

/* librealsense packs what PNG cannot hold, and then its format is "YUYV; zstd; 640x480 step=1280".
 */
static void describe_packed(Message *message) {
    const char *mark = "; zstd; ", *rest = strstr(message->encoding, mark);
    if (!rest)
        return;
    char name[sizeof message->encoding], *end;
    snprintf(name, sizeof name, "%.*s", (int)(rest - message->encoding), message->encoding);
    Raw *raw = &message->raw;
    raw->kind = raw_kind(name);
    raw->width = (int)min_size(strtoul(rest + strlen(mark), &end, 10), INT32_MAX);
    raw->height = (int)min_size(strtoul(end + (*end == 'x'), &end, 10), INT32_MAX);
    raw->stride = min_size(strtoul(end + strcspn(end, "0123456789"), NULL, 10), INT32_MAX);
    message->is_depth = raw_is_depth(raw->kind);
    message->is_packed = true;
    message->is_file = false;
}

/* From its encoding and its byte order. */
static void describe_pixels(Message *message) {
    Raw *raw = &message->raw;
    raw->kind = raw_kind(message->encoding);
    message->is_wide = raw->kind == RAW_UNKNOWN;
    if (message->is_wide)
        raw->kind = raw_wide_kind(message->encoding);
    message->is_depth = raw_is_depth(raw->kind);
    if (message->is_big_endian && (raw->kind == RAW_U16 || raw->kind == RAW_FLOAT))
        raw->kind = raw->kind == RAW_U16 ? RAW_U16_BIG : RAW_FLOAT_BIG;
}

/* image_transport's "zstd" has an image's fields, and then its pixels as gzip, despite the name. */
static void parse_transport(Wire *outer, Message *message) {
    Wire wire = {take_part(&outer->bytes, wire_u32(outer)), NULL};
    Raw *raw = &message->raw;
    raw->height = (int)min_size(wire_u32(&wire), INT32_MAX);
    raw->width = (int)min_size(wire_u32(&wire), INT32_MAX);
    message->is_big_endian = take_unsigned(&wire.bytes, 1);
    raw->stride = wire_u32(&wire);
    wire_text(&wire, message->encoding, sizeof message->encoding);
    describe_pixels(message);
    raw->data = wire.bytes.data;
    raw->size = wire.bytes.left;
    message->is_packed = true;
    outer->bytes.failed |= wire.bytes.failed;
}

/* Depth has 12 bytes of parameters before its PNG, or before its size and its RVL code. */
static void parse_compressed(Wire *wire, Message *message) {
    wire_text(wire, message->encoding, sizeof message->encoding);
    if (strcmp(message->encoding, "zstd") == 0) {
        parse_transport(wire, message);
        return;
    }
    const bool has_parameters = strstr(message->encoding, "compressedDepth"),
               rvl = strstr(message->encoding, "rvl");
    message->is_depth = has_parameters || strncmp(message->encoding, "16UC1", 5) == 0 ||
                        strncmp(message->encoding, "mono16", 6) == 0;
    message->is_file = !rvl;
    Reader data = take_part(&wire->bytes, wire_u32(wire));
    const uint8_t *parameters =
        has_parameters && data.left > 4 && memcmp(data.data, "\x89PNG", 4) != 0
            ? take_bytes(&data, 12)
            : NULL;
    if (parameters && strncmp(message->encoding, "32FC1", 5) == 0) {
        message->inverse_gain = load_float(parameters + 4);
        message->inverse_offset = load_float(parameters + 8);
    }
    const int width = rvl ? take_int(&data, 0, INT32_MAX) : 0,
              height = rvl ? take_int(&data, 0, INT32_MAX) : 0;
    message->raw = (Raw){RAW_RVL, data.data, data.left, width, height, 0};
    message->is_depth |= !data.failed && is_deep_grey_png(data);
    describe_packed(message);
    wire->bytes.failed |= data.failed;
}

static void parse_plain(Wire *wire, Message *message) {
    Raw *raw = &message->raw;
    raw->height = (int)min_size(wire_u32(wire), INT32_MAX);
    raw->width = (int)min_size(wire_u32(wire), INT32_MAX);
    wire_text(wire, message->encoding, sizeof message->encoding);
    message->is_big_endian = take_unsigned(&wire->bytes, 1);
    describe_pixels(message);
    raw->stride = wire_u32(wire);
    const Reader data = take_part(&wire->bytes, wire_u32(wire));
    raw->data = data.data;
    raw->size = data.left;
    if (!wire->origin && !wire->bytes.failed && wire->bytes.left == 4)
        message->metres_per_unit = load_float(wire->bytes.data);
}

bool parse_image_message(Reader bytes, bool cdr, bool compressed, Message *message) {
    Wire wire = wire_open(bytes, cdr);
    *message = (Message){.header = wire_header(&wire)};
    (compressed ? parse_compressed : parse_plain)(&wire, message);
    return !wire.bytes.failed;
}

static Pose rectification(const double r[9], const double p[12]) {
    Pose pose = pose_translation(p[0] != 0 && p[5] != 0 ? (Vec){p[3] / p[0], p[7] / p[5], 0}
                                                        : (Vec){0, 0, 0});
    memcpy(pose.rotation, r, sizeof pose.rotation);
    return pose_is_rigid(&pose) ? pose_normalise(pose) : POSE_IDENTITY;
}

const char *parse_camera_info(Wire wire, CameraInfo *info, Calibration *calibration) {
    Camera *raw = &info->raw, *rectified = &info->rectified;
    char model[64];
    double d[16], k[9], r[9], p[12];
    uint32_t window[6]; /* the binning, then the region of interest's x, y, height and width */
    wire_header(&wire);
    const uint32_t height = wire_u32(&wire), width = wire_u32(&wire);
    wire_text(&wire, model, sizeof model);
    const uint32_t count = wire_u32(&wire);
    wire.bytes.failed |= count > COUNT_OF(d);
    wire_doubles(&wire, d, min_size(count, COUNT_OF(d)));
    wire_doubles(&wire, k, 9);
    wire_doubles(&wire, r, 9);
    wire_doubles(&wire, p, 12);
    for (int i = 0; i < COUNT_OF(window); i++)
        window[i] = wire_u32(&wire);
    if (wire.bytes.failed || (width | height | window[4] | window[5]) > 0xffff)
        return "a damaged message; give --camera FILE";
    *raw = (Camera){intrinsics_from_matrix(k, 3, calibration),
                    (int)(window[5] ? window[5] : width),
                    (int)(window[4] ? window[4] : height),
                    {0}};
    *rectified = (Camera){p[0] != 0 ? intrinsics_from_matrix(p, 4, calibration) : raw->k,
                          raw->width,
                          raw->height,
                          {0}};
    info->rectified_from_raw = rectification(r, p);
    for (Camera *camera = raw; camera; camera = camera == raw ? rectified : NULL) {
        camera->k.cx -= window[2];
        camera->k.cy -= window[3];
        if (!camera_is_valid(camera))
            return "no intrinsics, as from a camera that is not calibrated; give --camera FILE";
        if (window[0] > 1 || window[1] > 1)
            *camera = camera_resize(
                *camera, max_int(camera->width / (int)clamp_double(window[0], 1, 64), 1),
                max_int(camera->height / (int)clamp_double(window[1], 1, 64), 1));
    }
    return lens_from_coefficients(model, d, (int)count, &raw->lens, calibration);
}
