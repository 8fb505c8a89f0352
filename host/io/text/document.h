/* JSON, YAML and XML, all read into one kind of tree, and finding members in it by loosely spelt
 * names. */
#ifndef TEXT_DOCUMENT_H
#define TEXT_DOCUMENT_H

#include "io/text/json.h"

/* Whether the text has named fields, and is no bare table of numbers. */
bool is_document(const Text *text);

/* In YAML and XML every value is a string, and a list of numbers may be a single one. */
gsdf_status document_parse(Text *text, json_t **root, gsdf_error *error);

/* Whether `key` is one of `names`, which are in lower case and parted by spaces. Letter case and
 * punctuation in the key do not count. */
bool key_is(const char *key, const char *names);

/* The member with the first of `names` that there is, and its key. NULL for none. */
const json_t *member(const json_t *object, const char *names, const char **key);

/* The numbers of a value in order, whether it is a number, text, a list of those, or a matrix
 * with `data`. Gives how many there are, or -1 if it holds anything else or more than `room`. */
int numbers_of(const json_t *value, double *numbers, int room);
int numbers_in_text(const char *text, double *numbers, int room);

#endif
