/* NumPy's archive: NPY files in a ZIP file, uncompressed. */
#include "io/export/field_files.h"

#include "base/files.h"

#include <libdeflate.h>

typedef struct {
    Output output;
    Bytes directory;
    uint32_t offset;
    int count;
} Archive;

static void archive_release(Archive *archive) {
    output_release(&archive->output);
    bytes_release(&archive->directory);
}

static void put_shorts(Bytes *bytes, int first, int second) {
    put_int(bytes, first | second << 16);
}

/* What an entry's two headers share. The date is the format's first, 1980-01-01. */
static void describe(Bytes *bytes, const char *name, uint32_t crc, size_t size) {
    put_shorts(bytes, 20, 0);
    put_shorts(bytes, 0, 0);
    put_bytes(bytes, "\x21", 2);
    put_int(bytes, (int32_t)crc);
    put_int(bytes, (int32_t)size);
    put_int(bytes, (int32_t)size);
    put_shorts(bytes, (int)strlen(name), 0);
}

/* The values are in the host's byte order, which the header names. */
static void add_array(Archive *archive, const char *name, const char *shape, const void *values,
                      size_t item, size_t count) {
    RELEASED_BY(bytes_release) Bytes array = {0};
    RELEASED_BY(bytes_release) Bytes header = {0};
    char text[128];
    snprintf(text, sizeof text, "{'descr': '%cf%zu', 'fortran_order': False, 'shape': (%s)}",
             __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? '<' : '>', item, shape);
    put_bytes(&array, "\x93NUMPY\x01\x00\x76\x00", 10);
    put_text(&array, "%-117s\n", text);
    const size_t size = array.size + item * count;
    const uint32_t crc =
        libdeflate_crc32(libdeflate_crc32(0, array.data, array.size), values, item * count);
    put_bytes(&header, "PK\3\4", 4);
    describe(&header, name, crc, size);
    put_bytes(&header, name, strlen(name));

    Bytes *directory = &archive->directory;
    put_bytes(directory, "PK\1\2\x14", 6);
    describe(directory, name, crc, size);
    put_bytes(directory, (uint8_t[10]){0}, 10);
    put_int(directory, (int32_t)archive->offset);
    put_bytes(directory, name, strlen(name));
    archive->offset += (uint32_t)(header.size + size);
    archive->count++;
    output_drain(&archive->output, &header);
    output_drain(&archive->output, &array);
    output_write(&archive->output, values, item * count);
}

gsdf_status npz_save(const gsdf_field *field, Pose grid_from_world, const char *path,
                     gsdf_error *error) {
    RELEASED_BY(archive_release) Archive archive = {0};
    const int *size = field->shape;
    char shape[48];
    snprintf(shape, sizeof shape, "%d, %d, %d", size[0], size[1], size[2]);
    TRY(output_open(&archive.output, path, FILE_GRID, error));
    add_array(&archive, "distance.npy", shape, field->distances, sizeof(float),
              area(size[0] * size[1], size[2]));
    add_array(&archive, "origin.npy", "3,", field->origin, sizeof(double), 3);
    add_array(&archive, "voxel.npy", "", &field->voxel, sizeof(double), 1);
    double matrix[4][4] = {[3][3] = 1};
    for (int row = 0; row < 3; row++) {
        memcpy(matrix[row], grid_from_world.rotation + area(row, 3), 3 * sizeof(double));
        matrix[row][3] = grid_from_world.translation[row];
    }
    add_array(&archive, "grid_from_world.npy", "4, 4", matrix, sizeof(double), 16);
    Bytes *directory = &archive.directory;
    const int32_t listed = (int32_t)directory->size;
    put_bytes(directory, "PK\5\6\0\0\0", 8);
    put_shorts(directory, archive.count, archive.count);
    put_int(directory, listed);
    put_int(directory, (int32_t)archive.offset);
    put_bytes(directory, "\0", 2);
    output_drain(&archive.output, directory);
    return output_commit(&archive.output, error);
}
