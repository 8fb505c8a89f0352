#include "slam/keyframes/sharpest.h"

enum { FREE_KEYFRAMES = 1024, PER_VIEW = 3 }; /* beyond the first number, a view keeps the second */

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

static bool is_kept_in(const Keyframe *keyframe, const History *history, int submap) {
    return keyframe->uses & FOR_COLOUR && record_of(keyframe, history)->submap == submap;
}

/* Drops the most blurred of those that share this one's view, if they are too many. */
static void thin_view(Keyframes *keyframes, const History *history, Keyframe *last, double range) {
    const Record *own = record_of(last, history);
    Keyframe *worst = last;
    int all = 0, near = 0;
    for (int i = 0; i < keyframes->count; i++) {
        Keyframe *other = keyframes->items[i];
        if (!is_kept_in(other, history, own->submap))
            continue;
        all++;
        const Pose *pose = &record_of(other, history)->pose;
        if (other == last || vec_distance(pose_position(pose), pose_position(&own->pose)) > range ||
            view_change(*pose, own->pose, range) > KEYFRAME_SPACING)
            continue;
        near++;
        worst = other->sharpness <= worst->sharpness ? other : worst;
    }
    if (all >= FREE_KEYFRAMES && near >= PER_VIEW)
        keyframes_drop(keyframes, worst, FOR_COLOUR);
}

void aim_colour(Keyframe *keyframe, const History *history) {
    const Rig *rig = &keyframe->rig;
    const Moment moment = history_moment(history, keyframe->frame, keyframe->delay + rig->latency);
    if (!keyframe->viewing.is_tracked)
        keyframe->viewing.pose =
            pose_multiply(pose_between(record_of(keyframe, history)->pose, moment.pose),
                          pose_inverse(rig->colour_from_depth));
    keyframe->viewing.shutter =
        twist_carry(&rig->colour_from_depth, twist_scale(moment.velocity, rig->colour_readout));
}

static gsdf_status keep_for_colour(Keyframes *keyframes, const Capture *capture, double sharpness,
                                   gsdf_error *error) {
    const Frame *frame = capture->frame;
    const Estimate *estimate = capture->estimate;
    Keyframe *keyframe;
    TRY(keyframes_take(keyframes, capture, &keyframe, error));
    TRY(keyframe_keep_depth(keyframe, frame, error));
    TRY(keyframe_keep_colour(keyframe, frame, error));
    keyframe->uses |= FOR_COLOUR;
    keyframe->sharpness = sharpness;
    keyframe->viewing =
        (Viewing){pose_between(estimate->record.pose, estimate->colour_pose),
                  twist_carry(&frame->rig.colour_from_depth,
                              twist_scale(estimate->velocity, frame->rig.colour_readout)),
                  estimate->colour_tracked};
    return GSDF_OK;
}

/* The newest from a frame on. */
static Keyframe *newest_in(const Keyframes *keyframes, const History *history, int submap,
                           int first_frame) {
    for (int i = keyframes->count - 1; i >= 0 && keyframes->items[i]->frame >= first_frame; i--)
        if (is_kept_in(keyframes->items[i], history, submap))
            return keyframes->items[i];
    return NULL;
}

gsdf_status sharpest_offer(Keyframes *keyframes, const Capture *capture, int interval,
                           gsdf_error *error) {
    const Frame *frame = capture->frame;
    const History *history = capture->history;
    const int index = history->count - 1;
    const Record *now = &history->items[index];
    Keyframe *last = newest_in(keyframes, history, now->submap, frame->colour.grey ? 0 : index - 1);
    /* The motion after a keyframe's frame is known one frame later. */
    if (last && last->frame == index - 1 && !frame->has_velocity)
        aim_colour(last, history);
    if (!frame->colour.grey || (last && last->frame == index))
        return GSDF_OK;
    const double change =
        last ? twist_size(pose_difference(record_of(last, history)->pose, now->pose), 1) : 0;
    const bool window_is_over = last && index / interval != last->frame / interval;
    const bool new_window = !last || change > NEW_VIEW || (window_is_over && change > STILL_VIEW);
    const double sharpness = measure_sharpness(frame);
    if (!new_window && sharpness <= 1.02 * last->sharpness)
        return GSDF_OK;
    if (new_window && last) { /* no sharper image can take its place now */
        keyframe_encode(last, FOR_COLOUR);
        if (keyframes->count >= FREE_KEYFRAMES)
            thin_view(keyframes, history, last, capture->estimate->range);
    }
    TRY(keep_for_colour(keyframes, capture, sharpness, error));
    if (!new_window)
        keyframes_drop(keyframes, last, FOR_COLOUR);
    return GSDF_OK;
}
