/* One piece of work that goes on beside its caller. */
#ifndef BASE_TASK_H
#define BASE_TASK_H

#include <pthread.h>
#include <stdbool.h>

/* All zeros is idle. It must not move while it runs. */
typedef struct {
    void (*run)(void *context);
    void *context;
    pthread_t thread;
    bool is_running;
} Task;

/* Where the system gives no thread, the work is done before this returns. */
void task_start(Task *task, void (*run)(void *context), void *context);

/* Does nothing to an idle task. */
void task_wait(Task *task);

#endif
