#include "base/library.h"

#include <dlfcn.h>
#include <pthread.h>

static pthread_mutex_t loading = PTHREAD_MUTEX_INITIALIZER;

static void lock_loading(void) {
    pthread_mutex_lock(&loading);
}

static void unlock_loading(void) {
    pthread_mutex_unlock(&loading);
}

/* A child must not inherit the lock from a thread that it does not have. */
__attribute__((constructor)) static void prepare_for_forks(void) {
    pthread_atfork(lock_loading, unlock_loading, unlock_loading);
}

static bool next_word(const char **list, char word[96]) {
    const size_t length = strcspn(*list, " ");
    snprintf(word, 96, "%.*s", (int)length, *list);
    *list += length + strspn(*list + length, " ");
    return length > 0;
}

static bool open_library(const Library *library) {
    char word[96];
    void *handle = NULL;
    for (const char *files = library->files; !handle && next_word(&files, word);)
        handle = dlopen(word, RTLD_LAZY | RTLD_LOCAL);
    char *slot = library->functions;
    for (const char *names = library->names; handle && next_word(&names, word);
         slot += sizeof handle) {
        void *function = library->interposable ? dlsym(RTLD_DEFAULT, word) : NULL;
        function = function ? function : dlsym(handle, word);
        if (!function)
            return false;
        memcpy(slot, &function, sizeof function);
    }
    return handle != NULL;
}

gsdf_status library_load(Library *library, const char *need, gsdf_error *error) {
    const char *without = getenv("GSDF_WITHOUT");
    pthread_mutex_lock(&loading);
    if (!library->loaded && !(without && strstr(without, library->package)))
        library->loaded = open_library(library);
    const bool loaded = library->loaded;
    pthread_mutex_unlock(&loading);
    return loaded ? GSDF_OK
                  : FAIL(error, GSDF_ERROR_INPUT,
                         "%s needs %.*s, which is missing; install the package %s", need,
                         (int)strcspn(library->files, " "), library->files, library->package);
}
