/* A bag's poses and gravity: from tf, from a topic of odometry or poses, and from an IMU. */
#include "io/recording/containers/bag.h"

#include "io/text/document.h"

static bool has_suffix(const char *frame, const char *suffix) {
    const char *last = frame + strlen(frame);
    while (last > frame && last[-1] != '_' && last[-1] != '/')
        last--;
    return strcasecmp(last, suffix) == 0;
}

/* REP 103: z is up, but for frames that are named for north, east and down, or for forward, right
 * and down. */
static Vec up_of(const char *world) {
    return (Vec){0, 0, has_suffix(world, "ned") || has_suffix(world, "frd") ? -1 : 1};
}

/* The poses that tf gives. Those that never change are also those of a camera in a hand, whose
 * driver publishes only its own mounts; so they count only if they are asked for. */
static int poses_from_tf(const Bag *bag, const char *frame, const char *world, bool must_move,
                         Pose frame_from_depth) {
    gsdf_recording *recording = bag->recording;
    int count = 0;
    for (Entry *entry = recording->entries; entry < recording->entries + recording->count;
         entry++) {
        Pose pose;
        bool moves;
        const char *top =
            transforms_locate(&bag->transforms, frame, world, entry->time, &pose, &moves);
        if (!top || (world && !strcasestr(top, world)) ||
            (must_move ? !moves : strcmp(top, plain_name(frame)) == 0))
            continue;
        set_own_pose(recording, entry, pose_multiply(pose, frame_from_depth), GSDF_AXES_OPENCV);
        recording->world_up =
            vec_scale(up_of(top), moves || up_of(top).z < 0 ||
                                      key_is(top, "map odom world baselink basefootprint"));
        count++;
    }
    return count;
}

/* Data sets and simulators publish their reference as odometry too, and say so in its name. */
static bool is_odometry(const Topic *topic) {
    static const char *const REFERENCES[] = {"truth", "/gt",       "_gt",  "mocap",
                                             "vicon", "optitrack", "vrpn", "gazebo"};
    for (int i = 0; i < COUNT_OF(REFERENCES); i++)
        if (strcasestr(topic->name, REFERENCES[i]))
            return false;
    return topic->kind == TOPIC_ODOMETRY;
}

/* Odometry before bare poses, which may be goals; and then the one with the most messages. */
static const Topic *choose_pose_topic(const Bag *bag, const char *frame, bool only_odometry) {
    const Topic *best = NULL;
    double most = 0;
    for (const Topic *topic = bag->topics; topic < bag->topics + bag->count; topic++) {
        const Link *link = &topic->poses;
        const double count = (double)link->poses.public.count;
        const double score = (topic->kind == TOPIC_ODOMETRY) + count / (count + 1) +
                             2 * (*link->child && transforms_between(&bag->transforms, link->child,
                                                                     frame, 0, &(Pose){0}));
        if (link->moves && score > most && !strcasestr(topic->name, "goal") &&
            (!only_odometry || is_odometry(topic))) {
            most = score;
            best = topic;
        }
    }
    return best;
}

/* A pose is of its child frame, or else of the body that the camera is mounted on. Where tf does
 * not tell that mount, the body is taken to be the camera, and says nothing of up. */
static void poses_from_topic(const Bag *bag, const Topic *topic, const char *frame,
                             Pose frame_from_depth) {
    gsdf_recording *recording = bag->recording;
    const Link *link = &topic->poses;
    const Pose unmounted = /* a body's axes with z down become those with z up */
        has_suffix(link->child, "frd") ? (Pose){{1, 0, 0, 0, -1, 0, 0, 0, -1}, {0}} : POSE_IDENTITY;
    bool is_mounted = false;
    for (Entry *entry = recording->entries; entry < recording->entries + recording->count;
         entry++) {
        Pose pose, mount;
        const char *top = transforms_locate(&bag->transforms, frame, NULL, entry->time, &mount,
                                            &(bool){0}),
                   *body = *link->child || !top ? link->child : top;
        is_mounted = transforms_between(&bag->transforms, body, frame, entry->time, &mount) &&
                     (*link->child || strcmp(body, plain_name(frame)) != 0);
        if (link_at(link, entry->time, &pose))
            set_own_pose(recording, entry,
                         pose_multiply(
                             pose, pose_multiply(is_mounted ? mount : unmounted, frame_from_depth)),
                         GSDF_AXES_OPENCV);
    }
    recording->world_up = vec_scale(up_of(link->parent), is_mounted);
    recording->may_have_body_axes |= !is_mounted;
}

static void attach_gravity(const Bag *bag, const Topic *depth, Pose depth_from_frame) {
    gsdf_recording *recording = bag->recording;
    for (const Topic *imu = bag->topics; imu < bag->topics + bag->count; imu++) {
        Pose frame_from_imu = POSE_IDENTITY; /* a RealSense's has the depth camera's axes */
        if (imu->gravity.count == 0 ||
            !(is_realsense(depth) || transforms_between(&bag->transforms, depth->image.header.frame,
                                                        imu->image.header.frame,
                                                        recording->entries->time, &frame_from_imu)))
            continue;
        /* A RealSense's sensors may each have their own clock. */
        const double shift = is_realsense(depth) ? depth->arrivals.offset - imu->imu_offset : 0;
        for (size_t i = 0; i < imu->gravity.count; i++)
            imu->gravity.items[i].time += shift;
        const Pose depth_from_imu = pose_multiply(depth_from_frame, frame_from_imu);
        gravity_attach(recording, &imu->gravity, &depth_from_imu);
    }
}

static int count_covered(const gsdf_recording *recording, const Link *link) {
    int count = 0;
    for (int i = 0; i < recording->count; i++)
        count += link_at(link, recording->entries[i].time, &(Pose){0});
    return count;
}

static void explain_unused_odometry(const Bag *bag, const char *frame) {
    const gsdf_recording *recording = bag->recording;
    gsdf_error reason = {""};
    for (const Topic *topic = bag->topics; topic < bag->topics + bag->count; topic++)
        if (topic->kind == TOPIC_ODOMETRY && topic->poses.poses.public.count > 0)
            set_message(&reason,
                        !topic->poses.moves ? "%s never moves"
                        : is_odometry(topic)
                            ? "%s is named for a goal"
                            : "%s is named for a reference; --odometry dataset would take it",
                        topic->name);
    for (int i = 0; i < bag->transforms.count; i++) {
        const Link *link = &bag->transforms.links[i];
        const gsdf_trajectory *t = &link->poses.public;
        if (!link->moves || !strcasestr(link->parent, "odom"))
            continue;
        if (transforms_between(&bag->transforms, link->parent, frame, t->times[0], &(Pose){0}))
            set_message(&reason,
                        "tf has %s from %.3f to %.3f, and no way from there to the camera at the "
                        "images' times, %.3f to %.3f; record all on one clock",
                        link->child, t->times[0], t->times[t->count - 1], recording->entries->time,
                        recording->entries[recording->count - 1].time);
        else
            set_message(&reason,
                        "tf does not link the images' frame \"%s\" to %s; record /tf_static too",
                        frame, link->child);
    }
    if (*reason.message && !recording->source.odometry)
        warn(&recording->callbacks, "the odometry in %s is not used: %s", recording->folder,
             reason.message);
}

/* ROS calls the world of a robot's own tracking "odom". What lies above it in tf corrects that, by
 * a map or a reference. */
static bool attach_odometry(const Bag *bag, const char *frame, Pose frame_from_depth) {
    gsdf_recording *recording = bag->recording;
    const int by_tf = poses_from_tf(bag, frame, "odom", true, frame_from_depth);
    const Topic *topic = choose_pose_topic(bag, frame, true);
    if (topic && (by_tf == 0 || (by_tf < MOST_FRAMES * recording->count &&
                                 count_covered(recording, &topic->poses) > by_tf))) {
        for (int i = 0; i < recording->count; i++)
            recording->entries[i].has_pose = false;
        poses_from_topic(bag, topic, frame, frame_from_depth);
    }
    if (!topic && by_tf == 0)
        explain_unused_odometry(bag, frame);
    return topic || by_tf > 0;
}

static void attach_poses(const Bag *bag, const Topic *depth, Pose frame_from_depth) {
    const char *frame = depth->image.header.frame, *asked = bag->recording->source.poses;
    const Topic *topic = choose_pose_topic(bag, frame, false);
    if (poses_from_tf(bag, frame, NULL, true, frame_from_depth) > 0)
        return;
    if (topic)
        poses_from_topic(bag, topic, frame, frame_from_depth);
    else if (!is_realsense(depth) && asked && strcmp(asked, "dataset") == 0)
        poses_from_tf(bag, frame, NULL, false, frame_from_depth);
}

void attach_motion(const Bag *bag, const Topic *depth, Pose depth_from_frame) {
    gsdf_recording *recording = bag->recording;
    const char *frame = depth->image.header.frame;
    const Pose frame_from_depth = pose_inverse(depth_from_frame);
    recording->may_have_body_axes = !is_realsense(depth) && !strcasestr(frame, "optical");
    recording->has_odometry =
        !recording->source.poses && attach_odometry(bag, frame, frame_from_depth);
    if (!recording->has_odometry)
        attach_poses(bag, depth, frame_from_depth);
    attach_gravity(bag, depth, depth_from_frame);
}
