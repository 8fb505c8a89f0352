#include "flags.h"

#include <limits.h>
#include <math.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { LONGEST_WORD = 40, HELP_COLUMN = 28, MOST_FLAGS = 64 };

static const void *given[MOST_FLAGS];
static int given_count;

bool was_given(const void *target) {
    for (int i = 0; i < given_count; i++)
        if (given[i] == target)
            return true;
    return false;
}

int usage_error(const char *command, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    fprintf(stderr, "%s: ", command);
    vfprintf(stderr, format, arguments);
    va_end(arguments);
    fprintf(stderr, "\nTry '%s --help'.\n", command);
    return EXIT_USAGE;
}

/* The edit distance, but an abbreviation or an extension counts as close. */
int unlikeness(const char *typed, const char *known) {
    const size_t rows = strcspn(typed, "="), columns = strnlen(known, LONGEST_WORD);
    if (rows >= 4 && columns >= 4 && strncmp(typed, known, rows < columns ? rows : columns) == 0)
        return 1;
    int row[LONGEST_WORD + 1];
    for (size_t j = 0; j <= columns; j++)
        row[j] = (int)j;
    for (size_t i = 0; i < rows; i++)
        for (int j = 1, diagonal = row[0]++; j <= (int)columns; j++) {
            const int changed = diagonal + (typed[i] != known[j - 1]),
                      shifted = 1 + (row[j] < row[j - 1] ? row[j] : row[j - 1]);
            diagonal = row[j];
            row[j] = changed < shifted ? changed : shifted;
        }
    return row[columns];
}

static const char *choice_at(const Flag *flag, int place, int *length) {
    const char *choices = flag->value ? flag->value : "";
    for (; place > 0 && choices[strcspn(choices, "|")]; place--)
        choices += strcspn(choices, "|") + 1;
    *length = (int)strcspn(choices, "|");
    return place == 0 ? choices : NULL;
}

static void print_default(const Flag *flag) {
    int length;
    if (flag->kind == FLAG_INT && *(int *)flag->target > 0)
        printf(" (default %d)", *(int *)flag->target);
    else if ((flag->kind == FLAG_NUMBER || flag->kind == FLAG_AUTO_NUMBER) &&
             *(double *)flag->target > 0)
        printf(" (default %g)", *(double *)flag->target);
    else if (flag->kind == FLAG_TEXT && *(const char **)flag->target)
        printf(" (default %s)", *(const char **)flag->target);
    else if (flag->kind == FLAG_CHOICE && choice_at(flag, *(int *)flag->target, &length) &&
             flag->value && strncmp(flag->value, "default|", 8) != 0)
        printf(" (default %.*s)", length, choice_at(flag, *(int *)flag->target, &length));
}

static void print_help(const Usage *usage) {
    printf("Usage: %s %s\n\n%s\n\nOptions:\n", usage->command, usage->synopsis, usage->summary);
    for (const Flag *flag = usage->flags; flag->name; flag++) {
        const int used =
            printf("  %s%s%s", flag->name, flag->value ? " " : "", flag->value ? flag->value : "");
        printf("%s%*s%s", used < HELP_COLUMN - 1 ? "" : "\n",
               used < HELP_COLUMN - 1 ? HELP_COLUMN - used : HELP_COLUMN, "", flag->help);
        print_default(flag);
        printf("\n");
    }
    printf("\nExample:\n  %s %s\n", usage->command, usage->example);
}

static bool set_bytes(uint64_t *target, const char *text) {
    static const char UNITS[] = "KkMmGgTt";
    char *end;
    double value = strtod(text, &end);
    const char *unit = *end ? strchr(UNITS, *end) : NULL;
    if (unit)
        value = ldexp(value, 10 * (int)((unit - UNITS) / 2 + 1));
    end += unit != NULL;
    const bool valid =
        value >= 1 && value < 1e18 && (!*end || !strcasecmp(end, "B") || !strcasecmp(end, "iB"));
    *target = valid ? (uint64_t)value : 0;
    return valid;
}

static bool set_choice(const Flag *flag, const char *text) {
    const char *choice;
    for (int place = 0, length; (choice = choice_at(flag, place, &length)); place++)
        if (strlen(text) == (size_t)length && strncasecmp(text, choice, (size_t)length) == 0) {
            *(int *)flag->target = place;
            return true;
        }
    return false;
}

static bool set_box(double *corners, int axes, const char *text) {
    char *end = NULL;
    for (int i = 0; i < 2 * axes; i++, text = end + 1) {
        corners[i] = strtod(text, &end);
        if (end == text || *end != (i + 1 < 2 * axes ? ',' : '\0') || !isfinite(corners[i]) ||
            (i >= axes && corners[i] <= corners[i - axes]))
            return false;
    }
    return true;
}

/* NULL on success; otherwise what the flag takes. */
static const char *set_value(const Flag *flag, const char *text) {
    char *end;
    if (flag->kind == FLAG_INT) {
        const long long value = strtoll(text, &end, 10);
        *(int *)flag->target = (int)value;
        return end != text && !*end && value >= -INT_MAX && value <= INT_MAX ? NULL
                                                                             : "a whole number";
    }
    if (flag->kind == FLAG_AUTO_NUMBER && strcasecmp(text, "auto") == 0) {
        *(double *)flag->target = AUTOMATIC;
        return NULL;
    }
    if (flag->kind == FLAG_NUMBER || flag->kind == FLAG_AUTO_NUMBER) {
        const double value = *(double *)flag->target = strtod(text, &end);
        return end != text && !*end && isfinite(value) && value >= 0
                   ? NULL
                   : "a number such as 0.5, not negative and without a unit";
    }
    if (flag->kind == FLAG_RANGE)
        return set_box(flag->target, 1, text) ? NULL : "LOW,HIGH in metres, with the lower first";
    if (flag->kind == FLAG_BOX)
        return set_box(flag->target, 3, text)
                   ? NULL
                   : "x0,y0,z0,x1,y1,z1 in metres, with the lower corner first";
    if (flag->kind == FLAG_BYTES)
        return set_bytes(flag->target, text) ? NULL : "a size such as 512M or 4G";
    if (flag->kind == FLAG_CHOICE)
        return set_choice(flag, text) ? NULL : flag->value;
    *(const char **)flag->target = text;
    return *text ? NULL : flag->value;
}

static const Flag *closest_flag(const Usage *usage, const char *word, bool *exact) {
    const Flag *best = usage->flags;
    for (const Flag *flag = usage->flags; flag->name; flag++) {
        *exact = strcspn(word, "=") == strlen(flag->name) &&
                 strncmp(word, flag->name, strlen(flag->name)) == 0;
        if (*exact)
            return flag;
        best = unlikeness(word, flag->name) < unlikeness(word, best->name) ? flag : best;
    }
    return best;
}

/* Takes the flag at argv[*i], and its value. */
static int take_flag(const Usage *usage, int argc, char **argv, int *i) {
    const char *word = argv[*i], *attached = strchr(word, '=');
    bool exact = false;
    const Flag *flag = closest_flag(usage, strcmp(word, "--output") == 0 ? "-o" : word, &exact);
    if (!exact && unlikeness(word, flag->name) <= CLOSE_ENOUGH)
        return usage_error(usage->command, "unknown option %s; did you mean %s?", word, flag->name);
    if (!exact)
        return usage_error(usage->command, "unknown option %s", word);
    if (given_count < MOST_FLAGS && !was_given(flag->target))
        given[given_count++] = flag->target;
    if (flag->kind == FLAG_SWITCH) {
        *(int *)flag->target = 1;
        return attached ? usage_error(usage->command, "%s takes no value", flag->name) : PARSED;
    }
    if (!attached && *i + 1 == argc)
        return usage_error(usage->command, "%s needs a value: %s", flag->name, flag->value);
    const char *text = attached ? attached + 1 : argv[++*i], *wanted = set_value(flag, text);
    return wanted ? usage_error(usage->command, "%s takes %s, not \"%s\"", flag->name, wanted, text)
                  : PARSED;
}

int parse_flags(const Usage *usage, int *argc, char **argv) {
    for (int i = 1; i < *argc && strcmp(argv[i], "--") != 0; i++)
        if (strcmp(argv[i], "--help") == 0 || strcmp(argv[i], "-h") == 0) {
            print_help(usage);
            return EXIT_SUCCESS;
        }
    int operands = 0, status = PARSED;
    bool flags_ended = false;
    for (int i = 1; i < *argc && status == PARSED; i++) {
        if (flags_ended || argv[i][0] != '-' || !argv[i][1])
            argv[operands++] = argv[i];
        else if (strcmp(argv[i], "--") == 0)
            flags_ended = true;
        else
            status = take_flag(usage, *argc, argv, &i);
    }
    *argc = operands;
    if (status == PARSED && operands > usage->max_operands)
        return usage_error(usage->command, "unexpected argument \"%s\"", argv[usage->max_operands]);
    if (status == PARSED &&
        (operands < usage->min_operands || (usage->required && !*usage->required)))
        return usage_error(usage->command, "expected %s", usage->synopsis);
    return status;
}
