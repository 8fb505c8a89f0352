/* Engines and synthetic scenes for tests. */
#include "support.h"

gsdf_engine_options usual_options(double voxel) {
    gsdf_engine_options options;
    gsdf_engine_options_init(&options, sizeof options);
    options.voxel_size = voxel;
    options.callbacks = recording_warnings();
    return options;
}

gsdf_engine *engine_with(gsdf_engine_options options) {
    gsdf_engine *engine = NULL;
    const int before = warning_count;
    OK(gsdf_engine_create(&options, &engine, &failure));
    ck_assert_msg(warning_count == before, "the device under test does not work: %s", warnings);
    return engine;
}

gsdf_engine *make_engine(double voxel) {
    return engine_with(usual_options(voxel));
}

gsdf_engine_stats stats_of(const gsdf_engine *engine) {
    gsdf_engine_stats stats = {.size = sizeof stats};
    gsdf_engine_get_stats(engine, &stats);
    return stats;
}

gsdf_synth *make_synth(const char *scene, int width, double noise) {
    const gsdf_synth_options options = {.size = sizeof options,
                                        .scene = scene,
                                        .noise = noise,
                                        .width = width,
                                        .height = width * 3 / 4,
                                        .seed = 1};
    gsdf_synth *synth = NULL;
    OK(gsdf_synth_create(&options, &synth, &failure));
    return synth;
}

gsdf_synth *make_shape(ShapeKind kind, Vec centre, Vec half, int width) {
    gsdf_synth *synth = make_synth("wall", width, 0);
    synth->scene.shapes[0] = (Shape){kind, centre, half, {0.9, 0.6, 0.3}, {0, 0, 0}, 0};
    return synth;
}

gsdf_frame frame_of(gsdf_synth *synth, int index, Pose *truth) {
    gsdf_frame frame = {.size = sizeof frame};
    gsdf_synth_render(synth, index, &frame, truth);
    return frame;
}

gsdf_frame_result push(gsdf_engine *engine, gsdf_frame frame) {
    gsdf_frame_result result = {.size = sizeof result};
    OK(gsdf_engine_push(engine, &frame, &result, &failure));
    return result;
}

void fuse_frames(gsdf_engine *engine, gsdf_synth *synth, int first, int end, int step) {
    for (int i = first; i < end; i += step) {
        Pose truth;
        gsdf_frame frame = frame_of(synth, i, &truth);
        frame.pose = &truth;
        push(engine, frame);
    }
}

void fuse_view(gsdf_engine *engine, gsdf_synth *synth, Vec eye, Vec target) {
    const Pose pose = pose_look_at(eye, target, (Vec){0.001, 0.002, 1});
    gsdf_frame frame = synth_view(synth, pose, 0);
    frame.pose = &pose;
    frame.colour = NULL;
    push(engine, frame);
}

gsdf_synth *make_flawed_room(Flaws flaws) {
    const gsdf_synth_options options = {sizeof options, .scene = "random", .noise = 1,
                                        .width = 320,   .height = 240,     .seed = 19};
    gsdf_synth *synth = NULL;
    OK(gsdf_synth_create(&options, &synth, &failure));
    synth->scene.flaws = flaws;
    return synth;
}

double track_frames(gsdf_engine *engine, gsdf_synth *synth, int count) {
    double worst = 0;
    fuse_frames(engine, synth, 0, 1, 1);
    for (int i = 1; i < count; i++) {
        Pose truth;
        const gsdf_frame_result result = push(engine, frame_of(synth, i, &truth));
        ck_assert(pose_is_rigid(&result.pose));
        worst = fmax(worst, vec_distance(pose_position(&result.pose), pose_position(&truth)));
    }
    return worst;
}

static int32_t pack(double high, double low) {
    return (int32_t)lround(UNIT * high) * 65536 | (int32_t)(lround(UNIT * low) & 0xffff);
}

void fill_map(gsdf_engine *engine, int half, Field field, void *context) {
    Map *map = &engine->model.map;
    const int side = 2 * half, count = side * side * side;
    SCOPED Block *blocks = allocate((size_t)count, sizeof *blocks);
    SCOPED int32_t *words = allocate((size_t)count, BLOCK_BYTES);
    for (int i = 0; i < count * BLOCK_VOXELS; i++) {
        const int b = i / BLOCK_VOXELS, v = i % BLOCK_VOXELS;
        const Block block = blocks[b] =
            (Block){b % side - half, b / side % side - half, b / (side * side) - half, 0};
        Vec g;
        const double distance =
            field(vec_scale((Vec){8 * block.x + (v & 7), 8 * block.y + (v >> 3 & 7),
                                  8 * block.z + (v >> 6)},
                            map->voxel),
                  &g, context);
        if (!(fabs(distance) <= map->truncation))
            continue;
        int32_t *own = words + area(b, BLOCK_WORDS) + v;
        own[0] = pack(distance / map->truncation, g.z);
        own[BLOCK_VOXELS] = pack(g.x, g.y);
        memcpy(&own[2 * BLOCK_VOXELS], &(float){1}, sizeof(float));
    }
    OK(map_add_blocks(map, blocks, count, words, &failure));
}

gsdf_surface *extract(gsdf_engine *engine, bool cloud, int upsample) {
    gsdf_surface *surface = NULL;
    OK(gsdf_engine_extract(
        engine,
        &(gsdf_extract_options){sizeof(gsdf_extract_options), cloud, upsample, .keep_debris = 1},
        &surface, &failure));
    return surface;
}

Vec vertex_of(const gsdf_surface *surface, size_t index) {
    return vec_add(vec_from(surface->origin), vec_from_floats(surface->positions + 3 * index));
}

double surface_rms(const gsdf_surface *surface, const Scene *scene) {
    ck_assert_uint_gt(surface->vertex_count, 0);
    double squares = 0;
    for (size_t i = 0; i < surface->vertex_count; i++)
        squares += pow(scene_distance(scene, vertex_of(surface, i), &(Vec){0}), 2);
    return sqrt(squares / (double)surface->vertex_count);
}

double pose_error(Pose a, Pose b) {
    return twist_size(pose_difference(a, b), 1);
}

Photos photos_of(const gsdf_engine *engine) {
    Photos photos = {0};
    OK(model_photos(&engine->model, &photos, &failure));
    return photos;
}
