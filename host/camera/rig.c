#include "camera/rig.h"

unsigned term_part(int term) {
    return term <= TERM_LATENCY  ? 1u << term
           : term < TERM_RADIAL  ? GSDF_PART_COLOUR_INTRINSICS
           : term == TERM_RADIAL ? GSDF_PART_COLOUR_LENS
                                 : GSDF_PART_COLOUR_POSE;
}

unsigned correction_parts(const Correction *correction) {
    unsigned parts = 0;
    for (int term = 0; term < TERMS; term++)
        parts |= correction->v[term] != 0 ? term_part(term) : 0;
    return parts;
}

Camera correct_colour(Camera colour, const Correction *correction) {
    const double *v = correction->v, zoom = exp(v[TERM_FOCAL]);
    colour.k = (gsdf_intrinsics){colour.k.fx * zoom, colour.k.fy * zoom,
                                 colour.k.cx + v[TERM_CENTRE] * colour.width,
                                 colour.k.cy + v[TERM_CENTRE + 1] * colour.width};
    colour.lens.k[0] += colour.width ? v[TERM_RADIAL] : 0;
    if (colour.lens.model == GSDF_LENS_NONE)
        colour.lens.model = GSDF_LENS_BROWN_CONRADY;
    colour.lens = lens_simplify(colour.lens);
    return colour;
}

Rig rig_correct(Rig rig, const Correction *correction) {
    const double *v = correction->v;
    Twist move;
    memcpy(move.v, v + TERM_SHIFT, sizeof move.v);
    rig.colour = correct_colour(rig.colour, correction);
    rig.colour_from_depth = pose_multiply(pose_step(POSE_IDENTITY, move), rig.colour_from_depth);
    rig.depth_readout += v[TERM_DEPTH_READOUT];
    rig.colour_readout += v[TERM_COLOUR_READOUT];
    rig.latency += v[TERM_LATENCY];
    return rig;
}

Rig rig_of(Camera depth) {
    return (Rig){.depth = depth, .colour_from_depth = POSE_IDENTITY};
}

static bool has_sound_intrinsics(const Camera *camera) {
    return (camera->width > 0) == (camera->height > 0) && camera->width >= 0 &&
           camera->height >= 0 &&
           camera_is_valid(&(Camera){.k = camera->k,
                                     .width = max_int(camera->width, 1),
                                     .height = max_int(camera->height, 1)});
}

const char *rig_fault(const Rig *rig) {
    if (!has_sound_intrinsics(&rig->depth))
        return "depth intrinsics or size";
    if (rig->colour.k.fx != 0 && !has_sound_intrinsics(&rig->colour))
        return "colour intrinsics or size";
    if (!lens_is_valid(&rig->depth.lens))
        return "depth lens";
    if (!lens_is_valid(&rig->colour.lens) || (rig->colour.k.fx == 0 && rig->colour.lens.model))
        return "colour lens";
    if (!pose_is_rigid(&rig->colour_from_depth) ||
        vec_length(pose_position(&rig->colour_from_depth)) > 1)
        return "colour_from_depth";
    if (!(fabs(rig->depth_readout) <= 1 && fabs(rig->colour_readout) <= 1))
        return "readout_time";
    if (!bias_is_valid(&rig->bias))
        return "depth bias";
    if (!(rig->vignette >= 0 && rig->vignette <= LARGEST_VIGNETTE))
        return "vignette";
    return fabs(rig->latency) <= 1 ? NULL : "latency";
}

void gsdf_camera_init(gsdf_camera *camera, size_t size) {
    const gsdf_camera defaults = {.colour_from_depth = POSE_IDENTITY};
    sized_export(camera, size, &defaults, sizeof defaults);
}

static Camera from_stream(const gsdf_stream *stream) {
    return (Camera){stream->intrinsics, stream->width, stream->height, lens_simplify(stream->lens)};
}

gsdf_status rig_import(const gsdf_camera *given, Rig *rig, double *depth_scale, gsdf_error *error) {
    gsdf_camera camera;
    gsdf_camera_init(&camera, sizeof camera);
    TRY(sized_import(&camera, sizeof camera, given, error));
    *rig = (Rig){from_stream(&camera.depth),
                 from_stream(&camera.colour),
                 camera.colour_from_depth,
                 camera.depth.readout_time,
                 camera.colour.readout_time,
                 camera.latency,
                 camera.known & EVERY_PART,
                 {{0}},
                 camera.vignette};
    memcpy(rig->bias.nodes, camera.depth_bias, sizeof camera.depth_bias);
    *depth_scale = camera.depth_scale;
    const char *fault =
        camera.depth_scale >= 0 && camera.depth_scale < 1e9 ? rig_fault(rig) : "depth_scale";
    if (fault)
        return FAIL(error, GSDF_ERROR_ARGUMENT,
                    "the camera's %s is out of range; start from gsdf_camera_init, and give "
                    "pixels, metres and seconds",
                    fault);
    rig->colour_from_depth = pose_normalise(rig->colour_from_depth);
    return GSDF_OK;
}

static gsdf_stream to_stream(const Camera *camera, double readout) {
    return (gsdf_stream){camera->width, camera->height, camera->k, camera->lens, readout};
}

void rig_export(const Rig *rig, double depth_scale, unsigned learnt, gsdf_camera *to) {
    gsdf_camera camera = {.depth = to_stream(&rig->depth, rig->depth_readout),
                          .colour = to_stream(&rig->colour, rig->colour_readout),
                          .colour_from_depth = rig->colour_from_depth,
                          .latency = rig->latency,
                          .depth_scale = depth_scale,
                          .known = rig->known | learnt,
                          .learnt = learnt,
                          .vignette = rig->vignette};
    memcpy(camera.depth_bias, rig->bias.nodes, sizeof camera.depth_bias);
    sized_export(to, to->size, &camera, sizeof camera);
}
