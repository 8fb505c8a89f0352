/* Wavefront OBJ, with its material and texture in files beside it. */
#include "io/export/export.h"

#include "base/file_set.h"

#define MARK "# " MADE_BY "\n"

/* Readers part names at spaces, and end them at # or a new line. A name that has to change gets a
 * hash, so that no two models share a file. */
static char *companion(const char *own, const char *extension) {
    SCOPED char *stem = strndup(own, (size_t)(strrchr(own, '.') - own));
    bool has_changed = strcmp(strrchr(own, '.'), ".obj") != 0;
    for (char *c = stem; c && *c; c++)
        if ((unsigned char)*c <= ' ' || *c == '#' || *c == '\\') {
            *c = '_';
            has_changed = true;
        }
    if (!stem)
        return NULL;
    return has_changed
               ? format_string("%s-%08x%s", stem,
                               (unsigned)hash_bytes(HASH_START, own, strlen(own)), extension)
               : format_string("%s%s", stem, extension);
}

static gsdf_status add_material(FileSet *set, const gsdf_image *texture, const char *own,
                                Bytes *obj, gsdf_error *error) {
    SCOPED char *material = companion(own, ".mtl");
    SCOPED char *image = companion(own, ".jpg");
    RELEASED_BY(bytes_release) Bytes bytes = {0};
    if (!material || !image)
        return OUT_OF_MEMORY(error);
    put_text(&bytes, MARK "newmtl scan\nKa 1 1 1\nKd 1 1 1\nKs 0 0 0\nillum 1\nmap_Kd %s\n", image);
    TRY(set_write(set, material, FILE_MATERIAL, &bytes, error));
    bytes.size = 0;
    TRY(encode_texture(texture, &bytes, error));
    put_text(obj, "mtllib %s\nusemtl scan\n", material);
    return set_write(set, image, FILE_TEXTURE, &bytes, error);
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
    RELEASED_BY(set_release) FileSet set = {0};
    RELEASED_BY(output_release) Output output = {0};
    RELEASED_BY(bytes_release) Bytes text = {0};
    const char *staged;
    TRY(set_open_for(&set, path, error));
    put_text(&text, MARK);
    if (model->texture)
        TRY(add_material(&set, model->texture, basename(path), &text, error));
    TRY(set_add(&set, basename(path), FILE_OBJ, &staged, error));
    TRY(output_open(&output, staged, FILE_PRIVATE, error));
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
    TRY(output_commit(&output, error));
    return set_commit(&set, error);
}
