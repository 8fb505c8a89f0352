/* One synthetic sequence, written in every layout. */
#include "support.h"

#include "io/codec/image.h"

enum { FRAMES = 4 };

/* Names take the frame's number. `finish` is a shell script, which finds the poses in truth.tum
 * (frame numbers as times) and truth.rows (16 numbers a line). */
typedef struct {
    const char *name, *folder, *depth, *colour;
    double scale;
    Camera camera;
    int colour_width;
    const char *finish;
} Layout;

#define VGA                                                                                        \
    { {525, 525, 319.5, 239.5}, 640, 480 }
#define SMALL                                                                                      \
    { {260, 260, 163, 119}, 327, 241 }
#define MATRIX(n) "sed -n $((" n " + 1))p truth.rows | xargs -n4"
#define LISTS                                                                                      \
    "for i in 0 1 2 3; do echo $i.5 depth/$i.png >> depth.txt; echo $i.5 rgb/$i.png >> rgb.txt; "  \
    "done; sed 's/ /.5 /' truth.tum > groundtruth.txt; "

static const Layout LAYOUTS[] = {
    {"TUM RGB-D",
     "rgbd_dataset_freiburg2_a",
     "depth/%d.png",
     "rgb/%d.png",
     5000,
     {{520.9, 521, 325.1, 249.7}, 640, 480},
     640,
     LISTS},
    {"TUM RGB-D", "my scan é", "depth/%d.png", "rgb/%d.png", 5000, VGA, 640,
     LISTS "paste rgb.txt depth.txt > associated.txt; rm rgb.txt depth.txt"},
    {"ETH3D", "a", "depth/%d.png", "rgb/%d.png", 5000, SMALL, 327,
     LISTS "echo 260 260 163 119 > calibration.txt"},
    {"ICL-NUIM",
     "a",
     "depth/%d.png",
     "rgb/%d.png",
     5000,
     {{481.2, 480, 319.5, 239.5}, 640, 480},
     640,
     "for i in 0 1 2 3 4 5; do echo $i depth/$i.png $i rgb/$i.png; done > associations.txt; "
     "awk '{ $3 = -$3; $5 = -$5; $7 = -$7; print }' truth.tum > room.gt.freiburg"},
    {"Redwood", "a", "depth/000000%1$d-00000%1$d000000.png", "rgb/0000009-00000%d000000.jpg", 1000,
     VGA, 640, NULL},
    {"Open3D", "a", "depth/%05d.png", "color/%05d.jpg", 4000, SMALL, 654,
     "echo '{' > a.json; echo '{\"width\": 327, \"height\": 241, \"depth_scale\": 4000, "
     "\"intrinsic_matrix\": [260,0,0,0,260,0,163,119,1]}' > b.json; "
     "for i in 0 1 2 3; do echo $i $i 4; " MATRIX("i") "; done > a.log"},
    {"7-Scenes", "a/seq", "frame-%06d.depth.png", "frame-%06d.color.png", 1000, SMALL, 327,
     "printf '260\\t0\\t163\\n0\\t260\\t119\\n0\\t0\\t1\\n' > ../camera-intrinsics.txt; for i in 0 "
     "1 2 3; do " MATRIX("i") " > frame-00000$i.pose.txt; done"},
    {"ScanNet", "a", "depth/%d.png", "color/%d.jpg", 1000, SMALL, 654,
     "mkdir pose intrinsic; echo 260 0 163 0 0 260 119 0 0 0 1 0 0 0 0 1 | xargs -n4 > "
     "intrinsic/intrinsic_depth.txt; "
     "echo 520 0 326.5 0 0 520 238.5 0 0 0 1 0 0 0 0 1 | xargs -n4 > "
     "intrinsic/intrinsic_color.txt; "
     "for i in 0 1 2; do " MATRIX(
         "i") " > pose/$i.txt; done; yes -- '-inf -inf -inf -inf' | head -n4 > pose/3.txt"},
    {"Replica", "a/room", "results/depth%06d.png", "results/frame%06d.jpg", 6553.5, SMALL, 327,
     "cp truth.rows traj.txt; echo '{\"camera\": {\"w\": 327, \"h\": 241, \"fx\": 260, \"fy\": "
     "260, \"cx\": 163, \"cy\": 119, \"scale\": 6553.5}}' > ../cam_params.json"},
    {"3D Scanner App",
     "a",
     "depth_%05d.png",
     "frame_%05d.jpg",
     1000,
     {{260, 260, 159.5, 119.5}, 320, 240},
     640,
     "awk '{ for (i = 1; i <= 16; i++) m = (i > 1 ? m \",\" : \"\") sprintf(\"%.9f\", i % 4 > 1 ? "
     "-$i : $i); "
     "print \"{\\\"intrinsics\\\": [1560,0,959.5,0,1560,719.5,0,0,1], \\\"cameraPoseARFrame\\\": "
     "[\" m \"]}\" > (\"frame_0000\" NR - 1 \".json\") }' truth.rows"},
    {"Gradient-SDF",
     "a",
     "depth%06d.png",
     "color%06d.png",
     1000,
     {{260, 260, 119, 163}, 241, 327},
     241,
     "printf '260 0 119\\n0 260 163\\n0 0 1\\n0 0 0\\n' > intrinsics.txt; awk '{ $1++; print }' "
     "truth.tum > pose.txt"},
    {"folder of depth", "a", "d%d.png", NULL, 1000, SMALL, 0,
     "mv d3.png d10.png; touch .DS_Store ._d1.png Thumbs.db; echo 260 260 163 119 > "
     "intrinsics.txt; cp truth.rows pose.txt"},
};

static void write_colour(gsdf_synth *synth, const Layout *layout, Pose pose, const char *path) {
    const int height = layout->camera.height * layout->colour_width / layout->camera.width;
    synth->camera = camera_resize(layout->camera, layout->colour_width, height);
    synth_view(synth, pose, 0);
    BYTES file = {0};
    OK(jpeg_encode(synth->rgb, PIXELS_RGB, layout->colour_width, height, &file, &failure));
    OK(strstr(path, ".jpg")
           ? write_bytes(path, FILE_PRIVATE, &file, &failure)
           : png_save(path, synth->rgb, layout->colour_width, height, PIXELS_RGB, &failure));
}

static void write_sequence(gsdf_synth *synth, const Layout *layout, Pose *truth) {
    RUN(0, "mkdir -p '%s' && cd '%s' && mkdir -p $(dirname '%s' '%s')", layout->folder,
        layout->folder, layout->depth, layout->colour ? layout->colour : "x");
    BYTES tum = {0};
    BYTES rows = {0};
    for (int i = 0; i < FRAMES; i++) {
        const Pose pose = truth[i] = synth->scene.path(0.1 + 0.006 * i);
        synth->camera = layout->camera;
        synth_view(synth, pose, i);
        for (size_t k = 0; k < area(layout->camera.width, layout->camera.height); k++)
            synth->depth[k] =
                k < 999 ? 65535 : (uint16_t)lround(synth->depth[k] * layout->scale / 5000);
        OK(png_save(text_of("%s/%s", layout->folder, text_of(layout->depth, i)), synth->depth,
                    layout->camera.width, layout->camera.height, PIXELS_DEPTH, &failure));
        if (layout->colour)
            write_colour(synth, layout, pose,
                         text_of("%s/%s", layout->folder, text_of(layout->colour, i)));
        const double *t = pose.translation, *r = pose.rotation;
        double q[4];
        pose_to_quaternion(&pose, q);
        put_text(&tum, "%d %f %f %f %f %f %f %f\n", i, t[0], t[1], t[2], q[0], q[1], q[2], q[3]);
        for (int row = 0; row < 3; row++, r += 3)
            put_text(&rows, "%f %f %f %f %s", r[0], r[1], r[2], t[row],
                     row == 2 ? "0 0 0 1\n" : "");
    }
    OK(write_bytes(text_of("%s/truth.tum", layout->folder), FILE_PRIVATE, &tum, &failure));
    OK(write_bytes(text_of("%s/truth.rows", layout->folder), FILE_PRIVATE, &rows, &failure));
    RUN(0, "cd '%s' && { %s\n}", layout->folder, layout->finish ? layout->finish : "true");
}

static gsdf_engine *scan(const Layout *layout, const char *poses) {
    gsdf_recording_options options;
    gsdf_recording_options_init(&options, sizeof options);
    options.poses = poses;
    options.readout_time = 0;
    RECORDING recording = NULL;
    OK(gsdf_recording_open(layout->folder, &options, &recording, &failure));
    CONTAINS(recording->layout, layout->name);
    gsdf_engine *engine = make_engine(0.02);
    OK(gsdf_engine_scan(engine, recording, NULL, &failure));
    ck_assert(stats_of(engine).frames == FRAMES && !stats_of(engine).keyframes == !layout->colour);
    ck_assert_int_eq(warning_count, stats_of(engine).skipped); /* one frame may lack its pose */
    return engine;
}

LOOP_TEST(each_layout_gives_the_same_trajectory_and_surface, COUNT_OF(LAYOUTS)) {
    const Layout *layout = &LAYOUTS[_i];
    SYNTH synth = make_synth("room", 660, 0);
    Pose truth[FRAMES];
    write_sequence(synth, layout, truth);
    ENGINE tracked = scan(layout, NULL);
    for (int i = 0; i < FRAMES; i++)
        BELOW(pose_error(tracked->model.history.items[i].pose, pose_between(truth[0], truth[i])),
              0.003);
    ENGINE posed = scan(layout, layout->finish ? "dataset" : "a/truth.rows");
    ck_assert_int_eq(stats_of(posed).skipped, strcmp(layout->name, "ScanNet") == 0);
    SURFACE mesh = extract(posed, false, 1);
    BELOW(surface_rms(mesh, &synth->scene), 0.004);
    int away = 0;
    for (const uint32_t *t = mesh->triangles; t < mesh->triangles + 3 * mesh->triangle_count;
         t += 3) {
        const Vec a = vertex_of(mesh, t[0]), face = vec_cross(vec_sub(vertex_of(mesh, t[1]), a),
                                                              vec_sub(vertex_of(mesh, t[2]), a));
        away += vec_dot(face, vec_sub(pose_position(truth), a)) < 0;
    }
    BELOW(away, 0.02 * (double)mesh->triangle_count);
}
