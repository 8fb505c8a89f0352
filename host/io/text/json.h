/* JSON input, through the text reader and Jansson. Comments and trailing commas are allowed. */
#ifndef TEXT_JSON_H
#define TEXT_JSON_H

#include "base/files.h"
#include "io/text/text.h"
#include <jansson.h>

enum { MAX_JSON_BYTES = 16 << 20, MAX_JSON_DEPTH = 64 };

gsdf_status json_from_text(const Text *text, json_t **root, gsdf_error *error);
gsdf_status json_open(const char *path, json_t **root, gsdf_error *error);
void json_release(json_t **root);

/* False unless the member of these `names` (see document.h) holds exactly `count` numbers. */
bool json_numbers(const json_t *object, const char *names, int count, double *values);

/* 0 when it is missing. */
double json_number_at(const json_t *object, const char *names);

gsdf_status json_save(const json_t *root, const char *path, FileKind kind, gsdf_error *error);

#endif
