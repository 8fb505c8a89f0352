/* Files in the user's cache folder. Each is checksummed, and no failure here is an error. */
#ifndef RUNTIME_CACHE_H
#define RUNTIME_CACHE_H

#include "base/bytes.h"

/* False when the entry is missing or damaged. */
bool cache_load(uint64_t key, const char *kind, Bytes *contents);
bool cache_has(uint64_t key, const char *kind);
void cache_store(uint64_t key, const char *kind, const void *data, size_t bytes);

#endif
