/* Writing camera.json. What it leaves out is left to self-calibration when it is read. */
#include "base/files.h"
#include "camera/rig.h"

static void put_list(Bytes *text, const double *values, int count) {
    for (int i = 0; i < count; i++)
        put_text(text, "%s%.12g%s", i ? ", " : "[", values[i], i + 1 == count ? "]" : "");
}

static void put_stream(Bytes *text, const Camera *camera, bool has_lens, const double *readout) {
    static const char *const MODELS[] = {"none", "brown_conrady", "realsense", "kannala_brandt"};
    const double *k = camera->lens.k, *p = camera->lens.p;
    put_text(text, "{");
    if (camera->width)
        put_text(text, "\n    \"width\": %d, \"height\": %d,", camera->width, camera->height);
    if (camera->k.fx != 0)
        put_text(text, "\n    \"fx\": %.12g, \"fy\": %.12g, \"cx\": %.12g, \"cy\": %.12g",
                 camera->k.fx, camera->k.fy, camera->k.cx, camera->k.cy);
    if (camera->k.fx != 0 && (has_lens || camera->lens.model))
        put_text(text, ",\n    \"lens\": \"%s\"", MODELS[camera->lens.model]);
    if (camera->lens.model) {
        const bool fisheye = camera->lens.model == GSDF_LENS_KANNALA_BRANDT;
        put_text(text, ",\n    \"coefficients\": ");
        put_list(text, fisheye ? k : (double[]){k[0], k[1], p[0], p[1], k[2], k[3], k[4], k[5]},
                 fisheye                               ? 4
                 : k[3] != 0 || k[4] != 0 || k[5] != 0 ? 8
                                                       : 5);
    }
    if (readout)
        put_text(text, "%s\n    \"readout_time\": %.12g", camera->k.fx != 0 ? "," : "", *readout);
    put_text(text, "\n  }");
}

/* Whether the colour camera is the depth camera at another size, as is assumed without a word. */
static bool is_implied(const Rig *rig) {
    if (rig->colour.width == 0 || rig->depth.width == 0)
        return rig->colour.k.fx == 0;
    const Camera implied = camera_resize(rig->depth, rig->colour.width, rig->colour.height);
    const Vec corner = {0.4, 0.3, 1};
    return vec_distance(camera_project(&implied, corner), camera_project(&rig->colour, corner)) <
           1e-6;
}

static void put_sensor_errors(Bytes *text, const Rig *rig) {
    if (rig->known & GSDF_PART_VIGNETTE || rig->vignette != 0)
        put_text(text, ",\n  \"colour_vignette\": %.9g", rig->vignette);
    if (!(rig->known & GSDF_PART_DEPTH_BIAS) && bias_is_zero(&rig->bias))
        return;
    put_text(text, ",\n  \"inverse_depth_bias\": [");
    for (int i = 0; i < BIAS_NODES; i++)
        put_text(text, "%s%.9g",
                 i % BIAS_SIDE ? ", "
                 : i           ? "],\n    ["
                               : "\n    [",
                 rig->bias.nodes[i]);
    put_text(text, "]\n  ]");
}

gsdf_status gsdf_camera_save(const gsdf_camera *camera, const char *path, gsdf_error *error) {
    Rig rig;
    double depth_scale;
    TRY(rig_import(camera, &rig, &depth_scale, error));
    if (is_implied(&rig) && !(rig.known & (GSDF_PART_COLOUR_INTRINSICS | GSDF_PART_COLOUR_LENS)))
        rig.colour = (Camera){0};
    const bool has_depth_readout = rig.known & GSDF_PART_DEPTH_READOUT || rig.depth_readout != 0,
               has_colour_readout = rig.known & GSDF_PART_COLOUR_READOUT || rig.colour_readout != 0;
    RELEASED_BY(bytes_release) Bytes text = {0};
    put_text(&text, "{\n  \"made_by\": \"gsdf%s\",\n  \"depth\": ",
             camera->size >= offsetof(gsdf_camera, depth_bias) && camera->from_scan ? " scan" : "");
    put_stream(&text, &rig.depth, false, has_depth_readout ? &rig.depth_readout : NULL);
    if (rig.colour.k.fx != 0 || has_colour_readout) {
        put_text(&text, ",\n  \"colour\": ");
        put_stream(&text, &rig.colour, rig.known & GSDF_PART_COLOUR_LENS,
                   has_colour_readout ? &rig.colour_readout : NULL);
    }
    const Pose *pose = &rig.colour_from_depth;
    const bool has_pose = rig.known & GSDF_PART_COLOUR_POSE ||
                          twist_size(pose_difference(POSE_IDENTITY, *pose), 1) > 0;
    for (int row = 0; has_pose && row < 3; row++) {
        const double *r = pose->rotation + area(row, 3);
        put_text(&text, "%s\n    ", row ? "," : ",\n  \"colour_from_depth\": [");
        put_list(&text, (double[]){r[0], r[1], r[2], pose->translation[row]}, 4);
        put_text(&text, "%s", row == 2 ? "\n  ]" : "");
    }
    if (rig.known & GSDF_PART_LATENCY || rig.latency != 0)
        put_text(&text, ",\n  \"latency\": %.12g", rig.latency);
    if (depth_scale > 0)
        put_text(&text, ",\n  \"depth_scale\": %.12g", depth_scale);
    put_sensor_errors(&text, &rig);
    put_text(&text, "\n}\n");
    return write_bytes(path, FILE_CAMERA, &text, error);
}
