#include "text/json.h"

/* The line on which the nesting passes the limit, or 0. */
static int too_deep(const char *text) {
    bool in_string = false;
    for (int depth = 0, line = 1; *text; text++) {
        line += *text == '\n';
        if (in_string && *text == '\\' && text[1])
            text++;
        else if (*text == '"')
            in_string = !in_string;
        else if (!in_string)
            depth += (*text == '[' || *text == '{') - (*text == ']' || *text == '}');
        if (depth > MAX_JSON_DEPTH)
            return line;
    }
    return 0;
}

gsdf_status json_from_text(const Text *text, json_t **root, gsdf_error *error) {
    if (text->data.size > MAX_JSON_BYTES)
        return FAIL(
            error, GSDF_ERROR_INPUT,
            "%s is larger than the limit of %d MB for JSON; check that it is the right file",
            text->path, MAX_JSON_BYTES >> 20);
    const int line = too_deep(text->next);
    if (line)
        return FAIL(error, GSDF_ERROR_INPUT,
                    "%s:%d: the JSON is nested more than %d deep; check that it is the right file",
                    text->path, line, MAX_JSON_DEPTH);
    json_error_t problem;
    const locale_t previous = uselocale(text->plain);
    *root = json_loads(text->next, JSON_DECODE_INT_AS_REAL, &problem);
    uselocale(previous);
    return *root ? GSDF_OK
                 : FAIL(error, GSDF_ERROR_INPUT, "%s:%d: %s; mend the JSON", text->path,
                        problem.line, problem.text);
}

gsdf_status json_open(const char *path, json_t **root, gsdf_error *error) {
    RELEASED_BY(text_release) Text text = {0};
    TRY(text_open(&text, path, error));
    return json_from_text(&text, root, error);
}

void json_release(json_t **root) {
    json_decref(*root);
}

bool json_numbers(const json_t *object, const char *key, int count, double *values) {
    const json_t *array = json_object_get(object, key);
    bool numbers = json_array_size(array) == (size_t)count;
    for (int i = 0; numbers && i < count; i++) {
        numbers = json_is_number(json_array_get(array, (size_t)i));
        values[i] = json_number_value(json_array_get(array, (size_t)i));
    }
    return numbers;
}

double json_number_at(const json_t *object, const char *key) {
    return json_number_value(json_object_get(object, key));
}
