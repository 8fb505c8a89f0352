#include "slam/keyframes/keyframes.h"

#include "base/spool.h"
#include "io/codec/image.h"
#include "slam/frame/coarse.h"
#include "slam/keyframes/holes.h"

enum { FREE_KEYFRAMES = 1024, PER_VIEW = 3 }; /* beyond the first number, a view keeps the second */
enum { DEPTH_SIDE = 160, WIDEST_BRIDGE = 24 };

/* It goes by the brightest twentieth of the whole image, since a dark pixel of a lit one is of a
 * dark thing. */
double light_of(const uint8_t *pixels, int width, int height, size_t pitch, int channels) {
    enum { WELL_LIT = 64, SAMPLES = 1001 };
    int counts[WELL_LIT + 1] = {0}, level = WELL_LIT;
    for (size_t i = 0; i < SAMPLES; i++) {
        const size_t at = i * area(width, height) / SAMPLES;
        const uint8_t *pixel =
            pixels + at / (size_t)width * pitch + at % (size_t)width * (size_t)channels;
        counts[min_int(max_int(max_int(*pixel, pixel[channels / 2]), pixel[channels - 1]),
                       WELL_LIT)]++;
    }
    for (int above = counts[level]; 20 * above < SAMPLES && level > WELL_LIT / 8;)
        above += counts[--level];
    return pow((double)level / WELL_LIT, 3);
}

/* The mean squared gradient, relative to the brightness. Blur lowers it. In the dark it is mostly
 * noise, so the gradient counts only as far as the image is lit. */
WIDE_VECTORS static double measure_sharpness(const Frame *frame) {
    const Colour *colour = &frame->colour;
    const Camera camera = grey_camera(&frame->rig.colour);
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
    const double light = light_of(colour->grey, camera.width, camera.height, (size_t)pitch, 1);
    return light * light * energy / brightness;
}

/* Subtracting 1 makes "no reading" the largest value, so that the least is the nearest reading. */
WIDE_VECTORS static void reduce_depth(const Frame *frame, int factor, const Camera *small,
                                      uint16_t *to) {
    const int width = small->width * factor;
    for (int y = 0; y < small->height; y++) {
        uint16_t least[MAX_IMAGE_SIDE];
        memset(least, 0xff, (size_t)width * sizeof *least);
        for (int row = y * factor; row < (y + 1) * factor; row++) {
            const uint16_t *from = frame->depth + area(row, frame->rig.depth.width);
            for (int x = 0; x < width; x++)
                least[x] = (uint16_t)min_int(least[x], (uint16_t)(from[x] - 1));
        }
        for (int span = 1; span < factor; span *= 2) /* the factor is a power of two */
            for (int x = 0; x < width - span; x++)
                least[x] = (uint16_t)min_int(least[x], least[x + span]);
        for (int x = 0; x < width; x += factor)
            *to++ = least[x] >= UINT16_MAX - 1 ? 0 : (uint16_t)(least[x] + 1);
    }
}

/* A hole may be the edge of what is beside it, so it hides whatever lies behind its nearer side. */
static void bridge_holes(uint16_t *row, int width) {
    for (int first = 0, end; first < width; first = end + 1) {
        for (end = first; end < width && row[end] == 0;)
            end++;
        const int left = first > 0 ? row[first - 1] : 0, right = end < width ? row[end] : 0;
        for (int x = first; x < end && end - first <= WIDEST_BRIDGE; x++)
            row[x] = (uint16_t)(left && right ? min_int(left, right) : left + right);
    }
}

static gsdf_status keep_images(Keyframe *keyframe, const Frame *frame, gsdf_error *error) {
    const Colour *colour = &frame->colour;
    const int factor = camera_reduction(&frame->rig.depth, DEPTH_SIDE);
    keyframe->depth_camera = camera_reduce(frame->rig.depth, factor);
    ALLOCATE(keyframe->depth, area(keyframe->depth_camera.width, keyframe->depth_camera.height),
             error);
    reduce_depth(frame, factor, &keyframe->depth_camera, keyframe->depth);
    for (int y = 0; y < keyframe->depth_camera.height; y++)
        bridge_holes(keyframe->depth + area(y, keyframe->depth_camera.width),
                     keyframe->depth_camera.width);
    if (has_black_holes(frame))
        return encode_without_holes(frame, &keyframe->jpeg, error);
    if (colour->jpeg) {
        jpeg_strip(colour->jpeg, &keyframe->jpeg);
        return keyframe->jpeg.failed ? OUT_OF_MEMORY(error) : GSDF_OK;
    }
    for (int y = 0; y < keyframe->camera.height; y++)
        put_bytes(&keyframe->rgb, colour->rgb + (size_t)y * colour->stride,
                  area(keyframe->camera.width, 3));
    return keyframe->rgb.failed ? OUT_OF_MEMORY(error) : GSDF_OK;
}

static size_t depth_bytes(const Keyframe *keyframe) {
    return area(keyframe->depth_camera.width, keyframe->depth_camera.height) * sizeof(uint16_t);
}

static bool encode_rgb(const void *rgb, int width, int height, Bytes *jpeg) {
    return jpeg_encode(rgb, PIXELS_RGB, width, height, jpeg, NULL) == GSDF_OK;
}

const Bytes *keyframe_jpeg(const Keyframe *keyframe, Bytes *scratch) {
    const Camera *camera = &keyframe->camera;
    spool_touch(keyframe->jpeg.size + depth_bytes(keyframe));
    if (keyframe->encoding)
        return encoding_result(keyframe->encoding);
    if (!keyframe->rgb.size)
        return &keyframe->jpeg;
    scratch->size = 0;
    return encode_rgb(keyframe->rgb.data, camera->width, camera->height, scratch) ? scratch : NULL;
}

/* The last one's images do not change after this. */
static gsdf_status put_away(Keyframes *keyframes, gsdf_error *error) {
    Keyframe *last = &keyframes->items[keyframes->count - 1];
    for (Keyframe *keyframe = keyframes->items; keyframe <= last; keyframe++) {
        if (!keyframe->encoding)
            continue;
        if (!encoding_collect(&keyframe->encoding, &keyframe->jpeg))
            return OUT_OF_MEMORY(error);
        spool_keep_bytes(&keyframe->jpeg, keyframes->count);
    }
    if (last->rgb.size)
        last->encoding =
            encoding_start(encode_rgb, &last->rgb, last->camera.width, last->camera.height);
    if (last->rgb.size)
        return OUT_OF_MEMORY(error);
    spool_touch(last->jpeg.size + depth_bytes(last));
    spool_keep_bytes(&last->jpeg, keyframes->count);
    last->depth = spool_keep(last->depth, depth_bytes(last), keyframes->count);
    return GSDF_OK;
}

/* Drops the most blurred of those that share the last one's view, if they are too many. */
static void thin_last_view(Keyframes *keyframes, double range) {
    Keyframe *last = &keyframes->items[keyframes->count - 1], *worst = last;
    int count = 1;
    for (Keyframe *other = keyframes->items; other < last; other++) {
        if (vec_distance(pose_position(&other->pose), pose_position(&last->pose)) > range ||
            view_change(other->pose, last->pose, range) > KEYFRAME_SPACING)
            continue;
        count++;
        worst = other->sharpness <= worst->sharpness ? other : worst;
    }
    if (count <= PER_VIEW)
        return;
    keyframe_release(worst);
    memmove(worst, worst + 1, (size_t)(last - worst) * sizeof *worst);
    keyframes->count--;
}

void keyframe_place(Keyframe *keyframe, const History *history, const Rig *rig) {
    const Moment moment = history_moment(history, keyframe->frame, keyframe->delay + rig->latency);
    const Pose depth_from_colour = pose_inverse(rig->colour_from_depth);
    if (!keyframe->tracked)
        keyframe->pose = pose_multiply(moment.pose, depth_from_colour);
    keyframe->shutter =
        twist_carry(&rig->colour_from_depth, twist_scale(moment.velocity, rig->colour_readout));
    keyframe->offset = pose_position(&depth_from_colour);
}

gsdf_status keyframes_offer(Keyframes *keyframes, const Frame *frame, const History *history,
                            const Estimate *estimate, int interval, gsdf_error *error) {
    const int index = history->count - 1;
    const Pose pose = estimate->record.pose;
    Keyframe *last = keyframes->count ? &keyframes->items[keyframes->count - 1] : NULL;
    /* The motion after a keyframe's frame is known one frame later. */
    if (last && last->frame == index - 1 && !frame->has_velocity)
        keyframe_place(last, history, &frame->rig);
    if (!frame->colour.grey)
        return GSDF_OK;
    const double change = last ? twist_size(pose_difference(last->depth_pose, pose), 1) : 0;
    const bool window_is_over = last && index / interval != last->frame / interval;
    const bool new_window = !last || change > NEW_VIEW || (window_is_over && change > STILL_VIEW);
    const double sharpness = measure_sharpness(frame);
    if (!new_window && sharpness <= 1.02 * last->sharpness)
        return GSDF_OK;

    const Pose depth_from_colour = pose_inverse(frame->rig.colour_from_depth);
    RELEASED_BY(keyframe_release)
    Keyframe keyframe = {
        .frame = index,
        .delay = frame->colour.delay,
        .pose = estimate->colour_pose,
        .tracked = estimate->colour_tracked,
        .offset = pose_position(&depth_from_colour),
        .shutter = twist_carry(&frame->rig.colour_from_depth,
                               twist_scale(estimate->velocity, frame->rig.colour_readout)),
        .camera = frame->rig.colour,
        .vignette = frame->rig.vignette,
        .sharpness = sharpness,
        .gain = {1, 1, 1},
        .depth_pose = pose,
        .depth_scale = frame->depth_scale};
    TRY(keep_images(&keyframe, frame, error));
    if (new_window && keyframes->count >= FREE_KEYFRAMES)
        thin_last_view(keyframes, estimate->range);
    if (new_window)
        return keyframes_append(keyframes, &keyframe, error);
    keyframe_release(last);
    *last = keyframe;
    keyframe = (Keyframe){0};
    return GSDF_OK;
}

static int sharpest_in_run(const Keyframes *keyframes, int run, int runs) {
    const int first = (int)((int64_t)run * keyframes->count / runs),
              end = (int)((int64_t)(run + 1) * keyframes->count / runs);
    int best = first;
    for (int i = first; i < end; i++)
        best = keyframes->items[i].sharpness > keyframes->items[best].sharpness ? i : best;
    return best;
}

int keyframes_choose(Keyframes *keyframes, int wanted) {
    const int runs = min_int(wanted, keyframes->count);
    for (int i = 0; i < keyframes->count; i++)
        keyframes->items[i].is_chosen = false;
    for (int run = 0; run < runs; run++)
        keyframes->items[sharpest_in_run(keyframes, run, runs)].is_chosen = true;
    return runs;
}

void keyframes_keep_chosen(Keyframes *keyframes) {
    int kept = 0;
    for (int i = 0; i < keyframes->count; i++)
        if (keyframes->items[i].is_chosen)
            keyframes->items[kept++] = keyframes->items[i];
        else
            keyframe_release(&keyframes->items[i]);
    keyframes->count = kept;
}

void keyframe_release(Keyframe *keyframe) {
    spool_free_bytes(&keyframe->jpeg);
    bytes_release(&keyframe->rgb);
    encoding_release(&keyframe->encoding);
    spool_free(keyframe->depth);
    keyframe->depth = NULL;
}

void keyframes_release(Keyframes *keyframes) {
    for (int i = 0; i < keyframes->count; i++)
        keyframe_release(&keyframes->items[i]);
    free(keyframes->items);
    *keyframes = (Keyframes){0};
}

gsdf_status keyframes_append(Keyframes *keyframes, Keyframe *keyframe, gsdf_error *error) {
    RESERVE(keyframes->items, keyframes->capacity, keyframes->count + 1, error);
    if (keyframes->count > 0)
        TRY(put_away(keyframes, error));
    keyframes->items[keyframes->count++] = *keyframe;
    *keyframe = (Keyframe){0};
    return GSDF_OK;
}
