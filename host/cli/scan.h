/* The parts of gsdf scan. */
#ifndef CLI_SCAN_H
#define CLI_SCAN_H

#include "cli.h"

enum { MAX_DOUBTS = 64 };

typedef struct {
    Console console;
    const char *dataset, *folder;
    gsdf_recording_options input;
    gsdf_engine_options settings;
    gsdf_scan_options options;
    gsdf_recording *recording;
    gsdf_engine *engine;
    gsdf_results *results;
    double started;
    int doubts[MAX_DOUBTS][2], doubt_count;
    double up[3];
    int keep_debris;
    int resumed;  /* frames that came from a checkpoint */
    double doubt; /* the largest, in metres */
} Scan;

json_t *make_report(const Scan *scan, const gsdf_recording_info *info, bool complete);

/* Whether the folder holds the result of a scan that ran to its end. */
bool has_complete_result(const Scan *scan);

/* Loads what an earlier run of the same scan saved, with --resume; and else forgets that. */
gsdf_status start_or_resume(Scan *scan, gsdf_error *error);

/* Removes what only an unfinished scan needs. */
void forget_progress(const Scan *scan);

#endif
