/* The files of a folder and of the folders in it, in groups that differ only in their numbers. What
 * a group holds is told by the words of its path. */
#ifndef RECORDING_FOLDERS_INVENTORY_H
#define RECORDING_FOLDERS_INVENTORY_H

#include "io/recording/assemble.h"

typedef struct {
    char *pattern; /* below the folder, in lower case, with # for each number */
    Stream files;  /* in natural order, timed by their last numbers or else by their places */
    bool used;
} Group;

typedef struct {
    Group *groups;
    int count;
    size_t capacity;
} Inventory;

/* Hidden files, and what gsdf has made from a recording, are left out. */
gsdf_status inventory_take(Inventory *inventory, const char *folder, gsdf_error *error);
void inventory_release(Inventory *inventory);

/* For qsort, by the paths of two Stamped. Runs of digits compare by value. */
int compare_naturally(const void *first, const void *second);

/* Puts files in natural order, and times them as a group's are. */
void number_files(Stream *stream);

/* Whether a word of the pattern starts with one of `words`, which are parted by spaces. A word that
 * ends in $ must be the whole word. */
bool has_word(const Group *group, const char *words);
bool has_type(const Group *group, const char *extensions);

/* Whether it lies two folders down. Only images do, in folders whose names speak of colour, and
 * Polycam's files. */
static inline bool is_deep(const Group *group) {
    return strchr(group->pattern, '/') != strrchr(group->pattern, '/') &&
           strncmp(group->pattern, "keyframes/", strlen("keyframes/")) != 0;
}

/* The first group whose pattern matches a shell pattern, which then counts as used; or NULL. */
Group *find_group(Inventory *inventory, const char *pattern);

/* The path of its first file; or NULL. */
static inline const char *path_of(const Group *group) {
    return group ? group->files.items[0].piece.path : NULL;
}

#endif
