/* The command with several recordings and maps. */
#include "support.h"

#define SCAN "gsdf scan --voxel 0.04 "

/* Two stretches of one walk that overlap, from cameras of two sizes; and another room. */
static void make_visits(void) {
    RUN(0,
        "gsdf synth room -o a --width 120 --height 90 --frames 40 && "
        "gsdf synth room -o b --width 96 --height 72 --frames 64 && sed -i '3,30d' b/depth.txt && "
        "gsdf synth spheres -o c --width 96 --height 72 --frames 8");
}

static double error_of(const char *trajectory) {
    RUN(0, "gsdf eval b/groundtruth.txt %s --json > error.json", trajectory);
    return json_field("error.json", "ate_rmse");
}

TEST(recordings_become_one_model_and_a_stranger_stays_apart) {
    make_visits();
    RUN(0, SCAN "b c a -o out --quiet");
    CONTAINS(printed, "out/visit-2.gsdf does not meet the rest");
    json_auto_t *report = json_load_file("out/report.json", 0, NULL);
    int flags[3];
    const char *kept;
    ck_assert(json_unpack(report, "{s[{sb}{sb ss}{sb}]}", "visits", "joined", &flags[0], "joined",
                          &flags[1], "map", &kept, "joined", &flags[2]) == 0);
    ck_assert(flags[0] && !flags[1] && flags[2] && !is_file("out/visit-1.gsdf"));
    RUN(0, "gsdf export %s -o stranger.ply && gsdf refine out", kept);
    ck_assert(json_field("out/report.json", "frames") == 76);
    BELOW(error_of("out/trajectory.txt"), 0.01);
}

TEST(a_scan_goes_on_in_a_map_or_is_only_located_there) {
    make_visits();
    RUN(0, SCAN "a -o first --poses dataset && cp first/map.gsdf before && "
                "gsdf scan b --start-from first/map.gsdf -o found --locate-only && "
                "gsdf scan b --start-from first/map.gsdf -o more && cmp first/map.gsdf before");
    ck_assert(!is_file("found/map.gsdf") && json_field("more/report.json", "frames") == 76);
    ABOVE(json_field("more/report.json", "blocks"), json_field("first/report.json", "blocks"));
    TRAJECTORY found = NULL;
    TRAJECTORY truth = NULL;
    OK(gsdf_trajectory_load("found/trajectory.txt", &found, &failure));
    OK(gsdf_trajectory_load("b/groundtruth.txt", &truth, &failure));
    ck_assert_uint_eq(found->count, 36);
    for (size_t i = 0; i < found->count; i++) /* in the map's own world */
        BELOW(pose_error(found->poses[i], truth->poses[28 + i]), 0.02);
    RUN(1, "gsdf scan c --start-from first/map.gsdf -o nothing --locate-only");
    CONTAINS(printed, "no frame was found");
    RUN(1, "gsdf scan b --start-from first/map.gsdf -o first --locate-only");
    RUN(1, "gsdf scan b --start-from first/map.gsdf -o other --voxel 0.03");
    RUN(2, "gsdf scan b -o other --locate-only");
}

TEST(a_resumed_scan_takes_up_only_its_own_visits) {
    make_visits();
    RUN(0, SCAN "a -o first && " SCAN "c -o other && mkdir out && "
                "cp first/map.gsdf out/visit-1.gsdf && cp other/map.gsdf out/visit-2.gsdf && " SCAN
                "a b -o out --resume && cmp other/map.gsdf out/visit-2.gsdf");
    ck_assert(json_field("out/report.json", "frames") == 76);
    ck_assert(!is_file("out/visit-1.gsdf") && !is_file("out/visit-3.gsdf"));
}

TAGGED_TEST(a_killed_scan_of_visits_resumes_to_the_same_result, "slow", 1) {
    make_visits();
    const double start = seconds_now();
    RUN(0, SCAN "a b -o whole --checkpoint-every 0.02");
    const double duration = seconds_now() - start;
    for (int round = 1; round <= 8; round++)
        RUN(0,
            "rm -rf out; timeout -s KILL %.3f " SCAN "a b -o out --checkpoint-every 0.02; " SCAN
            "a b -o out --resume && for f in map.gsdf mesh.ply trajectory.txt; do "
            "cmp out/$f whole/$f || exit 1; done",
            duration * round / 8);
}

TEST(the_building_is_made_as_it_is_read) {
    RUN(0,
        "gsdf synth building -o b --width 96 --height 72 && test $(du -sk b | cut -f1) -lt 5000 "
        "&& gsdf info b --json > info.json && " SCAN "b -o out --first 29000 --frames 60 --step 2");
    ck_assert(json_field("info.json", "frames") == 30000);
    BELOW(error_of("out/trajectory.txt"), 0.01);
}

DATA_TEST(two_parts_tracked_side_by_side_are_as_good_as_the_whole) {
    RUN(0,
        "ln -s %s/rgbd_dataset_freiburg1_desk desk && printf '0\\n238\\n' | xargs -P2 -I{} "
        "gsdf scan desk --first {} --frames 357 -o part{} && gsdf scan desk -o whole && "
        "gsdf merge --align part*/map.gsdf -o joined.gsdf --trajectory joined.txt && "
        "gsdf eval desk joined.txt --json > a && gsdf eval desk whole/trajectory.txt --json > b",
        data_folder);
    ABOVE(json_field("a", "pairs"), json_field("b", "pairs") - 1);
    BELOW(json_field("a", "ate_rmse"), 1.3 * json_field("b", "ate_rmse"));
}
