/* Files of one folder that belong together. They are replaced all at once, whenever the process is
 * killed, and by one writer at a time. */
#ifndef BASE_FILE_SET_H
#define BASE_FILE_SET_H

#include "base/files.h"

typedef struct {
    char *name;   /* below the folder */
    char *staged; /* where it is written */
} SetMember;

/* All zeros is closed. */
typedef struct {
    char *folder, *stage; /* the second is a hidden folder in the first */
    int lock;             /* the stage's descriptor, plus 1 */
    SetMember *members;
    int count;
    size_t capacity;
} FileSet;

/* Holds the folder's set of this `key` until it is released. The key "" is a scan's. */
gsdf_status set_open(FileSet *set, const char *folder, const char *key, gsdf_error *error);

/* The set that `path` is the chief file of. It has no member yet. */
gsdf_status set_open_for(FileSet *set, const char *path, gsdf_error *error);

/* The commit replaces the file of this name by what is written to `staged`, which lasts as long as
 * the set; or removes it if nothing is. It fails as check_output does. `staged` may be NULL. */
gsdf_status set_add(FileSet *set, const char *name, FileKind kind, const char **staged,
                    gsdf_error *error);
gsdf_status set_write(FileSet *set, const char *name, FileKind kind, const Bytes *bytes,
                      gsdf_error *error);

/* Gives the members, as they are now, a second home in a new folder of this name. */
gsdf_status set_keep_earlier(FileSet *set, const char *name, gsdf_error *error);

/* Where the file system has no links, the last member goes first and comes last. */
gsdf_status set_commit(FileSet *set, gsdf_error *error);

/* Drops what was not committed. */
void set_release(FileSet *set);

#endif
