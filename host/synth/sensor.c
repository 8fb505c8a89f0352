#include "synth/sensor.h"

void gsdf_synth_options_init(gsdf_synth_options *options, size_t size) {
    const gsdf_synth_options defaults = {
        .scene = "room", .noise = 1, .width = 640, .height = 480, .seed = 1};
    sized_export(options, size, &defaults, sizeof defaults);
}

static gsdf_status take_rig(gsdf_synth *synth, gsdf_error *error) {
    Rig *rig = &synth->rig;
    gsdf_synth_options *options = &synth->options;
    TRY(rig_import(options->camera, rig, &(double){0}, error));
    options->width = rig->depth.width = rig->depth.width ? rig->depth.width : options->width;
    options->height = rig->depth.height = rig->depth.height ? rig->depth.height : options->height;
    if (rig->colour.k.fx == 0)
        rig->colour = rig->depth;
    if (rig->colour.width == 0)
        rig->colour = (Camera){rig->colour.k, options->width, options->height, rig->colour.lens};
    rig->known = GSDF_PART_ALL;
    options->camera = NULL;
    synth->has_rig = true;
    synth->published.size = sizeof synth->published;
    rig_export(rig, SYNTH_DEPTH_SCALE, 0, &synth->published);
    return GSDF_OK;
}

static gsdf_status set_up(gsdf_synth *synth, const gsdf_synth_options *given, gsdf_error *error) {
    gsdf_synth_options *options = &synth->options;
    gsdf_synth_options_init(options, sizeof *options);
    TRY(sized_import(options, sizeof *options, given, error));
    if (options->camera)
        TRY(take_rig(synth, error));
    const int width = options->width, height = options->height;
    if (min_int(width, height) < MIN_IMAGE_SIDE || max_int(width, height) > MAX_IMAGE_SIDE ||
        options->frames < 0 || options->frames > 1000000 ||
        !(options->noise >= 0 && options->noise <= 100))
        return FAIL(error, GSDF_ERROR_ARGUMENT,
                    "a synthetic recording needs sides from %d to %d pixels, at most a million "
                    "frames, and noise from 0 to 100",
                    MIN_IMAGE_SIDE, MAX_IMAGE_SIDE);
    TRY(scene_create(&synth->scene, options->scene ? options->scene : "room", options->seed,
                     error));
    options->scene = synth->scene.name;
    if (options->frames == 0)
        options->frames = synth->scene.frames;
    const double focal = 525.0 * max_int(width, height) / 640;
    synth->camera =
        synth->has_rig
            ? synth->rig.depth
            : (Camera){{focal, focal, (width - 1) / 2.0, (height - 1) / 2.0}, width, height, {0}};
    ALLOCATE(synth->depth, area(width, height), error);
    ALLOCATE(synth->rgb,
             3 * area(synth_colour_camera(synth)->width, synth_colour_camera(synth)->height),
             error);
    return GSDF_OK;
}

gsdf_status gsdf_synth_create(const gsdf_synth_options *options, gsdf_synth **created,
                              gsdf_error *error) {
    gsdf_synth *synth;
    ALLOCATE(synth, 1, error);
    const gsdf_status status = set_up(synth, options, error);
    if (status == GSDF_OK)
        *created = synth;
    else
        gsdf_synth_destroy(synth);
    return status;
}

void gsdf_synth_destroy(gsdf_synth *synth) {
    if (!synth)
        return;
    free(synth->depth);
    free(synth->rgb);
    free(synth);
}

int gsdf_synth_frame_count(const gsdf_synth *synth) {
    return synth->options.frames;
}
const Scene *synth_scene(const gsdf_synth *synth) {
    return &synth->scene;
}

static gsdf_frame frame_of_images(const gsdf_synth *synth, int index) {
    return (gsdf_frame){.size = sizeof(gsdf_frame),
                        .time = synth_time(synth, index),
                        .depth = synth->depth,
                        .width = synth->camera.width,
                        .height = synth->camera.height,
                        .depth_scale = SYNTH_DEPTH_SCALE,
                        .intrinsics = synth->camera.k,
                        .colour = synth->rgb,
                        .colour_width = synth->has_rig ? synth->rig.colour.width : 0,
                        .colour_height = synth->has_rig ? synth->rig.colour.height : 0,
                        .camera = synth->has_rig ? &synth->published : NULL};
}

static Shot plan_shot(const gsdf_synth *synth, int index, uint16_t *depth, uint8_t *rgb) {
    return (Shot){.scene = &synth->scene,
                  .camera = &synth->camera,
                  .noise = synth->options.noise,
                  .depth = depth,
                  .rgb = rgb,
                  .seed = hash_bytes(synth->options.seed, &index, sizeof index),
                  .seconds = index / synth->scene.rate,
                  .is_pinhole = !synth->has_rig,
                  .uses_all_cores = true};
}

gsdf_frame synth_view(gsdf_synth *synth, Pose pose, int index) {
    Shot shot = plan_shot(synth, index, synth->depth, synth->rgb);
    shot.pose = pose;
    shoot(&shot);
    return frame_of_images(synth, index);
}

/* A short recording is the start of the path, since the whole would move too fast to track. */
static int steps_of(const gsdf_synth *synth) {
    return max_int(synth->options.frames, synth->scene.frames) - 1;
}

Pose synth_pose(const gsdf_synth *synth, int index) {
    return scene_pose(&synth->scene, (double)index / steps_of(synth));
}

/* The stream with more latency is older than its time. */
static void shoot_through_rig(const gsdf_synth *synth, Shot shot, int index, bool colour) {
    const Rig *rig = &synth->rig;
    const double pace = synth->scene.rate / steps_of(synth); /* the path's progress in a second */
    shot.camera = colour ? &rig->colour : &rig->depth;
    shot.depth = colour ? NULL : shot.depth;
    shot.rgb = colour ? shot.rgb : NULL;
    shot.seed = hash_bytes(synth->options.seed + colour, &index, sizeof index);
    shot.progress =
        (double)index / steps_of(synth) - pace * fmax(colour ? -rig->latency : rig->latency, 0);
    shot.readout = pace * (colour ? rig->colour_readout : rig->depth_readout);
    shot.mount = colour ? pose_inverse(rig->colour_from_depth) : POSE_IDENTITY;
    shot.pose = pose_multiply(scene_pose(&synth->scene, shot.progress), shot.mount);
    if (shot.depth || shot.rgb)
        shoot(&shot);
}

static void shoot_frame(const gsdf_synth *synth, Shot shot, int index) {
    shot.pose = synth_pose(synth, index);
    for (int colour = 0; synth->has_rig && colour < 2; colour++)
        shoot_through_rig(synth, shot, index, colour);
    if (!synth->has_rig)
        shoot(&shot);
}

void synth_generate(const gsdf_synth *synth, int index, uint16_t *depth, uint8_t *rgb) {
    Shot shot = plan_shot(synth, index, depth, rgb);
    shot.uses_all_cores = false;
    shoot_frame(synth, shot, index);
}

void gsdf_synth_render(gsdf_synth *synth, int index, gsdf_frame *out, gsdf_pose *truth) {
    synth->scene.progress = (double)index / steps_of(synth);
    const Pose pose = synth_pose(synth, index);
    const gsdf_frame frame = frame_of_images(synth, index);
    shoot_frame(synth, plan_shot(synth, index, synth->depth, synth->rgb), index);
    const double exposure = synth->scene.flaws.exposure * synth->scene.rate / steps_of(synth);
    if (exposure > 0)
        blur_by_motion(
            synth->rgb, synth_colour_camera(synth), synth->scene.walk.range,
            pose_difference(pose, scene_pose(&synth->scene, synth->scene.progress + exposure)));
    sized_export(out, out->size, &frame, sizeof frame);
    if (truth)
        *truth = pose;
}
