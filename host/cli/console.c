#include "cli.h"

#include <pthread.h>
#include <signal.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <time.h>
#include <unistd.h>

enum { BAR_WIDTH = 24 };

static atomic_bool interrupted;
static sigset_t stop_signals;

double clock_seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

/* A thread waits for the signals, since drivers that embed LLVM replace signal handlers. A second
 * one within a second is the same request, sent to both the process and its group. */
static void *await_signals(void *unused) {
    double first = 0;
    for (int number; sigwait(&stop_signals, &number) == 0;) {
        if (!atomic_exchange(&interrupted, true))
            first = clock_seconds();
        else if (number == SIGINT && clock_seconds() - first > 1)
            _exit(EXIT_FAILURE);
    }
    return unused;
}

void catch_interruptions(void) {
    sigemptyset(&stop_signals);
    sigaddset(&stop_signals, SIGINT);
    sigaddset(&stop_signals, SIGTERM);
    pthread_sigmask(SIG_BLOCK, &stop_signals, NULL);
    pthread_t thread;
    if (pthread_create(&thread, NULL, await_signals, NULL) == 0)
        pthread_detach(thread);
    else
        pthread_sigmask(SIG_UNBLOCK, &stop_signals, NULL);
}

static int was_interrupted(void *user) {
    (void)user;
    return atomic_load(&interrupted);
}

static void clear_bar(Console *console) {
    if (console->has_bar)
        fputs("\r\033[K", stderr);
    console->has_bar = false;
}

static void show_progress(void *user, const char *task, int done, int total) {
    Console *console = user;
    const double now = clock_seconds();
    if (strcmp(console->task, task) != 0) {
        snprintf(console->task, sizeof console->task, "%s", task);
        console->started = console->drawn = now;
        console->first_done = done;
    }
    if (done == total)
        clear_bar(console);
    if (done == total || now - console->drawn < 0.1 || console->quiet || !isatty(STDERR_FILENO))
        return;
    const double rate = (done - console->first_done) / (now - console->started);
    const int filled = (int)((long long)BAR_WIDTH * done / total),
              left = rate > 0 ? (int)((total - done) / rate + 0.99) : 0;
    fprintf(stderr, "\r\033[K%s [%.*s%*s] %d/%d  %.0f/s  %d:%02d left", task, filled,
            "########################", BAR_WIDTH - filled, "", done, total, rate, left / 60,
            left % 60);
    console->drawn = now;
    console->has_bar = true;
}

static void show_warning(void *user, const char *message) {
    clear_bar(user);
    fprintf(stderr, "gsdf: warning: %s\n", message);
}

gsdf_callbacks console_callbacks(Console *console) {
    return (gsdf_callbacks){show_progress, show_warning, was_interrupted, console};
}

void console_note(Console *console, const char *format, ...) {
    if (console->quiet)
        return;
    clear_bar(console);
    va_list arguments;
    va_start(arguments, format);
    vfprintf(stderr, format, arguments);
    va_end(arguments);
}

int console_finish(Console *console, gsdf_status status, const gsdf_error *error) {
    clear_bar(console);
    const bool printed = fflush(stdout) == 0 && !ferror(stdout);
    if (status != GSDF_OK)
        fprintf(stderr, "gsdf: %s%s\n", status == GSDF_CANCELLED ? "" : "error: ", error->message);
    else if (!printed)
        fprintf(stderr, "gsdf: error: cannot write to standard output; check where it leads\n");
    return status == GSDF_ERROR_ARGUMENT  ? EXIT_USAGE
           : status == GSDF_OK && printed ? EXIT_SUCCESS
                                          : EXIT_FAILURE;
}
