/* A folder of results that always holds one whole set of files, whenever the process is killed. */
#ifndef GSDF_RESULTS_H
#define GSDF_RESULTS_H

#include "core.h"

GSDF_BEGIN_DECLS

typedef struct gsdf_results gsdf_results;

typedef enum {
    GSDF_RESULTS_SCAN = 0,  /* replaces a scan's files, and removes a refinement's */
    GSDF_RESULTS_REFINE = 1 /* replaces a refinement's */
} gsdf_results_kind;

/* Creates the folder, and holds it against other writers until gsdf_results_destroy. It fails if a
 * file that gsdf did not write has one of the names. */
GSDF_API gsdf_status gsdf_results_open(const char *folder, gsdf_results_kind kind,
                                       gsdf_results **results, gsdf_error *error);

/* Where to write the file of this name, such as "mesh.ply", for the next commit. The path lasts as
 * long as the results. NULL for an unknown name, and for "camera.json" when a user's is in the way.
 */
GSDF_API const char *gsdf_results_path(const gsdf_results *results, const char *name);

/* Puts the files that were written in the place of the folder's, all at once. */
GSDF_API gsdf_status gsdf_results_commit(gsdf_results *results, gsdf_error *error);

/* Drops what was not committed. */
GSDF_API void gsdf_results_destroy(gsdf_results *results);

GSDF_END_DECLS
#endif
