#include "support.h"

#include "runtime/cache.h"

KERNEL_TEST(the_self_test_passes_and_reaches_every_kernel) {
    ENGINE engine = make_engine(0.02);
    OK(self_test(engine->runtime, &failure));
    /* Only the GPU shape needs sum_parts, and the next two run on the host alone. */
    for (int i = 0; i < KERNEL_COUNT; i++)
        ck_assert_msg(runtime_counters(engine->runtime)->launches[i] > 0 || i == KERNEL_sum_parts ||
                          i == KERNEL_pyramid_halve || i == KERNEL_pyramid_normals,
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
    RUN(0, "TEST_ICD_BUILDS=builds gsdf scan scene -o a --voxel 0.08 --quiet 2>log; test $(wc -l < "
           "log) = 1 && grep -q "
           "'\"device\": \"native' a/report.json && cat log");
    CONTAINS(printed, "Test GeForce failed its self-test");
    CONTAINS(printed, "Test Radeon cannot build");
    RUN(0, "cat builds");
    ck_assert_str_eq(printed, "NAI");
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

LOOP_TEST(a_named_driver_that_aborts_or_hangs_gives_one_error, 4) {
    const char *const cases[][2] = {{"abort-build", "the driver of Test GeForce crashes"},
                                    {"hang-build", "the driver of Test GeForce hangs"},
                                    {"abort-list", "driver crashes while its devices are listed"},
                                    {"hang-list", "driver hangs while its devices are listed"}};
    use_test_driver("NI");
    setenv("TEST_ICD_FAULT", cases[_i][0], 1);
    setenv("GSDF_DRIVER_SECONDS", _i % 2 ? "2" : "100000", 1);
    RUN(1, "gsdf scan scene -o a --quiet --device nvidia");
    CONTAINS(printed, cases[_i][1]);
    ck_assert(strncmp(printed, "gsdf: error: ", 13) == 0 && strchr(printed, '\n')[1] == '\0');
    RUN(_i < 2, "gsdf devices --test");
    CONTAINS(printed, cases[_i][1]);
    CONTAINS(printed, "self-test passed");
    RUN(0, "gsdf-bench scene --voxel 0.08 --runs 1 --json > bench.json && grep -c '\"mesh_ms' "
           "bench.json");
    ck_assert_str_eq(printed, "1\n");
}

/* The library lies where the system's linker finds it, and no ICD file names it. */
static void install_as_nvidias(const char *library) {
    RUN(0, "mkdir -p lib/own && ln -s %s lib/own/libnvidia-opencl.so.1", library);
    const char *others = getenv("LD_LIBRARY_PATH");
    setenv("LD_LIBRARY_PATH", text_of("lib/own:%s", others ? others : "lib/own"), 1);
    unsetenv("OCL_ICD_VENDORS");
}

TAGGED_TEST(nvidias_library_is_found_without_an_icd_file, "pocl", 1) {
    use_test_driver("N");
    install_as_nvidias(text_of("%s/libtest-icd.so", build_folder));
    RUN(0, "gsdf devices | grep '^\\* .*GeForce'");
    RUN(0, "gsdf scan scene -o a --voxel 0.08");
    CONTAINS(printed, "Test GeForce failed its self-test"); /* its kernels do nothing */
    RUN(1, "rm vendors/*; OCL_ICD_VENDORS=$PWD/vendors gsdf devices | grep GeForce");
    RUN(0, "mkdir nvidia && echo libnvidia-opencl.so.1 > nvidia/nvidia.icd && "
           "OCL_ICD_VENDORS=$PWD/nvidia gsdf devices | grep -c GeForce");
    ck_assert_str_eq(printed, "1\n");
}

/* PoCL stands in for it, so that the kernels run. It looks for its other files from its own place.
 */
TAGGED_TEST(nvidias_library_works_without_the_loader, "pocl", 1) {
    install_as_nvidias("/usr/lib/*/libpocl.so.2");
    RUN(0, "ln -s /usr/lib/*/pocl lib/own && ln -s /usr/share . && gsdf synth corner -o scene "
           "--width 64 --height 48");
    RUN(0, "GSDF_WITHOUT=ocl-icd-libopencl1 gsdf scan scene -o a --voxel 0.08 --device pocl && "
           "gsdf scan scene -o b --voxel 0.08 --device pocl && cmp a/mesh.ply b/mesh.ply");
}

TEST(a_gpu_without_a_driver_is_named_with_its_cure) {
    RUN(0,
        "add() { d=sys/bus/pci/devices/$1; mkdir -p $d; echo $2 > $d/vendor; echo $3 > $d/class; }"
        "; add a 0x10de 0x030200; add b 0x8086 0x060000; add c 0x1002 0x030000");
    SCOPED gsdf_devices *devices = allocate(1, sizeof *devices);
    const gsdf_callbacks callbacks = recording_warnings();
    devices->items[devices->count++].info =
        (gsdf_device_info){.type = GSDF_DEVICE_DISCRETE_GPU, .vendor = "Advanced Micro Devices"};
    warn_of_missing_drivers(devices, ".", &callbacks);
    ck_assert_int_eq(warning_count, 1);
    CONTAINS(warnings, "an NVIDIA GPU, but no OpenCL driver offers it: install nvidia-opencl-icd");
    RUN(0, "rm -r sys; mkdir dev; touch dev/nvidia0");
    warn_of_missing_drivers(devices, ".", &callbacks);
    ck_assert_int_eq(warning_count, 2);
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

TEST(a_jobs_memory_limit_is_seen) {
    RUN(0, "mkdir -p proc/self sys/fs/cgroup/slurm/job/step sys/fs/cgroup/memory/unit && "
           "echo 0::/slurm/job/step > proc/self/cgroup && cd sys/fs/cgroup && "
           "echo max > slurm/job/step/memory.max && echo 2000000 > slurm/job/memory.max && "
           "echo 1000000 > memory/unit/memory.limit_in_bytes");
    ck_assert_uint_eq(host_memory("."), 2000000);
    RUN(0, "echo 4:memory:/unit > proc/self/cgroup");
    ck_assert_uint_eq(host_memory("."), 1000000);
}
