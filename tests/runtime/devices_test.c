#include "support.h"

#include "runtime/cache.h"

KERNEL_TEST(the_self_test_passes_and_reaches_every_kernel) {
    ENGINE engine = make_engine(0.02);
    OK(self_test(engine->runtime, &failure));
    for (int i = 0; i < KERNEL_COUNT; i++) /* only the GPU shape needs these two */
        ck_assert_msg(runtime_counters(engine->runtime)->launches[i] > 0 || i == KERNEL_sum_parts ||
                          (i == KERNEL_track_solve && !runtime_has_gpu_shape(engine->runtime)),
                      "%s did not run", KERNELS[i].name);
}

static void use_test_driver(const char *platforms) {
    RUN(0,
        "mkdir -p vendors && echo %s/libtest-icd.so > vendors/test.icd && gsdf synth corner -o "
        "scene --width 64 --height 48",
        build_folder);
    SCOPED char *here = realpath(".", NULL);
    setenv("OCL_ICD_VENDORS", text_of("%s/vendors", here), 1);
    setenv("XDG_CACHE_HOME", here, 1);
    setenv("TEST_ICD", platforms, 1);
    unsetenv("GSDF_DEVICE");
}

TEST(selectors_pick_the_right_device) {
    use_test_driver("NAIE");
    const char *const cases[][2] = {
        {"auto", "GeForce"},  {"GPU", "GeForce"},  {"nvidia", "GeForce"},  {"AMD", "Radeon"},
        {"intel", "Iris"},    {"cpu", "built in"}, {"native", "built in"}, {"3", "built in"},
        {"raDEon", "Radeon"}, {"cuda", "GeForce"}};
    for (int i = 0; i < COUNT_OF(cases); i++) {
        RUN(0, "gsdf devices --device %s", cases[i][0]);
        CONTAINS(printed, cases[i][1]);
    }
    CONTAINS(printed, "skipped platform Test Empty");
    RUN(0, "TEST_ICD=IE gsdf devices | grep '^\\* .*Iris'");
}

TEST(auto_falls_back_with_one_warning) {
    use_test_driver("NAIE");
    RUN(0, "gsdf scan scene -o a --voxel 0.08 --quiet 2>log; test $(wc -l < log) = 1 && grep -q "
           "'\"device\": \"native' a/report.json && cat log");
    CONTAINS(printed, "Test GeForce failed its self-test");
    CONTAINS(printed, "Test Radeon cannot build");
}

LOOP_TEST(a_driver_that_aborts_or_hangs_leaves_a_scan_and_one_warning, 4) {
    const char *const cases[][2] = {{"abort-build", "of Test GeForce crashes; Test Iris failed"},
                                    {"hang-build", "of Test GeForce hangs; Test Iris failed"},
                                    {"abort-list", "driver crashes while its devices are listed"},
                                    {"hang-list", "driver hangs while its devices are listed"}};
    use_test_driver("NI");
    setenv("TEST_ICD_FAULT", cases[_i][0], 1);
    /* A hang is remembered, so the second run does not wait for it. */
    for (int run = 0; run < 1 + (_i == 1); run++) {
        RUN(0,
            "GSDF_DRIVER_SECONDS=%d gsdf scan scene -o a --voxel 0.08 --quiet 2>log && test $(wc "
            "-l < log) = 1 && "
            "test -s a/mesh.ply && rm -r a && cat log",
            run || _i % 2 == 0 ? 100000 : 3);
        CONTAINS(printed, cases[_i][1]);
    }
}

TEST(the_reason_for_native_fits_the_list) {
    RUN(0, "gsdf devices");
    ck_assert(!strstr(printed, " 1  ") || !strstr(printed, "there is no OpenCL device"));
    use_test_driver("");
    RUN(0, "gsdf devices");
    CONTAINS(printed, "there is no OpenCL device");
}

TEST(a_named_device_never_falls_back) {
    use_test_driver("AI");
    RUN(1, "gsdf scan scene -o a --device amd");
    CONTAINS(printed, "the test compiler gave up");
    RUN(1, "GSDF_DEVICE=nvidia gsdf scan scene -o a");
    CONTAINS(printed, "Test Iris (integrated GPU");
    RUN(1, "gsdf devices --test");
    RUN(1, "gsdf scan scene -o a --device intel");
    CONTAINS(printed, "Test Iris failed its self-test");
}

TEST(without_a_platform_native_is_used_in_silence) {
    use_test_driver("");
    RUN(0, "rm vendors/*; gsdf scan scene -o a --voxel 0.08 --quiet");
    ck_assert_str_eq(printed, "");
    RUN(0, "gsdf devices");
    CONTAINS(printed, "no working ICD");
}

TEST(a_damaged_or_unwritable_cache_only_costs_time) {
    use_test_driver("N");
    BYTES entry = {0};
    cache_store(7, "bin", "abc", 3);
    ck_assert(cache_load(7, "bin", &entry) && entry.size == 3 && !cache_load(8, "bin", &entry));
    RUN(0, "sed -i s/abc/abd/ gsdf/*");
    ck_assert(!cache_load(7, "bin", &entry));
    RUN(0, "rm gsdf/*; gsdf scan scene -o a --voxel 0.08 && for f in gsdf/*.bin; do cp $f good; "
           "echo x > $f; done && "
           "gsdf scan scene -o a --voxel 0.08 && cmp good gsdf/*.bin && XDG_CACHE_HOME=$PWD/good "
           "gsdf scan scene -o a --voxel 0.08");
}
