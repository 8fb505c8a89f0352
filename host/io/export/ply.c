/* Binary PLY output. */
#include "base/files.h"
#include "math/pose.h"

enum { BATCH = 8192, FACE_BYTES = 13 };

static void put_header(Bytes *bytes, const gsdf_surface *surface, bool doubles) {
    const char *type = doubles ? "double" : "float";
    put_text(bytes,
             "ply\nformat binary_little_endian 1.0\ncomment " MADE_BY "\nelement vertex %zu\n",
             surface->vertex_count);
    put_text(bytes, "property %s x\nproperty %s y\nproperty %s z\n", type, type, type);
    put_text(bytes, "property float nx\nproperty float ny\nproperty float nz\n");
    if (surface->colours)
        put_text(bytes, "property uchar red\nproperty uchar green\nproperty uchar blue\n");
    if (surface->triangles)
        put_text(bytes, "element face %zu\nproperty list uchar int vertex_indices\n",
                 surface->triangle_count);
    put_text(bytes, "end_header\n");
}

static void put_vertex(Bytes *bytes, const gsdf_surface *surface, size_t i, bool doubles) {
    for (size_t axis = 0; doubles && axis < 3; axis++)
        put_double(bytes, surface->origin[axis] + surface->positions[3 * i + axis]);
    if (!doubles)
        put_floats(bytes, surface->positions + 3 * i, 3);
    put_floats(bytes, surface->normals + 3 * i, 3);
    if (surface->colours)
        put_bytes(bytes, surface->colours + 3 * i, 3);
}

gsdf_status gsdf_surface_save(const gsdf_surface *surface, const char *path, gsdf_error *error) {
    RELEASED_BY(output_release) Output output = {0};
    RELEASED_BY(bytes_release) Bytes bytes = {0};
    TRY(output_open(&output, path, FILE_PLY, error));
    const bool doubles = vec_length(vec_from(surface->origin)) > 0;
    put_header(&bytes, surface, doubles);
    for (size_t i = 0; i < surface->vertex_count; i++) {
        put_vertex(&bytes, surface, i, doubles);
        if (i % BATCH == 0)
            output_drain(&output, &bytes);
    }
    for (size_t i = 0; surface->triangles && i < surface->triangle_count; i++) {
        uint8_t face[FACE_BYTES] = {3};
        for (size_t corner = 0; corner < 3; corner++)
            store_u32(face + 1 + 4 * corner, surface->triangles[3 * i + corner]);
        put_bytes(&bytes, face, sizeof face);
        if (i % BATCH == 0)
            output_drain(&output, &bytes);
    }
    output_drain(&output, &bytes);
    return output_commit(&output, error);
}
