/* JPEG through libjpeg-turbo. */
#include "io/codec/image.h"

#include "camera/camera.h"

#include <jerror.h>
#include <jpeglib.h>
#include <setjmp.h>

enum { KEYFRAME_QUALITY = 95 };

typedef struct {
    struct jpeg_error_mgr manager; /* first, so that libjpeg's pointer is ours */
    jmp_buf escape;
    char message[JMSG_LENGTH_MAX];
} Failure;

static void on_error(j_common_ptr codec) {
    Failure *failure = (Failure *)codec->err;
    codec->err->format_message(codec, failure->message);
    longjmp(failure->escape, 1);
}

/* libjpeg only warns of missing data, and makes up grey pixels. Padding, odd headers and a
 * missing end marker are harmless. */
static void on_message(j_common_ptr codec, int level) {
    const int code = codec->err->msg_code;
    if (level < 0 && code != JWRN_EXTRANEOUS_DATA && code != JWRN_JFIF_MAJOR &&
        code != JWRN_NOT_SEQUENTIAL && code != JWRN_JPEG_EOF)
        on_error(codec);
}

static struct jpeg_error_mgr *catch_errors(Failure *failure) {
    jpeg_std_error(&failure->manager);
    failure->manager.error_exit = on_error;
    failure->manager.emit_message = on_message;
    return &failure->manager;
}

bool is_jpeg(const Bytes *file) {
    return file->size >= 3 && memcmp(file->data, "\xff\xd8\xff", 3) == 0;
}

/* Where the next marker starts, past stuffed bytes and restart markers; or the file's size. */
static size_t next_marker(const Bytes *file, size_t at) {
    for (const uint8_t *mark;
         at + 1 < file->size && (mark = memchr(file->data + at, 0xff, file->size - at - 1)); at++) {
        at = (size_t)(mark - file->data);
        if (mark[1] != 0 && mark[1] != 0xff && (mark[1] & 0xf8) != JPEG_RST0)
            return at;
    }
    return file->size;
}

void jpeg_strip(const Bytes *file, Bytes *to) {
    enum {
        ADOBE = JPEG_APP0 + 14,
        START_OF_SCAN = 0xda
    }; /* Adobe's marker tells the colour space */
    put_bytes(to, "\xff\xd8", 2);
    for (size_t at = next_marker(file, 2);
         at + 4 <= file->size && file->data[at + 1] != JPEG_EOI;) {
        const uint8_t *marker = file->data + at;
        const size_t end = min_size(at + 2 + (size_t)max_int(marker[2] << 8 | marker[3], 2),
                                    file->size),
                     next = next_marker(file, end);
        const bool jfif = marker[1] == JPEG_APP0 && end - at == 18;
        if (marker[1] < JPEG_APP0 || marker[1] == ADOBE || jfif)
            put_bytes(to, marker, (marker[1] == START_OF_SCAN ? next : end) - at);
        at = next;
    }
    put_bytes(to, "\xff\xd9", 2);
}

static gsdf_status read_pixels(struct jpeg_decompress_struct *codec, const char *path,
                               PixelFormat format, int reduction, Image *image, gsdf_error *error) {
    codec->out_color_space = format == PIXELS_GREY ? JCS_GRAYSCALE : JCS_RGB;
    codec->scale_denom = (unsigned)reduction;
    jpeg_calc_output_dimensions(codec);
    TRY(image_resize(image, path, codec->output_width, codec->output_height, format, error));
    jpeg_start_decompress(codec);
    while (codec->output_scanline < codec->output_height) {
        JSAMPROW row = image->pixels.data +
                       area(image->width * pixel_bytes(format), (int)codec->output_scanline);
        jpeg_read_scanlines(codec, &row, 1);
    }
    return GSDF_OK;
}

bool jpeg_size(const Bytes *file, int size[2]) {
    Failure failure;
    struct jpeg_decompress_struct codec = {.err = catch_errors(&failure)};
    if (setjmp(failure.escape)) {
        jpeg_destroy_decompress(&codec);
        return false;
    }
    jpeg_create_decompress(&codec);
    jpeg_mem_src(&codec, file->data, file->size);
    jpeg_read_header(&codec, TRUE);
    size[0] = (int)codec.image_width;
    size[1] = (int)codec.image_height;
    jpeg_destroy_decompress(&codec);
    return true;
}

gsdf_status jpeg_decode(const Bytes *file, const char *path, PixelFormat format, int reduction,
                        int width, int height, Image *image, gsdf_error *error) {
    Failure failure;
    struct jpeg_decompress_struct codec = {.err = catch_errors(&failure)};
    if (setjmp(failure.escape)) {
        jpeg_destroy_decompress(&codec);
        return DAMAGED_IMAGE(error, path, failure.message);
    }
    jpeg_create_decompress(&codec);
    jpeg_mem_src(&codec, file->data, file->size);
    jpeg_read_header(&codec, TRUE);
    const bool as_expected =
        !width || (codec.image_width == (unsigned)width && codec.image_height == (unsigned)height);
    const gsdf_status status =
        as_expected ? read_pixels(&codec, path, format, reduction, image, error)
                    : FAIL(error, GSDF_ERROR_INPUT,
                           "%s is %ux%u where %dx%d is expected; give images of one size", path,
                           codec.image_width, codec.image_height, width, height);
    jpeg_destroy_decompress(&codec);
    return status;
}

gsdf_status jpeg_encode(const uint8_t *pixels, PixelFormat format, int width, int height,
                        Bytes *file, gsdf_error *error) {
    const size_t stride = area(width, pixel_bytes(format));
    /* Room for the worst case, so that libjpeg never allocates a buffer of its own. */
    unsigned long size = 6 * area(round_up(width, 16), round_up(height, 16)) + 2048;
    SCOPED unsigned char *room = allocate(size, 1);
    if (!room)
        return OUT_OF_MEMORY(error);
    Failure failure;
    struct jpeg_compress_struct codec = {.err = catch_errors(&failure)};
    if (setjmp(failure.escape)) {
        jpeg_destroy_compress(&codec);
        return FAIL(error, GSDF_ERROR_MEMORY, "cannot store a keyframe: %s", failure.message);
    }
    jpeg_create_compress(&codec);
    jpeg_mem_dest(&codec, &room, &size);
    codec.image_width = (unsigned)width;
    codec.image_height = (unsigned)height;
    codec.input_components = pixel_bytes(format);
    codec.in_color_space = format == PIXELS_GREY ? JCS_GRAYSCALE : JCS_RGB;
    jpeg_set_defaults(&codec);
    jpeg_set_quality(&codec, KEYFRAME_QUALITY, TRUE);
    codec.comp_info[0].h_samp_factor = codec.comp_info[0].v_samp_factor =
        1; /* full-resolution chroma */
    jpeg_start_compress(&codec, TRUE);
    while (codec.next_scanline < codec.image_height)
        jpeg_write_scanlines(&codec, &(JSAMPROW){(JSAMPROW)pixels + stride * codec.next_scanline},
                             1);
    jpeg_finish_compress(&codec);
    jpeg_destroy_compress(&codec);
    put_bytes(file, room, size);
    return file->failed ? OUT_OF_MEMORY(error) : GSDF_OK;
}
