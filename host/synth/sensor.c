#include "synth/sensor.h"

#include "base/workers.h"
#include "math/random.h"

#define MIN_COSINE 0.12 /* no reading at a more grazing angle */
#define COLOUR_NOISE 1.5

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

static const Camera *colour_camera(const gsdf_synth *synth) {
    return synth->has_rig ? &synth->rig.colour : &synth->camera;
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
    options->scene = NULL;
    if (options->frames == 0)
        options->frames = synth->scene.frames;
    const double focal = 525.0 * max_int(width, height) / 640;
    synth->camera =
        synth->has_rig
            ? synth->rig.depth
            : (Camera){{focal, focal, (width - 1) / 2.0, (height - 1) / 2.0}, width, height, {0}};
    ALLOCATE(synth->depth, area(width, height), error);
    ALLOCATE(synth->rgb, 3 * area(colour_camera(synth)->width, colour_camera(synth)->height),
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

/* One image, or both where they share a camera. */
typedef struct {
    gsdf_synth *synth;
    const Camera *camera;
    uint16_t *depth;
    uint8_t *rgb;
    Pose pose; /* of the middle row */
    uint64_t seed;
    double seconds; /* since the first frame */
    /* A rolling shutter follows the scene's path over this much progress, at `mount` on the rig. */
    double progress, readout;
    Pose mount;
    Scene visible;
} Shot;

static uint16_t measure_depth(double depth, double cosine, double noise, Random *random) {
    if (noise > 0) {
        const double step = INVERSE_DEPTH_STEP * noise,
                     inverse = 1 / depth + INVERSE_DEPTH_NOISE * noise * random_normal(random);
        depth = cosine < MIN_COSINE ? 0 : 1 / (step * round(inverse / step));
    }
    return depth > 0 && depth * SYNTH_DEPTH_SCALE < 65534
               ? (uint16_t)lrint(depth * SYNTH_DEPTH_SCALE)
               : 0;
}

static void shoot_row(void *context, int y) {
    const Shot *shot = context;
    const double noise = shot->synth->options.noise,
                 fraction = (y + 0.5) / shot->camera->height - 0.5;
    const Flaws *flaws = &shot->visible.flaws;
    const Pose pose =
        shot->readout == 0
            ? shot->pose
            : pose_multiply(scene_pose(&shot->visible, shot->progress + fraction * shot->readout),
                            shot->mount);

    Random random = {hash_bytes(shot->seed, &y, sizeof y)};
    for (int x = 0; x < shot->camera->width; x++) {
        const Vec eye = pose_position(&pose),
                  ray = pose_rotate(&pose, camera_ray(shot->camera, x, y));
        const size_t at = area(y, shot->camera->width) + (size_t)x;
        const double across = (x + 0.5) / shot->camera->width - 0.5;
        const Shape *shape = NULL;
        Vec normal, colour = {0.1, 0.1, 0.1};
        const double depth =
            isnan(ray.x) ? 0 : scene_cast(&shot->visible, eye, ray, &shape, &normal);
        if (shot->depth)
            shot->depth[at] = shape ? measure_depth(flawed_depth(flaws, depth, across, fraction),
                                                    -vec_dot(normal, vec_unit(ray)), noise, &random)
                                    : 0;
        if (shape && shot->rgb)
            colour =
                scene_colour(&shot->visible, shape, vec_add(eye, vec_scale(ray, depth)), normal);
        colour = vec_scale(colour, flawed_brightness(flaws, shot->seconds, across, fraction));
        for (int c = 0; shot->rgb && c < 3; c++)
            shot->rgb[3 * at + (size_t)c] = (uint8_t)clamp_double(
                255 * vec_at(colour, c) + COLOUR_NOISE * noise * random_normal(&random) + 0.5, 0,
                255);
    }
}

/* Whether a shape's bounding sphere meets the cone around the camera's view. */
static bool may_be_seen(const Shape *shape, const Camera *camera, Pose pose, double sight) {
    const Pose camera_from_world = pose_inverse(pose);
    const Vec p = pose_apply(&camera_from_world, shape->centre),
              corner = camera_ray(camera, -1, -1);
    const double slope = hypot(corner.x, corner.y);
    if (sight > 0 && vec_length(p) > sight + vec_length(shape->half))
        return false;
    return (hypot(p.x, p.y) - slope * p.z) / hypot(1, slope) <
           vec_length(shape->half) + vec_length(shape->travel);
}

static void shoot(Shot *shot, int index) {
    const gsdf_synth *synth = shot->synth;
    shot->seed = hash_bytes(synth->options.seed + !shot->depth, &index, sizeof index);
    shot->seconds = index / synth->scene.rate;
    shot->visible = synth->scene;
    shot->visible.count = 0;
    for (int i = 0; i < synth->scene.count; i++)
        if (synth->has_rig ||
            may_be_seen(&synth->scene.shapes[i], shot->camera, shot->pose, synth->scene.sight))
            shot->visible.shapes[shot->visible.count++] = synth->scene.shapes[i];
    run_in_parallel(shoot_row, shot, shot->camera->height);
}

static gsdf_frame frame_of_images(const gsdf_synth *synth, int index) {
    return (gsdf_frame){.size = sizeof(gsdf_frame),
                        .time = 1 + index / synth->scene.rate,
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

gsdf_frame synth_view(gsdf_synth *synth, Pose pose, int index) {
    shoot(&(Shot){.synth = synth,
                  .camera = &synth->camera,
                  .depth = synth->depth,
                  .rgb = synth->rgb,
                  .pose = pose},
          index);
    return frame_of_images(synth, index);
}

/* `pace` is the path's progress in a second. The stream with more latency is older than its time.
 */
static gsdf_frame view_through_rig(gsdf_synth *synth, double pace, int index) {
    const Rig *rig = &synth->rig;
    for (int colour = 0; colour < 2; colour++) {
        Shot shot = {.synth = synth,
                     .camera = colour ? &rig->colour : &rig->depth,
                     .depth = colour ? NULL : synth->depth,
                     .rgb = colour ? synth->rgb : NULL,
                     .progress = synth->scene.progress -
                                 pace * fmax(colour ? -rig->latency : rig->latency, 0),
                     .readout = pace * (colour ? rig->colour_readout : rig->depth_readout),
                     .mount = colour ? pose_inverse(rig->colour_from_depth) : POSE_IDENTITY};
        shot.pose = pose_multiply(scene_pose(&synth->scene, shot.progress), shot.mount);
        shoot(&shot, index);
    }
    return frame_of_images(synth, index);
}

void gsdf_synth_render(gsdf_synth *synth, int index, gsdf_frame *out, gsdf_pose *truth) {
    /* A short recording is the start of the path, since the whole would move too fast to track. */
    const int span = max_int(synth->options.frames, synth->scene.frames);
    synth->scene.progress = (double)index / (span - 1);
    const Pose pose = scene_pose(&synth->scene, synth->scene.progress);
    const gsdf_frame frame = synth->has_rig
                                 ? view_through_rig(synth, synth->scene.rate / (span - 1), index)
                                 : synth_view(synth, pose, index);
    const double exposure = synth->scene.flaws.exposure * synth->scene.rate / (span - 1);
    if (exposure > 0)
        blur_by_motion(
            synth->rgb, colour_camera(synth), synth->scene.walk.range,
            pose_difference(pose, scene_pose(&synth->scene, synth->scene.progress + exposure)));
    sized_export(out, out->size, &frame, sizeof frame);
    if (truth)
        *truth = pose;
}
