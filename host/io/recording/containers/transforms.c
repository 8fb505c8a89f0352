#include "io/recording/containers/transforms.h"

enum { MAX_LINKS = 1024 };
#define LONGEST_GAP 10.0 /* seconds: tf forgets what is older */
/* Seconds by which a message may be late. More is a clock that was reset. */
#define MOST_DELAY 2.0

static Link *link_of(const Transforms *tree, const char *child) {
    for (int i = 0; i < tree->count; i++)
        if (strcmp(plain_name(tree->links[i].child), plain_name(child)) == 0)
            return &tree->links[i];
    return NULL;
}

static bool is_same_pose(Pose a, Pose b) {
    return twist_size(pose_difference(a, b), 1) <= 1e-9;
}

gsdf_status link_add(Link *link, double time, Pose pose, gsdf_error *error) {
    gsdf_trajectory *t = &link->poses.public;
    size_t place = t->count;
    while (place > 0 && t->times[place - 1] > time && t->times[t->count - 1] - time < MOST_DELAY)
        place--;
    if ((place > 0 && t->times[place - 1] >= time) || t->count == MAX_LIST_LENGTH)
        return GSDF_OK;
    link->moves |= t->count > 0 && !is_same_pose(t->poses[0], pose);
    if (!link->moves && t->count == 2) {
        t->times[0] = fmin(t->times[0], time);
        t->times[1] = fmax(t->times[1], time);
        return GSDF_OK;
    }
    TRY(trajectory_append(&link->poses, time, pose, error));
    return place + 1 < t->count ? trajectory_sort(t, place, error) : GSDF_OK;
}

gsdf_status transforms_add(Transforms *tree, Wire wire, bool is_static, gsdf_error *error) {
    for (uint32_t count = wire_u32(&wire); count > 0; count--) {
        Link fresh = {0};
        const Header header = wire_header(&wire);
        wire_text(&wire, fresh.child, sizeof fresh.child);
        memcpy(fresh.parent, header.frame, sizeof fresh.parent);
        const Pose pose = wire_transform(&wire);
        if (wire.bytes.failed)
            break;
        Link *link = link_of(tree, fresh.child);
        if (!link && tree->count < MAX_LINKS) {
            RESERVE(tree->links, tree->capacity, tree->count + 1, error);
            *(link = &tree->links[tree->count++]) = fresh;
        }
        if (link && is_static) {
            trajectory_release(&link->poses);
            *link = fresh;
        }
        if (link && strcmp(plain_name(link->parent), plain_name(fresh.parent)) == 0)
            TRY(link_add(link, header.time, pose, error));
    }
    return GSDF_OK;
}

void transforms_release(Transforms *tree) {
    for (int i = 0; i < tree->count; i++)
        trajectory_release(&tree->links[i].poses);
    free(tree->links);
}

bool link_at(const Link *link, double time, Pose *pose) {
    const gsdf_trajectory *t = &link->poses.public;
    if (t->count == 0)
        return false;
    const size_t near = nearest_time(t->times, t->count, time),
                 other = time < t->times[near] ? near - 1 : near + 1;
    *pose = t->poses[near];
    return !link->moves || (other < t->count && is_same_pose(*pose, t->poses[other])) ||
           trajectory_at(t, time, LONGEST_GAP, pose);
}

const char *transforms_locate(const Transforms *tree, const char *frame, const char *until,
                              double time, Pose *pose, bool *moves) {
    *pose = POSE_IDENTITY;
    *moves = false;
    const Link *link;
    for (int depth = 0; !(until && strcasestr(frame, until)) && (link = link_of(tree, frame));
         frame = link->parent) {
        Pose step;
        *moves |= link->moves;
        if (depth++ == 64 || !link_at(link, time, &step)) /* so deep, it is a circle */
            return NULL;
        *pose = pose_multiply(step, *pose);
    }
    return plain_name(frame);
}

/* Links that both frames hang from cancel, so their motion and its gaps do not matter. */
bool transforms_between(const Transforms *tree, const char *to, const char *from, double time,
                        Pose *to_from) {
    const char *tops[2] = {to, from};
    Pose poses[2] = {POSE_IDENTITY, POSE_IDENTITY};
    for (int side = 0; side < 2; side++) {
        const Link *link;
        for (int depth = 0;
             depth < 64 && (link = link_of(tree, tops[side])) && link->poses.public.count;
             depth++) {
            Pose step;
            link_at(link, time, &step);
            poses[side] = pose_multiply(step, poses[side]);
            tops[side] = link->parent;
        }
    }
    *to_from = pose_normalise(pose_between(poses[0], poses[1]));
    return strcmp(plain_name(tops[0]), plain_name(tops[1])) == 0 && pose_is_rigid(to_from);
}
