#include "refine/keyframes.h"

#include "io/image.h"

enum { MAX_KEYFRAMES = 1024, DEPTH_SIDE = 160 };

/* Changes of view, in radians or metres. */
#define STILL 0.005 /* less does not deserve another keyframe */
#define SWIFT 0.35  /* more cannot wait for the window's end */

/* The mean squared gradient, relative to the brightness. Blur lowers it. */
static double measure_sharpness(const Colour *colour) {
    const Camera camera = grey_camera(&colour->camera);
    const int pitch = padded(camera.width);
    double energy = 0, brightness = 1;
    for (int y = 0; y + 1 < camera.height; y += 2) {
        const uint8_t *row = colour->grey + area(y, pitch);
        int squares = 0, values = 0;
        for (int x = 0; x + 1 < camera.width; x++) {
            const int across = row[x + 1] - row[x], down = row[x + pitch] - row[x];
            squares += across * across + down * down;
            values += row[x] * row[x];
        }
        energy += squares;
        brightness += values;
    }
    return energy / brightness;
}

/* Subtracting 1 makes "no reading" the largest value, so that the least is the nearest reading. */
static void reduce_depth(const Frame *frame, int factor, const Camera *small, uint16_t *to) {
    const int width = small->width * factor;
    for (int y = 0; y < small->height; y++) {
        uint16_t least[MAX_IMAGE_SIDE];
        memset(least, 0xff, (size_t)width * sizeof *least);
        for (int row = y * factor; row < (y + 1) * factor; row++) {
            const uint16_t *from = frame->depth + area(row, frame->camera.width);
            for (int x = 0; x < width; x++)
                least[x] = (uint16_t)min_int(least[x], (uint16_t)(from[x] - 1));
        }
        for (int x = 0; x < small->width; x++) {
            int nearest = UINT16_MAX;
            for (int k = 0; k < factor; k++)
                nearest = min_int(nearest, least[x * factor + k]);
            *to++ = nearest >= UINT16_MAX - 1 ? 0 : (uint16_t)(nearest + 1);
        }
    }
}

static gsdf_status keep_images(Keyframe *keyframe, const Frame *frame, gsdf_error *error) {
    const Colour *colour = &frame->colour;
    const int factor = camera_reduction(&frame->camera, DEPTH_SIDE);
    keyframe->depth_camera = camera_reduce(frame->camera, factor);
    ALLOCATE(keyframe->depth, area(keyframe->depth_camera.width, keyframe->depth_camera.height),
             error);
    reduce_depth(frame, factor, &keyframe->depth_camera, keyframe->depth);
    if (!colour->jpeg)
        return jpeg_encode(colour->rgb, colour->stride, colour->camera.width, colour->camera.height,
                           &keyframe->jpeg, error);
    put_bytes(&keyframe->jpeg, colour->jpeg->data, colour->jpeg->size);
    return keyframe->jpeg.failed ? OUT_OF_MEMORY(error) : GSDF_OK;
}

/* The motion after a keyframe's frame is known one frame later. A colour pose that was tracked
 * itself, which shows in a learnt latency, is better than an interpolated one. */
static void settle(Keyframe *keyframe, const Frame *next, const Estimate *estimate) {
    if (keyframe->delay > 0 && !next->has_velocity && estimate->latency.information == 0)
        keyframe->pose =
            pose_step(keyframe->depth_pose, twist_scale(estimate->velocity, keyframe->delay));
    keyframe->sweep = twist_scale(
        twist_add(keyframe->sweep, twist_scale(estimate->velocity, next->readout_time)), 0.5);
}

gsdf_status keyframes_offer(Keyframes *keyframes, const Frame *frame, int index,
                            const Estimate *estimate, int interval, gsdf_error *error) {
    const Pose pose = estimate->record.pose;
    Keyframe *last = keyframes->count ? &keyframes->items[keyframes->count - 1] : NULL;
    if (last && last->frame == index - 1)
        settle(last, frame, estimate);
    if (!frame->colour.grey)
        return GSDF_OK;
    const double change = last ? twist_size(pose_difference(last->depth_pose, pose), 1) : 0;
    const bool window_is_over = last && index / interval >> keyframes->thinnings !=
                                            last->frame / interval >> keyframes->thinnings;
    const bool new_window = !last || change > SWIFT || (window_is_over && change > STILL);
    const double sharpness = measure_sharpness(&frame->colour);
    if (!new_window && sharpness <= 1.02 * last->sharpness)
        return GSDF_OK;

    RELEASED_BY(keyframe_release)
    Keyframe keyframe = {.frame = index,
                         .delay = frame->colour.delay,
                         .pose = estimate->colour_pose,
                         .sweep = twist_scale(estimate->velocity, frame->readout_time),
                         .camera = frame->colour.camera,
                         .sharpness = sharpness,
                         .gain = {1, 1, 1},
                         .depth_pose = pose,
                         .depth_scale = frame->depth_scale};
    TRY(keep_images(&keyframe, frame, error));
    if (!new_window)
        keyframe_release(&keyframes->items[--keyframes->count]);
    if (keyframes->count >= MAX_KEYFRAMES) {
        keyframes_keep(keyframes, MAX_KEYFRAMES / 2);
        keyframes->thinnings = min_int(keyframes->thinnings + 1, 16);
    }
    return keyframes_append(keyframes, &keyframe, error);
}

static int sharpest_in_run(const Keyframes *keyframes, int run, int runs) {
    const int first = (int)((int64_t)run * keyframes->count / runs),
              end = (int)((int64_t)(run + 1) * keyframes->count / runs);
    int best = first;
    for (int i = first; i < end; i++)
        best = keyframes->items[i].sharpness > keyframes->items[best].sharpness ? i : best;
    return best;
}

int keyframes_choose(const Keyframes *keyframes, int wanted, int *chosen) {
    const int runs = min_int(wanted, keyframes->count);
    for (int run = 0; run < runs; run++)
        chosen[run] = sharpest_in_run(keyframes, run, runs);
    return runs;
}

void keyframes_keep(Keyframes *keyframes, int wanted) {
    const int runs = min_int(wanted, keyframes->count);
    for (int run = 0; run < runs; run++) { /* a run never starts before its own place */
        Keyframe *best = &keyframes->items[sharpest_in_run(keyframes, run, runs)];
        const Keyframe swapped = keyframes->items[run];
        keyframes->items[run] = *best;
        *best = swapped;
    }
    while (keyframes->count > runs)
        keyframe_release(&keyframes->items[--keyframes->count]);
}

void keyframe_release(Keyframe *keyframe) {
    bytes_release(&keyframe->jpeg);
    free(keyframe->depth);
    keyframe->depth = NULL;
}

void keyframes_release(Keyframes *keyframes) {
    keyframes_keep(keyframes, 0);
    free(keyframes->items);
    *keyframes = (Keyframes){0};
}

gsdf_status keyframes_append(Keyframes *keyframes, Keyframe *keyframe, gsdf_error *error) {
    RESERVE(keyframes->items, keyframes->capacity, keyframes->count + 1, error);
    keyframes->items[keyframes->count++] = *keyframe;
    *keyframe = (Keyframe){0};
    return GSDF_OK;
}

void put_keyframe(Bytes *bytes, const Keyframe *keyframe) {
    put_int(bytes, keyframe->frame);
    put_double(bytes, keyframe->delay);
    put_pose(bytes, &keyframe->pose);
    put_doubles(bytes, keyframe->sweep.v, 6);
    put_camera(bytes, &keyframe->camera);
    put_double(bytes, keyframe->sharpness);
    put_floats(bytes, keyframe->gain, 3);
    put_pose(bytes, &keyframe->depth_pose);
    put_camera(bytes, &keyframe->depth_camera);
    put_double(bytes, keyframe->depth_scale);
    const size_t count = area(keyframe->depth_camera.width, keyframe->depth_camera.height);
    uint8_t *planes = bytes_extend(bytes, 2 * count);
    for (size_t i = 0; planes && i < count; i++) {
        planes[i] = (uint8_t)keyframe->depth[i];
        planes[count + i] = (uint8_t)(keyframe->depth[i] >> 8);
    }
    put_int(bytes, (int32_t)keyframe->jpeg.size);
    put_bytes(bytes, keyframe->jpeg.data, keyframe->jpeg.size);
}

gsdf_status take_keyframe(Reader *reader, Keyframe *keyframe, gsdf_error *error) {
    keyframe->frame = take_int(reader, 0, INT32_MAX);
    keyframe->delay = take_double(reader);
    keyframe->pose = take_pose(reader);
    take_doubles(reader, keyframe->sweep.v, 6);
    keyframe->camera = take_camera(reader);
    keyframe->sharpness = take_double(reader);
    take_floats(reader, keyframe->gain, 3);
    keyframe->depth_pose = take_pose(reader);
    const Camera depth = keyframe->depth_camera = take_camera(reader);
    keyframe->depth_scale = take_double(reader);
    const size_t count = area(depth.width, depth.height);
    const uint8_t *planes = take_bytes(reader, 2 * count);
    const size_t size = (size_t)take_int(reader, 4, INT32_MAX);
    const uint8_t *jpeg = take_bytes(reader, size);
    reader->failed |=
        min_int(min_int(depth.width, depth.height),
                min_int(keyframe->camera.width, keyframe->camera.height)) < MIN_IMAGE_SIDE ||
        !(keyframe->depth_scale > 0);
    if (reader->failed)
        return GSDF_OK;
    ALLOCATE(keyframe->depth, count, error);
    for (size_t i = 0; i < count; i++)
        keyframe->depth[i] = (uint16_t)(planes[i] | planes[count + i] << 8);
    put_bytes(&keyframe->jpeg, jpeg, size);
    return keyframe->jpeg.failed ? OUT_OF_MEMORY(error) : GSDF_OK;
}
