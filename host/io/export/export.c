#include "io/export/export.h"

#include "io/codec/image.h"
#include "products/surface/upright.h"

static const struct {
    const char *extension;
    FileKind kind;
} FORMATS[] = {{".ply", FILE_PLY},  {".obj", FILE_OBJ},   {".stl", FILE_STL},
               {".glb", FILE_GLTF}, {".gltf", FILE_GLTF}, {".html", FILE_PAGE}};

ModelFormat format_of(const char *path) {
    ModelFormat format = FORMAT_PLY;
    while (format < FORMAT_UNKNOWN && !has_extension(path, FORMATS[format].extension))
        format++;
    return format;
}

gsdf_status encode_texture(const gsdf_image *texture, Bytes *jpeg, gsdf_error *error) {
    return jpeg_encode(texture->rgb, PIXELS_RGB, texture->width, texture->height, jpeg, error);
}

json_t *lenient_string(const char *text) {
    json_t *value = json_string(text);
    SCOPED char *plain = value ? NULL : format_string("%s", text);
    for (char *c = plain; c && *c; c++)
        if (*c & 0x80)
            *c = '?';
    return plain ? json_string(plain) : value;
}

gsdf_status check_model_output(const char *path, gsdf_units units, gsdf_error *error) {
    const ModelFormat format = format_of(path);
    if (format == FORMAT_UNKNOWN) {
        TRY(is_file(path) ? check_output(path, FILE_PLY, error) : GSDF_OK);
        return FAIL(error, GSDF_ERROR_ARGUMENT,
                    "%s is of no format that gsdf writes; end its name in .glb, .gltf, .obj, .stl, "
                    ".ply or .html",
                    path);
    }
    if (units == GSDF_UNITS_METRES || (units == GSDF_UNITS_MILLIMETRES && format < FORMAT_GLB))
        return check_output(path, FORMATS[format].kind, error);
    return FAIL(
        error, GSDF_ERROR_ARGUMENT,
        "%s cannot have those units; glTF and the page are in metres, and STL, OBJ and PLY take "
        "--units m or mm",
        path);
}

static gsdf_status check_request(const gsdf_model *model, const char *path, gsdf_up_axis up,
                                 gsdf_error *error) {
    const gsdf_surface *surface = model->surface;
    if (!surface || (unsigned)up > GSDF_UP_NONE || !model->uvs != !model->texture ||
        !(fabs(vec_length(vec_from(model->up)) - 1) < 1e-3))
        return FAIL(error, GSDF_ERROR_ARGUMENT,
                    "a model needs a surface, a unit vector upward, a known axis for it, and a "
                    "texture with its coordinates or neither");
    for (size_t i = 0; i < 3 * surface->triangle_count; i++)
        if (surface->triangles[i] >= surface->vertex_count)
            return FAIL(error, GSDF_ERROR_ARGUMENT,
                        "triangle %zu names vertex %u of %zu; give indices from 0", i / 3,
                        surface->triangles[i], surface->vertex_count);
    if (format_of(path) == FORMAT_PLY)
        return GSDF_OK;
    if (surface->vertex_count == 0)
        return FAIL(error, GSDF_ERROR_INPUT,
                    "there is no surface to write to %s; check --box, or try --keep-debris", path);
    if (surface->triangle_count == 0 && format_of(path) == FORMAT_STL)
        return FAIL(error, GSDF_ERROR_ARGUMENT,
                    "%s would be STL, which cannot hold a cloud; write PLY, or leave out --cloud",
                    path);
    return GSDF_OK;
}

static float *turned_copy(const Pose *turn, const float *vectors, size_t count) {
    float *copy = allocate(3 * count, sizeof *copy);
    for (size_t i = 0; copy && i < count; i++)
        vec_store_floats(pose_rotate(turn, vec_from_floats(vectors + 3 * i)), copy + 3 * i);
    return copy;
}

/* In millimetres. One that has an axis for up stands on the origin. */
static void fit_for_printing(gsdf_surface *surface, int up_axis) {
    Vec lower = {0, 0, 0}, upper = lower;
    for (size_t i = 0; i < surface->vertex_count; i++) {
        const Vec p = vec_from_floats(surface->positions + 3 * i);
        lower = i ? vec_least(lower, p) : p;
        upper = i ? vec_most(upper, p) : p;
    }
    for (int axis = 0; axis < 3; axis++) {
        const double low = vec_at(lower, axis), middle = (low + vec_at(upper, axis)) / 2,
                     zero = !up_axis          ? 0
                            : axis == up_axis ? low
                                              : middle;
        for (size_t i = (size_t)axis; i < 3 * surface->vertex_count; i += 3)
            surface->positions[i] = (float)(1000 * (surface->positions[i] - zero));
        surface->origin[axis] *= up_axis ? 0 : 1000;
    }
}

static json_t *list_of(const double *values, int count) {
    json_t *list = json_array();
    for (int i = 0; i < count; i++)
        json_array_append_new(list, json_real(values[i]));
    return list;
}

static gsdf_status save_page(const gsdf_model *model, const Pose *turn, const char *title,
                             json_t *given, const char *path, gsdf_error *error) {
    json_auto_t *facts = given ? json_incref(given) : json_object();
    if (title)
        json_object_set_new(facts, "title", lenient_string(title));
    json_object_set_new(facts, "turn", list_of(turn->rotation, 9));
    json_object_set_new(facts, "origin", list_of(model->surface->origin, 3));
    return page_save(model, facts, path, error);
}

gsdf_status save_model(const gsdf_model *model, const char *path, const gsdf_model_options *options,
                       json_t *facts, gsdf_error *error) {
    TRY(check_model_output(path, options->units, error));
    TRY(check_request(model, path, options->up, error));
    const ModelFormat format = format_of(path);
    const bool in_mm = options->units == GSDF_UNITS_MILLIMETRES;
    const gsdf_up_axis up = format == FORMAT_PAGE           ? GSDF_UP_Y
                            : options->up                   ? options->up
                            : format >= FORMAT_GLB          ? GSDF_UP_Y
                            : format == FORMAT_STL && in_mm ? GSDF_UP_Z
                                                            : GSDF_UP_NONE;
    const bool turns = up == GSDF_UP_Y || up == GSDF_UP_Z;
    const Pose turn = turns ? turn_upright(vec_unit(vec_from(model->up)), (int)up) : POSE_IDENTITY;
    gsdf_surface surface = *model->surface;
    gsdf_model turned = *model;
    SCOPED float *positions =
        turns || in_mm ? turned_copy(&turn, surface.positions, surface.vertex_count) : NULL;
    SCOPED float *normals =
        turns || in_mm ? turned_copy(&turn, surface.normals, surface.vertex_count) : NULL;
    if (turns || in_mm) {
        if (!positions || !normals)
            return OUT_OF_MEMORY(error);
        surface.positions = positions;
        surface.normals = normals;
        vec_store(pose_rotate(&turn, vec_from(surface.origin)), surface.origin);
    }
    if (in_mm)
        fit_for_printing(&surface, turns ? (int)up : 0);
    turned.surface = &surface;
    RELEASED_BY(bytes_release) Bytes file = {0};
    switch (format) {
    case FORMAT_OBJ:
        return obj_save(&turned, path, error);
    case FORMAT_STL:
        return stl_save(&surface, in_mm ? "millimetres" : "metres", path, error);
    case FORMAT_PAGE:
        return save_page(&turned, &turn, options->title, facts, path, error);
    case FORMAT_GLB:
        TRY(glb_encode(&turned, &file, error));
        return write_bytes(path, FILE_GLTF, &file, error);
    case FORMAT_GLTF:
        return gltf_save(&turned, path, error);
    default:
        return gsdf_surface_save(&surface, path, error);
    }
}
