/* NumPy's array file: rows by columns, with any third axis for channels; and its archive of those.
 */
#include "io/codec/raw.h"
#include "io/codec/unpack.h"
#include "io/codec/zip.h"

enum { MAX_HEADER = 1024 };

typedef struct {
    char order, type; /* '<' or '>'; 'u', 'i' or 'f' */
    size_t bytes;
    bool by_columns;
    long long shape[3];
    int axes;
} Header;

static const char *value_of(const char *text, const char *key) {
    const char *at = strstr(text, key);
    return at ? at + strlen(key) + strspn(at + strlen(key), "'\": (") : "";
}

static bool parse_header(Reader *reader, Header *header) {
    const uint8_t *start = take_bytes(reader, 8);
    const Reader part = take_part(reader, take_unsigned(reader, start && start[6] == 1 ? 2 : 4));
    char text[MAX_HEADER] = "";
    if (part.failed || part.left >= sizeof text)
        return false;
    memcpy(text, part.data, part.left);
    const char *type = value_of(text, "descr"), *shape = value_of(text, "shape");
    if (strlen(type) < 3)
        return false;
    *header = (Header){
        type[0],   type[1], (size_t)(type[2] - '0'), *value_of(text, "fortran_order") == 'T',
        {0, 1, 1}, 0};
    int axes = 0;
    for (char *end; *shape >= '0' && *shape <= '9'; shape = end + strspn(end, "L, ")) {
        const long long length = strtoll(shape, &end, 10);
        if (axes == 3)
            return false;
        header->shape[axes] = length;
        axes += axes > 0 || length != 1; /* a leading axis of 1 says nothing */
    }
    header->axes = axes;
    return strchr("uif", header->type) && strchr(header->type == 'f' ? "248" : "1248", type[2]);
}

static float half_to_float(uint32_t bits) {
    const int exponent = (int)(bits >> 10 & 31);
    const float size = exponent == 31 ? INFINITY
                                      : ldexpf((float)((bits & 1023) + (exponent ? 1024 : 0)),
                                               max_int(exponent, 1) - 25);
    return bits >> 15 ? -size : size;
}

static float element(const Header *header, const uint8_t *bytes) {
    uint64_t bits = 0;
    for (size_t i = 0; i < header->bytes; i++)
        bits |= (uint64_t)bytes[header->order == '>' ? header->bytes - 1 - i : i] << 8 * i;
    if (header->type != 'f')
        return bits > UINT16_MAX || (header->type == 'i' && bits >> ((8 * header->bytes - 1) & 63))
                   ? 0
                   : (float)bits;
    double wide;
    float narrow;
    memcpy(&wide, &bits, sizeof wide);
    memcpy(&narrow, &(uint32_t){(uint32_t)bits}, sizeof narrow);
    return header->bytes == 2   ? half_to_float((uint32_t)bits)
           : header->bytes == 4 ? narrow
                                : (float)clamp_double(wide, -1e30, 1e30);
}

gsdf_status npy_as_text(const Bytes *file, const char *path, int most_numbers, Bytes *text,
                        gsdf_error *error) {
    Reader reader = {file->data, file->size, false};
    Header h;
    if (!parse_header(&reader, &h) || h.shape[2] != 1 || h.shape[0] < 1 || h.shape[1] < 1 ||
        (double)h.shape[0] * (double)h.shape[1] > most_numbers ||
        (size_t)(h.shape[0] * h.shape[1]) * h.bytes > reader.left)
        return FAIL(error, GSDF_ERROR_INPUT,
                    "%s is no NPY matrix of up to %d numbers; save the one camera matrix alone",
                    path, most_numbers);
    const size_t rows = (size_t)h.shape[0], columns = (size_t)h.shape[1];
    for (size_t i = 0; i < rows * columns; i++)
        put_text(text, "%.9g%c",
                 element(&h, reader.data +
                                 h.bytes * (h.by_columns ? i % columns * rows + i / columns : i)),
                 h.axes == 2 && (i + 1) % columns == 0 ? '\n' : ' ');
    return text->failed ? OUT_OF_MEMORY(error) : GSDF_OK;
}

gsdf_status npy_decode(const Bytes *file, const char *path, PixelFormat format, Image *image,
                       gsdf_error *error) {
    Reader reader = {file->data, file->size, false};
    Header h;
    if (!parse_header(&reader, &h) || h.axes < 2 || h.shape[2] < 1 || h.shape[2] > 4 ||
        h.shape[2] == 2)
        return FAIL(error, GSDF_ERROR_INPUT,
                    "%s is no NPY array of numbers in rows and columns; save one image a file",
                    path);
    TRY(check_image_size(path, h.shape[1], h.shape[0], error));
    const int width = (int)h.shape[1], height = (int)h.shape[0];
    const size_t count = area(width, height);
    if (count * (size_t)h.shape[2] * h.bytes > reader.left)
        return DAMAGED_IMAGE(error, path, "it has fewer pixels than its header says");
    if (h.bytes == 1 || h.shape[2] > 1 || format != PIXELS_DEPTH) {
        const RawKind kind = h.bytes > 1 || h.by_columns ? RAW_UNKNOWN
                             : h.shape[2] == 1           ? RAW_GREY
                             : h.shape[2] == 3           ? RAW_RGB
                                                         : RAW_RGBA;
        return raw_decode(&(Raw){kind, reader.data, reader.left, width, height, 0}, path, format,
                          image, error);
    }
    SCOPED float *values = NULL;
    ALLOCATE(values, count, error);
    for (size_t i = 0; i < count; i++)
        values[i] =
            element(&h, reader.data + h.bytes * (h.by_columns ? i % (size_t)width * (size_t)height +
                                                                    i / (size_t)width
                                                              : i));
    if (h.type == 'f')
        return image_from_floats(image, path, values, width, height, error);
    TRY(image_resize(image, path, width, height, PIXELS_DEPTH, error));
    for (size_t i = 0; i < count; i++)
        ((uint16_t *)image->pixels.data)[i] = (uint16_t)values[i];
    return GSDF_OK;
}

static void close_archive(zip_t **archive) {
    if (*archive)
        libzip.zip_discard(*archive);
}

/* The image is the array that is named for depth, or else the only one that is large enough. */
static gsdf_status choose_array(zip_t *archive, const char *path, zip_stat_t *chosen,
                                gsdf_error *error) {
    enum { LEAST_BYTES = 1024 };
    gsdf_error names = {""};
    int best = 0, ties = 0;
    for (zip_int64_t i = 0; i < libzip.zip_get_num_entries(archive, 0); i++) {
        zip_stat_t item;
        if (libzip.zip_stat_index(archive, (zip_uint64_t)i, 0, &item) != 0)
            continue;
        append_message(&names, " %.40s", item.name);
        const int merit = item.size > MAX_UNPACKED                 ? 0
                          : !strcasecmp(item.name, "depth.npy")    ? 3
                          : item.size < LEAST_BYTES                ? 0
                          : strcasestr(item.name, "depth") != NULL ? 2
                                                                   : 1;
        ties = merit > best ? 0 : ties + (merit == best);
        *chosen = merit > best ? item : *chosen;
        best = max_int(best, merit);
    }
    return best && !ties ? GSDF_OK
                         : FAIL(error, GSDF_ERROR_INPUT,
                                "%s has no one array that is surely the depth image, among%.500s; "
                                "name it depth",
                                path, names.message);
}

gsdf_status npz_decode(const Bytes *file, const char *path, PixelFormat format, Image *image,
                       gsdf_error *error) {
    TRY(zip_load(path, error));
    zip_source_t *source = libzip.zip_source_buffer_create(file->data, file->size, 0, NULL);
    RELEASED_BY(close_archive)
    zip_t *archive = source ? libzip.zip_open_from_source(source, ZIP_RDONLY, NULL) : NULL;
    if (!archive) {
        libzip.zip_source_free(source);
        return DAMAGED_IMAGE(error, path, "it is no whole archive");
    }
    zip_stat_t item = {0};
    RELEASED_BY(bytes_release) Bytes array = {0};
    TRY(choose_array(archive, path, &item, error));
    uint8_t *to = bytes_extend(&array, item.size);
    zip_file_t *packed = to ? libzip.zip_fopen_index(archive, item.index, 0) : NULL;
    const bool is_whole = packed &&
                          libzip.zip_fread(packed, to, item.size) == (zip_int64_t)item.size &&
                          libzip.zip_fread(packed, &(char){0}, 1) == 0; /* the end checks the sum */
    if (packed)
        libzip.zip_fclose(packed);
    return is_whole ? npy_decode(&array, path, format, image, error)
                    : DAMAGED_IMAGE(error, path, "its array does not unpack");
}
