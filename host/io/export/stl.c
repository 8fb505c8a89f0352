/* Binary STL. */
#include "io/export/export.h"

gsdf_status stl_save(const gsdf_surface *surface, const char *units, const char *path,
                     gsdf_error *error) {
    RELEASED_BY(output_release) Output output = {0};
    RELEASED_BY(bytes_release) Bytes bytes = {0};
    TRY(output_open(&output, path, FILE_STL, error));
    /* The format has only floats, so a far origin is named and not added. */
    put_text(&bytes, "%-80.80s", "");
    if (!bytes.failed)
        snprintf((char *)bytes.data, 80, MADE_BY ", in %s from %.3f %.3f %.3f", units,
                 surface->origin[0], surface->origin[1], surface->origin[2]);
    put_int(&bytes, (int32_t)surface->triangle_count);
    for (size_t i = 0; i < surface->triangle_count; i++) {
        float cell[12];
        for (size_t k = 0; k < 3; k++)
            memcpy(cell + 3 + 3 * k, surface->positions + 3 * (size_t)surface->triangles[3 * i + k],
                   3 * sizeof(float));
        const Vec first = vec_from_floats(cell + 3);
        vec_store_floats(vec_unit(vec_cross(vec_sub(vec_from_floats(cell + 6), first),
                                            vec_sub(vec_from_floats(cell + 9), first))),
                         cell);
        put_floats(&bytes, cell, 12);
        put_bytes(&bytes, "\0", 2);
        if (i % 8192 == 0)
            output_drain(&output, &bytes);
    }
    output_drain(&output, &bytes);
    return output_commit(&output, error);
}
