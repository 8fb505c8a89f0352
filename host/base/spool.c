#include "base/spool.h"

#include <fcntl.h>
#include <pthread.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

enum { ITEMS_IN_MEMORY = 256, EXTENT_BYTES = 32 << 20, RESIDENT_BYTES = 64 << 20 };
enum { ALIGNMENT = 64, MAPPED_AT_ONCE = 64 << 10 }; /* the second, by the system at each fault */

/* One file. It is filled from its start, and goes when nothing in it is in use. */
typedef struct Extent {
    struct Extent *next;
    uint8_t *data;
    size_t used;
    int items;
    pid_t owner; /* a forked process shares the pages, and must not fill them too */
} Extent;

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static Extent *extents; /* the newest first */
static size_t touched;

/* The space is claimed at once, since a full disk would otherwise end the process at a write. */
static uint8_t *map_file_in(const char *folder) {
    SCOPED char *path = folder && *folder ? format_string("%s/gsdf-XXXXXX", folder) : NULL;
    const int file = path ? mkostemp(path, O_CLOEXEC) : -1;
    if (file < 0)
        return NULL;
    unlink(path);
    void *data = posix_fallocate(file, 0, EXTENT_BYTES) == 0
                     ? mmap(NULL, EXTENT_BYTES, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0)
                     : MAP_FAILED;
    close(file);
    return data == MAP_FAILED ? NULL : data;
}

/* /tmp comes last, since it is often memory itself. */
static bool add_extent(void) {
    const char *folders[] = {getenv("TMPDIR"), "/var/tmp", "/tmp"};
    struct rlimit limit;
    if (getrlimit(RLIMIT_FSIZE, &limit) != 0 || limit.rlim_cur < EXTENT_BYTES)
        return false;
    Extent *extent = allocate(1, sizeof *extent);
    for (int i = 0; extent && !extent->data && i < COUNT_OF(folders); i++)
        extent->data = map_file_in(folders[i]);
    if (!extent || !extent->data) {
        free(extent);
        return false;
    }
    extent->owner = getpid();
    extent->next = extents;
    extents = extent;
    return true;
}

static void *take_from_file(size_t bytes) {
    const size_t size = (bytes / ALIGNMENT + 1) * ALIGNMENT;
    void *data = NULL;
    pthread_mutex_lock(&lock);
    if (size <= EXTENT_BYTES &&
        ((extents && extents->owner == getpid() && size <= EXTENT_BYTES - extents->used) ||
         add_extent())) {
        data = extents->data + extents->used;
        extents->used += size;
        extents->items++;
    }
    pthread_mutex_unlock(&lock);
    return data;
}

void *spool_allocate(size_t bytes) {
    void *data = take_from_file(bytes);
    return data ? data : malloc(bytes);
}

void *spool_keep(void *data, size_t bytes, int index) {
    void *kept = data && index >= ITEMS_IN_MEMORY ? take_from_file(bytes) : NULL;
    if (!kept)
        return data;
    spool_touch(bytes);
    memcpy(kept, data, bytes);
    spool_free(data);
    return kept;
}

void spool_keep_bytes(Bytes *bytes, int index) {
    bytes->data = spool_keep(bytes->data, bytes->size, index);
    bytes->capacity = bytes->size;
}

void spool_touch(size_t bytes) {
    pthread_mutex_lock(&lock);
    touched += bytes + MAPPED_AT_ONCE;
    for (const Extent *extent = extents; touched > RESIDENT_BYTES && extent; extent = extent->next)
        madvise(extent->data, EXTENT_BYTES, MADV_DONTNEED); /* the file keeps the contents */
    touched = touched > RESIDENT_BYTES ? 0 : touched;
    pthread_mutex_unlock(&lock);
}

void spool_free(void *data) {
    pthread_mutex_lock(&lock);
    Extent **link = &extents;
    while (*link && (uintptr_t)data - (uintptr_t)(*link)->data >= EXTENT_BYTES)
        link = &(*link)->next;
    Extent *extent = *link;
    if (!extent) {
        free(data);
    } else if (--extent->items == 0) {
        *link = extent->next;
        munmap(extent->data, EXTENT_BYTES);
        free(extent);
    }
    pthread_mutex_unlock(&lock);
}

void spool_free_bytes(Bytes *bytes) {
    spool_free(bytes->data);
    *bytes = (Bytes){0};
}
