#include "calibrate/snapshot.h"

enum { DEPTH_SIDE = 160, LEAST_GREY_SIDE = 12 << (SNAPSHOT_LEVELS - 1) };

void snapshot_release(Snapshot *snapshot) {
    bytes_release(&snapshot->depth);
    bytes_release(&snapshot->normals);
    bytes_release(&snapshot->grey);
}

size_t snapshot_level_start(const Camera *finest, int level) {
    size_t start = 0;
    for (int finer = 0; finer < level; finer++)
        start += area(finest->width >> finer, finest->height >> finer);
    return start;
}

/* A cell with a hole is a hole. */
static void halve(const uint8_t *from, int width, int height, uint8_t *to) {
    for (int y = 0; y < height / 2; y++, from += 2 * (size_t)width)
        for (int x = 0; x + 1 < width; x += 2) {
            const int a = from[x], b = from[x + 1], c = from[x + width], d = from[x + width + 1];
            *to++ = min_int(min_int(a, b), min_int(c, d)) > BLACK_LEVEL
                        ? (uint8_t)((a + b + c + d + 2) / 4)
                        : 0;
        }
}

static void keep_grey(Snapshot *snapshot, const Frame *frame) {
    const Camera camera = snapshot->rig.colour = grey_camera(&snapshot->rig.colour);
    uint8_t *grey = bytes_extend(&snapshot->grey, snapshot_level_start(&camera, SNAPSHOT_LEVELS));
    for (int y = 0; grey && y < camera.height; y++)
        memcpy(grey + area(y, camera.width), frame->colour.grey + area(y, padded(camera.width)),
               (size_t)camera.width);
    for (int level = 0; grey && level + 1 < SNAPSHOT_LEVELS; level++)
        halve(grey + snapshot_level_start(&camera, level), camera.width >> level,
              camera.height >> level, grey + snapshot_level_start(&camera, level + 1));
}

/* Keeps each step-th word of each step-th row of one of the copied planes. */
static void keep_lattice(const DepthImage *depth, int plane, int step, Bytes *to) {
    const int pitch = depth->pinhole.pitch, width = depth->camera.width / step,
              height = depth->camera.height / step;
    const int32_t *words =
        (const int32_t *)depth->copy.data + area(plane * pitch, depth->camera.height);
    int32_t *kept = (int32_t *)bytes_extend(to, area(width, height) * sizeof *kept);
    for (int y = 0; kept && y < height; y++)
        for (int x = 0; x < width; x++)
            *kept++ = words[(y * pitch + x) * step];
}

gsdf_status snapshot_take(Snapshot *snapshot, Runtime *runtime, const Frame *frame,
                          const Rig *given, DepthImage *depth, gsdf_error *error) {
    const int step = camera_reduction(&depth->camera, DEPTH_SIDE);
    const gsdf_intrinsics *k = &depth->camera.k;
    depth_fetch(runtime, depth);
    depth_let_go(runtime, depth);
    if (!depth->copied)
        return OUT_OF_MEMORY(error);
    snapshot->delay = frame->colour.delay;
    snapshot->rig = *given;
    snapshot->rig.depth = (Camera){.k = {k->fx / step, k->fy / step, k->cx / step, k->cy / step},
                                   .width = depth->camera.width / step,
                                   .height = depth->camera.height / step};
    keep_lattice(depth, 0, step, &snapshot->depth);
    keep_lattice(depth, 1, step, &snapshot->normals);
    const Camera grey = grey_camera(&given->colour);
    if (frame->colour.grey && min_int(grey.width, grey.height) >= LEAST_GREY_SIDE)
        keep_grey(snapshot, frame);
    else
        snapshot->rig.colour = (Camera){0};
    TRY(runtime_status(runtime, error));
    return snapshot->depth.failed || snapshot->normals.failed || snapshot->grey.failed
               ? OUT_OF_MEMORY(error)
               : GSDF_OK;
}
