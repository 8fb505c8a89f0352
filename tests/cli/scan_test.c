/* The command, as users meet it. */
#include "support.h"

#include "io/codec/image.h"
#include "io/text/trajectory.h"

#define SCAN "gsdf scan room --voxel 0.04 "

static void make_room(int frames) {
    RUN(0, "gsdf synth room -o room --width 160 --height 120 --frames %d", frames);
}

DEVICE_TEST(a_scan_writes_everything_and_twice_the_same) {
    make_room(20);
    RUN(0, SCAN "-o a && " SCAN "-o b --quiet && for f in trajectory.txt mesh.ply cloud.ply "
                "map.gsdf preview.png; do cmp a/$f b/$f || exit 1; done");
    CONTAINS(printed, "depth scale  5000");
    ck_assert(!strpbrk(printed, "\r\033") && json_field("a/report.json", "frames") == 20 &&
              json_field("a/report.json", "lost") == 0);
}

TEST(the_other_commands_work_on_a_scan) {
    make_room(40);
    RUN(0, "mv room \"$(printf 'r\"<\\377')\" && gsdf scan r* --voxel 0.04 -o a && cp -r a before "
           "&& gsdf refine a --fuse-again && "
           "for f in before/*; do cmp $f a/${f#*/} || exit 1; done; cd a; "
           "ls keyframes_before.txt keyframes.txt refined_trajectory.txt refined_mesh.ply "
           "refined_cloud.ply refined.gsdf refined_preview.png");
    ck_assert(json_field("a/report.json", "blocks") > 0 &&
              json_field("a/refine.json", "keyframes") >= 4);
    RUN(0, "gsdf export a/map.gsdf -o m.ply && cmp m.ply a/mesh.ply && gsdf export a/refined.gsdf "
           "-o c.ply --upsample 2 && cmp c.ply a/refined_cloud.ply");
    RUN(0, "for v in colour shaded normal depth; do gsdf render a/map.gsdf -o $v.png --view $v "
           "--frame 5 --width 99 --height 70 || exit 1; done; "
           "test $(cksum *.png | cut -d' ' -f1 | sort -u | wc -l) = 4");
    RUN(0, "gsdf eval r*/groundtruth.txt a/refined_trajectory.txt --json --plot p.png > e.json && "
           "gsdf info a/map.gsdf --json > m.json && gsdf info r*/ --json > r.json");
    ck_assert(json_field("e.json", "ate_rmse") < 0.01 && json_field("m.json", "frames") == 40 &&
              json_field("r.json", "width") == 160);
    RUN(0, "gsdf-bench --device native --frames 3 --runs 1 --svg chart.svg && grep -q '</svg>' "
           "chart.svg");
    CONTAINS(printed, "track_terms");
}

TEST(the_bench_gives_the_calling_threads_share_of_a_frame) {
    RUN(0, "gsdf-bench --device native --frames 8 --runs 1 --report r.json");
    json_t *root = json_load_file("r.json", 0, NULL);
    double host, most, frame;
    ck_assert_int_eq(json_unpack(root, "{s[{sf sf s{sf}}]}", "devices", "host_ms_per_frame", &host,
                                 "most_frames_per_second", &most, "ms_per_frame", "median", &frame),
                     0);
    json_decref(root);
    ABOVE(host, 0);
    BELOW(host, frame); /* a thread cannot run for longer than the clock */
    NEAR(most * host, 1000, 1);
}

TEST(wrong_usage_gets_help) {
    RUN(0, "for c in scan refine export render merge eval synth info devices; do gsdf $c --help | "
           "grep -q Example || exit 1; done; gsdf scan --help; gsdf --version");
    CONTAINS(printed, "(default 0.02)");
    const char *const cases[][2] = {{"scan x -o y --voxle 1", "did you mean --voxel"},
                                    {"sacn", "did you mean scan"},
                                    {"scan x", "-o DIR"},
                                    {"scan x -o y --voxel 2cm", "takes a number"},
                                    {"synth cave -o y", "room"}};
    for (int i = 0; i < COUNT_OF(cases); i++) {
        RUN(2, "gsdf %s", cases[i][0]);
        CONTAINS(printed, cases[i][1]);
    }
}

TEST(wrong_input_names_the_cause_and_the_cure) {
    make_room(3);
    const char *const cases[][2] = {
        {"gsdf scan nowhere -o a", "nowhere does not exist"},
        {"mkdir e; gsdf scan e -o a", "looked for depth.txt"},
        {SCAN "-o a --depth-scale 10", "--depth-scale, or change --max-depth"},
        {SCAN "-o a --intrinsics 525,525,319.5,239.5",
         "640x480 images, and the depth images are 160x120"},
        {"gsdf scan room/rgb -o a", "1.000000.png is a colour image, and 16-bit depth is needed"},
        {"gsdf scan room/depth -o a", "--intrinsics"},
        {SCAN "-o room/depth.txt/a", "cannot write room/depth.txt/a"},
        {SCAN "-o a --no-colour && gsdf refine a", "no colour"},
        {"mkdir real; touch real/depth.txt; gsdf synth room -o real", "another recording"},
        {"echo 9.5 >> room/depth.txt; " SCAN "-o a", "room/depth.txt:6:"}};
    for (int i = 0; i < COUNT_OF(cases); i++) {
        RUN(1, "%s", cases[i][0]);
        CONTAINS(printed, cases[i][1]);
    }
    OK(png_save("grey.png", (uint8_t[64]){0}, 8, 8, PIXELS_GREY, &failure));
    RUN(1, "gsdf scan . -o a");
    CONTAINS(printed, "grey.png is an 8-bit image");
}

TEST(damaged_images_are_skipped_with_one_warning_each) {
    make_room(10);
    RUN(0, "truncate -s 500 room/depth/1.100000.png room/rgb/1.000000.png; rm "
           "room/depth/1.200000.png; " SCAN "-o a 2>log; "
           "for f in depth/1.100000 depth/1.200000 rgb/1.000000; do test $(grep -c $f log) = 1 || "
           "exit 1; done");
    ck_assert(json_field("a/report.json", "skipped") == 2 &&
              json_field("a/report.json", "lost") == 0);
}

TEST(inverted_poses_are_noticed) {
    make_room(40);
    TRAJECTORY poses = NULL;
    OK(gsdf_trajectory_load("room/groundtruth.txt", &poses, &failure));
    for (size_t i = 0; i < poses->count; i++)
        poses->poses[i] = pose_inverse(poses->poses[i]);
    OK(gsdf_trajectory_save(poses, "inverse.txt", &failure));
    RUN(0, SCAN "-o a --poses inverse.txt --quiet");
    CONTAINS(printed, "add --invert-poses");
    RUN(0, SCAN "-o a --poses inverse.txt --invert-poses --quiet");
    ck_assert_str_eq(printed, "");
}

TEST(a_full_disk_spares_earlier_outputs) {
    make_room(5);
    RUN(1, SCAN "-o a && cp -r a b && ulimit -f 100 && " SCAN "-o a --frames 3");
    CONTAINS(printed, "free some disk space");
    RUN(0, "diff -r a b");
}

TEST(a_full_device_saves_what_it_has_and_resumes_with_more) {
    make_room(40);
    RUN(1, "gsdf scan room -o a --max-memory 6M");
    CONTAINS(printed, "larger --voxel");
    ck_assert(json_field("a/report.json", "frames") > 0 &&
              json_field("a/report.json", "peak_device_bytes") <= 6 << 20 && is_file("a/mesh.ply"));
    RUN(0, "gsdf scan room -o a --resume && gsdf scan room -o b && cmp a/map.gsdf b/map.gsdf");
}

#define AWAIT_CHECKPOINT "until [ -f a/checkpoint.gsdf ] || ! kill -0 $!; do sleep 0.005; done; "

LOOP_TEST(a_signal_saves_everything, 2) {
    make_room(100);
    RUN(1, SCAN "-o a --checkpoint-every 0 & " AWAIT_CHECKPOINT "kill -%s $!; wait $!",
        _i ? "INT" : "TERM");
    ck_assert(json_field("a/report.json", "frames") < 100 && is_file("a/mesh.ply"));
    RUN(1, SCAN "-o a --resume --first 5");
    RUN(0, SCAN "-o a --resume && " SCAN "-o b && cmp a/map.gsdf b/map.gsdf");
}

/* The moments are spread over the time that a run takes, so some fall in a write or in the output
 * stage. */
TEST(a_killed_scan_resumes_to_the_same_result) {
    make_room(24);
    RUN(0, SCAN "-o b");
    const double start = seconds_now();
    RUN(0, SCAN "-o b --checkpoint-every 0");
    const double duration = seconds_now() - start;
    Random random = {20};
    int resumed = 0;
    for (int round = 0; round < 20; round++) {
        RUN(0,
            "rm -rf a; timeout -s KILL %.3f " SCAN
            "-o a --checkpoint-every 0 >/dev/null 2>&1; " SCAN "-o a --resume && "
            "cmp a/map.gsdf b/map.gsdf && cmp a/mesh.ply b/mesh.ply && cmp a/trajectory.txt "
            "b/trajectory.txt",
            duration * random_between(&random, 0.05, 1));
        resumed += strstr(printed, "resume       from") != NULL;
    }
    ABOVE(resumed, 0);
}

TAGGED_TEST(the_parallel_recipe_gives_the_whole_map, "tools", 1) {
    make_room(30);
    RUN(0, "parallel --will-cite --halt now,fail=1 gsdf scan room --poses dataset --first {} "
           "--frames 10 -o part{} ::: $(seq 0 10 29) && "
           "gsdf merge part*/map.gsdf -o whole.gsdf && gsdf info whole.gsdf --json > whole.json && "
           "gsdf scan room --poses dataset -o a");
    ck_assert(json_field("whole.json", "frames") == 30 &&
              json_field("whole.json", "blocks") == json_field("a/report.json", "blocks"));
}

TAGGED_TEST(fetch_resumes_a_download_and_unpacks_it, "tools", 1) {
    make_room(3);
    RUN(0,
        "tar czf room.tgz room && echo \"tiny file://$PWD/room.tgz tum 1,1,1,1 none\" > list && "
        "mkdir data && head -c 999 room.tgz > data/room.tgz.part && "
        "sh %s/tools/fetch.sh list tiny data && diff -r room data/room",
        source_folder);
    RUN(2, "sh %s/tools/fetch.sh list other data", source_folder);
}

/* At this scale under half of the room lies beyond 3.5 m, so it is no hall. */
TEST(the_range_grows_to_take_in_far_readings) {
    RUN(0, "gsdf synth room -o room --width 160 --height 120 --frames 3");
    RUN(0, "gsdf scan room -o a --depth-scale 3000");
    CONTAINS(printed, "--voxel 0.02 ");
    ABOVE(strtod(strstr(printed, "--max-depth") + strlen("--max-depth"), NULL), 4);
    RUN(0, "gsdf scan room -o b --depth-scale 3000 --max-depth 3.5");
    CONTAINS(printed, "--max-depth 3.5\n");
    ABOVE(json_field("a/report.json", "blocks"), 1.1 * json_field("b/report.json", "blocks"));
}

/* The same room at a fifth of its size, at twice its size, and through a long lens. */
TEST(a_close_up_and_a_hall_get_their_own_settings) {
    RUN(0, "gsdf synth room -o room --width 160 --height 120 --frames 3 && gsdf scan room -o a");
    CONTAINS(printed, "--voxel 0.02 --min-depth 0.1 --max-depth 3.5");
    RUN(0, "gsdf scan room -o a --voxel auto --depth-scale 12000");
    CONTAINS(printed, "--voxel 0.01 ");
    RUN(0, "gsdf scan room -o a --depth-scale 25000 --max-depth 2");
    CONTAINS(printed, "--voxel 0.005 --min-depth 0.1 --max-depth 2\n");
    ck_assert(!strstr(printed, "warning"));
    RUN(0, "gsdf scan room -o a --depth-scale 12000 --intrinsics 500,500,79.5,59.5");
    CONTAINS(printed, "--voxel 0.005 ");
    RUN(0, "gsdf scan room -o a --depth-scale 2500");
    CONTAINS(printed, "--voxel 0.04 ");
    ck_assert(!strstr(printed, "--max-depth 3.5") && !strstr(printed, "warning"));
    RUN(0, "gsdf scan room -o a --depth-scale 25000 --poses dataset");
    CONTAINS(printed, "settings     --voxel 0.02 ");
    CONTAINS(printed, "try --voxel 0.005");
}
