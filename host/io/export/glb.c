/* glTF 2.0, binary or as text: one mesh, whose arrays and texture follow each other in one buffer.
 */
#include "io/export/export.h"

enum { GL_UNSIGNED_SHORT = 5123, GL_UNSIGNED_INT = 5125, GL_FLOAT = 5126 };
enum { GL_ARRAY_BUFFER = 34962, GL_ELEMENT_ARRAY_BUFFER = 34963 };
enum { GL_POINTS = 0, GL_TRIANGLES = 4, GL_LINEAR = 9729, GL_CLAMP_TO_EDGE = 33071 };

typedef struct {
    Bytes buffer;
    size_t claimed; /* of it, by views */
    json_t *root, *views, *accessors;
} Glb;

static void glb_release(Glb *glb) {
    bytes_release(&glb->buffer);
    json_decref(glb->root);
}

/* Of what was put into the buffer since the last one. Gives its index. */
static int add_view(Glb *glb, int target) {
    json_t *view = json_pack("{si sI sI}", "buffer", 0, "byteOffset", (json_int_t)glb->claimed,
                             "byteLength", (json_int_t)(glb->buffer.size - glb->claimed));
    if (target)
        json_object_set_new(view, "target", json_integer(target));
    json_array_append_new(glb->views, view);
    put_bytes(&glb->buffer, "\0\0\0", -glb->buffer.size % 4);
    glb->claimed = glb->buffer.size;
    return (int)json_array_size(glb->views) - 1;
}

static json_t *add_accessor(Glb *glb, json_t *owner, const char *name, int component,
                            const char *type, size_t count) {
    const int view =
        add_view(glb, component == GL_UNSIGNED_INT ? GL_ELEMENT_ARRAY_BUFFER : GL_ARRAY_BUFFER);
    json_t *accessor = json_pack("{si si ss sI}", "bufferView", view, "componentType", component,
                                 "type", type, "count", (json_int_t)count);
    json_object_set_new(owner, name, json_integer((json_int_t)json_array_size(glb->accessors)));
    return json_array_append_new(glb->accessors, accessor) == 0 ? accessor : NULL;
}

static void add_positions(Glb *glb, json_t *attributes, const gsdf_surface *surface) {
    double low[3] = {INFINITY, INFINITY, INFINITY}, high[3] = {-INFINITY, -INFINITY, -INFINITY};
    for (size_t i = 0; i < 3 * surface->vertex_count; i++) {
        low[i % 3] = fmin(low[i % 3], surface->positions[i]);
        high[i % 3] = fmax(high[i % 3], surface->positions[i]);
    }
    put_floats(&glb->buffer, surface->positions, 3 * surface->vertex_count);
    json_t *accessor =
        add_accessor(glb, attributes, "POSITION", GL_FLOAT, "VEC3", surface->vertex_count);
    json_object_set_new(accessor, "min", json_pack("[fff]", low[0], low[1], low[2]));
    json_object_set_new(accessor, "max", json_pack("[fff]", high[0], high[1], high[2]));
}

/* glTF's vertex colours are linear light, and ours are sRGB. */
static void add_colours(Glb *glb, json_t *attributes, const gsdf_surface *surface) {
    uint16_t linear[256];
    for (int i = 0; i < 256; i++)
        linear[i] = (uint16_t)lrint(
            65535 * (i < 11 ? i / 255.0 / 12.92 : pow((i / 255.0 + 0.055) / 1.055, 2.4)));
    for (size_t i = 0; i < surface->vertex_count; i++) {
        const uint8_t *rgb = surface->colours + 3 * i;
        put_int(&glb->buffer, (int32_t)(linear[rgb[0]] | (uint32_t)linear[rgb[1]] << 16));
        put_int(&glb->buffer, (int32_t)(linear[rgb[2]] | 0xffff0000));
    }
    json_object_set_new(
        add_accessor(glb, attributes, "COLOR_0", GL_UNSIGNED_SHORT, "VEC4", surface->vertex_count),
        "normalized", json_true());
}

/* No reduced copies are asked for, since they would mix charts. */
static gsdf_status add_texture(Glb *glb, json_t *attributes, json_t *paint, const gsdf_model *model,
                               gsdf_error *error) {
    put_floats(&glb->buffer, model->uvs, 2 * model->surface->vertex_count);
    add_accessor(glb, attributes, "TEXCOORD_0", GL_FLOAT, "VEC2", model->surface->vertex_count);
    TRY(encode_texture(model->texture, &glb->buffer, error));
    json_object_update_new(
        glb->root, json_pack("{s[{si ss}] s[{si si}] s[{si si si si}]}", "images", "bufferView",
                             add_view(glb, 0), "mimeType", "image/jpeg", "textures", "source", 0,
                             "sampler", 0, "samplers", "magFilter", GL_LINEAR, "minFilter",
                             GL_LINEAR, "wrapS", GL_CLAMP_TO_EDGE, "wrapT", GL_CLAMP_TO_EDGE));
    json_object_set_new(paint, "baseColorTexture", json_pack("{si}", "index", 0));
    return GSDF_OK;
}

static gsdf_status add_mesh(Glb *glb, const gsdf_model *model, gsdf_error *error) {
    const gsdf_surface *surface = model->surface;
    json_auto_t *attributes = json_object();
    json_auto_t *primitive = json_pack("{sO si si}", "attributes", attributes, "material", 0,
                                       "mode", surface->triangle_count ? GL_TRIANGLES : GL_POINTS);
    json_auto_t *paint = json_pack("{sf sf}", "metallicFactor", 0.0, "roughnessFactor", 1.0);
    json_auto_t *material = json_pack("{ss sO sb}", "name", "scan", "pbrMetallicRoughness", paint,
                                      "doubleSided", false);
    add_positions(glb, attributes, surface);
    put_floats(&glb->buffer, surface->normals, 3 * surface->vertex_count);
    add_accessor(glb, attributes, "NORMAL", GL_FLOAT, "VEC3", surface->vertex_count);
    if (model->texture)
        TRY(add_texture(glb, attributes, paint, model, error));
    else if (surface->colours)
        add_colours(glb, attributes, surface);
    if (model->texture || surface->colours) { /* a photograph has its light in it */
        json_object_set_new(material, "extensions", json_pack("{s{}}", "KHR_materials_unlit"));
        json_object_set_new(glb->root, "extensionsUsed", json_pack("[s]", "KHR_materials_unlit"));
    }
    for (size_t i = 0; i < 3 * surface->triangle_count; i++)
        put_int(&glb->buffer, (int32_t)surface->triangles[i]);
    if (surface->triangle_count)
        add_accessor(glb, primitive, "indices", GL_UNSIGNED_INT, "SCALAR",
                     3 * surface->triangle_count);
    return json_object_update_new(glb->root,
                                  json_pack("{s[{s[O]}] s[O] s[{sI}]}", "meshes", "primitives",
                                            primitive, "materials", material, "buffers",
                                            "byteLength", (json_int_t)glb->buffer.size)) == 0
               ? GSDF_OK
               : OUT_OF_MEMORY(error);
}

static gsdf_status describe(Glb *glb, const gsdf_model *model, gsdf_error *error) {
    const double *origin = model->surface->origin;
    *glb = (Glb){.views = json_array(), .accessors = json_array()};
    /* Viewers work in floats, so a far origin is named and not added. */
    glb->root = json_pack("{s{ss ss s{s[fff]}} si s[{s[i]}] s[{ss si}] so so}", "asset", "version",
                          "2.0", "generator", "gsdf", "extras", "origin", origin[0], origin[1],
                          origin[2], "scene", 0, "scenes", "nodes", 0, "nodes", "name", "scan",
                          "mesh", 0, "bufferViews", glb->views, "accessors", glb->accessors);
    return glb->root ? add_mesh(glb, model, error) : OUT_OF_MEMORY(error);
}

/* The buffer is in the file, as a data URI. */
gsdf_status gltf_save(const gsdf_model *model, const char *path, gsdf_error *error) {
    RELEASED_BY(glb_release) Glb glb = {0};
    RELEASED_BY(bytes_release) Bytes text = {0};
    TRY(describe(&glb, model, error));
    json_object_del(glb.root, "buffers");
    SCOPED char *json = json_dumps(glb.root, JSON_COMPACT | JSON_EMBED);
    if (!json || glb.buffer.failed)
        return OUT_OF_MEMORY(error);
    put_text(&text,
             "{%s,\"buffers\":[{\"byteLength\":%zu,\"uri\":\"data:application/octet-stream;base64,",
             json, glb.buffer.size);
    put_base64(&text, glb.buffer.data, glb.buffer.size);
    put_text(&text, "\"}]}\n");
    return write_bytes(path, FILE_GLTF, &text, error);
}

gsdf_status glb_encode(const gsdf_model *model, Bytes *file, gsdf_error *error) {
    RELEASED_BY(glb_release) Glb glb = {0};
    TRY(describe(&glb, model, error));
    SCOPED char *json = json_dumps(glb.root, JSON_COMPACT);
    if (!json || glb.buffer.failed)
        return OUT_OF_MEMORY(error);
    const size_t length = (strlen(json) + 3) / 4 * 4, total = 28 + length + glb.buffer.size;
    if (total > INT32_MAX)
        return FAIL(error, GSDF_ERROR_ARGUMENT,
                    "the model is over 2 GB, too large for GLB; give fewer --faces");
    RELEASED_BY(bytes_release) Bytes head = {0};
    put_bytes(&head, "glTF\2\0\0\0", 8);
    put_int(&head, (int32_t)total);
    put_int(&head, (int32_t)length);
    put_text(&head, "JSON%-*s", (int)length, json);
    put_int(&head, (int32_t)glb.buffer.size);
    put_bytes(&head, "BIN", 4);
    /* The buffer itself becomes the file, since a building's is too large to have twice. */
    if (head.failed || !bytes_extend(&glb.buffer, head.size))
        return OUT_OF_MEMORY(error);
    memmove(glb.buffer.data + head.size, glb.buffer.data, total - head.size);
    memcpy(glb.buffer.data, head.data, head.size);
    bytes_release(file);
    *file = glb.buffer;
    glb.buffer = (Bytes){0};
    return GSDF_OK;
}
