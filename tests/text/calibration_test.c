#include "support.h"

#define MATRIX "500, 0, 320, 0, 510, 240, 0, 0, 1"
#define BENDS "-0.3, 0.09, 0.001, -0.002, 0.01"
#define OPENCV(name, data) name ": !!opencv-matrix\n   rows: 3\n   dt: d\n   data: [ " data " ]\n"

static gsdf_camera load(const char *text) {
    gsdf_camera camera = {.size = sizeof camera};
    const gsdf_callbacks callbacks = recording_warnings();
    write_text("k", text);
    OK(gsdf_camera_load("k", &callbacks, &camera, &failure));
    const gsdf_intrinsics k = camera.depth.intrinsics;
    ck_assert_msg(k.fx == 500 && k.fy == 510 && k.cx == 320 && k.cy == 240, "%s", text);
    return camera;
}

TEST(every_form_of_intrinsics_reads_as_meant) {
    const char *const forms[] = {
        "500,510,320,240",
        "500 0 320\n0 510 240\n0 0 1\n0 0 0 1\n",
        "500 0 320 0\n0 510 240 0\n0 0 1 0\n0 0 0 1\n",
        MATRIX,
        "{\"intrinsic_matrix\": [500, 0, 0, 0, 510, 0, 320, 240, 1]}",
        "{\"camera\": {\"fx\": 500, \"fy\": 510, \"cx\": 320, \"cy\": 240}}",
        "// mine\n{\"FX\": \"500\", /* quoted */ \"fy\": 510, \"ppx\": 320, \"ppy\": 240,}",
        "fx: 500\nfy: 510\ncx: 320\ncy: 240\n",
        "cy = 240\ncx=320\nfy\t= 510 # px\nfx = 500",
        "# fx cx fy cy\n500 320 510 240\n",
        "width,height,fx,fy,cx,cy\n640,480,500,510,320,240\n"};
    for (int i = 0; i < COUNT_OF(forms); i++)
        ck_assert_int_eq(load(forms[i]).depth.lens.model, GSDF_LENS_NONE);
    ck_assert_int_eq(warning_count, 0);
}

TEST(every_form_of_distortion_is_kept) {
    const char *const forms[] = {
        "500 510 320 240 " BENDS,
        "500 0 320\n0 510 240\n0 0 1\ndistortion\n" BENDS "\n640 480\n",
        "%YAML:1.0\n---\n" OPENCV("camera_matrix", MATRIX) OPENCV("distortion_coefficients", BENDS),
        "image_width: 640\nimage_height: 480\ncamera_matrix:\n  data: [" MATRIX
        "]\ndistortion_model: "
        "plumb_bob\ndistortion_coefficients:\n  data: [" BENDS "]\n",
        "<?xml version=\"1.0\"?>\n<opencv_storage><cameraMatrix><rows>3</rows><data>\n" MATRIX
        "</data></cameraMatrix><distCoeffs><data>" BENDS "</data></distCoeffs></opencv_storage>",
        "{\"K\": [[500, 0, 320], [0, 510, 240], [0, 0, 1]], \"D\": [" BENDS "]}",
        "fx: 500\nfy: 510\ncx: 320\ncy: 240\nk1: -0.3\nk2: 0.09\nk3: 0.01\np1: 0.001\np2: "
        "-0.002\n"};
    for (int i = 0; i < COUNT_OF(forms); i++) {
        const Lens lens = load(forms[i]).depth.lens;
        ck_assert_msg(lens.model == GSDF_LENS_BROWN_CONRADY && lens.k[0] == -0.3 &&
                          lens.k[1] == 0.09 && lens.k[2] == 0.01 && lens.p[0] == 0.001 &&
                          lens.p[1] == -0.002,
                      "%s", forms[i]);
    }
    const Lens fisheye =
        load("K: [" MATRIX "]\ndistortion_model: equidistant\nD: [1, 2, 3, 4]").depth.lens;
    ck_assert(fisheye.model == GSDF_LENS_KANNALA_BRANDT && fisheye.k[2] == 3 && fisheye.k[3] == 4);
    ck_assert_int_eq(warning_count, 0);
    load("K: [" MATRIX "]\nD: [" BENDS ", 0, 0, 0, 0.1, 0, 0, 0]");
    CONTAINS(warnings, "thin-prism");
    load("K: [" MATRIX "]\nradial_distortion: [0.1, 0.2]");
    CONTAINS(warnings, "radial_distortion");
    load("500 2 320\n0 510 240\n0 0 1\n");
    CONTAINS(warnings, "skew");
}

TEST(a_stereo_calibration_gives_the_rig_and_camera_json_keeps_it) {
    gsdf_camera camera =
        load("%YAML:1.0\n" OPENCV("M1", MATRIX) OPENCV("D1", BENDS)
                 OPENCV("M2", "600, 0, 300, 0, 600, 200, 0, 0, 1") OPENCV("D2", "0.1, 0, 0, 0")
                     OPENCV("R", "0.8, -0.6, 0, 0.6, 0.8, 0, 0, 0, 1") OPENCV("T", "0.025, 0, 0"));
    camera.latency = 0.01;
    camera.colour.readout_time = 0.02;
    OK(gsdf_camera_save(&camera, "camera.json", &failure));
    gsdf_camera_init(&camera, sizeof camera);
    OK(gsdf_camera_load("camera.json", NULL, &camera, &failure));
    ck_assert(camera.depth.lens.k[2] == 0.01 && camera.colour.intrinsics.fx == 600 &&
              camera.colour.lens.k[0] == 0.1 && camera.colour_from_depth.translation[0] == 0.025 &&
              camera.latency == 0.01 && camera.colour.readout_time == 0.02);
    NEAR(camera.colour_from_depth.rotation[1], -0.6, 1e-9);
    ck_assert_uint_eq(camera.known, GSDF_PART_ALL & ~GSDF_PART_DEPTH_READOUT);
}

TEST(a_bad_calibration_names_its_file_and_field) {
    const char *const cases[][2] = {
        {"{\"depth\": {\"fx\": 500, \"fy\": \"many\", \"cx\": 1, \"cy\": 1}}",
         "in bad, the field depth.fy"},
        {"{\"depth\": {\"fx\": 500, \"fy\": 500, \"cx\": 1}}", "bad has no depth.cy"},
        {"camera_matrix: [1, 2]\nD: []", "in bad, the field camera_matrix"},
        {"K: [" MATRIX "]\ndistortion_model: fov\nD: [0.9]", "in bad, the field distortion_model"},
        {"K: [" MATRIX "]\nD: [0.1, x]", "in bad, the field D"},
        {"ir_K: [" MATRIX "]\nrgb_K: [" MATRIX "]\nR: [0, 0, 0]\nT: [25, 0, 0]",
         "in bad, the field T"},
        {"{\"K\": [" MATRIX "], \"colour_from_depth\": [1, 2, 3]}",
         "in bad, the field colour_from_depth"},
        {"{\"K\": [" MATRIX "], \"latency\": 18}", "in bad, the latency"},
        {"{\"K\": [" MATRIX "], \"inverse_depth_bias\": [0, 0]}",
         "in bad, the field inverse_depth_bias"},
        {"{\"K\": [" MATRIX "], \"colour_vignette\": 30}", "in bad, the field colour_vignette"},
        {"K: [1\nD: {", "bad:"},
        {"<a><b></a>", "bad:1:"}};
    for (int i = 0; i < COUNT_OF(cases); i++) {
        write_text("bad", cases[i][0]);
        FAILS(gsdf_camera_load("bad", NULL, &(gsdf_camera){.size = sizeof(gsdf_camera)}, &failure),
              GSDF_ERROR_INPUT, cases[i][1]);
    }
}
