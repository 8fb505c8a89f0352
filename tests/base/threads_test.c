/* The pool of threads. */
#include "support.h"

#include "base/threads.h"
#include <sys/wait.h>

enum { SIDE = 40 };

static void count_visit(void *counts, int item) {
    ((atomic_int *)counts)[item]++;
}

static void visit_row(void *counts, int row) {
    run_in_parallel(count_visit, (atomic_int *)counts + area(row, SIDE), SIDE);
}

static bool each_is(const atomic_int *counts, int expected) {
    bool same = true;
    for (int i = 0; i < SIDE * SIDE; i++)
        same &= counts[i] == expected;
    return same;
}

TEST(each_item_runs_once_however_work_is_nested_and_awaited) {
    static atomic_int counts[SIDE * SIDE];
    for (int round = 1; round <= 50; round++) {
        Task tasks[SIDE];
        for (int row = 0; row < SIDE; row++)
            task_start(&tasks[row], visit_row, counts, row, row % 2 ? BESIDE : AHEAD);
        run_in_parallel(visit_row, counts, SIDE);
        for (int row = SIDE - 1; row >= 0; row--)
            (row % 3 ? task_wait : task_wait_busily)(&tasks[row]);
        ck_assert(each_is(counts, 2 * round));
    }
}

TEST(a_forked_child_has_a_pool_of_its_own) {
    static atomic_int counts[SIDE * SIDE];
    run_in_parallel(visit_row, counts, SIDE);
    const pid_t child = fork();
    run_in_parallel(visit_row, counts, SIDE);
    if (child == 0)
        _exit(!each_is(counts, 2));
    int status;
    ck_assert(waitpid(child, &status, 0) == child && status == 0);
}
