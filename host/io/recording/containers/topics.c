/* Choosing a bag's depth and colour topics, and finding their cameras. */
#include "io/recording/containers/bag.h"

#include <fnmatch.h>

static bool is_stream(const Topic *topic, bool depth) {
    const Message *image = &topic->image;
    return topic->kind <= TOPIC_COMPRESSED && topic->images.count > 0 && image->is_depth == depth;
}

static bool is_named(const Topic *topic, const char *pattern) {
    return fnmatch(pattern, topic->name, FNM_EXTMATCH | FNM_CASEFOLD) == 0;
}

/* The part of a name that its camera_info shares. */
static size_t namespace_length(const Topic *topic) {
    const char *end = topic->name + strlen(topic->name);
    for (int parts = is_named(topic, "*/@(compressed?(Depth)|zstd)") ? 2 : 1;
         parts > 0 && end > topic->name; parts--)
        while (end > topic->name && *--end != '/')
            continue;
    return (size_t)(end - topic->name);
}

static const Topic *camera_info_of(const Bag *bag, const Topic *topic) {
    const size_t length = namespace_length(topic);
    const Topic *info = bag_find(bag, topic->name, strlen(topic->name), "?(/)?(_)camera_info");
    info = info ? info : bag_find(bag, topic->name, length, "?(/)camera_info");
    return info && info->kind == TOPIC_CAMERA ? info : NULL;
}

static bool is_infrared(const Topic *topic) {
    return is_named(topic, "*@(/ir|_ir|infra|confidence)@(|[/_0-9]*|red*)");
}

/* Higher is better. Topics of one score that are not the same stream are the user's to choose from.
 */
static int score(const Bag *bag, const Topic *topic, const Topic *depth) {
    const int known = 8 * (camera_info_of(bag, topic) != NULL) + (topic->kind == TOPIC_IMAGE);
    if (!depth)
        return is_infrared(topic) ? 0
                                  : 1 + known + 16 * is_named(topic, "*depth*") +
                                        4 * is_named(topic, "*@(aligned|registered)*") +
                                        2 * is_named(topic, "*rect*");
    size_t shared = 0;
    int folders = 0;
    for (; topic->name[shared] && topic->name[shared] == depth->name[shared]; shared++)
        folders += topic->name[shared] == '/';
    const bool grey =
        topic->image.raw.kind == RAW_GREY || strncmp(topic->image.encoding, "mono8", 5) == 0;
    /* A picture of the depth is no colour. But folders that both share, before the depth's own says
     * what it is, only name the camera. */
    while (shared > 0 && depth->name[shared - 1] != '/')
        shared--;
    const char *own = topic->name + (strcasestr(depth->name + shared, "depth") ? shared : 0);
    if (is_infrared(topic) ||
        (strcasestr(own, "depth") && !is_named(topic, "*@(rgb|color|colour)*")))
        return 0;
    return 1 + known + 128 * !grey + 32 * min_int(folders, 3) +
           16 * (strcmp(topic->image.header.frame, depth->image.header.frame) == 0) +
           4 * is_named(topic, "*@(rgb|color|colour)*") + 2 * is_named(topic, "*rect*");
}

static gsdf_status list_choices(const Bag *bag, bool depth, const char *trouble,
                                gsdf_error *error) {
    set_message(error, "%s %s; give %s one of these:", bag->recording->folder, trouble,
                depth ? "--depth-topic" : "--colour-topic");
    for (const Topic *topic = bag->topics; topic < bag->topics + bag->count; topic++)
        if (is_stream(topic, depth))
            append_message(error, "\n  %s (%d of %s)", topic->name, topic->images.count,
                           topic->image.encoding);
    return GSDF_ERROR_INPUT;
}

/* Chooses depth if `depth` is NULL, and else the colour for it, which may be none. */
static gsdf_status choose_topic(const Bag *bag, const Topic *depth, Topic **chosen,
                                gsdf_error *error) {
    const char *wanted =
        depth ? bag->recording->source.colour_topic : bag->recording->source.depth_topic;
    int best = 0, ties = 0, streams = 0;
    *chosen = NULL;
    for (Topic *topic = bag->topics; topic < bag->topics + bag->count; topic++) {
        if (!is_stream(topic, !depth))
            continue;
        const int own =
            wanted ? strcmp(topic->name + (*topic->name == '/'), wanted + (*wanted == '/')) == 0
                   : score(bag, topic, depth);
        streams++;
        ties = own > best ? 0 : ties + (own == best);
        *chosen = own > best ? topic : *chosen;
        best = max_int(best, own);
    }
    if (streams == 0 && (!depth || wanted))
        return FAIL(error, GSDF_ERROR_INPUT,
                    "%s has no topic of %s; record one as sensor_msgs/Image or CompressedImage",
                    bag->recording->folder,
                    depth ? "colour images" : "depth images in 16UC1 or 32FC1");
    if (!*chosen && (!depth || wanted))
        return list_choices(
            bag, !depth, wanted ? "has no such topic" : "has no topic that is surely depth", error);
    return *chosen && ties ? list_choices(bag, !depth, "has several cameras", error) : GSDF_OK;
}

/* Also gives the pose of the images' frame in their camera's. */
static gsdf_status read_camera(const Bag *bag, const Topic *topic, Camera *camera, Pose *from_frame,
                               Calibration *calibration, gsdf_error *error) {
    const Topic *info = camera_info_of(bag, topic);
    CameraInfo parsed = {0};
    const char *fault =
        info ? parse_camera_info(
                   wire_open((Reader){info->first.data, info->first.size, false}, info->cdr),
                   &parsed, calibration)
             : NULL;
    if (fault && !is_overridden(bag->recording))
        return FAIL(error, GSDF_ERROR_INPUT, "in %s, %s has %s", bag->recording->folder, info->name,
                    fault);
    const bool is_rectified = info && !fault && is_named(topic, "*rect*");
    if (info && !fault)
        *camera = is_rectified ? parsed.rectified : parsed.raw;
    *from_frame = is_rectified ? parsed.rectified_from_raw : POSE_IDENTITY;
    return GSDF_OK;
}

static Pose without_shift(Pose pose) {
    vec_store((Vec){0, 0, 0}, pose.translation);
    return pose;
}

/* Depth that has the colour's frame, and no other intrinsics, is registered to it. */
static bool is_registered(const Rig *rig) {
    return rig->depth.width == 0 || is_same_pinhole(&rig->depth.k, &rig->colour.k);
}

static gsdf_status describe_cameras(const Bag *bag, const Topic *depth, const Topic *colour,
                                    Pose *depth_from_frame, gsdf_error *error) {
    Calibration calibration = {.rig = rig_of((Camera){.width = 0})};
    Rig *rig = &calibration.rig;
    Pose own_depth, own_colour, between;
    TRY(read_camera(bag, depth, &rig->depth, &own_depth, &calibration, error));
    *depth_from_frame = without_shift(own_depth);
    const Topic *source = camera_info_of(bag, depth);
    if (colour) {
        const char *own = colour->image.header.frame, *other = depth->image.header.frame;
        const bool same_frame = strcmp(own, other) == 0;
        TRY(read_camera(bag, colour, &rig->colour, &own_colour, &calibration, error));
        rig->known = rig->colour.width ? GSDF_PART_COLOUR_INTRINSICS | GSDF_PART_COLOUR_LENS : 0;
        if (same_frame && is_registered(rig))
            own_depth = own_colour;
        if (same_frame && rig->depth.width == 0) {
            rig->depth = rig->colour;
            source = camera_info_of(bag, colour);
        }
        /* Between two frames, tf has the baseline too. */
        *depth_from_frame = without_shift(own_depth);
        if (*own &&
            transforms_between(&bag->transforms, own, other, depth->images.items->time, &between) &&
            vec_length(pose_position(&between)) < 1) {
            rig->colour_from_depth =
                same_frame ? pose_multiply(own_colour, pose_inverse(own_depth))
                           : pose_multiply(without_shift(own_colour),
                                           pose_multiply(between, pose_inverse(*depth_from_frame)));
            rig->known |= GSDF_PART_COLOUR_POSE;
        }
    }
    bag->recording->calibration = calibration;
    return source && rig->depth.width
               ? use_calibration(bag->recording, calibration, source->name, error)
               : GSDF_OK;
}

static void set_clock(const Bag *bag, Topic *topic) {
    if (is_realsense(topic))
        use_sensor_stamps(bag, topic);
    const int resets = mend_stamps(&topic->images, &topic->arrivals);
    if (resets)
        warn(&bag->recording->callbacks,
             "in %s the stamps of %s jump back (%d in all), so the later ones are carried on by "
             "when they arrived; record with a steady clock",
             bag->recording->folder, topic->name, resets);
}

gsdf_status bag_assemble(Bag *bag, gsdf_error *error) {
    gsdf_recording *recording = bag->recording;
    Topic *depth, *colour;
    Pose depth_from_frame = POSE_IDENTITY;
    TRY(choose_topic(bag, NULL, &depth, error));
    TRY(choose_topic(bag, depth, &colour, error));
    recording->layout = is_realsense(depth) ? "RealSense bag" : "ROS bag";
    recording->timed = true;
    set_clock(bag, depth);
    if (colour) {
        set_clock(bag, colour);
        share_clock(&colour->images, &colour->arrivals, &depth->images, &depth->arrivals);
    }
    TRY(is_realsense(depth) ? describe_realsense(bag, depth, colour, error)
                            : describe_cameras(bag, depth, colour, &depth_from_frame, error));
    TRY(add_depth_stream(recording, &depth->images, error));
    if (colour)
        TRY(attach_stream(recording, &colour->images, ROLE_COLOUR, error));
    attach_motion(bag, depth, depth_from_frame);
    return GSDF_OK;
}
