/* Scenes that nobody has tuned for: the seed chooses what is scanned, how, and with which sensor.
 */
#include "synth/scene.h"

enum { FEWEST_FRAMES = 60, MOST_FRAMES = 300 };
#define LARGEST_TURN (8 * DEGREES) /* from frame to frame, on average */
#define LARGEST_STRIDE 0.15        /* metres, likewise */

static bool chance(Random *random, double share) {
    return random_between(random, 0, 1) < share;
}

/* Each doubling is as likely as any other. */
static double random_scale(Random *random, double low, double high) {
    return low * pow(high / low, random_between(random, 0, 1));
}

static Vec random_vec(Random *random, Vec low, Vec high) {
    Vec v;
    v.x = random_between(random, low.x, high.x);
    v.y = random_between(random, low.y, high.y);
    v.z = random_between(random, low.z, high.z);
    return v;
}

/* Half of all surfaces are nearly plain. */
static Shape *add_painted(Scene *scene, Random *random, ShapeKind kind, Vec centre, Vec half) {
    const Vec colour = random_vec(random, (Vec){0.35, 0.35, 0.35}, (Vec){1, 1, 1});
    Shape *shape = scene_add(scene, kind, centre, half, colour);
    shape->plainness = chance(random, 0.5) ? random_between(random, 0.8, 0.97) : 0;
    return shape;
}

/* A box or a ball that stands on `foot`. Gives the middle of its top. */
static Vec add_piece(Scene *scene, Random *random, Vec foot, double size) {
    const bool ball = chance(random, 0.3);
    Vec half = vec_scale(random_vec(random, (Vec){0.5, 0.5, 0.5}, (Vec){1, 1, 1.6}), size);
    half.z = ball ? half.x : half.z;
    add_painted(scene, random, ball ? SHAPE_SPHERE : SHAPE_BOX, vec_add(foot, (Vec){0, 0, half.z}),
                half);
    return vec_add(foot, (Vec){0, 0, 1.8 * half.z});
}

static void build_object(Scene *scene, Random *random) {
    Walk *walk = &scene->walk;
    const double range = walk->range = walk->radius = random_scale(random, 0.3, 2.2);
    scene->grain = 0.25 * range;
    add_painted(scene, random, SHAPE_BOX, (Vec){0, 0, -0.1}, (Vec){20, 20, 0.1});
    const Vec top = add_piece(scene, random, (Vec){0, 0, 0}, 0.2 * range);
    for (int i = (int)random_between(random, 1, 5); i > 0; i--) {
        const Vec aside = vec_scale(random_vec(random, (Vec){-1, -1, 0}, (Vec){1, 1, 0}), range);
        add_piece(scene, random,
                  i % 2 ? vec_scale(aside, 0.3) : vec_add(top, vec_scale(aside, 0.07)),
                  0.08 * range);
    }
    walk->centre = vec_scale(top, 0.5);
    walk->elevation = random_between(random, 0.3, 0.75);
}

static void build_furnished_room(Scene *scene, Random *random) {
    Walk *walk = &scene->walk;
    const Vec half = random_vec(random, (Vec){1.6, 1.6, 1.2}, (Vec){3.2, 3.2, 1.5});
    add_painted(scene, random, SHAPE_ROOM, (Vec){0, 0, half.z}, half);
    for (int i = 0, count = (int)random_between(random, 14, 30); i < count; i++) {
        const double turn = 2 * M_PI * (i + random_between(random, 0, 1)) / count,
                     out =
                         random_between(random, 0.8, 0.95) / fmax(fabs(cos(turn)), fabs(sin(turn)));
        const Vec top = add_piece(
            scene, random, (Vec){out * half.x * cos(turn), out * half.y * sin(turn), 0}, 0.36);
        if (chance(random, 0.5))
            add_piece(scene, random, top, 0.16);
    }
    walk->centre = (Vec){0, 0, random_between(random, 1.2, 1.6)};
    walk->radius = random_between(random, 0.1, 0.35) * fmin(half.x, half.y);
    walk->range = 0.5 * (half.x + half.y) - walk->radius;
    walk->elevation = random_between(random, 0.2, 0.5);
}

static void build_furnished_corridor(Scene *scene, Random *random) {
    Walk *walk = &scene->walk;
    const double half_width = random_between(random, 0.9, 1.4),
                 spacing = random_between(random, 0.5, 1);
    walk->radius =
        fmin(random_between(random, 0.4, 0.9) * walk->seconds, LARGEST_STRIDE * scene->frames);
    add_painted(scene, random, SHAPE_ROOM, (Vec){0, 0, 1.25}, (Vec){half_width, 40, 1.25});
    for (int i = 0; i * spacing < walk->radius + 5; i++) {
        const double side = chance(random, 0.5) ? 1 : -1;
        add_piece(scene, random, (Vec){side * (half_width - 0.1), i * spacing, 0}, 0.3);
    }
    walk->centre = (Vec){0, 0, random_between(random, 1.1, 1.5)};
    walk->range = 2.5;
    walk->elevation = random_between(random, 0.15, 0.4);
}

/* Someone crosses the view, half way to what it shows. Beside a small object they are a hand's
 * size. */
static void add_passer_by(Scene *scene, Random *random) {
    const Walk *walk = &scene->walk;
    const double when = random_between(random, 0.05, 0.9), size = fmin(walk->range / 2, 1),
                 speed = random_between(random, 0.4, 1.2) * size * (chance(random, 0.5) ? 1 : -1);
    const Pose camera = walk_pose(walk, when);
    const Vec right = pose_axis(&camera, 0),
              travel = vec_scale(vec_unit((Vec){right.x, right.y, 0}), speed * walk->seconds);
    Vec foot =
        vec_sub(pose_apply(&camera, (Vec){0, 0, 0.55 * walk->range}), vec_scale(travel, when));
    foot.z = 0;
    static const Shape BODY[] = {
        {.kind = SHAPE_BOX, .centre = {0, 0, 1.15}, .half = {0.19, 0.13, 0.33}},
        {.kind = SHAPE_SPHERE, .centre = {0, 0, 1.58}, .half = {0.12, 0, 0}},
        {.kind = SHAPE_BOX, .centre = {-0.1, 0, 0.41}, .half = {0.07, 0.08, 0.41}},
        {.kind = SHAPE_BOX, .centre = {0.1, 0, 0.41}, .half = {0.07, 0.08, 0.41}}};
    for (const Shape *part = BODY; part < BODY + COUNT_OF(BODY); part++)
        add_painted(scene, random, part->kind, vec_add(foot, vec_scale(part->centre, size)),
                    vec_scale(part->half, size))
            ->travel = travel;
}

static void choose_flaws(Flaws *flaws, Random *random) {
    flaws->bend = random_between(random, -0.004, 0.004);
    flaws->ripple = random_between(random, 0, 0.9);
    flaws->vignette = random_between(random, 0, 0.3);
    flaws->hunting = random_between(random, 0, 0.2);
    flaws->exposure = random_between(random, 0.003, 0.016);
    for (int i = 0; i < COUNT_OF(flaws->phases); i++)
        flaws->phases[i] = random_between(random, 0, 2 * M_PI);
}

void build_random(Scene *scene, Random *random) {
    static const double RATES[] = {2, 5, 10, 15, 30, 30, 30, 60};
    Walk *walk = &scene->walk;
    const double kind = random_between(random, 0, 1);
    walk->kind = kind < 0.45 ? WALK_ROUND_OBJECT : kind < 0.78 ? WALK_IN_ROOM : WALK_DOWN_CORRIDOR;
    scene->rate = RATES[random_bits(random) % COUNT_OF(RATES)];
    scene->frames =
        clamp_int((int)(scene->rate * random_between(random, 8, 16)), FEWEST_FRAMES, MOST_FRAMES);
    walk->seconds = scene->frames / scene->rate;
    walk->turn = fmin(fmin(random_between(random, 25, 50) * DEGREES * walk->seconds,
                           LARGEST_TURN * scene->frames),
                      400 * DEGREES);
    walk->turn *= chance(random, 0.5) ? 1 : -1;
    walk->sway = random_between(random, 1, 4) * DEGREES;
    for (int i = 0; i < COUNT_OF(walk->phases); i++)
        walk->phases[i] = random_between(random, 0, 2 * M_PI);
    choose_flaws(&scene->flaws, random);
    const bool has_passer_by = chance(random, 0.35);
    if (walk->kind == WALK_ROUND_OBJECT)
        build_object(scene, random);
    else if (walk->kind == WALK_IN_ROOM)
        build_furnished_room(scene, random);
    else
        build_furnished_corridor(scene, random);
    if (has_passer_by)
        add_passer_by(scene, random);
}

Pose walk_pose(const Walk *walk, double progress) {
    static const double HERTZ[6] = {0.31, 0.83, 0.23, 0.53, 0.41, 0.37};
    const double seconds = progress * walk->seconds, turn = walk->phases[6] + walk->turn * progress,
                 tilt = walk->elevation + 0.1 * sin(0.7 * seconds + walk->phases[7]);
    const double heading = walk->kind == WALK_DOWN_CORRIDOR ? M_PI / 2 + 0.35 * sin(turn) : turn;
    const Vec level = {cos(heading), sin(heading), 0},
              look = vec_add(vec_scale(level, cos(tilt)), (Vec){0, 0, -sin(tilt)});
    const Vec eye =
        vec_add(walk->centre, walk->kind == WALK_ROUND_OBJECT ? vec_scale(look, -walk->radius)
                              : walk->kind == WALK_IN_ROOM    ? vec_scale(level, walk->radius)
                                                           : (Vec){0, walk->radius * progress, 0});
    Twist sway;
    for (int i = 0; i < 6; i++)
        sway.v[i] = walk->sway * (i < 3 ? 0.5 * fmin(walk->range, 1) : 1) *
                    sin(2 * M_PI * HERTZ[i] * seconds + walk->phases[i]);
    return pose_step(pose_look_at(eye, vec_add(eye, look), (Vec){0, 0, 1}), sway);
}
