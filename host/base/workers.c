#include "base/workers.h"

#include "base/base.h"
#include <pthread.h>

enum { MAX_THREADS = 64 };

struct Workers {
    pthread_mutex_t lock;
    pthread_cond_t wake, finished;
    pthread_t threads[MAX_THREADS];
    int thread_count;
    bool closing;
    Job job;
    void *context;
    int items, next, done;
    int vacancies; /* helpers that may still join the job */
};

/* Called, and returns, with the lock held. */
static void take_items(Workers *workers) {
    while (workers->next < workers->items) {
        const int item = workers->next++;
        pthread_mutex_unlock(&workers->lock);
        workers->job(workers->context, item);
        pthread_mutex_lock(&workers->lock);
        if (++workers->done == workers->items)
            pthread_cond_signal(&workers->finished);
    }
}

static void *help(void *argument) {
    Workers *workers = argument;
    pthread_mutex_lock(&workers->lock);
    while (!workers->closing) {
        if (workers->vacancies > 0) {
            workers->vacancies--;
            take_items(workers);
        } else {
            pthread_cond_wait(&workers->wake, &workers->lock);
        }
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

void workers_run(Workers *workers, int threads, Job job, void *context, int items) {
    const int helpers = workers ? min_int(workers->thread_count, min_int(threads, items) - 1) : 0;
    if (helpers <= 0) {
        for (int item = 0; item < items; item++)
            job(context, item);
        return;
    }
    pthread_mutex_lock(&workers->lock);
    workers->job = job;
    workers->context = context;
    workers->items = items;
    workers->next = workers->done = 0;
    workers->vacancies = helpers;
    for (int i = 0; i < helpers; i++)
        pthread_cond_signal(&workers->wake);
    take_items(workers);
    workers->vacancies = 0;
    while (workers->done < items)
        pthread_cond_wait(&workers->finished, &workers->lock);
    pthread_mutex_unlock(&workers->lock);
}

void run_in_parallel(Job job, void *context, int items) {
    const int threads = min_int(available_cores(), items);
    Workers *workers = workers_create(threads);
    workers_run(workers, threads, job, context, items);
    workers_destroy(workers);
}
