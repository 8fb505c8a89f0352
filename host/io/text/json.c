#include "io/text/document.h"

/* Blanks a comment that starts at `text`, but for its line ends. False if none does. */
static bool blank_comment(char *text) {
    const bool block = strncmp(text, "/*", 2) == 0;
    if (!block && *text != '#' && strncmp(text, "//", 2) != 0)
        return false;
    const char *end = block ? strstr(text + 2, "*/") : text + strcspn(text, "\n");
    for (end = !end ? text + strlen(text) : block ? end + 2 : end; text < end; text++)
        *text = *text == '\n' ? '\n' : ' ';
    return true;
}

/* Blanks comments and commas before a closing bracket. Gives the line on which the nesting passes
 * the limit, or 0. */
static int tidy(char *text) {
    bool in_string = false;
    char *comma = NULL;
    for (int depth = 0, line = 1; *text; text++) {
        line += *text == '\n';
        if (in_string && *text == '\\' && text[1]) {
            text++;
        } else if (*text == '"') {
            in_string = !in_string;
            comma = NULL;
        } else if (!in_string && !blank_comment(text) && !strchr(" \t\n", *text)) {
            const bool closes = *text == ']' || *text == '}';
            if (closes && comma)
                *comma = ' ';
            comma = *text == ',' ? text : NULL;
            depth += (*text == '[' || *text == '{') - closes;
        }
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
    const int line = tidy(text->next);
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

bool json_numbers(const json_t *object, const char *names, int count, double *values) {
    return numbers_of(member(object, names, NULL), values, count) == count;
}

double json_number_at(const json_t *object, const char *names) {
    double value;
    return json_numbers(object, names, 1, &value) ? value : 0;
}

gsdf_status json_save(const json_t *root, const char *path, FileKind kind, gsdf_error *error) {
    SCOPED char *text = json_dumps(root, JSON_INDENT(2) | JSON_REAL_PRECISION(10));
    if (!text)
        return OUT_OF_MEMORY(error);
    const size_t length = strlen(text);
    text[length] = '\n';
    return write_bytes(path, kind, &(Bytes){.data = (uint8_t *)text, .size = length + 1}, error);
}
