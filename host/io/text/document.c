#include "io/text/document.h"

#include <ctype.h>
#include <expat.h>
#include <yaml.h>

/* The open objects and arrays of a tree that is being built. */
typedef struct {
    json_t *root, *open[MAX_JSON_DEPTH];
    int depth;
    char *key; /* of the next member */
    Bytes text;
    bool failed;
} Builder;

static void builder_release(Builder *b) {
    json_decref(b->root);
    free(b->key);
    bytes_release(&b->text);
}

static void add_value(Builder *b, json_t *value) {
    json_t *parent = b->depth ? b->open[b->depth - 1] : NULL;
    const bool opens = json_is_object(value) || json_is_array(value);
    b->failed |= !value || (opens && b->depth == MAX_JSON_DEPTH) || (!parent && b->root) ||
                 (json_is_object(parent) && !b->key);
    if (b->failed)
        json_decref(value);
    else if (!parent)
        b->root = value;
    else
        b->failed = json_is_array(parent) ? json_array_append_new(parent, value)
                                          : json_object_set_new(parent, b->key, value);
    free(b->key);
    b->key = NULL;
    if (opens && !b->failed)
        b->open[b->depth++] = value;
}

static void take_yaml_event(Builder *b, const yaml_event_t *event) {
    const char *text =
        event->type == YAML_SCALAR_EVENT ? (const char *)event->data.scalar.value : "";
    if (event->type == YAML_MAPPING_START_EVENT)
        add_value(b, json_object());
    else if (event->type == YAML_SEQUENCE_START_EVENT)
        add_value(b, json_array());
    else if (event->type == YAML_MAPPING_END_EVENT || event->type == YAML_SEQUENCE_END_EVENT)
        b->depth--;
    else if (event->type != YAML_SCALAR_EVENT && event->type != YAML_ALIAS_EVENT)
        return;
    else if (b->depth && json_is_object(b->open[b->depth - 1]) && !b->key)
        b->key = format_string("%s", text);
    else
        add_value(b, json_string(text));
}

/* OpenCV's first line is no valid YAML, and people write "fx = 525" and "fx:525", with tabs.
 * Only comments and names hold more than ASCII, so their encoding does not matter. */
static void mend_yaml(const char *from, Bytes *to) {
    bool has_key = false;
    for (bool starts = true; *from; starts = *from++ == '\n') {
        has_key &= !starts;
        const bool parts = !has_key && (*from == ':' || *from == '=');
        if ((starts || to->size == 0) && (*from == '%' || *from == ';'))
            put_bytes(to, "#", 1);
        else if (starts && *from == ' ' && to->size == 0)
            continue;
        else
            put_bytes(to,
                      parts           ? ": "
                      : *from == '\t' ? " "
                      : *from & 0x80  ? "?"
                                      : from,
                      1 + (size_t)parts);
        has_key |= parts;
    }
    put_bytes(to, "\n", 1);
}

static gsdf_status parse_yaml(const Text *text, Builder *b, gsdf_error *error) {
    yaml_parser_t parser;
    mend_yaml(text->next, &b->text);
    if (b->text.failed || !yaml_parser_initialize(&parser))
        return OUT_OF_MEMORY(error);
    yaml_parser_set_input_string(&parser, b->text.data, b->text.size);
    bool parsed = true;
    for (bool more = true; more && parsed && !b->failed;) {
        yaml_event_t event;
        parsed = yaml_parser_parse(&parser, &event);
        more = event.type != YAML_DOCUMENT_END_EVENT && event.type != YAML_STREAM_END_EVENT;
        take_yaml_event(b, &event);
        yaml_event_delete(&event);
    }
    if (!parsed)
        set_message(error, "%s:%zu: %s; mend the YAML", text->path, parser.problem_mark.line + 1,
                    parser.problem ? parser.problem : "it is unreadable");
    yaml_parser_delete(&parser);
    return parsed ? GSDF_OK : GSDF_ERROR_INPUT;
}

static void open_element(void *context, const char *name, const char **attributes) {
    Builder *b = context;
    (void)attributes;
    b->key = format_string("%s", name);
    b->text.size = 0;
    add_value(b, json_object());
}

static void add_characters(void *context, const char *text, int length) {
    put_bytes(&((Builder *)context)->text, text, (size_t)length);
}

/* An element without children is its text. */
static void close_element(void *context, const char *name) {
    Builder *b = context;
    b->failed |= b->text.failed;
    if (b->failed || json_object_size(b->open[--b->depth]) > 0 || b->depth == 0)
        return;
    b->key = format_string("%s", name);
    add_value(b, json_stringn(b->text.size ? (const char *)b->text.data : "", b->text.size));
}

/* Newer versions prefer a function that older ones lack. */
static unsigned long line_of(XML_Parser parser) {
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wdeprecated-declarations"
    return (unsigned long)XML_GetCurrentLineNumber(parser);
#pragma GCC diagnostic pop
}

static gsdf_status parse_xml(const Text *text, const char *start, Builder *b, gsdf_error *error) {
    XML_Parser parser = XML_ParserCreate("UTF-8");
    if (!parser)
        return OUT_OF_MEMORY(error);
    XML_SetUserData(parser, b);
    XML_SetElementHandler(parser, open_element, close_element);
    XML_SetCharacterDataHandler(parser, add_characters);
    const bool parsed = XML_Parse(parser, start, (int)strlen(start), 1) == XML_STATUS_OK;
    if (!parsed)
        set_message(error, "%s:%lu: %s; mend the XML", text->path, line_of(parser),
                    XML_ErrorString(XML_GetErrorCode(parser)));
    XML_ParserFree(parser);
    return parsed ? GSDF_OK : GSDF_ERROR_INPUT;
}

/* The first character that is neither white space nor in a line of comment. */
static const char *first_mark(const char *text) {
    for (text += strspn(text, " \t\n"); *text == '#' || strncmp(text, "//", 2) == 0;
         text += strspn(text, " \t\n"))
        text += strcspn(text, "\n");
    return text;
}

static bool is_json(const char *start) {
    return *start == '{' || strncmp(start, "/*", 2) == 0;
}

bool is_document(const Text *text) {
    const char *start = first_mark(text->next);
    if (is_json(start) || *start == '<' || strncmp(start, "%YAML", 5) == 0)
        return true;
    /* A title above a table may hold a colon too, so it takes two named lines. */
    int named = 0;
    for (const char *line = start; *line && named < 2;
         line = first_mark(line + strcspn(line, "\n")))
        named += isalpha((unsigned char)*line) && strcspn(line, ":=") < strcspn(line, "#\n");
    return named == 2;
}

gsdf_status document_parse(Text *text, json_t **root, gsdf_error *error) {
    const char *start = first_mark(text->next);
    if (is_json(start) || text->data.size > MAX_JSON_BYTES)
        return json_from_text(text, root, error);
    RELEASED_BY(builder_release) Builder builder = {0};
    TRY(*start == '<' ? parse_xml(text, start, &builder, error)
                      : parse_yaml(text, &builder, error));
    if (builder.failed || !json_is_object(builder.root))
        return FAIL(
            error, GSDF_ERROR_INPUT,
            "%s is no set of named fields nested at most %d deep; check that it is the right file",
            text->path, MAX_JSON_DEPTH);
    *root = json_incref(builder.root);
    return GSDF_OK;
}

static bool spells(const char *key, const char *name, size_t length) {
    size_t matched = 0;
    for (; *key; key++)
        if (isalnum((unsigned char)*key) &&
            (matched == length || tolower((unsigned char)*key) != name[matched++]))
            return false;
    return matched == length;
}

bool key_is(const char *key, const char *names) {
    for (size_t length; (length = strcspn(names, " ")); names += length + (names[length] == ' '))
        if (spells(key, names, length))
            return true;
    return false;
}

const json_t *member(const json_t *object, const char *names, const char **key) {
    const char *own;
    json_t *value;
    for (size_t length; (length = strcspn(names, " ")); names += length + (names[length] == ' '))
        json_object_foreach((json_t *)object, own, value) {
            if (!spells(own, names, length) || json_is_null(value))
                continue;
            if (key)
                *key = own;
            return value;
        }
    return NULL;
}

int numbers_in_text(const char *text, double *numbers, int room) {
    const locale_t plain = newlocale(LC_ALL_MASK, "C", NULL);
    const char *const gaps = " \t\n,;[]()";
    int count = plain ? 0 : -1;
    for (char *end; count >= 0 && *(text += strspn(text, gaps)); text = end) {
        const double value = strtod_l(text, &end, plain);
        if (count == room || end == text || (*end && !strchr(gaps, *end)))
            count = -1;
        else
            numbers[count++] = value;
    }
    if (plain)
        freelocale(plain);
    return count;
}

/* NOLINTNEXTLINE(misc-no-recursion): trees are at most MAX_JSON_DEPTH deep */
int numbers_of(const json_t *value, double *numbers, int room) {
    if (json_is_object(value))
        return numbers_of(member(value, "data", NULL), numbers, room);
    if (json_is_string(value))
        return numbers_in_text(json_string_value(value), numbers, room);
    if (json_is_number(value) && room > 0) {
        numbers[0] = json_number_value(value);
        return 1;
    }
    int count = json_is_array(value) ? 0 : -1;
    for (size_t i = 0; count >= 0 && i < json_array_size(value); i++) {
        const int more = numbers_of(json_array_get(value, i), numbers + count, room - count);
        count = more < 0 ? -1 : count + more;
    }
    return count;
}
