/* Recordings and cameras in words. */
#include "cli.h"

#include <math.h>

static const char *const LENSES[] = {"no distortion", "Brown-Conrady", "RealSense",
                                     "Kannala-Brandt"};

static const char *start_line(FILE *stream, const char *label) {
    fprintf(stream, "%-13s", label);
    return "";
}

void describe_camera(FILE *stream, const char *label, const gsdf_camera *camera, unsigned parts) {
    const gsdf_intrinsics *k = &camera->colour.intrinsics;
    const double *r = camera->colour_from_depth.rotation,
                 *t = camera->colour_from_depth.translation;
    if (parts & GSDF_PART_DEPTH_READOUT) {
        label = start_line(stream, label);
        fprintf(stream, "depth readout %.1f ms\n", 1000 * camera->depth.readout_time);
    }
    if (parts & GSDF_PART_COLOUR_READOUT) {
        label = start_line(stream, label);
        fprintf(stream, "colour readout %.1f ms\n", 1000 * camera->colour.readout_time);
    }
    if (parts & GSDF_PART_LATENCY) {
        label = start_line(stream, label);
        fprintf(stream, "%s is stamped %.1f ms late\n", camera->latency < 0 ? "colour" : "depth",
                1000 * fabs(camera->latency));
    }
    if (parts & (GSDF_PART_COLOUR_INTRINSICS | GSDF_PART_COLOUR_LENS) && k->fx != 0) {
        label = start_line(stream, label);
        fprintf(stream, "colour intrinsics %.1f, %.1f, %.1f, %.1f; %s, k1 %.3f\n", k->fx, k->fy,
                k->cx, k->cy, LENSES[camera->colour.lens.model], camera->colour.lens.k[0]);
    }
    if (parts & GSDF_PART_COLOUR_POSE && k->fx != 0) {
        label = start_line(stream, label);
        fprintf(stream, "depth to colour %.1f, %.1f, %.1f mm and %.2f degrees\n", 1000 * t[0],
                1000 * t[1], 1000 * t[2], acos(fmin((r[0] + r[4] + r[8] - 1) / 2, 1)) * 180 / M_PI);
    }
    if (parts & GSDF_PART_VIGNETTE) {
        label = start_line(stream, label);
        fprintf(stream, "colour is %.0f%% darker in the corners\n", 100 * camera->vignette);
    }
    if (parts & GSDF_PART_DEPTH_BIAS) {
        double squares = 0;
        for (int i = 0; i < GSDF_BIAS_SIDE * GSDF_BIAS_SIDE; i++)
            squares += camera->depth_bias[i] * camera->depth_bias[i];
        start_line(stream, label);
        fprintf(stream, "depth is bent by %.1f mm at 1 m\n", 1000 * sqrt(squares) / GSDF_BIAS_SIDE);
    }
}

void describe_recording(FILE *stream, const gsdf_recording *recording) {
    gsdf_recording_info found = {.size = sizeof found}, *info = &found;
    gsdf_camera camera = {.size = sizeof camera};
    gsdf_recording_get_info(recording, info);
    gsdf_recording_get_camera(recording, &camera);
    const gsdf_intrinsics *k = &info->intrinsics;
    fprintf(stream, "layout       %s\nframes       %d of %dx%d", info->layout, info->frames,
            info->width, info->height);
    if (info->rate > 0)
        fprintf(stream, " at %.1f Hz", info->rate);
    if (info->colour_frames)
        fprintf(stream, ", %d with colour of %dx%d", info->colour_frames, info->colour_width,
                info->colour_height);
    fprintf(stream, "\nintrinsics   %g, %g, %g, %g from %s\n", k->fx, k->fy, k->cx, k->cy,
            info->intrinsics_source);
    fprintf(stream, "depth scale  %g units a metre%s\n", info->depth_scale,
            info->depth_kind == GSDF_DEPTH_KIND_RAY ? ", along each pixel's ray" : "");
    if (camera.depth.lens.model)
        fprintf(stream, "depth lens   %s, k1 %.3f\n", LENSES[camera.depth.lens.model],
                camera.depth.lens.k[0]);
    describe_camera(stream, "camera", &camera, camera.known);
    if (strcmp(info->odometry_source, "none") != 0)
        fprintf(stream, "odometry     %s\n", info->odometry_source);
    fprintf(stream, "poses        %s%s\n", info->pose_source,
            info->has_poses && strcmp(info->pose_source, "tracking") == 0
                ? " (--poses dataset would use the recording's own)"
                : "");
}
