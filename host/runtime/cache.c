#include "runtime/cache.h"

#include "base/files.h"
#include <libdeflate.h>

static char *cache_folder(void) {
    const char *cache = getenv("XDG_CACHE_HOME"), *home = getenv("HOME");
    if (cache && *cache == '/')
        return format_string("%s/gsdf", cache);
    return home && *home ? format_string("%s/.cache/gsdf", home) : NULL;
}

static char *entry_path(const char *folder, uint64_t key, const char *kind) {
    return folder ? format_string("%s/%016llx.%s", folder, (unsigned long long)key, kind) : NULL;
}

bool cache_load(uint64_t key, const char *kind, Bytes *contents) {
    SCOPED char *folder = cache_folder();
    SCOPED char *path = entry_path(folder, key, kind);
    if (!path || read_file(path, (size_t)256 << 20, contents, NULL) != GSDF_OK ||
        contents->size < 4)
        return false;
    contents->size -= 4;
    return load_u32(contents->data + contents->size) ==
           libdeflate_crc32((uint32_t)key, contents->data, contents->size);
}

bool cache_has(uint64_t key, const char *kind) {
    RELEASED_BY(bytes_release) Bytes contents = {0};
    return cache_load(key, kind, &contents);
}

void cache_store(uint64_t key, const char *kind, const void *data, size_t bytes) {
    SCOPED char *folder = cache_folder();
    SCOPED char *path = entry_path(folder, key, kind);
    RELEASED_BY(bytes_release) Bytes entry = {0};
    put_bytes(&entry, data, bytes);
    put_int(&entry, (int32_t)libdeflate_crc32((uint32_t)key, data, bytes));
    if (path && gsdf_prepare_folder(folder, NULL) == GSDF_OK)
        write_bytes(path, FILE_PRIVATE, &entry, NULL);
}
