/* The file formats of a model. Each writer takes it already turned as it is to be stored. */
#ifndef EXPORT_EXPORT_H
#define EXPORT_EXPORT_H

#include "base/files.h"
#include "math/pose.h"

#include <jansson.h>

typedef enum {
    FORMAT_PLY,
    FORMAT_OBJ,
    FORMAT_STL,
    FORMAT_GLB,
    FORMAT_GLTF,
    FORMAT_PAGE,
    FORMAT_UNKNOWN
} ModelFormat;

ModelFormat format_of(const char *path);

/* Fails if a model in these units cannot be written there. */
gsdf_status check_model_output(const char *path, gsdf_units units, gsdf_error *error);

/* `facts` is for the page, and may be NULL. Its "path" is in the world frame. */
gsdf_status save_model(const gsdf_model *model, const char *path, const gsdf_model_options *options,
                       json_t *facts, gsdf_error *error);

gsdf_status encode_texture(const gsdf_image *texture, Bytes *jpeg, gsdf_error *error);
gsdf_status glb_encode(const gsdf_model *model, Bytes *file, gsdf_error *error);
gsdf_status gltf_save(const gsdf_model *model, const char *path, gsdf_error *error);
gsdf_status obj_save(const gsdf_model *model, const char *path, gsdf_error *error);
gsdf_status stl_save(const gsdf_surface *surface, const char *units, const char *path,
                     gsdf_error *error);
gsdf_status page_save(const gsdf_model *model, const json_t *facts, const char *path,
                      gsdf_error *error);

void put_base64(Bytes *text, const uint8_t *data, size_t size);

/* A JSON string in which bytes that are not UTF-8 have become question marks. */
json_t *lenient_string(const char *text);

#endif
