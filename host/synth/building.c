/* Three floors of ten rooms, with a spiral staircase at each end. The walk goes round each room,
 * round groups of rooms, round each floor, and up one staircase and down the other. */
#include "synth/scene.h"

enum { COLUMNS = 4, ROWS = 3, FLOORS = 3, PIECES_A_WALL = 4, STAIRS_A_FLOOR = 14 };

#define ROOM 5.0   /* metres between the middles of two walls */
#define STOREY 2.8 /* and of two floors */
#define WALL 0.2   /* thick, as is a floor */
#define DOOR 1.5   /* wide */
#define LINTEL 2.1 /* high */
#define CIRCLE 1.2 /* the radius at which a room is walked round */
#define EYE 1.4    /* above the floor */

/* Each letter leads through a door to the east, north, west or south; or up or down a staircase.
 * The walk starts in the room to the east of the first staircase. */
#define TOUR "ENWSEENWNWWSES"
static const char ROUTE[] = TOUR "WUE" TOUR "WUE" TOUR "ENENDSNDSWSWN", DOORS[] = "ENWS";

static const Vec PLASTER = {1, 0.96, 0.88};

static bool is_staircase(int x, int y) {
    return (x == 0 && y == 0) || (x == COLUMNS - 1 && y == ROWS - 1);
}

static Vec toward(double angle, double distance) {
    return (Vec){distance * cos(angle), distance * sin(angle), 0};
}

/* The way through one room: in at a door, anticlockwise round its middle, and out at another. */
typedef struct {
    int x, y, floor, climb; /* the last in floors */
    double entry, turn;     /* the angle of the first door, and from there to the second */
    const char *next;       /* in the route */
    bool seen[FLOORS][ROWS][COLUMNS];
} Leg;

/* A room is walked round wholly the first time, and a staircase every time. */
static void plan_leg(Leg *leg) {
    leg->climb = (*leg->next == 'U') - (*leg->next == 'D');
    leg->next += leg->climb != 0;
    const double exit = (double)(strchr(DOORS, *leg->next) - DOORS) * M_PI / 2;
    bool *seen = &leg->seen[leg->floor][leg->y][leg->x];
    leg->turn = fmod(exit - leg->entry + 8 * M_PI - 0.1, 2 * M_PI) + 0.1;
    leg->turn += (leg->climb || !*seen) && leg->turn < 1.9 * M_PI ? 2 * M_PI : 0;
    *seen = true;
}

static Leg first_leg(void) {
    Leg leg = {.x = 1, .entry = M_PI, .next = ROUTE};
    plan_leg(&leg);
    return leg;
}

/* False at the end of the route. */
static bool next_leg(Leg *leg) {
    const char door = *leg->next;
    if (!leg->next[1])
        return false;
    leg->next++;
    leg->x += (door == 'E') - (door == 'W');
    leg->y += (door == 'N') - (door == 'S');
    leg->floor += leg->climb;
    leg->entry = (double)(strchr(DOORS, door) - DOORS + 2) * M_PI / 2;
    plan_leg(leg);
    return true;
}

static double leg_length(const Leg *leg) {
    return ROOM - 2 * CIRCLE + CIRCLE * leg->turn;
}

/* Where the feet are, so many metres into a leg. */
static Vec along_leg(const Leg *leg, double way) {
    const double round = way - (ROOM / 2 - CIRCLE),
                 turned = clamp_double(round / CIRCLE, 0, leg->turn);
    return vec_add((Vec){ROOM * leg->x, ROOM * leg->y,
                         STOREY * (leg->floor + leg->climb * turned / leg->turn)},
                   toward(leg->entry + turned, CIRCLE + fabs(round - CIRCLE * turned)));
}

/* The mean of the route around so many metres into it, which rounds its corners. */
static Vec walked(double way, double width) {
    enum { SAMPLES = 48 };
    Leg leg = first_leg();
    Vec sum = {0, 0, 0};
    for (int i = 0; i < SAMPLES; i++) {
        const double share = (i + 0.5) / SAMPLES, offset = width * (share - 0.5);
        for (double length; way + offset > (length = leg_length(&leg)) && next_leg(&leg);)
            way -= length;
        sum = vec_add(
            sum, vec_scale(along_leg(&leg, way + offset), (1 - cos(2 * M_PI * share)) / SAMPLES));
    }
    return sum;
}

/* The camera looks ahead, down and to the right, where the walls are, and sways. */
Pose building_path(double progress) {
    Leg leg = first_leg();
    double length = -4;
    do
        length += leg_length(&leg);
    while (next_leg(&leg));
    const double way = 2 + length * progress;
    const Vec step = vec_sub(walked(way + 0.5, 3), walked(way - 0.5, 3)),
              eye = vec_add(walked(way, 1.6), (Vec){0, 0, EYE + 0.03 * sin(6 * way)}),
              look = toward(atan2(step.y, step.x) - 0.5 + 0.15 * sin(1.3 * way), 1);
    return pose_look_at(eye, vec_add(eye, (Vec){look.x, look.y, -0.4 + 0.1 * sin(2.3 * way)}),
                        (Vec){0, 0, 1});
}

static Vec any_colour(Random *random) {
    Vec colour;
    colour.x = random_between(random, 0.3, 1);
    colour.y = random_between(random, 0.3, 1);
    colour.z = random_between(random, 0.3, 1);
    return colour;
}

/* A shape that is `out` from a room's middle toward one of its walls, and `along` that. `half` is
 * its size along the wall, away from it and upward. */
static void add_at_wall(Scene *scene, ShapeKind kind, Vec middle, int side, Vec place, Vec half,
                        Vec colour) {
    const Vec flat =
        vec_add(toward((side + 1) * M_PI / 2, place.x), toward(side * M_PI / 2, place.y));
    scene_add(scene, kind, vec_add(middle, (Vec){flat.x, flat.y, place.z}),
              side % 2 || kind == SHAPE_SPHERE ? half : (Vec){half.y, half.x, half.z}, colour);
}

static void add_wall_with_door(Scene *scene, Vec middle, int side) {
    for (int hand = -1; hand <= 1; hand += 2)
        add_at_wall(scene, SHAPE_BOX, middle, side,
                    (Vec){hand * (ROOM + DOOR) / 4, ROOM / 2, STOREY / 2},
                    (Vec){(ROOM - DOOR) / 4, WALL / 2, STOREY / 2}, PLASTER);
    add_at_wall(scene, SHAPE_BOX, middle, side, (Vec){0, ROOM / 2, (LINTEL + STOREY) / 2},
                (Vec){DOOR / 2, WALL / 2, (STOREY - LINTEL) / 2}, PLASTER);
}

/* Two pieces stand or hang on each side of where a door may be. */
static void add_furniture(Scene *scene, Vec middle, int side, Random *random) {
    for (int i = 0; i < PIECES_A_WALL; i++) {
        Vec half;
        half.x = random_between(random, 0.12, 0.32);
        half.y = random_between(random, 0.12, 0.3);
        half.z = random_between(random, 0.15, 0.6);
        const double along = (i % 2 ? 1 : -1) *
                             (1.2 + 0.7 * (i >> 1) + random_between(random, -0.1, 0.1)),
                     lift = fmax(random_between(random, -1, 1), 0);
        const ShapeKind kind = random_between(random, 0, 1) < 0.3 ? SHAPE_SPHERE : SHAPE_BOX;
        add_at_wall(scene, kind, middle, side,
                    (Vec){along, (ROOM - WALL) / 2 - half.y, lift + half.z}, half,
                    any_colour(random));
    }
}

static void add_room(Scene *scene, int x, int y, int floor, Random *random) {
    const Vec middle = {ROOM * x, ROOM * y, STOREY * floor};
    if (floor > 0 && !is_staircase(x, y))
        scene_add(scene, SHAPE_BOX, vec_add(middle, (Vec){0, 0, -WALL / 2}),
                  (Vec){ROOM / 2, ROOM / 2, WALL / 2}, PLASTER);
    if (x + 1 < COLUMNS)
        add_wall_with_door(scene, middle, 0);
    if (y + 1 < ROWS)
        add_wall_with_door(scene, middle, 1);
    for (int side = 0; side < 4; side++)
        add_furniture(scene, middle, side, random);
}

void build_building(Scene *scene, Random *random) {
    const Vec half = {(COLUMNS * ROOM - WALL) / 2, (ROWS * ROOM - WALL) / 2, FLOORS * STOREY / 2};
    scene->flaws.bow = 0.0009;
    scene->sight = 9;
    scene->is_generated = true;
    scene_add(scene, SHAPE_ROOM, (Vec){(COLUMNS - 1) * ROOM / 2, (ROWS - 1) * ROOM / 2, half.z},
              half, PLASTER);
    for (int i = 0; i < FLOORS * ROWS * COLUMNS; i++)
        add_room(scene, i % COLUMNS, i / COLUMNS % ROWS, i / (COLUMNS * ROWS), random);
    Leg leg = first_leg();
    do
        for (int i = 0; leg.climb && i <= STAIRS_A_FLOOR; i++)
            scene_add(scene, SHAPE_BOX,
                      along_leg(&leg, ROOM / 2 - CIRCLE + CIRCLE * leg.turn * i / STAIRS_A_FLOOR),
                      (Vec){0.4, 0.4, 0.04}, any_colour(random));
    while (next_leg(&leg));
}
