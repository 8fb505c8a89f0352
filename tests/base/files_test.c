#include "support.h"

#include <signal.h>
#include <sys/resource.h>

TEST(bytes_come_back_and_overruns_are_caught) {
    BYTES bytes = {0};
    put_int(&bytes, -2);
    put_double(&bytes, 0.1);
    put_string(&bytes, "né");
    put_double(&bytes, NAN);
    ck_assert_mem_eq(bytes.data, "\xfe\xff\xff\xff", 4);
    Reader reader = {bytes.data, bytes.size, false};
    ck_assert_int_eq(take_int(&reader, -5, 5), -2);
    ck_assert(take_double(&reader) == 0.1);
    SCOPED char *text = take_string(&reader);
    ck_assert_str_eq(text, "né");
    ck_assert(!reader.failed && take_double(&reader) == 0 && reader.failed);
    reader = (Reader){bytes.data, 3, false};
    ck_assert(take_int(&reader, -5, 5) == 0 && reader.failed);
}

TEST(a_failed_write_keeps_the_old_file_and_leaves_no_other) {
    static const char large[100000];
    write_text("result", "old");
    struct rlimit limit;
    getrlimit(RLIMIT_FSIZE, &limit);
    signal(SIGXFSZ, SIG_IGN);
    setrlimit(RLIMIT_FSIZE, &(struct rlimit){sizeof large / 2, limit.rlim_max});
    const gsdf_status status = gsdf_write_file("result", large, sizeof large, &failure);
    setrlimit(RLIMIT_FSIZE, &limit);
    FAILS(status, GSDF_ERROR_OUTPUT, "free some disk space");
    RUN(0, "ls; cat result");
    ck_assert_str_eq(printed, "result\nold");
}

TEST(writers_of_one_file_do_not_mix_and_leftovers_are_reused) {
    write_text("shared.part0", "left by a killed run");
    RELEASED_BY(output_release) Output first = {0};
    OK(output_open(&first, "shared", FILE_PRIVATE, &failure));
    output_write(&first, "first", 5);
    write_text("shared", "second, and longer");
    OK(output_commit(&first, &failure));
    RUN(0, "ls; cat shared");
    ck_assert_str_eq(printed, "shared\nfirst");
}

TEST(folders_are_made_or_refused_by_name) {
    OK(gsdf_prepare_folder("a/b c/é", &failure));
    ck_assert(is_folder("a/b c/é"));
    write_text("plain", "");
    FAILS(gsdf_prepare_folder("plain/out", &failure), GSDF_ERROR_OUTPUT, "plain/out");
    FAILS(gsdf_write_file("a", "x", 1, &failure), GSDF_ERROR_OUTPUT, "not a regular file");
}
