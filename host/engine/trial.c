#include "engine/trial.h"

#include "runtime/cache.h"
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

enum { LISTING_SECONDS = 30, DEVICE_SECONDS = 240 }; /* the second includes compiling */

/* What the child is about to do: one of these, or the test of the device with that index. */
enum { LISTING = -1, DONE = -2, DONE_WITH_NATIVE = -3 };
typedef struct {
    int64_t stage;
    uint64_t identity;
} Report;

static void report(int pipe, int stage, uint64_t identity) {
    if (write(pipe, &(Report){stage, identity}, sizeof(Report)) < 0)
        _exit(1);
}

static void detach_child(void) {
    const int nowhere = open("/dev/null", O_WRONLY | O_CLOEXEC),
              fatal[] = {SIGINT, SIGTERM, SIGABRT, SIGSEGV};
    dup2(nowhere, STDOUT_FILENO);
    dup2(nowhere, STDERR_FILENO);
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    for (int i = 0; i < COUNT_OF(fatal); i++)
        signal(fatal[i], SIG_DFL);
}

static int test_in_turn(DeviceTest test, const DriverTrial *trial, int pipe) {
    SCOPED gsdf_devices *devices = NULL;
    int order[MAX_DEVICES], count;
    if (devices_for("auto", &devices, NULL) != GSDF_OK ||
        devices_rank(devices, "auto", order, &count, NULL) != GSDF_OK)
        return DONE;
    for (int i = 0; i < count; i++) {
        const Device *device = &devices->items[order[i]];
        if (device->info.type == GSDF_DEVICE_NATIVE)
            return i == 0 ? DONE_WITH_NATIVE : DONE;
        const uint64_t identity = opencl_identity(device);
        if (cache_has(identity, "passed"))
            return DONE;
        if (trial->devices[order[i]])
            continue;
        report(pipe, order[i], identity);
        if (cache_has(identity, "hung"))
            _exit(1);
        if (test(devices, order[i]))
            return DONE;
    }
    return DONE;
}

/* Gives the last report, once the child has finished, died or been silent for too long. */
static Report follow_child(int pipe, bool *hangs) {
    Report last = {LISTING, 0};
    for (double since = seconds_now(); last.stage >= LISTING;) {
        const double limit = (double)environment_number(
            "GSDF_DRIVER_SECONDS", last.stage == LISTING ? LISTING_SECONDS : DEVICE_SECONDS);
        const int ready =
            poll(&(struct pollfd){pipe, POLLIN, 0}, 1,
                 (int)clamp_double(1000 * (since + limit - seconds_now()), 0, INT32_MAX));
        if (ready < 0 && errno == EINTR)
            continue;
        *hangs = ready == 0;
        if (ready <= 0 || read(pipe, &last, sizeof last) != sizeof last)
            break;
        since = seconds_now();
    }
    return last;
}

/* A process that is stuck in the kernel's driver cannot even be killed, so the wait is short. */
static void end_child(pid_t child) {
    kill(child, SIGKILL);
    for (const double end = seconds_now() + 2;
         waitpid(child, NULL, WNOHANG) == 0 && seconds_now() < end;)
        usleep(1000);
}

/* True if a device was found at fault, so that the next ones are still to be tried. */
static bool run_child(DeviceTest test, DriverTrial *trial) {
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) != 0)
        return false;
    const pid_t child = fork();
    if (child == 0) {
        detach_child();
        report(ends[1], test_in_turn(test, trial, ends[1]), 0);
        _exit(0);
    }
    close(ends[1]);
    bool hangs = false;
    const Report last = child > 0 ? follow_child(ends[0], &hangs) : (Report){DONE, 0};
    close(ends[0]);
    if (child > 0)
        end_child(child);
    trial->skips_opencl = last.stage == LISTING || last.stage == DONE_WITH_NATIVE;
    if (last.stage < LISTING || last.stage >= MAX_DEVICES)
        return false;
    if (hangs && last.stage != LISTING) /* so that no later run waits for it */
        cache_store(last.identity, "hung", "", 0);
    *(last.stage == LISTING ? &trial->listing : &trial->devices[last.stage]) =
        hangs || cache_has(last.identity, "hung") ? "hangs" : "crashes";
    return last.stage != LISTING;
}

static bool has_drivers_loaded(void) {
    const char *const names[] = {"libOpenCL.so.1", "libcuda.so.1", "libhsa-runtime64.so.1"};
    for (int i = 0; i < COUNT_OF(names); i++) {
        void *handle = dlopen(names[i], RTLD_LAZY | RTLD_NOLOAD);
        if (!handle)
            continue;
        dlclose(handle);
        return true;
    }
    return false;
}

void try_drivers(DeviceTest test, DriverTrial *trial) {
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    static DriverTrial last;
    pthread_mutex_lock(&lock);
    if (!has_drivers_loaded()) {
        last = (DriverTrial){0};
        while (run_child(test, &last))
            continue;
    }
    *trial = last;
    pthread_mutex_unlock(&lock);
}
