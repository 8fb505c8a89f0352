/* A pool of threads that share the items of one job with the caller. */
#ifndef BASE_WORKERS_H
#define BASE_WORKERS_H

typedef struct Workers Workers;
typedef void (*Job)(void *context, int item);

/* `threads` counts the caller. NULL without memory. */
Workers *workers_create(int threads);
void workers_destroy(Workers *workers);

/* Runs job(context, i) for each i below `items`, and waits. */
void workers_run(Workers *workers, Job job, void *context, int items);

/* The same on every core, with threads that last for this job only. */
void run_in_parallel(Job job, void *context, int items);

#endif
