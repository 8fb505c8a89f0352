/* Wavefront OBJ, with its material and texture in files beside it. */
#include "export/export.h"

#define MARK "# made by gsdf\n"

/* Readers part names at spaces, and end them at # or a new line. */
static char *companion(const char *path, const char *extension) {
    char *name = format_string("%.*s%s", (int)(strrchr(path, '.') - path), path, extension);
    for (char *c = name ? basename(name) : NULL; c && *c; c++)
        if ((unsigned char)*c <= ' ' || *c == '#' || *c == '\\')
            *c = '_';
    return name;
}

static bool is_ours(const char *material) {
    RELEASED_BY(bytes_release) Bytes text = {0};
    return read_file(material, 1 << 16, &text, NULL) == GSDF_OK && text.size > strlen(MARK) &&
           memcmp(text.data, MARK, strlen(MARK)) == 0;
}

static gsdf_status save_material(const gsdf_image *texture, const char *path, Bytes *obj,
                                 gsdf_error *error) {
    SCOPED char *material = companion(path, ".mtl");
    SCOPED char *image = companion(path, ".jpg");
    RELEASED_BY(bytes_release) Bytes bytes = {0};
    if (!material || !image)
        return OUT_OF_MEMORY(error);
    if ((is_file(material) || is_file(image)) && !is_ours(material))
        return FAIL(error, GSDF_ERROR_OUTPUT,
                    "%s is not gsdf's, and the OBJ's material would replace it; choose another "
                    "name for the output",
                    is_file(material) ? material : image);
    put_text(&bytes, MARK "newmtl scan\nKa 1 1 1\nKd 1 1 1\nKs 0 0 0\nillum 1\nmap_Kd %s\n",
             basename(image));
    TRY(write_bytes(material, &bytes, error));
    bytes.size = 0;
    TRY(encode_texture(texture, &bytes, error));
    put_text(obj, "mtllib %s\nusemtl scan\n", basename(material));
    return write_bytes(image, &bytes, error);
}

static void put_vertex(Bytes *text, const gsdf_model *model, size_t i) {
    const gsdf_surface *surface = model->surface;
    const Vec p = vec_add(vec_from(surface->origin), vec_from_floats(surface->positions + 3 * i)),
              n = vec_from_floats(surface->normals + 3 * i);
    put_text(text, "v %.6f %.6f %.6f", p.x, p.y, p.z);
    for (size_t c = 0; surface->colours && !model->uvs && c < 3; c++)
        put_text(text, " %.3f", surface->colours[3 * i + c] / 255.0);
    put_text(text, "\nvn %.3f %.3f %.3f\n", n.x, n.y, n.z);
    if (model->uvs)
        put_text(text, "vt %.6f %.6f\n", model->uvs[2 * i], 1 - model->uvs[2 * i + 1]);
}

gsdf_status obj_save(const gsdf_model *model, const char *path, gsdf_error *error) {
    const gsdf_surface *surface = model->surface;
    RELEASED_BY(output_release) Output output = {0};
    RELEASED_BY(bytes_release) Bytes text = {0};
    TRY(output_open(&output, path, error));
    put_text(&text, MARK);
    if (model->texture)
        TRY(save_material(model->texture, path, &text, error));
    for (size_t i = 0; i < surface->vertex_count; i++) {
        put_vertex(&text, model, i);
        if (i % 8192 == 0)
            output_drain(&output, &text);
    }
    for (size_t i = 0; i < surface->triangle_count; i++) {
        const unsigned a = surface->triangles[3 * i] + 1, b = surface->triangles[3 * i + 1] + 1,
                       c = surface->triangles[3 * i + 2] + 1;
        if (model->uvs)
            put_text(&text, "f %u/%u/%u %u/%u/%u %u/%u/%u\n", a, a, a, b, b, b, c, c, c);
        else
            put_text(&text, "f %u//%u %u//%u %u//%u\n", a, a, b, b, c, c);
        if (i % 8192 == 0)
            output_drain(&output, &text);
    }
    output_drain(&output, &text);
    return output_commit(&output, error);
}
