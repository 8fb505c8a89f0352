/* Telling the files that a scan wrote from a user's own. */
#ifndef BASE_RESULTS_H
#define BASE_RESULTS_H

#include "base/files.h"

/* By its name, and by the mark that gsdf leaves in such a file. */
bool is_our_result(const char *folder, const char *name);

const char *results_folder(const gsdf_results *results);

#endif
