/* Errors, memory and callbacks: what every host file needs. */
#ifndef BASE_BASE_H
#define BASE_BASE_H

#include <gsdf/gsdf.h>
#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Builds a static function for each width, and picks when the program starts; the results are the
 * same. Any other function would be exported. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#if __GNUC__ >= 12
#define WIDE_VECTORS __attribute__((target_clones("arch=x86-64-v4", "avx2", "default")))
#else
#define WIDE_VECTORS __attribute__((target_clones("avx2", "default")))
#endif
#define QUICK_SHIFTS __attribute__((target_clones("bmi2", "default")))
#else
#define WIDE_VECTORS
#define QUICK_SHIFTS
#endif

/* A part of such a function, which must be built with it. */
#define WIDE_PART static inline __attribute__((always_inline))

/* Before a loop whose turns read nothing that another writes, so that it is vectorised. */
#ifdef __clang__
#define INDEPENDENT
#else
#define INDEPENDENT _Pragma("GCC ivdep")
#endif

#define TINY 1e-9f /* keeps a divisor from being zero */
#define COUNT_OF(array) ((int)(sizeof(array) / sizeof((array)[0])))
#define PRINTF_LIKE(position) __attribute__((format(printf, position, (position) + 1)))

/* Returns the status of `call` from the calling function unless it is GSDF_OK. */
#define TRY(call)                                                                                  \
    do {                                                                                           \
        const gsdf_status tried = (call);                                                          \
        if (tried != GSDF_OK)                                                                      \
            return tried;                                                                          \
    } while (0)

/* Sets the message and evaluates to `status`. */
#define FAIL(error, status, ...) (set_message(error, __VA_ARGS__), (gsdf_status)(status))
#define OUT_OF_MEMORY(error)                                                                       \
    FAIL(error, GSDF_ERROR_MEMORY, "the host is out of memory; try a larger --voxel")

/* A variable declared SCOPED is freed, and one declared RELEASED_BY(f) is passed by address to f,
 * when its block is left. */
#define RELEASED_BY(function) __attribute__((cleanup(function)))
#define SCOPED RELEASED_BY(free_pointee)

/* Zeroed memory for `count` of what `pointer` points to. Returns from the caller without it. */
#define ALLOCATE(pointer, count, error)                                                            \
    do {                                                                                           \
        (pointer) = allocate((size_t)(count), sizeof *(pointer));                                  \
        if (!(pointer))                                                                            \
            return OUT_OF_MEMORY(error);                                                           \
    } while (0)

/* Makes room for `count` items in a growing array, or returns from the caller. */
#define RESERVE(pointer, capacity, count, error)                                                   \
    do {                                                                                           \
        void *grown = grow(pointer, &(capacity), (size_t)(count), sizeof(__typeof__(*(pointer)))); \
        if (!grown)                                                                                \
            return OUT_OF_MEMORY(error);                                                           \
        (pointer) = grown;                                                                         \
    } while (0)

void set_message(gsdf_error *error, const char *format, ...) PRINTF_LIKE(2);
void append_message(gsdf_error *error, const char *format, ...) PRINTF_LIKE(2);

void *allocate(size_t count, size_t size);

/* Asks that a large array come in huge pages, since a fault for each small one takes longer than
 * most work on it. `allocate` does. */
void *in_huge_pages(void *memory, size_t bytes);
void *grow(void *items, size_t *capacity, size_t count, size_t size);
void free_pointee(void *address);

/* A new string, or NULL without memory. */
char *format_string(const char *format, ...) PRINTF_LIKE(1);

/* For public structs that start with their size. `sized_export` writes our struct `from` into the
 * caller's, which has `size` bytes. `sized_import` overlays the caller's, if any, on ours. */
void sized_export(void *to, size_t size, const void *from, size_t our_size);
gsdf_status sized_import(void *to, size_t our_size, const void *from, gsdf_error *error);

void warn(const gsdf_callbacks *callbacks, const char *format, ...) PRINTF_LIKE(2);

/* Counts warnings of one kind, of which only the first few are given. All zeros is the start. */
typedef struct {
    int count;
} Repeats;
bool is_news(Repeats *repeats);

/* Tells how many more there were, as "N more `what`". */
void warn_of_repeats(const gsdf_callbacks *callbacks, const Repeats *repeats, const char *what);

/* Reports progress, and returns GSDF_CANCELLED if work remains and the caller asks to stop. */
gsdf_status report_progress(const gsdf_callbacks *callbacks, const char *task, int done, int total,
                            gsdf_error *error);

double seconds_now(void);
double thread_seconds(void); /* for which the calling thread has had a core */
int available_cores(void);

/* The positive number in an environment variable, or `fallback`. */
long long environment_number(const char *name, long long fallback);

#define HASH_START 0xcbf29ce484222325ULL
uint64_t hash_bytes(uint64_t hash, const void *data, size_t bytes);

/* For qsort. */
int compare_doubles(const void *a, const void *b);

static inline int min_int(int a, int b) {
    return a < b ? a : b;
}
static inline int max_int(int a, int b) {
    return a > b ? a : b;
}
static inline int clamp_int(int value, int low, int high) {
    return max_int(low, min_int(value, high));
}
/* For values that are not negative. Unlike lrintf, it is always vectorised. */
static inline int nearest_int(float value) {
    return (int)(value + 0.5f);
}
static inline size_t min_size(size_t a, size_t b) {
    return a < b ? a : b;
}
static inline int divide_up(int value, int divisor) {
    return (value + divisor - 1) / divisor;
}
static inline int round_up(int value, int multiple) {
    return divide_up(value, multiple) * multiple;
}
static inline size_t area(int width, int height) {
    return (size_t)width * (size_t)height;
}

/* NaN gives `low`. */
static inline double clamp_double(double value, double low, double high) {
    return value > low ? (value < high ? value : high) : low;
}

#endif
