/* Memory for what a long scan piles up and seldom reads: images, points and blocks of voxels. It
 * lies in temporary files that have no name, so the system can take the pages back. Where there is
 * no room for such a file, it is ordinary memory. Any thread may call these. */
#ifndef BASE_SPOOL_H
#define BASE_SPOOL_H

#include "base/bytes.h"

/* Unset memory, or NULL. */
void *spool_allocate(size_t bytes);

/* Takes over memory from malloc for item `index` of a list, and gives where its contents are now. A
 * list's first items stay where they are, so that a short scan needs no file. */
void *spool_keep(void *data, size_t bytes, int index);
void spool_keep_bytes(Bytes *bytes, int index);

/* Tells of memory that is about to be used. Now and then, all pages are handed back. */
void spool_touch(size_t bytes);

/* For memory from these, or from malloc. */
void spool_free(void *data);
void spool_free_bytes(Bytes *bytes);

#endif
