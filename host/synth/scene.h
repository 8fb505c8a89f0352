/* Analytic scenes of boxes and spheres, with camera paths. The world's z axis points up. */
#ifndef SYNTH_SCENE_H
#define SYNTH_SCENE_H

#include "math/random.h"
#include "synth/flaws.h"

enum { MAX_SHAPES = 1024 };

typedef enum { SHAPE_BOX, SHAPE_ROOM /* a box, from inside */, SHAPE_SPHERE } ShapeKind;

typedef struct {
    ShapeKind kind;
    Vec centre, half; /* half its size; a sphere's radius is in x */
    Vec colour;
    Vec travel;       /* from the start of the path to its end */
    double plainness; /* the share of the texture's contrast that it lacks */
} Shape;

/* A seeded path with the sway of a hand. */
typedef enum { WALK_ROUND_OBJECT, WALK_IN_ROOM, WALK_DOWN_CORRIDOR } WalkKind;
typedef struct {
    WalkKind kind;
    Vec centre;
    double radius;    /* of its circle, or its length down a corridor */
    double range;     /* to what it looks at */
    double turn;      /* radians that it goes round */
    double elevation; /* radians by which it looks down */
    double seconds;
    double sway; /* radians */
    double phases[8];
} Walk;

typedef struct {
    const char *name;
    Shape shapes[MAX_SHAPES];
    int count;
    double grain;                  /* the size of the texture's coarsest pattern, in metres */
    double progress;               /* along the path, from 0 to 1 */
    int frames;                    /* by default */
    double rate;                   /* frames a second */
    Pose (*path)(double progress); /* or NULL, for the walk */
    Walk walk;
    Flaws flaws;
    double (*gait)(double progress); /* the share of their travel that shapes have made; or NULL */
    double period;                   /* along x, after which the texture repeats; or 0 */
    double sight;                    /* walls hide the shapes that are farther away; or 0 */
    bool is_generated;               /* it is too long to write, so it is made as it is read */
} Scene;

/* Some of a scene's shapes. */
typedef struct {
    int count;
    uint16_t indices[MAX_SHAPES];
} Shapes;

static inline Shape *scene_add(Scene *scene, ShapeKind kind, Vec centre, Vec half, Vec colour) {
    scene->shapes[scene->count] = (Shape){kind, centre, half, colour, {0, 0, 0}, 0};
    return &scene->shapes[scene->count++];
}

/* A circuit of 100 m, walked once and a little more. */
void build_circuit(Scene *scene, Random *random);
Pose circuit_path(double progress);

/* Three floors of rooms, and a walk through all of them with loops within loops. */
void build_building(Scene *scene, Random *random);
Pose building_path(double progress);

/* An object, a room or a corridor, with its walk, its sensor and perhaps a passer-by. */
void build_random(Scene *scene, Random *random);
Pose walk_pose(const Walk *walk, double progress);

static inline Pose scene_pose(const Scene *scene, double progress) {
    return scene->path ? scene->path(progress) : walk_pose(&scene->walk, progress);
}

gsdf_status scene_create(Scene *scene, const char *name, unsigned seed, gsdf_error *error);

/* The nearest hit, as a multiple of `direction`; INFINITY for none. */
double scene_cast(const Scene *scene, Vec eye, Vec direction, const Shape **hit, Vec *normal);
double cast_among(const Scene *scene, const Shapes *shapes, Vec eye, Vec direction,
                  const Shape **hit, Vec *normal);

/* The signed distance to the nearest shape, and its gradient. */
double scene_distance(const Scene *scene, Vec point, Vec *gradient);

/* r, g and b from 0 to 1, alike from every direction. */
Vec scene_colour(const Scene *scene, const Shape *shape, Vec point, Vec normal);

const Scene *synth_scene(const gsdf_synth *synth);

#endif
