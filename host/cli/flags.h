/* Command-line parsing and help, both from one table. */
#ifndef CLI_FLAGS_H
#define CLI_FLAGS_H

#include <stdbool.h>

enum { EXIT_USAGE = 2, PARSED = -1, AUTOMATIC = -1 };

typedef enum {
    FLAG_SWITCH, /* sets an int to 1 */
    FLAG_INT,
    FLAG_NUMBER,      /* a double */
    FLAG_AUTO_NUMBER, /* the same, or the word auto, which sets AUTOMATIC */
    FLAG_TEXT,        /* a const char * */
    FLAG_BYTES,       /* a uint64_t, with K, M, G or T */
    FLAG_RANGE,       /* two doubles */
    FLAG_BOX,         /* six doubles */
    FLAG_CHOICE       /* an int: the place of the word in `value`, which reads a|b|c */
} FlagKind;

/* Help shows the target's value as the default, unless that is 0, negative or NULL. */
typedef struct {
    const char *name, *value;
    FlagKind kind;
    void *target;
    const char *help;
} Flag;

typedef struct {
    const char *command, *synopsis, *summary, *example;
    int min_operands, max_operands;
    const char **required; /* the target of -o, where the command needs it */
    const Flag *flags;     /* ends with a NULL name */
} Usage;

/* Moves the operands to the start of `argv` and counts them in `argc`. Returns PARSED, or else the
 * exit status, having printed the help or what is wrong. */
int parse_flags(const Usage *usage, int *argc, char **argv);

/* Whether the flag with this target was on the command line. */
bool was_given(const void *target);

/* Prints the complaint and where to find help, and returns EXIT_USAGE. */
int usage_error(const char *command, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* How unlike a typed word is to a known one; at most CLOSE_ENOUGH is worth a suggestion. */
enum { CLOSE_ENOUGH = 3 };
int unlikeness(const char *typed, const char *known);

#endif
