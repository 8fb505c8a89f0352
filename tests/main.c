/* Runs the suites. Check's variables, such as CK_RUN_SUITE and CK_INCLUDE_TAGS, choose among them.
 */
#include "support.h"

#include <ftw.h>
#include <libgen.h>
#include <unistd.h>

enum { MAX_TESTS = 512, TIMEOUT = 600 /* for hangs only: compiling kernels can be slow */ };

const char *source_folder, *build_folder, *data_folder;

static struct {
    const char *file, *tags;
    const TTest *test;
    int rounds;
} tests[MAX_TESTS];
static int test_count;
static char scratch[4096];

void register_test(const char *file, const char *tags, const TTest *test, int rounds) {
    if (test_count == MAX_TESTS)
        abort();
    tests[test_count].file = file;
    tests[test_count].tags = tags;
    tests[test_count].test = test;
    tests[test_count++].rounds = rounds;
}

static void enter_own_folder(void) {
    SCOPED char *folder = format_string("%s/XXXXXX", scratch);
    ck_assert(mkdtemp(folder) && chdir(folder) == 0);
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *walk) {
    (void)status, (void)type, (void)walk;
    return remove(path);
}

static void find_folders(void) {
    static char source[4096], program[4096], data[4096];
    const char *given = getenv("GSDF_DATA"), *temporary = getenv("TMPDIR");
    source_folder = realpath(".", source);
    build_folder = dirname(realpath("/proc/self/exe", program));
    data_folder = realpath(given ? given : "../shared/data", data);
    snprintf(scratch, sizeof scratch, "%s/gsdf-tests-XXXXXX", temporary ? temporary : "/tmp");
    if (!mkdtemp(scratch))
        abort();
    setenv("PATH", text_of("%s:%s", build_folder, getenv("PATH")), 1);
}

int main(void) {
    static char names[MAX_TESTS][32];
    find_folders();
    SRunner *runner = srunner_create(NULL);
    Suite *suite = NULL;
    int skipped = 0;
    for (int i = 0; i < test_count; i++) {
        const char *folder = strchr(tests[i].file, '/') + 1;
        snprintf(names[i], sizeof names[i], "%.*s", (int)strcspn(folder, "/"), folder);
        if (i == 0 || strcmp(names[i], names[i - 1]) != 0)
            srunner_add_suite(runner, suite = suite_create(names[i]));
        if (!data_folder && strstr(tests[i].tags, "data")) {
            skipped += tests[i].rounds;
            continue;
        }
        TCase *tcase = tcase_create(tests[i].test->name);
        tcase_set_tags(tcase, tests[i].tags);
        tcase_set_timeout(tcase, TIMEOUT);
        tcase_add_checked_fixture(tcase, enter_own_folder, NULL);
        tcase_add_loop_test(tcase, tests[i].test, 0, tests[i].rounds);
        suite_add_tcase(suite, tcase);
    }
    srunner_run_all(runner, CK_ENV);
    const bool passed = srunner_ntests_failed(runner) == 0 && srunner_ntests_run(runner) > 0;
    srunner_free(runner);
    if (skipped)
        printf("%d tests on real recordings were skipped: set GSDF_DATA to their folder.\n",
               skipped);
    nftw(scratch, remove_entry, 16, FTW_DEPTH | FTW_PHYS);
    return passed ? EXIT_SUCCESS : EXIT_FAILURE;
}
