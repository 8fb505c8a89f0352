/* Shared libraries that are opened when they are first needed, so that they cost nothing at
 * start-up and a missing one costs only its own work. */
#ifndef BASE_LIBRARY_H
#define BASE_LIBRARY_H

#include "base/base.h"

typedef struct {
    const char *files;   /* to try, parted by spaces */
    const char *package; /* Debian's name */
    const char *names;   /* of the functions, parted by spaces */
    void *functions;     /* a struct of pointers, in that order */
    bool loaded;
    bool interposable; /* a preloaded library, such as a simulator, may stand in for it */
} Library;

/* With LIST(X) calling X on each function, this defines `variable`, whose members point to them,
 * and `variable`_library to load it by. */
#define LIBRARY_MEMBER(name) __typeof__(name) *name; /* NOLINT(bugprone-macro-parentheses) */
#define LIBRARY_NAME(name) #name " "
/* NOLINTBEGIN(bugprone-macro-parentheses) */
#define DEFINE_LIBRARY(variable, LIST, files, package)                                             \
    static struct { LIST(LIBRARY_MEMBER) } variable;                                               \
    static Library variable##_library = {files,     package, LIST(LIBRARY_NAME),                   \
                                         &variable, false,   false}
/* NOLINTEND(bugprone-macro-parentheses) */

/* `need` says what it is needed for. The variable GSDF_WITHOUT lists packages to do without. */
gsdf_status library_load(Library *library, const char *need, gsdf_error *error);

#endif
