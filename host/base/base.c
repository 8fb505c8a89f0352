#include "base/base.h"

#include <sched.h>
#include <stdarg.h>
#include <sys/mman.h>
#include <time.h>

const char *gsdf_version(void) {
    return GSDF_VERSION;
}

void set_message(gsdf_error *error, const char *format, ...) {
    if (!error)
        return;
    gsdf_error fresh; /* the arguments may point into the old message */
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(fresh.message, sizeof fresh.message, format, arguments);
    va_end(arguments);
    *error = fresh;
}

void append_message(gsdf_error *error, const char *format, ...) {
    if (!error)
        return;
    const size_t used = strlen(error->message);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(error->message + used, sizeof error->message - used, format, arguments);
    va_end(arguments);
}

void *in_huge_pages(void *memory, size_t bytes) {
    const size_t page = 2 << 20, skipped = -(uintptr_t)memory % page;
    if (memory && bytes >= 4 * page)
        madvise((char *)memory + skipped, (bytes - skipped) / page * page, MADV_HUGEPAGE);
    return memory;
}

void *allocate(size_t count, size_t size) {
    return in_huge_pages(calloc(count ? count : 1, size), count * size);
}

void *grow(void *items, size_t *capacity, size_t count, size_t size) {
    if (items && count <= *capacity)
        return items;
    const size_t wanted = count + count / 2 + 16;
    void *grown = wanted > count ? reallocarray(items, wanted, size) : NULL;
    if (grown)
        *capacity = wanted;
    return grown;
}

void free_pointee(void *address) {
    void *pointer;
    memcpy(&pointer, address, sizeof pointer);
    free(pointer);
}

char *format_string(const char *format, ...) {
    char *text;
    va_list arguments;
    va_start(arguments, format);
    const int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    return length < 0 ? NULL : text;
}

void sized_export(void *to, size_t size, const void *from, size_t our_size) {
    if (size < sizeof size)
        return;
    memset(to, 0, size);
    memcpy(to, from, min_size(size, our_size));
    memcpy(to, &size, sizeof size);
}

gsdf_status sized_import(void *to, size_t our_size, const void *from, gsdf_error *error) {
    if (!from)
        return GSDF_OK;
    size_t size;
    memcpy(&size, from, sizeof size);
    if (size <= sizeof size || size > 65536)
        return FAIL(error, GSDF_ERROR_ARGUMENT,
                    "a struct's size member is %zu; call its _init function or set it to the "
                    "struct's sizeof",
                    size);
    memcpy(to, from, min_size(size, our_size));
    return GSDF_OK;
}

void warn(const gsdf_callbacks *callbacks, const char *format, ...) {
    if (!callbacks || !callbacks->warn)
        return;
    gsdf_error text;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text.message, sizeof text.message, format, arguments);
    va_end(arguments);
    callbacks->warn(callbacks->user, text.message);
}

enum { MOST_REPEATS = 3 };

bool is_news(Repeats *repeats) {
    return repeats->count++ < MOST_REPEATS;
}

void warn_of_repeats(const gsdf_callbacks *callbacks, const Repeats *repeats, const char *what) {
    if (repeats->count > MOST_REPEATS)
        warn(callbacks, "%d more %s for such reasons", repeats->count - MOST_REPEATS, what);
}

gsdf_status report_progress(const gsdf_callbacks *callbacks, const char *task, int done, int total,
                            gsdf_error *error) {
    if (callbacks->progress)
        callbacks->progress(callbacks->user, task, done, total);
    if (done < total && callbacks->cancel && callbacks->cancel(callbacks->user))
        return FAIL(error, GSDF_CANCELLED, "%s was stopped at %d of %d", task, done, total);
    return GSDF_OK;
}

double thread_seconds(void) {
    struct timespec used;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &used);
    return (double)used.tv_sec + 1e-9 * (double)used.tv_nsec;
}

double seconds_now(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

int available_cores(void) {
    cpu_set_t cores;
    return sched_getaffinity(0, sizeof cores, &cores) == 0 ? CPU_COUNT(&cores) : 1;
}

long long environment_number(const char *name, long long fallback) {
    const char *text = getenv(name);
    const long long value = text ? strtoll(text, NULL, 10) : 0;
    return value > 0 ? value : fallback;
}

/* FNV-1a. */
uint64_t hash_bytes(uint64_t hash, const void *data, size_t bytes) {
    for (size_t i = 0; i < bytes; i++)
        hash = (hash ^ ((const uint8_t *)data)[i]) * 0x100000001b3ULL;
    return hash;
}

int compare_doubles(const void *a, const void *b) {
    const double x = *(const double *)a, y = *(const double *)b;
    return (x > y) - (x < y);
}
