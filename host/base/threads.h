/* The process's one pool of threads. With its caller it has one for each core. Whoever waits for
 * work that no thread has begun does it, so nothing depends on there being any. */
#ifndef BASE_THREADS_H
#define BASE_THREADS_H

#include <stdatomic.h>

typedef void (*Job)(void *context, int item);

/* A free thread takes the most urgent work, and of that the oldest. */
typedef enum { AWAITED, BESIDE, AHEAD } Urgency;

/* Work that goes on beside its caller. All zeros is idle, and it must not move until it is again.
 */
typedef struct Task {
    Job job;
    void *context;
    int first, end;     /* of its items */
    atomic_int next;    /* the first that nobody has taken */
    atomic_int workers; /* threads that are on it */
    Urgency urgency;
    struct Task *behind; /* in the queue */
} Task;

/* Runs job(context, i) for each i below `items`, and waits. */
void run_in_parallel(Job job, void *context, int items);

/* Starts job(context, item). */
void task_start(Task *task, Job job, void *context, int item, Urgency urgency);
void task_wait(Task *task);

/* The same, but does other work meanwhile. No task may be waiting for the caller. */
void task_wait_busily(Task *task);

/* The same as task_wait, but drops the work if it has not begun. */
void task_cancel(Task *task);

#endif
