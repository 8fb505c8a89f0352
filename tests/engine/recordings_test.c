/* The real recordings. */
#include "support.h"

#define DESK "rgbd_dataset_freiburg1_desk"
#define XYZ "rgbd_dataset_freiburg1_xyz"

static double ate(const char *dataset, const char *estimate) {
    RUN(0, "gsdf eval %s/%s/groundtruth.txt %s --json > eval.json", data_folder, dataset, estimate);
    return json_field("eval.json", "ate_rmse");
}

/* But for the last, each limit lies between the errors with colour and without it. */
static const struct {
    const char *dataset, *flags;
    double limit;
} TARGETS[] = {{DESK, "", 0.016},
               {XYZ, "", 0.009},
               {DESK, "--step -1", 0.0135},
               {DESK, "--step 2", 0.016},
               {DESK, "--preset paper", 0.07}};

TAGGED_TEST(tracking_meets_its_targets, "data", COUNT_OF(TARGETS)) {
    RUN(0, "gsdf scan %s/%s -o a %s", data_folder, TARGETS[_i].dataset, TARGETS[_i].flags);
    BELOW(ate(TARGETS[_i].dataset, "a/trajectory.txt"), TARGETS[_i].limit);
    ck_assert(json_field("a/report.json", "lost") == 0);
}

TAGGED_TEST(depth_only_scans_meet_their_targets_and_refine, "data", 2) {
    const char *dataset = _i ? DESK : XYZ,
               *variants[] = {"", "--poses-only", "--coupled", "--coupled --poses-only"};
    RUN(0, "gsdf scan %s/%s -o a --depth-only", data_folder, dataset);
    BELOW(ate(dataset, "a/trajectory.txt"), _i ? 0.02 : 0.018);
    ck_assert(json_field("a/report.json", "lost") == 0);
    for (int i = 0; i < (_i ? 1 : 4); i++) {
        RUN(0, "GSDF_NO_CLBLAST=1 gsdf refine a --keyframes 30 %s", variants[i]);
        BELOW(ate(dataset, "a/keyframes.txt"), _i ? 0.0099 : 0.011);
    }
}

TAGGED_TEST(refinement_mends_the_keyframes_of_a_scan_that_was_not_adjusted, "data", 1) {
    RUN(0, "gsdf scan %s/%s -o a --depth-only --no-refine", data_folder, DESK);
    RUN(0, "GSDF_NO_CLBLAST=1 gsdf refine a --keyframes 30");
    BELOW(ate(DESK, "a/keyframes.txt"), ate(DESK, "a/keyframes_before.txt"));
}

/* Thirty frames are blanked (even rounds) or cut out (odd rounds), at three places. */
TAGGED_TEST(tracking_returns_after_a_gap, "data", 6) {
    const int first = 40 + 90 * (_i / 2);
    RUN(0,
        "mkdir freiburg1 && cd freiburg1 && ln -s %s/" XYZ
        "/* . && rm depth.txt && { printf 'P5 640 480 65535\\n'; head -c 614400 /dev/zero; } > "
        "blank.pgm && "
        "grep -v '#' %s/" XYZ "/depth.txt | sed '%d,%d%s' > depth.txt && gsdf scan . -o ../a",
        data_folder, data_folder, first, first + 29, _i % 2 ? "d" : "s/ .*/ blank.pgm/");
    BELOW(json_field("a/report.json", "lost"), _i % 2 ? 10 : 40);
    BELOW(ate(XYZ, "a/trajectory.txt"), 0.01);
}

DATA_TEST(every_other_recording_scans_without_flags) {
    const char *folders[] = {"icl_nuim_office", "open3d_livingroom", "redwood_sample"};
    for (int i = 0; i < COUNT_OF(folders); i++)
        RUN(0, "gsdf scan %s/%s -o a && test $(wc -c < a/mesh.ply) -gt 100000", data_folder,
            folders[i]);
}

/* From each of the app's vertices that lies within our band to our nearest vertex. */
DATA_TEST(the_chair_agrees_with_the_apps_mesh) {
    RUN(0,
        "gsdf scan %s/iphone_chair -o a --poses dataset && grep '^v ' %s/iphone_chair/export.obj | "
        "cut -c3- | awk 'NR %% 10 == 0' > points",
        data_folder, data_folder);
    ENGINE engine = make_engine(0.02);
    OK(gsdf_engine_load(engine, "a/map.gsdf", &failure));
    SURFACE mesh = extract(engine, false, 1);
    RELEASED_BY(text_release) Text text = {0};
    OK(text_open(&text, "points", &failure));
    int shared = 0, near = 0;
    while (text_next(&text, &failure) == GSDF_OK && text.count) {
        double point[3], least = INFINITY;
        OK(text_numbers(&text, 0, 3, point, &failure));
        for (size_t i = 0; i < mesh->vertex_count; i++)
            least = fmin(least, vec_distance(vertex_of(mesh, i), vec_from(point)));
        shared += least < 0.1;
        near += least < 0.02;
    }
    ABOVE(shared, 500);
    ABOVE(near, 0.5 * shared);
}
