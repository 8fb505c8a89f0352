#include "base/workers.h"

#include "base/base.h"
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>

enum { MAX_THREADS = 64 };
/* Waking a thread takes about as long as a small job, so one looks out for this many seconds before
 * it sleeps. It gives way to any thread that has work. */
#define VIGIL 50e-6

struct Workers {
    pthread_mutex_t lock;
    pthread_cond_t wake, finished;
    pthread_t threads[MAX_THREADS];
    int thread_count;
    bool closing;
    Job job;
    void *context;
    int items;
    atomic_int next;
    atomic_int vacancies; /* helpers that may still join the job */
    atomic_int helping;
};

/* Until a counter is zero, or is not. */
static void keep_vigil(const atomic_int *counter, bool zero) {
    for (const double end = seconds_now() + VIGIL; (*counter == 0) != zero && seconds_now() < end;)
        sched_yield();
}

static void take_items(Workers *workers) {
    for (int item; (item = workers->next++) < workers->items;)
        workers->job(workers->context, item);
}

static void *help(void *argument) {
    Workers *workers = argument;
    pthread_mutex_lock(&workers->lock);
    while (!workers->closing) {
        if (workers->vacancies == 0) {
            pthread_cond_wait(&workers->wake, &workers->lock);
            continue;
        }
        workers->vacancies--;
        workers->helping++;
        pthread_mutex_unlock(&workers->lock);
        take_items(workers);
        pthread_mutex_lock(&workers->lock);
        workers->vacancies = 0;
        if (--workers->helping == 0)
            pthread_cond_signal(&workers->finished);
        pthread_mutex_unlock(&workers->lock);
        keep_vigil(&workers->vacancies, false);
        pthread_mutex_lock(&workers->lock);
    }
    pthread_mutex_unlock(&workers->lock);
    return NULL;
}

Workers *workers_create(int threads) {
    Workers *workers = allocate(1, sizeof *workers);
    if (!workers)
        return NULL;
    pthread_mutex_init(&workers->lock, NULL);
    pthread_cond_init(&workers->wake, NULL);
    pthread_cond_init(&workers->finished, NULL);
    while (workers->thread_count < min_int(threads - 1, MAX_THREADS) &&
           pthread_create(&workers->threads[workers->thread_count], NULL, help, workers) == 0)
        workers->thread_count++;
    return workers;
}

void workers_destroy(Workers *workers) {
    if (!workers)
        return;
    pthread_mutex_lock(&workers->lock);
    workers->closing = true;
    pthread_cond_broadcast(&workers->wake);
    pthread_mutex_unlock(&workers->lock);
    for (int i = 0; i < workers->thread_count; i++)
        pthread_join(workers->threads[i], NULL);
    pthread_cond_destroy(&workers->wake);
    pthread_cond_destroy(&workers->finished);
    pthread_mutex_destroy(&workers->lock);
    free(workers);
}

void workers_run(Workers *workers, Job job, void *context, int items) {
    const int helpers = workers ? min_int(workers->thread_count, items - 1) : 0;
    if (helpers <= 0) {
        for (int item = 0; item < items; item++)
            job(context, item);
        return;
    }
    pthread_mutex_lock(&workers->lock);
    workers->job = job;
    workers->context = context;
    workers->items = items;
    workers->next = 0;
    workers->vacancies = helpers;
    pthread_mutex_unlock(&workers->lock);
    for (int i = 0; i < helpers; i++)
        pthread_cond_signal(&workers->wake);
    take_items(workers);
    keep_vigil(&workers->helping, true);
    pthread_mutex_lock(&workers->lock);
    workers->vacancies = 0;
    while (workers->helping > 0)
        pthread_cond_wait(&workers->finished, &workers->lock);
    pthread_mutex_unlock(&workers->lock);
}

void run_in_parallel(Job job, void *context, int items) {
    const int threads = min_int(available_cores(), items);
    Workers *workers = workers_create(threads);
    workers_run(workers, job, context, items);
    workers_destroy(workers);
}
