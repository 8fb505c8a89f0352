/* The parts of gsdf scan. */
#ifndef CLI_SCAN_H
#define CLI_SCAN_H

#include "cli.h"

typedef struct {
    Console console;
    char **datasets;
    int count; /* of those */
    const char *folder, *start;
    gsdf_recording_options input;
    gsdf_engine_options settings;
    gsdf_scan_options options;
    gsdf_recording **recordings;
    int *visits;  /* in the engine, of each of those; -1 for none */
    int *numbers; /* of their maps' files */
    gsdf_engine *engine;
    gsdf_results *results;
    double started;
    int keep_debris, locate_only;
    int resumed; /* frames that came from a checkpoint, or from the map to start from */
} Scan;

gsdf_status save_results(Scan *scan, bool complete, gsdf_error *error);
void describe_settings(Scan *scan);
void warn_of_doubts(const Scan *scan);
void summarise(const Scan *scan);

static inline bool has_visits(const Scan *scan) {
    return scan->count > 1 || scan->start;
}

/* The whole of such a scan, once its engine is made. */
gsdf_status scan_visits(Scan *scan, gsdf_error *error);

/* A flag that was left out gives way to a stored setting, unless that is of a finished scan. */
bool settings_contradict(const gsdf_engine_options *given, const gsdf_engine_options *stored,
                         bool finished);

/* Whether the folder holds the result of a scan that ran to its end. */
bool has_complete_result(const Scan *scan);

/* Loads what an earlier run of the same scan saved, with --resume; and else forgets that. */
gsdf_status start_or_resume(Scan *scan, gsdf_error *error);

/* Removes what only an unfinished scan needs. */
void forget_progress(const Scan *scan);

#endif
