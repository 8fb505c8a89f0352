#include "base/task.h"

static void *enter(void *argument) {
    const Task *task = argument;
    task->run(task->context);
    return NULL;
}

void task_start(Task *task, void (*run)(void *context), void *context) {
    *task = (Task){.run = run, .context = context};
    task->is_running = pthread_create(&task->thread, NULL, enter, task) == 0;
    if (!task->is_running)
        run(context);
}

void task_wait(Task *task) {
    if (task->is_running)
        pthread_join(task->thread, NULL);
    task->is_running = false;
}
