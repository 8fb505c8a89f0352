#include "io/text/text.h"

#include "base/files.h"
#include "io/text/document.h"
#include <ctype.h>
#include <iconv.h>

enum { MAX_HEADER_ROWS = 16 };

static const char *detect_encoding(const uint8_t *data, size_t size) {
    if (size >= 4 && (memcmp(data, "\xff\xfe\0\0", 4) == 0 || memcmp(data, "\0\0\xfe\xff", 4) == 0))
        return "UTF-32";
    if (size >= 2 && (memcmp(data, "\xff\xfe", 2) == 0 || memcmp(data, "\xfe\xff", 2) == 0))
        return "UTF-16";
    if (size >= 2 && (data[0] == 0) != (data[1] == 0))
        return data[0] ? "UTF-16LE" : "UTF-16BE";
    return NULL;
}

static bool convert(const char *encoding, const uint8_t *data, size_t size, Bytes *to) {
    size_t room = 2 * size;
    char *in = (char *)data, *out = (char *)bytes_extend(to, room);
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1)
        return false;
    const bool whole = !out || iconv(converter, &in, &size, &out, &room) != (size_t)-1;
    iconv_close(converter);
    to->size -= out ? room : 0;
    return whole;
}

/* What editors and spreadsheets put in the place of plain characters. */
static const struct {
    const char *from;
    char to;
} PLAINER[] = {{"\r\n", '\n'},        {"\r", '\n'},      {"\x1a", ' '},
               {"\xef\xbb\xbf", ' '}, {"\xc2\xa0", ' '}, {"\xe2\x80\x8b", ' '},
               {"\xe2\x88\x92", '-'}};

static void make_plain(char *text) {
    char *to = text;
    for (const char *from = text; *from; from++) {
        char c = *from;
        for (int i = 0; (uint8_t)(c - ' ') >= 0x60 && i < COUNT_OF(PLAINER); i++)
            if (strncmp(from, PLAINER[i].from, strlen(PLAINER[i].from)) == 0) {
                from += strlen(PLAINER[i].from) - 1;
                c = PLAINER[i].to;
                break;
            }
        *to++ = c;
    }
    *to = '\0';
}

gsdf_status text_from_memory(Text *text, const char *path, const uint8_t *data, size_t size,
                             gsdf_error *error) {
    *text = (Text){.path = path, .plain = newlocale(LC_ALL_MASK, "C", NULL)};
    const char *encoding = detect_encoding(data, size);
    if (!encoding)
        put_bytes(&text->data, data, size);
    else if (!convert(encoding, data, size, &text->data))
        return FAIL(error, GSDF_ERROR_INPUT, "%s is not valid %s text; save it as UTF-8", path,
                    encoding);
    put_bytes(&text->data, "", 1);
    put_text(&text->header, "%s", "");
    if (text->data.failed || text->header.failed || !text->plain)
        return OUT_OF_MEMORY(error);
    text->next = (char *)text->data.data;
    if (strlen(text->next) + 1 < text->data.size)
        return FAIL(error, GSDF_ERROR_INPUT,
                    "%s holds zero bytes, so it is not text; check that it is the right file",
                    path);
    make_plain(text->next);
    text->is_rostopic = strncmp(text->next + strspn(text->next, " \n"), "%time,", 6) == 0;
    return GSDF_OK;
}

gsdf_status text_open(Text *text, const char *path, gsdf_error *error) {
    RELEASED_BY(bytes_release) Bytes file = {0};
    TRY(read_file(path, MAX_TEXT_BYTES, &file, error));
    return text_from_memory(text, path, file.data, file.size, error);
}

void text_release(Text *text) {
    bytes_release(&text->data);
    bytes_release(&text->header);
    if (text->plain)
        freelocale(text->plain);
    *text = (Text){0};
}

static bool is_digit(char c) {
    return c >= '0' && c <= '9';
}

/* Commas are decimal when something else parts the fields, and each stands alone in its field
 * between digits. */
static bool has_decimal_commas(const char *line) {
    bool parted = false, marked = false;
    for (const char *c = line; *c; c++) {
        if (*c == ',' && (marked || c == line || !is_digit(c[-1]) || !is_digit(c[1])))
            return false;
        const bool gap = strchr(" \t;", *c) != NULL;
        parted |= gap && c[strspn(c, " \t;")] != '\0';
        marked = !gap && (marked || *c == ',' || *c == '.');
    }
    return parted;
}

static bool split(Text *text, char *line) {
    const bool decimal = has_decimal_commas(line);
    const char *gaps = decimal ? " \t;|[]" : " \t;|[],";
    text->count = 0;
    for (line += strspn(line, gaps); *line && *line != '#'; line += strspn(line, gaps)) {
        if (text->count == MAX_FIELDS)
            return false;
        const bool quoted = *line == '"';
        char *field = line + quoted;
        line = field + strcspn(field, quoted ? "\"" : gaps);
        if (*line)
            *line++ = '\0';
        char *comma = strchr(field, ',');
        if (comma && field[strspn(field, "0123456789+-eE,")] == '\0')
            *comma = '.';
        text->fields[text->count] = field;
        text->count += *field != '\0';
        for (; text->is_rostopic && !quoted && *line == ',' && text->count < MAX_FIELDS;
             *line++ = '\0')
            text->fields[text->count++] = line;
    }
    return true;
}

/* A row of numbers whose first is damaged is no header, and must not be passed over in silence. */
static bool is_header(const Text *text) {
    int numbers = 0;
    for (int field = 0; field < text->count; field++)
        numbers += text_is_number(text, field, &(double){0});
    return !text_is_number(text, 0, &(double){0}) && !is_digit(text->fields[0][0]) &&
           (numbers < 3 || 2 * numbers <= text->count);
}

gsdf_status text_next(Text *text, gsdf_error *error) {
    for (int header_rows = 0; *text->next;) {
        char *line = text->next;
        const size_t length = strcspn(line, "\n");
        text->next += length + (line[length] != '\0');
        line[length] = '\0';
        text->line++;
        if (length > MAX_LINE_BYTES)
            return TEXT_FAIL(text, error,
                             "the line is longer than %d bytes; check that it is the right file",
                             MAX_LINE_BYTES);
        if (text->rows == 0 && text->header.size < MAX_LINE_BYTES)
            put_text(&text->header, "%s\n", line);
        const bool fits = split(text, line + strspn(line, " \t"));
        if (text->count == 0)
            continue;
        if (text->rows == 0 && is_header(text) && header_rows++ < MAX_HEADER_ROWS)
            continue;
        if (!fits)
            return TEXT_FAIL(text, error,
                             "the line has more than %d fields; check that it is the right file",
                             MAX_FIELDS);
        if (++text->rows > 5 * MAX_LIST_LENGTH)
            return TEXT_FAIL(text, error, "the file has more than %d rows; split the recording",
                             5 * MAX_LIST_LENGTH);
        return GSDF_OK;
    }
    text->count = 0;
    return GSDF_OK;
}

bool text_is_number(const Text *text, int field, double *value) {
    char *end;
    *value = strtod_l(text->fields[field], &end, text->plain);
    return end != text->fields[field] && end[strspn(end, " ")] == '\0';
}

gsdf_status text_numbers(const Text *text, int first, int count, double *values,
                         gsdf_error *error) {
    if (first + count > text->count)
        return TEXT_FAIL(text, error, "the line has %d fields and needs %d; complete or remove it",
                         text->count, first + count);
    for (int i = 0; i < count; i++)
        if (!text_is_number(text, first + i, &values[i]))
            return TEXT_FAIL(text, error,
                             "\"%.40s\" is not a number; mend the line, or start it with #",
                             text->fields[first + i]);
    return GSDF_OK;
}

char *text_join(Text *text, int first, int end) {
    char *to = text->fields[first] + strlen(text->fields[first]);
    for (int i = first + 1; i < end; i++) {
        const size_t length = strlen(text->fields[i]);
        *to++ = ' ';
        memmove(to, text->fields[i], length + 1);
        to += length;
    }
    return text->fields[first];
}

/* What comes before a colon is a label, as in "# format: t x y z". */
static int split_names(const char *line, char names[MAX_FIELDS][MAX_NAME]) {
    int count = 0, length = 0;
    bool bracketed = false;
    for (;; line++) {
        const bool ends = *line == '\n' || !*line;
        bracketed = *line == '[' || *line == '(' || (bracketed && *line != ']' && *line != ')');
        if (!bracketed && isalnum((unsigned char)*line) && length < MAX_NAME - 1 &&
            count < MAX_FIELDS) {
            names[count][length++] = (char)tolower((unsigned char)*line);
        } else if (length > 0 && (ends || strchr(" \t,;|:", *line))) {
            names[count++][length] = '\0';
            length = 0;
        }
        count = *line == ':' ? 0 : count;
        if (ends)
            return count;
    }
}

int text_column_names(const Text *text, const char *sought, char names[MAX_FIELDS][MAX_NAME]) {
    const char *found = NULL;
    for (const char *line = (const char *)text->header.data; line && *line;
         line += strcspn(line, "\n") + 1)
        for (int i = split_names(line, names) - 1; i >= 0; i--)
            found = key_is(names[i], sought) ? line : found;
    return found ? split_names(found, names) : 0;
}
