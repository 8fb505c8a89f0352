/* libzip, which is opened when an archive first needs it. */
#ifndef CODEC_ZIP_H
#define CODEC_ZIP_H

#include "base/library.h"

#include <zip.h>

/* clang-format off */
#define ZIP_FUNCTIONS(X)                                                                           \
    X(zip_open) X(zip_discard) X(zip_get_num_entries) X(zip_stat_index) X(zip_fopen_index)         \
    X(zip_fread) X(zip_fclose) X(zip_source_buffer_create) X(zip_open_from_source)                 \
    X(zip_source_free)
extern struct ZipApi { ZIP_FUNCTIONS(LIBRARY_MEMBER) } libzip;
/* clang-format on */

/* `path` is the file that needs it. */
gsdf_status zip_load(const char *path, gsdf_error *error);

#endif
