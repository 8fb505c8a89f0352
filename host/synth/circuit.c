/* Four corridors around a block. The two long ones have bays that look alike. */
#include "synth/scene.h"

#define HALF_LENGTH 15.0 /* of the rectangle that the corridors' middles make, in metres */
#define HALF_BREADTH 10.5
#define HALF_WIDTH 1.2 /* of a corridor */
#define BEND 1.2       /* the radius at which a corner is walked */
#define BAY 6.0
#define LAPS 1.06

/* A point `along` a side from its middle and `out` from the corridor's middle. */
static Vec on_side(int side, double along, double out, double height) {
    const double turn = side * M_PI / 2, away = (side % 2 ? HALF_BREADTH : HALF_LENGTH) + out;
    return (Vec){away * cos(turn) - along * sin(turn), away * sin(turn) + along * cos(turn),
                 height};
}

static void add_furniture(Scene *scene, int side, double along, Random *random) {
    const double wide = random_between(random, 0.12, 0.3),
                 deep = random_between(random, 0.12, 0.28),
                 tall = random_between(random, 0.15, 0.6);
    const Vec colour = {random_between(random, 0.3, 1), random_between(random, 0.3, 1),
                        random_between(random, 0.3, 1)};
    const bool ball = random_between(random, 0, 1) < 0.3;
    const double lift = random_between(random, 0, 1) < 0.4 ? random_between(random, 0.3, 0.9) : 0;
    scene_add(
        scene, ball ? SHAPE_SPHERE : SHAPE_BOX,
        on_side(side, along + random_between(random, -0.1, 0.1), HALF_WIDTH - deep, lift + tall),
        side % 2 ? (Vec){wide, deep, tall} : (Vec){deep, wide, tall}, colour);
}

void build_circuit(Scene *scene, Random *random) {
    const Vec plaster = {1, 0.96, 0.88}, middle = {0, 0, 1.25};
    scene->period = BAY;
    scene->sight = 7;
    scene->flaws.bow = 0.0009;
    scene_add(scene, SHAPE_ROOM, middle,
              (Vec){HALF_LENGTH + HALF_WIDTH, HALF_BREADTH + HALF_WIDTH, 1.25}, plaster);
    scene_add(scene, SHAPE_BOX, middle,
              (Vec){HALF_LENGTH - HALF_WIDTH, HALF_BREADTH - HALF_WIDTH, 1.3}, plaster);
    const Random every_bay = *random;
    for (int side = 0; side < 4; side++) {
        const int pieces = side % 2 ? 42 : 30, to_a_bay = 8;
        Random bay = every_bay;
        for (int i = 0; i < pieces; i++) {
            bay = i % to_a_bay ? bay : every_bay;
            add_furniture(scene, side, (i - 0.5 * (pieces - 1)) * BAY / to_a_bay,
                          side % 2 ? &bay : random);
        }
    }
}

/* The point so many metres along the walk. */
static Vec walked(double way) {
    for (int side = 0;; side = (side + 1) % 4) {
        const double straight = (side % 2 ? HALF_LENGTH : HALF_BREADTH) - BEND;
        if (way < straight)
            return on_side(side, way, 0, 0);
        const double turn = (way - straight) / BEND;
        if (turn < M_PI / 2)
            return on_side(side, straight + BEND * sin(turn), BEND * (cos(turn) - 1), 0);
        way -= HALF_LENGTH + HALF_BREADTH - BEND * (2 - M_PI / 2);
    }
}

/* The camera looks ahead, down and toward the outer wall, and sways as a walker's does. */
Pose circuit_path(double progress) {
    const double lap = 4 * (HALF_LENGTH + HALF_BREADTH - BEND * (2 - M_PI / 2)),
                 way = LAPS * lap * progress - 3;
    const Vec here = walked(way), ahead = vec_unit(vec_sub(walked(way + 1), walked(way - 1))),
              outward = {ahead.y, -ahead.x, 0};
    const Vec eye = vec_add(vec_add(here, vec_scale(outward, -0.3 + 0.1 * sin(0.9 * way))),
                            (Vec){0, 0, 1.35 + 0.03 * sin(4 * way)});
    const Vec look = vec_add(vec_scale(ahead, 0.75 + 0.2 * sin(1.3 * way)), outward);
    return pose_look_at(eye, vec_add(vec_add(eye, look), (Vec){0, 0, -0.5}), (Vec){0, 0, 1});
}
