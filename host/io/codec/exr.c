/* Depth in OpenEXR files, through TinyEXR. */
#include "base/library.h"
#include "io/codec/image.h"
#include "io/text/document.h"

#include <tinyexr.h>

/* clang-format off */
#define EXR_FUNCTIONS(X)                                                                           \
    X(ParseEXRVersionFromMemory) X(ParseEXRHeaderFromMemory) X(LoadEXRImageFromMemory)             \
    X(FreeEXRHeader) X(FreeEXRImage)
/* clang-format on */
DEFINE_LIBRARY(tinyexr, EXR_FUNCTIONS, "libtinyexr.so.1d libtinyexr.so.1", "libtinyexr1d");

typedef struct {
    EXRHeader header;
    EXRImage image;
} Exr;

static void exr_release(Exr *exr) {
    tinyexr.FreeEXRImage(&exr->image);
    tinyexr.FreeEXRHeader(&exr->header);
}

static int depth_channel(const EXRHeader *header) {
    const char *const names[] = {"z depth depthz depthv viewlayerdepthz", "r y v"};
    for (int k = 0; k < COUNT_OF(names); k++)
        for (int i = 0; i < header->num_channels; i++)
            if (key_is(header->channels[i].name, names[k]))
                return i;
    return 0;
}

gsdf_status exr_decode(const Bytes *file, const char *path, PixelFormat format, Image *image,
                       gsdf_error *error) {
    if (format != PIXELS_DEPTH)
        return FAIL(error, GSDF_ERROR_INPUT,
                    "%s is EXR, which is read as depth only; save colour as PNG or JPEG", path);
    TRY(library_load(&tinyexr_library, path, error));
    RELEASED_BY(exr_release) Exr exr = {0};
    EXRHeader *header = &exr.header;
    EXRVersion version;
    if (tinyexr.ParseEXRVersionFromMemory(&version, file->data, file->size) != TINYEXR_SUCCESS ||
        tinyexr.ParseEXRHeaderFromMemory(header, &version, file->data, file->size, NULL) !=
            TINYEXR_SUCCESS)
        return DAMAGED_IMAGE(error, path, "its header is unreadable");
    TRY(check_image_size(path, (int64_t)header->data_window.max_x - header->data_window.min_x + 1,
                         (int64_t)header->data_window.max_y - header->data_window.min_y + 1,
                         error));
    if (version.multipart || header->tiled || header->num_channels < 1 ||
        header->num_channels > 8 ||
        header->pixel_types[depth_channel(header)] == TINYEXR_PIXELTYPE_UINT)
        return FAIL(
            error, GSDF_ERROR_INPUT,
            "%s is an unusual EXR; save one part of at most 8 float channels, without tiles", path);
    const int channel = depth_channel(header);
    header->requested_pixel_types[channel] = TINYEXR_PIXELTYPE_FLOAT;
    if (tinyexr.LoadEXRImageFromMemory(&exr.image, header, file->data, file->size, NULL) !=
            TINYEXR_SUCCESS ||
        !exr.image.images)
        return DAMAGED_IMAGE(
            error, path,
            "its pixels are unreadable, or packed in another way than ZIP, PIZ or RLE");
    return image_from_floats(image, path, (const float *)exr.image.images[channel], exr.image.width,
                             exr.image.height, error);
}
