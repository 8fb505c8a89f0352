/* The scenes and their camera paths. */
#include "synth/scene.h"

#include "math/random.h"

static const Vec UP = {0, 0, 1}, PLASTER = {1, 0.96, 0.88}, WOOD = {0.8, 0.55, 0.3},
                 RED = {0.95, 0.3, 0.25}, GREEN = {0.35, 0.75, 0.45}, BLUE = {0.3, 0.5, 0.95},
                 YELLOW = {1, 0.85, 0.3};

static Shape *add_ball(Scene *scene, Vec centre, double radius, Vec colour) {
    return scene_add(scene, SHAPE_SPHERE, centre, (Vec){radius, 0, 0}, colour);
}

static void add_floor(Scene *scene, double half) {
    scene_add(scene, SHAPE_BOX, (Vec){0, 0, -0.1}, (Vec){half, half, 0.1}, WOOD);
}

/* Starts and ends at rest. */
static double ease(double t) {
    return t * t * (3 - 2 * t);
}

static Pose orbit(Vec target, double radius, double turn, double elevation) {
    const Vec offset = {sin(turn) * cos(elevation), -cos(turn) * cos(elevation), sin(elevation)};
    return pose_look_at(vec_add(target, vec_scale(offset, radius)), target, UP);
}

static void build_room(Scene *scene, Random *random) {
    scene_add(scene, SHAPE_ROOM, (Vec){0, 0, 1.25}, (Vec){1.8, 1.6, 1.25}, PLASTER);
    scene_add(scene, SHAPE_BOX, (Vec){0, 0.85, 0.7}, (Vec){0.7, 0.4, 0.05}, WOOD);
    for (int side = -1; side <= 1; side += 2)
        scene_add(scene, SHAPE_BOX, (Vec){0.55 * side, 0.85, 0.33}, (Vec){0.06, 0.32, 0.33}, WOOD);
    scene_add(scene, SHAPE_BOX, (Vec){-1.45, 1.2, 0.6}, (Vec){0.35, 0.4, 0.6}, BLUE);
    scene_add(scene, SHAPE_BOX, (Vec){1.4, 1.1, 0.25}, (Vec){0.3, 0.35, 0.25}, GREEN);
    scene_add(scene, SHAPE_BOX, (Vec){0.3, 1.55, 1.45}, (Vec){0.45, 0.05, 0.28}, YELLOW);
    scene_add(scene, SHAPE_BOX, (Vec){-0.35, 0.9, 0.87}, (Vec){0.15, 0.12, 0.12}, GREEN);
    scene_add(scene, SHAPE_BOX, (Vec){-1.55, -0.7, 0.9}, (Vec){0.25, 0.35, 0.9}, RED);
    scene_add(scene, SHAPE_BOX, (Vec){0.5, -1.35, 0.5}, (Vec){0.6, 0.25, 0.5}, BLUE);
    add_ball(scene, (Vec){random_between(random, 0.2, 0.4), 0.8, 0.91}, 0.16, RED);
    add_ball(scene, (Vec){1.4, 1.1, 0.72}, 0.22, YELLOW);
    add_ball(scene, (Vec){-0.95, random_between(random, 0.3, 0.5), 0.25}, 0.25, YELLOW);
    add_ball(scene, (Vec){1.5, -0.4, 0.9}, 0.3, GREEN);
}

static void build_moving(Scene *scene, Random *random) {
    build_room(scene, random);
    add_ball(scene, (Vec){-0.9, 0.3, 1}, 0.15, BLUE)->travel = (Vec){1.8, 0, 0.1};
}

/* Walks, stands for a fifth of the time, and walks on. */
static double stroll(double t) {
    return 0.4 * ease(clamp_double(t / 0.3 + 0.2, 0, 1)) +
           0.6 * ease(clamp_double(3 * t - 1.4, 0, 1));
}

/* Someone is in view from the first frame, and crosses the room before the table. */
static void build_people(Scene *scene, Random *random) {
    build_room(scene, random);
    const int first = scene->count;
    scene_add(scene, SHAPE_BOX, (Vec){0.5, 0.3, 1.1}, (Vec){0.13, 0.1, 0.3}, BLUE);
    add_ball(scene, (Vec){0.5, 0.3, 1.5}, 0.11, WOOD);
    for (int side = -1; side <= 1; side += 2) {
        scene_add(scene, SHAPE_BOX, (Vec){0.5 + 0.07 * side, 0.3, 0.4}, (Vec){0.055, 0.07, 0.4},
                  GREEN);
        scene_add(scene, SHAPE_BOX, (Vec){0.5 + 0.17 * side, 0.3, 1.08}, (Vec){0.04, 0.05, 0.28},
                  RED);
    }
    for (int i = first; i < scene->count; i++)
        scene->shapes[i].travel = (Vec){-3.1, -0.3, 0};
    scene->gait = stroll;
}

/* Five spheres of random sizes, whose bands of 10 cm do not touch. */
static void build_spheres(Scene *scene, Random *random) {
    const Vec colours[] = {RED, GREEN, BLUE, YELLOW, PLASTER};
    while (scene->count < COUNT_OF(colours)) {
        const Vec centre = vec_scale(random_direction(random), random_between(random, 0.3, 0.7));
        const double radius = random_between(random, 0.1, 0.3);
        if (scene_distance(scene, centre, &(Vec){0}) > radius + 0.2)
            add_ball(scene, centre, radius, colours[scene->count]);
    }
}

static void build_wall(Scene *scene, Random *random) {
    (void)random;
    scene_add(scene, SHAPE_BOX, (Vec){0, 1.7, 0}, (Vec){20, 0.5, 20}, PLASTER);
}

static void build_corridor(Scene *scene, Random *random) {
    (void)random;
    scene_add(scene, SHAPE_ROOM, (Vec){0, 0, 1.1}, (Vec){0.8, 40, 1.1}, PLASTER);
}

/* To a fixed camera that sees no background, a turntable is the same as an orbit. */
static void build_turntable(Scene *scene, Random *random) {
    scene->grain = 0.1;
    add_floor(scene, 0.3);
    scene_add(scene, SHAPE_BOX, (Vec){-0.08, 0.03, 0.09}, (Vec){0.07, 0.1, 0.09}, BLUE);
    add_ball(scene, (Vec){0.11, random_between(random, -0.08, -0.04), 0.08}, 0.08, RED);
    add_ball(scene, (Vec){-0.08, 0.05, 0.23}, 0.06, YELLOW);
}

static void build_dish(Scene *scene, Random *random) {
    (void)random;
    scene->grain = 0.15;
    add_floor(scene, 20);
    add_ball(scene, (Vec){0, 0, -0.15}, 0.27, PLASTER);
}

static void build_corner(Scene *scene, Random *random) {
    (void)random;
    scene->grain = 1.5;
    scene_add(scene, SHAPE_ROOM, (Vec){-4.5, -4.5, 4.5}, (Vec){5, 5, 5}, PLASTER);
}

/* Fifty metres of furnished wall. */
static void build_hall(Scene *scene, Random *random) {
    scene_add(scene, SHAPE_ROOM, (Vec){25, 0, 1.25}, (Vec){28, 1.6, 1.25}, PLASTER);
    for (int i = 0; i < 64; i++) {
        const Vec half = {random_between(random, 0.1, 0.25), random_between(random, 0.1, 0.3),
                          random_between(random, 0.2, 0.7)};
        scene_add(scene, i % 3 ? SHAPE_BOX : SHAPE_SPHERE, (Vec){0.85 * i - 1.5, 1.3, half.z}, half,
                  i % 2 ? BLUE : RED);
    }
}

static Pose room_path(double t) {
    const double turn = 2 * M_PI * ease(t);
    return pose_look_at((Vec){0.5 * sin(turn), -0.75 + 0.2 * cos(turn), 1.4 + 0.12 * sin(2 * turn)},
                        (Vec){0.9 * sin(turn), 1, 0.7 + 0.15 * cos(turn)}, UP);
}

static Pose spheres_path(double t) {
    return orbit((Vec){0, 0, 0}, 2, 4 * M_PI * t, 1.1 * sin(3 * M_PI * t));
}
static Pose turntable_path(double t) {
    return orbit((Vec){0, 0, 0.08}, 0.7, 2 * M_PI * ease(t), 0.55);
}
static Pose dish_path(double t) {
    return orbit((Vec){0, 0, 0}, 0.8, ease(t), 0.9);
}
static Pose corner_path(double t) {
    return orbit((Vec){0.5, 0.5, -0.5}, 1.5, 0.06 * t - 0.8, 0.6);
}
static Pose wall_path(double t) {
    return pose_look_at((Vec){2 * ease(t), 0, 0}, (Vec){2 * ease(t), 1, 0}, UP);
}
static Pose corridor_path(double t) {
    return pose_look_at((Vec){0.1 * sin(6 * t), 3 * ease(t), 1.2}, (Vec){0, 3 * ease(t) + 3, 1},
                        UP);
}
static Pose hall_path(double t) {
    return pose_look_at((Vec){50 * t, -0.4, 1.3}, (Vec){50 * t + 0.5, 1.6, 0.5}, UP);
}

/* A whole turn on the spot, at up to 9 degrees a frame. */
static Pose spin_path(double t) {
    const double turn = 2 * M_PI * ease(t);
    return pose_look_at((Vec){0, -0.2, 1.3}, (Vec){sin(turn), cos(turn) - 0.2, 0.9}, UP);
}

/* As a hand sweeps a camera: it shifts and turns about every axis, each at its own rate. */
static Pose handheld_path(double t) {
    const double s = 6 * t, ramp = ease(clamp_double(2 * s, 0, 1));
    return pose_step(
        room_path(0.1),
        twist_scale((Twist){{0.35 * sin(2.1 * s), 0.15 * sin(3.3 * s), 0.25 * sin(1.3 * s),
                             0.18 * sin(4.3 * s), 0.3 * sin(3.1 * s + 1), 0.25 * sin(2.6 * s)}},
                    ramp));
}

static const struct {
    const char *name;
    void (*build)(Scene *, Random *);
    Pose (*path)(double);
    int frames;
} SCENES[] = {{"room", build_room, room_path, 150},
              {"spheres", build_spheres, spheres_path, 180},
              {"wall", build_wall, wall_path, 120},
              {"corridor", build_corridor, corridor_path, 120},
              {"spin", build_room, spin_path, 60},
              {"turntable", build_turntable, turntable_path, 150},
              {"moving", build_moving, room_path, 150},
              {"dish", build_dish, dish_path, 60},
              {"corner", build_corner, corner_path, 3},
              {"hall", build_hall, hall_path, 2000},
              {"handheld", build_room, handheld_path, 180},
              {"people", build_people, room_path, 150},
              {"loop", build_circuit, circuit_path, 1800},
              {"building", build_building, building_path, 30000},
              {"random", build_random, NULL, 0}};

gsdf_status scene_create(Scene *scene, const char *name, unsigned seed, gsdf_error *error) {
    for (int i = 0; i < COUNT_OF(SCENES); i++)
        if (strcmp(name, SCENES[i].name) == 0) {
            *scene = (Scene){.name = SCENES[i].name,
                             .grain = 0.4,
                             .frames = SCENES[i].frames,
                             .rate = 30,
                             .path = SCENES[i].path};
            SCENES[i].build(scene, &(Random){seed});
            return GSDF_OK;
        }
    set_message(error, "there is no scene \"%s\"; choose one of:", name);
    for (int i = 0; i < COUNT_OF(SCENES); i++)
        append_message(error, " %s", SCENES[i].name);
    return GSDF_ERROR_ARGUMENT;
}
