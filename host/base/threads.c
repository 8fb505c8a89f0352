#include "base/threads.h"

#include "base/base.h"
#include <pthread.h>
#include <sched.h>
#include <signal.h>

enum { MAX_THREADS = 64 };
/* Waking a thread takes about as long as a small job, so one looks out for this many seconds before
 * it sleeps. It gives way to any thread that has work. */
#define VIGIL 50e-6

static struct {
    pthread_mutex_t lock;
    pthread_cond_t has_work, has_ended;
    Task *_Atomic queue;
    int threads;
    bool is_started;
} pool = {.lock = PTHREAD_MUTEX_INITIALIZER,
          .has_work = PTHREAD_COND_INITIALIZER,
          .has_ended = PTHREAD_COND_INITIALIZER};

static void lock(void) {
    pthread_mutex_lock(&pool.lock);
}

static void unlock(void) {
    pthread_mutex_unlock(&pool.lock);
}

/* Those that follow are called with the lock held. */
static void leave_queue(Task *task) {
    if (pool.queue == task)
        pool.queue = task->behind;
    for (Task *before = pool.queue; before; before = before->behind)
        if (before->behind == task)
            before->behind = task->behind;
}

static void work_on(Task *task) {
    const bool is_shared = task->end - task->first > 1;
    task->workers++;
    if (!is_shared)
        leave_queue(task);
    int item = task->next++;
    unlock();
    for (; item < task->end; item = task->next++)
        task->job(task->context, item);
    lock();
    if (is_shared)
        leave_queue(task);
    if (--task->workers == 0)
        pthread_cond_broadcast(&pool.has_ended);
}

static void *serve(void *unused) {
    for (lock();;) {
        if (!pool.queue) {
            unlock();
            for (const double end = seconds_now() + VIGIL; !pool.queue && seconds_now() < end;)
                sched_yield();
            lock();
        }
        while (!pool.queue)
            pthread_cond_wait(&pool.has_work, &pool.lock);
        work_on(pool.queue);
    }
    return unused;
}

/* A forked child has none of the threads. */
static void start_afresh(void) {
    pool.queue = NULL;
    pool.threads = 0;
    pool.is_started = false;
    pthread_cond_init(&pool.has_work, NULL);
    pthread_cond_init(&pool.has_ended, NULL);
    unlock();
}

static void watch_forks(void) {
    pthread_atfork(lock, unlock, start_afresh);
}

/* They last as long as the process, and leave its signals to others. */
static void start_threads(void) {
    const int wanted = min_int(available_cores() - 1, MAX_THREADS);
    sigset_t all, before;
    pthread_t thread;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    for (; pool.threads < wanted && pthread_create(&thread, NULL, serve, NULL) == 0; pool.threads++)
        pthread_detach(thread);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    pool.is_started = true;
}

static void enqueue(Task *task, int helpers) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, watch_forks);
    lock();
    if (!pool.is_started)
        start_threads();
    Task *before = NULL;
    for (Task *other = pool.queue; other && other->urgency <= task->urgency; other = other->behind)
        before = other;
    task->behind = before ? before->behind : pool.queue;
    if (before)
        before->behind = task;
    else
        pool.queue = task;
    helpers = min_int(helpers, pool.threads);
    unlock();
    while (helpers-- > 0)
        pthread_cond_signal(&pool.has_work);
}

static void finish(Task *task, bool helps, bool drops) {
    if (!task->job)
        return;
    lock();
    if (task->next < task->end && !drops)
        work_on(task);
    leave_queue(task);
    while (helps && task->workers > 0 && pool.queue)
        work_on(pool.queue);
    if (task->workers > 0) {
        unlock();
        for (const double end = seconds_now() + VIGIL; task->workers > 0 && seconds_now() < end;)
            sched_yield();
        lock();
    }
    while (task->workers > 0)
        pthread_cond_wait(&pool.has_ended, &pool.lock);
    unlock();
    task->job = NULL;
}

void run_in_parallel(Job job, void *context, int items) {
    if (items == 1)
        job(context, 0);
    if (items <= 1)
        return;
    Task task = {job, context, 0, items, .urgency = AWAITED};
    enqueue(&task, items - 1);
    task_wait(&task);
}

void task_start(Task *task, Job job, void *context, int item, Urgency urgency) {
    *task = (Task){job, context, item, item + 1, item, .urgency = urgency};
    enqueue(task, 1);
}

void task_wait(Task *task) {
    finish(task, false, false);
}

void task_wait_busily(Task *task) {
    finish(task, true, false);
}

void task_cancel(Task *task) {
    finish(task, false, true);
}
