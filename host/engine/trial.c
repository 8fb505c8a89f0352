#include "engine/trial.h"

#include "runtime/devices.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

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

/* The child writes a byte when it has finished; if it dies, the pipe closes. */
static TrialEnd follow_child(int pipe, double seconds) {
    const double end = seconds_now() + seconds;
    int ready;
    do
        ready = poll(&(struct pollfd){pipe, POLLIN, 0}, 1,
                     (int)clamp_double(1000 * (end - seconds_now()), 0, INT32_MAX));
    while (ready < 0 && errno == EINTR);
    return ready == 0                       ? TRIAL_HANGS
           : read(pipe, &(char){0}, 1) == 1 ? TRIAL_RETURNS
                                            : TRIAL_CRASHES;
}

/* A process that is stuck in the kernel's driver cannot even be killed, so the wait is short. */
static void end_child(pid_t child) {
    kill(child, SIGKILL);
    for (const double end = seconds_now() + 2;
         waitpid(child, NULL, WNOHANG) == 0 && seconds_now() < end;)
        usleep(200);
}

/* False if there can be no child. */
static bool run_child(void (*work)(void *state), void *shared, double seconds, TrialEnd *end) {
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) != 0)
        return false;
    const pid_t child = fork_without_drivers();
    if (child == 0) {
        detach_child();
        work(shared);
        _exit(write(ends[1], "", 1) != 1);
    }
    close(ends[1]);
    if (child > 0) {
        *end = follow_child(ends[0], seconds);
        end_child(child);
    }
    close(ends[0]);
    return child > 0;
}

TrialEnd run_trial(void (*work)(void *state), void *state, size_t bytes, int seconds) {
    void *shared = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    TrialEnd end = TRIAL_RETURNS;
    if (shared == MAP_FAILED ||
        !run_child(work, memcpy(shared, state, bytes),
                   (double)environment_number("GSDF_DRIVER_SECONDS", seconds), &end))
        work(state);
    else if (end == TRIAL_RETURNS)
        memcpy(state, shared, bytes);
    if (shared != MAP_FAILED)
        munmap(shared, bytes);
    return end;
}
