/* The one reader of text input. It takes UTF-8 and UTF-16, with or without a byte-order mark, any
 * line ending, and spaces, tabs, commas or semicolons between fields. It passes over blank lines,
 * comments and header rows, and reads numbers alike in every locale. */
#ifndef TEXT_TEXT_H
#define TEXT_TEXT_H

#include "base/bytes.h"
#include <locale.h>

enum {
    MAX_TEXT_BYTES = 256 << 20,
    MAX_LINE_BYTES = 8192,
    MAX_FIELDS = 128,
    MAX_LIST_LENGTH = 1000000
};

typedef struct {
    const char *path;
    Bytes data; /* UTF-8, ending in a zero */
    char *next;
    locale_t plain;
    int line, rows;
    bool is_rostopic;         /* whose empty fields count, as that of an empty frame name */
    char *fields[MAX_FIELDS]; /* of the current row */
    int count;
    Bytes header; /* the comments and header rows before the first row, as a string */
} Text;

/* `path` must outlive the text. */
gsdf_status text_open(Text *text, const char *path, gsdf_error *error);
gsdf_status text_from_memory(Text *text, const char *path, const uint8_t *data, size_t size,
                             gsdf_error *error);
void text_release(Text *text);

/* Moves to the next row, or sets `count` to 0 at the end. The first row starts with a number. */
gsdf_status text_next(Text *text, gsdf_error *error);

/* Infinity and NaN count as numbers. */
bool text_is_number(const Text *text, int field, double *value);

/* Reads `count` fields from `first` on. */
gsdf_status text_numbers(const Text *text, int first, int count, double *values, gsdf_error *error);

/* The column names of the last header line that has the column `sought` (see key_is), in lower case
 * and without punctuation or units in brackets. Gives how many, or 0 without such a line. */
enum { MAX_NAME = 48 };
int text_column_names(const Text *text, const char *sought, char names[MAX_FIELDS][MAX_NAME]);

/* Joins the fields from `first` to before `end` with spaces, for a name that has spaces. */
char *text_join(Text *text, int first, int end);

/* An input error that names the file and the line. */
#define TEXT_FAIL(text, error, format, ...)                                                        \
    FAIL(error, GSDF_ERROR_INPUT, "%s:%d: " format, (text)->path, (text)->line, __VA_ARGS__)

#endif
