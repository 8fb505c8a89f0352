/* Lists of files, from a folder or from a text file. */
#include "recording/folders/layout.h"

#include <dirent.h>
#include <errno.h>
#include <fnmatch.h>

static const char DIGITS[] = "0123456789";

void stream_release(Stream *stream) {
    for (int i = 0; i < stream->count; i++)
        free(stream->items[i].path);
    free(stream->items);
    *stream = (Stream){0};
}

gsdf_status stream_add(Stream *stream, const gsdf_recording *recording, double time,
                       const char *name, gsdf_error *error) {
    if (stream->count == MAX_LIST_LENGTH)
        return FAIL(error, GSDF_ERROR_INPUT, "%s has more than %d frames; split the recording",
                    recording->folder, MAX_LIST_LENGTH);
    RESERVE(stream->items, stream->capacity, stream->count + 1, error);
    char *path = name[0] == '/' ? strdup(name) : format_string("%s/%s", recording->folder, name);
    if (!path)
        return OUT_OF_MEMORY(error);
    stream->items[stream->count++] = (Stamped){time, path};
    return GSDF_OK;
}

/* Runs of digits compare by value. */
static int compare_naturally(const void *first, const void *second) {
    const char *a = ((const Stamped *)first)->path, *b = ((const Stamped *)second)->path;
    while (*a || *b) {
        size_t length = 1;
        if (strspn(a, DIGITS) && strspn(b, DIGITS)) {
            a += strspn(a, "0");
            b += strspn(b, "0");
            length = strspn(a, DIGITS);
            if (length != strspn(b, DIGITS))
                return length < strspn(b, DIGITS) ? -1 : 1;
        }
        const int order = strncmp(a, b, length);
        if (order != 0)
            return order;
        a += length;
        b += length;
    }
    return strcmp(((const Stamped *)first)->path, ((const Stamped *)second)->path);
}

/* With its fraction, as in 1305031453.374112.png; -1 if there is none. */
static double last_number(const char *path) {
    double value = -1;
    for (const char *c = strrchr(path, '/'); *(c += strcspn(c, DIGITS));) {
        for (value = 0; strspn(c, DIGITS); c++)
            value = 10 * value + (*c - '0');
        const bool has_fraction = *c == '.' && strspn(c + 1, DIGITS);
        double fraction = 0, unit = 1;
        for (c += has_fraction; strspn(c, DIGITS); c++) {
            fraction = 10 * fraction + (*c - '0');
            unit *= 10;
        }
        value += fraction / unit;
    }
    return value;
}

static void number_files(Stream *stream) {
    qsort(stream->items, (size_t)stream->count, sizeof *stream->items, compare_naturally);
    bool ascending = true;
    for (int i = 0; i < stream->count; i++) {
        stream->items[i].time = last_number(stream->items[i].path);
        ascending = ascending && stream->items[i].time > (i ? stream->items[i - 1].time : -1) &&
                    stream->items[i].time < 1e19;
    }
    for (int i = 0; !ascending && i < stream->count; i++)
        stream->items[i].time = i;
}

static void close_folder(DIR **folder) {
    if (*folder)
        closedir(*folder);
}

gsdf_status stream_find(Stream *stream, const gsdf_recording *recording, const char *pattern,
                        gsdf_error *error) {
    const char *slash = strrchr(pattern, '/');
    const int prefix = slash ? (int)(slash + 1 - pattern) : 0;
    SCOPED char *path = format_string("%s/%.*s", recording->folder, prefix, pattern);
    if (!path)
        return OUT_OF_MEMORY(error);
    RELEASED_BY(close_folder) DIR *folder = opendir(path);
    if (!folder && errno != ENOENT && errno != ENOTDIR)
        return FAIL(error, GSDF_ERROR_INPUT, "cannot list %s: %s; check its permissions", path,
                    strerror(errno));
    for (const struct dirent *item; folder && (item = readdir(folder));) {
        char name[2 * sizeof item->d_name];
        if (item->d_type == DT_DIR ||
            fnmatch(pattern + prefix, item->d_name, FNM_PERIOD | FNM_CASEFOLD | FNM_EXTMATCH) != 0)
            continue;
        snprintf(name, sizeof name, "%.*s%s", prefix, pattern, item->d_name);
        TRY(stream_add(stream, recording, 0, name, error));
    }
    if (stream->count > 0)
        number_files(stream);
    return GSDF_OK;
}

/* The time in field `first`, and the name up to field `end`. */
static gsdf_status add_row(Text *text, int first, int end, const gsdf_recording *recording,
                           Stream *stream, gsdf_error *error) {
    double time;
    TRY(text_numbers(text, first, 1, &time, error));
    if (!(fabs(time) < 1e19) || end < first + 2)
        return TEXT_FAIL(text, error, "the line needs %s; complete or remove it",
                         "a time and a file name for each stream");
    char *name = text_join(text, first + 1, end);
    for (char *c = strchr(name, '\\'); c; c = strchr(c, '\\'))
        *c = '/';
    return stream_add(stream, recording, time, name, error);
}

gsdf_status stream_parse(Text *text, const gsdf_recording *recording, Stream *first, Stream *second,
                         gsdf_error *error) {
    for (;;) {
        TRY(text_next(text, error));
        if (text->count == 0)
            return GSDF_OK;
        int middle = second ? min_int(2, text->count) : text->count;
        while (middle < text->count && !text_is_number(text, middle, &(double){0}))
            middle++;
        TRY(add_row(text, 0, middle, recording, first, error));
        if (second)
            TRY(add_row(text, middle, text->count, recording, second, error));
    }
}
