/* A folder of results that always holds one whole set of files, whenever the process is killed. */
#ifndef GSDF_RESULTS_H
#define GSDF_RESULTS_H

#include "recording.h"

GSDF_BEGIN_DECLS

typedef struct gsdf_results gsdf_results;

typedef enum {
    GSDF_RESULTS_SCAN = 0,   /* replaces a scan's files, and removes a refinement's */
    GSDF_RESULTS_REFINE = 1, /* replaces a refinement's */
    /* One file, so that several can all be written before any is replaced. */
    GSDF_RESULTS_MAP_FILE = 2,
    GSDF_RESULTS_POSE_FILE = 3,
    GSDF_RESULTS_REPORT_FILE = 4
} gsdf_results_kind;

/* Creates the folder, and holds it or the one file against other writers until
 * gsdf_results_destroy. It fails if a file that gsdf did not write has one of the names. */
GSDF_API gsdf_status gsdf_results_open(const char *path, gsdf_results_kind kind,
                                       gsdf_results **results, gsdf_error *error);

/* Where to write the file of this name, such as "mesh.ply", for the commit; or the one file, if
 * `name` is NULL. The path lasts as long as the results. NULL for an unknown name, and for
 * "camera.json" when a user's is in the way. */
GSDF_API const char *gsdf_results_path(const gsdf_results *results, const char *name);

/* Puts the files that were written in the place of the folder's, all at once. */
GSDF_API gsdf_status gsdf_results_commit(gsdf_results *results, gsdf_error *error);

/* Drops what was not committed. */
GSDF_API void gsdf_results_destroy(gsdf_results *results);

/* The name of the map that a folder stands for: "refined.gsdf" if that is of the folder's present
 * map, and else "map.gsdf". One that is out of date gives a warning. `callbacks` may be NULL. */
GSDF_API const char *gsdf_results_map(const char *folder, const gsdf_callbacks *callbacks);

/* Of the folder's map.gsdf. refine.json keeps it as "map_checksum", to tell which map was refined.
 */
GSDF_API uint32_t gsdf_results_checksum(const char *folder);

/* What a scan's report tells that the engine does not know. Any member may be 0. */
typedef struct {
    size_t size;
    const gsdf_recording *const *recordings; /* that were scanned */
    int count;
    const int *visits, *numbers;  /* of each of those, from gsdf_engine_scan_visits */
    const char *dataset, *layout; /* where pushed frames came from, */
    double depth_scale;           /* their units a metre, */
    int dropped;                  /* and how many were not pushed */
    int earlier_frames;           /* that came from a checkpoint or a stored map */
    double seconds;               /* that the work on the others took */
    int is_partial;               /* not 0: the scan was stopped */
    int keep_debris;              /* as in gsdf_extract_options */
    int poses_only;               /* not 0: write only the visits' poses and the report */
} gsdf_scan_facts;

/* Writes the files of `gsdf scan` into results of the kind GSDF_RESULTS_SCAN, and commits them. */
GSDF_API gsdf_status gsdf_engine_save_results(gsdf_engine *engine, gsdf_results *results,
                                              const gsdf_scan_facts *facts, gsdf_error *error);

/* Writes where each of `count` maps went, as JSON. `visits` is as gsdf_engine_join gives it. */
GSDF_API gsdf_status gsdf_engine_save_join_report(const gsdf_engine *engine,
                                                  const char *const *maps, const int *visits,
                                                  int count, const char *path, gsdf_error *error);

GSDF_END_DECLS
#endif
