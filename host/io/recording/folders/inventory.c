#include "io/recording/folders/inventory.h"

#include "base/results.h"
#include "synth/sensor.h"

#include <ctype.h>
#include <dirent.h>
#include <errno.h>
#include <fnmatch.h>

enum { MAX_GROUPS = 4096, MAX_PATTERN = 800, MAX_SUBFOLDERS = 64 };
static const char DIGITS[] = "0123456789";

int compare_naturally(const void *first, const void *second) {
    const char *a = ((const Stamped *)first)->piece.path,
               *b = ((const Stamped *)second)->piece.path;
    for (size_t i = 0; a[i] && a[i] == b[i];) /* past what is alike, but not into a number */
        if (!isdigit((unsigned char)a[i++])) {
            a += i;
            b += i;
            i = 0;
        }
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
    return strcmp(((const Stamped *)first)->piece.path, ((const Stamped *)second)->piece.path);
}

/* With its fraction, as in 1305031453.374112.png; -1 if there is none. */
static double last_number(const char *path) {
    double value = -1;
    const char *type = strrchr(path, '.');
    for (const char *c = strrchr(path, '/'); (c += strcspn(c, DIGITS)) < type;) {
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

void number_files(Stream *stream) {
    qsort(stream->items, (size_t)stream->count, sizeof *stream->items, compare_naturally);
    bool ascending = true;
    for (int i = 0; i < stream->count; i++) {
        stream->items[i].time = last_number(stream->items[i].piece.path);
        ascending = ascending && stream->items[i].time > (i ? stream->items[i - 1].time : -1) &&
                    stream->items[i].time < 1e19;
    }
    for (int i = 0; !ascending && i < stream->count; i++)
        stream->items[i].time = i;
}

/* A number with a fraction is one number, and a capital letter inside a word starts another. */
static void make_pattern(const char *name, char pattern[MAX_PATTERN]) {
    const char *file = strrchr(name, '/'), *type = strrchr(name, '.');
    int length = 0;
    for (const char *c = name; *c && length < MAX_PATTERN - 2; c++) {
        const bool number = isdigit((unsigned char)*c) && c < type && (!file || c > file);
        if (c > name && isupper((unsigned char)*c) && islower((unsigned char)c[-1]) && c < type)
            pattern[length++] = '_';
        pattern[length++] = (char)(number ? '#' : tolower((unsigned char)*c));
        while (number && (isdigit((unsigned char)c[1]) ||
                          (c[1] == '.' && isdigit((unsigned char)c[2]) && c + 1 < type)))
            c++;
    }
    pattern[length] = '\0';
}

static gsdf_status add_file(Inventory *inventory, const char *folder, const char *name,
                            gsdf_error *error) {
    char pattern[MAX_PATTERN];
    make_pattern(name, pattern);
    int index = inventory->count - 1;
    while (index >= 0 && strcmp(inventory->groups[index].pattern, pattern) != 0)
        index--;
    if (index < 0 && inventory->count == MAX_GROUPS)
        return FAIL(error, GSDF_ERROR_INPUT,
                    "%s has files of more than %d kinds of name; give the folder of one recording",
                    folder, MAX_GROUPS);
    if (index < 0) {
        RESERVE(inventory->groups, inventory->capacity, inventory->count + 1, error);
        inventory->groups[index = inventory->count] = (Group){.pattern = strdup(pattern)};
        if (!inventory->groups[inventory->count++].pattern)
            return OUT_OF_MEMORY(error);
    }
    const Piece piece = {.path = format_string("%s/%s", folder, name)};
    return piece.path ? stream_add(&inventory->groups[index].files, 0, piece, folder, error)
                      : OUT_OF_MEMORY(error);
}

static void close_folder(DIR **folder) {
    if (*folder)
        closedir(*folder);
}

static bool matches(const char *name, const char *pattern) {
    return fnmatch(pattern, name, FNM_EXTMATCH | FNM_CASEFOLD) == 0;
}

/* Two folders down only colour is looked for; but Polycam keeps all in a folder of its own. */
static bool is_sought(const char *name, bool is_inner_folder) {
    const bool is_polycam = matches(name, "keyframes/*");
    if (is_inner_folder)
        return !matches(name, "*/*/*") &&
               (is_polycam || !strchr(name, '/') ||
                matches(name, "?(*[!a-z])@(rgb|colo?(u)r|image?(s))?([!a-z]*)"));
    return is_polycam || !matches(name, "*/*/*") ||
           matches(name, "*.@(png|jp?(e)g|ppm|bmp|tif?(f))");
}

/* As gsdf convert and gsdf synth write them. */
static bool is_whole_recording(const char *folder, const char *name) {
    SCOPED char *list = format_string("%s/%s/depth.txt", folder, name);
    SCOPED char *images = format_string("%s/%s/depth", folder, name);
    SCOPED char *recipe = format_string("%s/%s/" RECIPE_FILE, folder, name);
    return (is_file(list) && is_folder(images)) || (recipe && is_ours(recipe, FILE_CAMERA));
}

/* A picture that was drawn into a sequence's folder lies at one of its ends, if in it at all; so
 * the others need not be opened. */
static void drop_products(Stream *files) {
    while (files->count > 0 && is_our_product(files->items[files->count - 1].piece.path))
        free(files->items[--files->count].piece.path);
    while (files->count > 1 && is_our_product(files->items->piece.path)) {
        free(files->items->piece.path);
        memmove(files->items, files->items + 1, (size_t)--files->count * sizeof *files->items);
    }
}

/* `below` is empty, or ends in a slash. Adds its folders to `inner`. */
static gsdf_status list_folder(Inventory *inventory, const char *folder, const char *below,
                               Stream *inner, gsdf_error *error) {
    SCOPED char *path = format_string("%s/%s", folder, below);
    RELEASED_BY(close_folder) DIR *listing = path ? opendir(path) : NULL;
    if (!listing)
        return *below && !strcasestr(below, "depth")
                   ? GSDF_OK
                   : FAIL(error, GSDF_ERROR_INPUT, "cannot list %s/%s: %s; check its permissions",
                          folder, below, strerror(errno));
    for (const struct dirent *item; (item = readdir(listing));) {
        const bool unsure = item->d_type == DT_LNK || item->d_type == DT_UNKNOWN;
        SCOPED char *name = format_string("%s%s", below, item->d_name);
        SCOPED char *whole = unsure ? format_string("%s%s", path, item->d_name) : NULL;
        if (!name)
            return OUT_OF_MEMORY(error);
        if (item->d_name[0] == '.')
            continue;
        if (item->d_type != DT_DIR && !is_folder(whole)) {
            if (strchr(item->d_name, '.') && is_sought(name, false) &&
                !matches(item->d_name, DATASET_PREFIX "@(+([0-9])|cloud).*") &&
                !is_our_result(path, item->d_name))
                TRY(add_file(inventory, folder, name, error));
        } else if (is_sought(name, true) && inner->count < MAX_SUBFOLDERS &&
                   !is_whole_recording(folder, name)) {
            TRY(stream_add(inner, 0, (Piece){.path = format_string("%s/", name)}, folder, error));
        }
    }
    return GSDF_OK;
}

static int compare_groups(const void *a, const void *b) {
    const char *p = ((const Group *)a)->pattern, *q = ((const Group *)b)->pattern;
    return strlen(p) != strlen(q) ? (strlen(p) < strlen(q) ? -1 : 1) : strcmp(p, q);
}

gsdf_status inventory_take(Inventory *inventory, const char *folder, gsdf_error *error) {
    RESERVE(inventory->groups, inventory->capacity, 1, error);
    RELEASED_BY(stream_release) Stream inner = {0};
    TRY(list_folder(inventory, folder, "", &inner, error));
    for (int i = 0; i < inner.count && inner.items[i].piece.path; i++)
        TRY(list_folder(inventory, folder, inner.items[i].piece.path, &inner, error));
    for (int i = inventory->count - 1; i >= 0; i--) {
        Group *group = &inventory->groups[i];
        const int count = group->files.count;
        number_files(&group->files);
        drop_products(&group->files);
        if (group->files.count > 0 && group->files.count < count)
            number_files(&group->files);
        if (group->files.count > 0)
            continue;
        free(group->pattern);
        stream_release(&group->files);
        *group = inventory->groups[--inventory->count];
    }
    if (inventory->count > 0)
        qsort(inventory->groups, (size_t)inventory->count, sizeof *inventory->groups,
              compare_groups);
    return GSDF_OK;
}

void inventory_release(Inventory *inventory) {
    for (int i = 0; i < inventory->count; i++) {
        free(inventory->groups[i].pattern);
        stream_release(&inventory->groups[i].files);
    }
    free(inventory->groups);
}

bool has_word(const Group *group, const char *words) {
    const char *pattern = group->pattern, *type = strrchr(pattern, '.');
    for (size_t length; (length = strcspn(words, " ")); words += length + (words[length] == ' ')) {
        const bool whole = words[length - 1] == '$';
        for (const char *c = pattern; c < type; c++)
            if ((c == pattern || !isalpha((unsigned char)c[-1])) &&
                strncmp(c, words, length - whole) == 0 &&
                !(whole && isalpha((unsigned char)c[length - 1])))
                return true;
    }
    return false;
}

bool has_type(const Group *group, const char *extensions) {
    const char *type = strrchr(group->pattern, '.');
    return type && key_is(type, extensions);
}

Group *find_group(Inventory *inventory, const char *pattern) {
    for (Group *group = inventory->groups; group < inventory->groups + inventory->count; group++)
        if (fnmatch(pattern, group->pattern, FNM_PATHNAME | FNM_EXTMATCH) == 0) {
            group->used = true;
            return group;
        }
    return NULL;
}
