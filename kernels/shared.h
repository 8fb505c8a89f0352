/* What the host and the kernels share: constants, and each kernel's argument struct. Members are
 * 4-byte scalars or arrays that fill whole words, so that every compiler lays them out alike. */
#ifndef KERNELS_SHARED_H
#define KERNELS_SHARED_H

#define TEAM_SIZE 256 /* work-items that solve a small system, where a GPU allows so many */
#define MAX_LANES 16  /* planes and image rows are padded to a multiple of this */

/* A block is three planes of 512 words, x fastest. With ψ the distance, as a signed 16-bit share of
 * the truncation, and g the weighted mean of the normals, likewise scaled:
 *     ψ << 16 | g.z,    g.x << 16 | g.y,    the weight, a float.
 * g keeps its length, so weight * ψ and weight * g are the paper's sums, and maps can be added.
 * A voxel is unobserved when g is zero. */
#define BLOCK_SIDE 8
#define BLOCK_VOXELS 512
#define BLOCK_WORDS 1536
#define UNIT 32767.0f
#define HIGH_HALF(word) ((word) >> 16)
#define LOW_HALF(word) ((((word)&0xffff) ^ 0x8000) - 0x8000)

/* A handle is a pool segment's number and a block's place in it. Handle 0 is a block of zeros that
 * stands for every missing block, and marks an empty slot of the hash table. */
#define POOL_SEGMENTS 16
#define HANDLE_BITS 20

/* A block that is away on the host has a negative handle: the complement of its number. Kernels
 * note those that they miss in the blocks after handle 0. The first word there tells of any. */
#define FAULT_BLOCKS 2
#define FAULT_WORDS (FAULT_BLOCKS * BLOCK_WORDS)

typedef struct {
    int x, y, z; /* the coordinates of its first voxel, divided by BLOCK_SIDE */
    int handle;
} Block;

/* Kernels work in the grid frame: the world, shifted to voxel `anchor` so that floats suffice. */
typedef struct {
    int anchor[3];
    int slot_mask;
    float voxel, truncation; /* metres */
} Grid;

typedef struct {
    float r[9], t[3];
} Rigid;

typedef struct {
    float fx, fy, cx, cy, inverse_fx, inverse_fy;
    int width, height, pitch;
} Pinhole;

/* A gsdf_lens. Its polynomial turns back beyond the squared radius `reach`. */
#define LENS_NONE 0
#define LENS_REALSENSE 2
#define LENS_KANNALA_BRANDT 3
typedef struct {
    int model;
    float k[6], p[2], reach;
} Optics;

/* Another camera's centre, which may not see all that a depth image does. */
typedef struct {
    float centre[3];
    float stride;  /* in inverse depth, along its line of sight; 0 for the same centre */
    float nearest; /* the greatest inverse depth in the image */
} Onlooker;

/* The volume that is mapped, in the grid frame. */
typedef struct {
    int limited;
    float lower[3], upper[3];
} Box;

/* A rolling shutter: the camera's motion over one image. A point's row is exposed at the fraction
 * slope * y / z + offset of that motion, counted from the middle row. */
typedef struct {
    float linear[3], angular[3];
    float slope, offset;
} ShutterMotion;

/* Where a camera was. Kernels that find it in a buffer can follow tracking without a wait. */
typedef struct {
    Rigid placement; /* grid from depth camera, or colour camera from reference */
    ShutterMotion shutter;
} Viewpoint;

/* Places in a reduction's sums. The first 27 are a pose's normal equations. */
#define SUM_WEIGHT 27
#define SUM_COST 28
#define SUM_EXTRA 29
#define SUM_COUNT 36

typedef struct {
    int first, count; /* of the problems */
    int parts;        /* that each has */
} SumArgs;

#define GREY_LEVELS 4
#define GREY_UNIT 256 /* of the smaller levels, in one of a byte's */
typedef struct {
    int from, to; /* where it starts: in the host's bytes, and in the device's floats */
    int pitch, height;
    float middle_x, middle_y;
    float darkening; /* by the vignette, for each squared pixel from the middle */
} GreyLevel;

typedef struct {
    Pinhole camera;
    int margin;
    float units_per_metre;
    int min_units, max_units;
    Pinhole source; /* this and the lens, for depth_undistort */
    Optics lens;
    float nodes_per_row;         /* rows of the bias's grid, for each row of the image */
    GreyLevel grey[GREY_LEVELS]; /* zeros for none */
} DepthArgs;

typedef struct {
    int pitch, side; /* of the image, and of the grid */
    float columns;   /* of the grid, for each column of the image */
} BiasArgs;

#define LEAST_UNBIASED                                                                             \
    0.5f /* the share of an inverse depth that is left at least, without its bias */

/* A packed normal has 10 bits an axis, and this gives the lowest of them with their sign. */
#define NORMAL_UNIT 511.0f
#define NORMAL_AXIS(bits) ((((bits)&1023) ^ 512) - 512)

#define NORMAL_RADIUS 2
typedef struct {
    Pinhole camera;
    int margin;
    float min_cosine;
    float edge; /* a bend in inverse depth of this share is a depth edge */
} NormalsArgs;

typedef struct {
    Pinhole from, to;
} HalveArgs;

typedef struct {
    int count;
} CountArgs;

typedef struct {
    Grid grid;
    int count;
    int fresh; /* hash_insert clears the voxels too */
    int sided; /* blocks_add keeps the faces of thin things apart */
    int stamp; /* after which blocks_stamped looks */
} BlocksArgs;

/* What fuse_mark starts with as zeros. The missing blocks follow it. */
#define RECENT_BLOCKS 1024
typedef struct {
    int seen, missing;
    int padding[2];
} MarkCounts;

typedef struct {
    int recent[RECENT_BLOCKS]; /* keys of missing blocks, which keep most repeats off the list */
    MarkCounts counts;
} MarkHeader;

typedef struct {
    Grid grid;
    Pinhole camera;
    Box box;
    int stride, columns, count, steps;
    int stamp;
} MarkArgs;

typedef struct {
    Grid grid;
    Pinhole camera;
    Rigid camera_from_grid;
    ShutterMotion shutter;
    int count;
    Box box;
    int plain;    /* the paper's update: distance along z, and no model of the sensor */
    float behind; /* how far behind the surface voxels are updated */
    int sided;
    int seen; /* of the `count` blocks; the others are new, and in a list of their own */
} FuseArgs;

/* Carving works from a small image of how far each ray is surely free. */
typedef struct {
    Grid grid;
    Pinhole camera;
    Rigid grid_from_camera, camera_from_grid;
    int count, stamp;

} CarveArgs;

/* The depth of a pixel that is left out. It is nearer than any reading, so that it also hides from
 * a keyframe whatever lies behind. */
#define MASKED 1
#define COARSE_SIDE 80
#define MAX_COARSE_CELLS 6400

/* What is said of a cell of a coarse image. A view that is old enough met its reading with one of
 * its own, and that agrees. The same two for the reference, by depth alone. Or a view saw through
 * it, to a surface that is as many millimetres behind it as the higher bits say. */
#define CELL_MET 1
#define CELL_AGREES 2
#define CELL_MET_BY_REFERENCE 4
#define CELL_AS_IN_REFERENCE 8
#define CELL_IN_FREE_SPACE 16
#define CELL_GAP_SHIFT 8

#define MAX_RECENT_VIEWS 12
typedef struct {
    Pinhole camera;
    Rigid view_from_grid;
    float metres; /* in a unit of its depth */
    int first;    /* of its words */
    int flags;    /* the CELL_* that it may give */
} FreeSpaceView;

typedef struct {
    FreeSpaceView views[MAX_RECENT_VIEWS];
    unsigned short depth[MAX_COARSE_CELLS];
    unsigned char grey[MAX_COARSE_CELLS];
} FreeSpaceQuery;

typedef struct {
    Pinhole camera;
    float metres;
    int cells, count; /* the second is of the views */
} FreeSpaceArgs;

/* Tracking samples are four interleaved lattices, so that any first few cover the whole image. */
#define SAMPLE_PHASES 4
typedef struct {
    NormalsArgs image;
    int stride, columns, rows, phases;
    int plain; /* take the readings without a normal too */
} SampleArgs;

#define SUM_POINTS SUM_EXTRA        /* samples with a reading */
#define SUM_HITS (SUM_EXTRA + 1)    /* those that met an observed voxel */
#define SUM_INLIERS (SUM_EXTRA + 2) /* those that agree with it */
#define SUM_DEPTH (SUM_EXTRA + 3)   /* of weight * z */
typedef struct {
    Grid grid;
    Box box;
    int plane;
    int trilinear, plain;
    float inlier_distance;
    Optics lens; /* of the colour camera */
    int reference_count;
    int parts,
        earlier_parts; /* of each term's sums: this launch's, and the last one's; 0 for none */
} TrackArgs;

#define BLACK_LEVEL 3   /* a byte this dark may be a hole that registration left */
#define NO_GREY (-1e6f) /* stands for it in the pyramid, and swamps whatever it is blended with */
#define REFERENCE_PLANES                                                                           \
    (3 + GREY_LEVELS) /* x, y, z in the colour camera, then the grey values                        \
                       */
typedef struct {
    Grid grid;
    Pinhole depth, grey[GREY_LEVELS];
    int grey_offset[GREY_LEVELS];
    Rigid grid_from_depth, colour_from_grid;
    Optics lens;
    ShutterMotion shutter, colour_shutter;
    Onlooker colour_camera;
    int cell, columns, count;
    float least_contrast; /* a squared slope */
} ReferenceArgs;

/* The moments of the reference's grey values (known) and the image's (seen). */
#define SUM_KNOWN SUM_EXTRA
#define SUM_SEEN (SUM_EXTRA + 1)
#define SUM_KNOWN_SQUARED (SUM_EXTRA + 2)
#define SUM_SEEN_SQUARED (SUM_EXTRA + 3)
#define SUM_PRODUCT (SUM_EXTRA + 4)
#define SUM_COMPARED (SUM_EXTRA + 5)

/* An alignment lives in one buffer, so that its iterations need no host. */
#define TRACK_LEVELS 3
typedef struct {
    int count;        /* of samples; 0 past the last level */
    int iterations;   /* at most */
    float settled;    /* a step of so few metres ends the level */
    float huber;      /* metres */
    float min_cosine; /* between a point's normal and its voxel's gradient */
    Pinhole grey;
    int grey_level, grey_offset;
    float grey_scale; /* of the colour term's loss */
} TrackLevel;

/* The host's Fit explains these. */
typedef struct {
    int level, iterations, solved, weak_directions;
    Rigid start_from_camera;
    float colour_offset[6], hessian[36];
    float coverage, overlap, agreement, correlation, range;
} TrackFit;

typedef struct {
    /* These change with each step. */
    Viewpoint depth, colour;
    TrackFit fit;
    float gain, bias; /* from the reference's exposure to the frame's */
    float restraint;  /* the share of the next step that is not taken */
    int steps;        /* on this level, */
    Rigid best;       /* and the pose that the next one starts from, */
    float least_cost; /* with its cost */
    /* These stay. */
    TrackLevel levels[TRACK_LEVELS + 1];
    Rigid grid_from_start, start_from_previous, start_from_reference, colour_from_depth;
    float carry[36]; /* each row is a unit twist of the depth camera, as one of the colour camera */
    float rate;      /* 1 over the seconds since the previous pose; 0 for no velocity */
    float delay, depth_readout, colour_readout; /* seconds */
    float trust;
    float prior,
        prior_reach; /* the stiffness of a pull to the start, and the metres at which it halves */
    int reference_cells; /* that were searched for its points */
    int plain;
} TrackState;

/* A Hessian's eigenvalue is the mean squared sine between the normals and the plane across its
 * direction. This is 3 degrees, which noisy normals give a flat wall. */
#define WEAK_EIGENVALUE 0.003f
#define SCENE_RADIUS 0.4f /* as a share of its range */

/* One keyframe, seen from a set of oriented points: six planes of `count` floats. */
typedef struct {
    Pinhole camera;
    Optics lens;
    Rigid camera_from_grid;
    ShutterMotion shutter;
    float gain[3];
    int count;
} View;

typedef struct {
    View view;
    Pinhole depth;
    Optics depth_lens;
    Onlooker colour_camera;
    Rigid depth_from_grid;
    float metres_per_unit, tolerance, margin, reach;
} VisibilityArgs;

#define PAINT_TILE 64 /* points that lie together, and are tested against a view as one */
typedef struct {
    VisibilityArgs sight;
    int tiles;
    int choosy;      /* the best views count for far more than the rest */
    float crispness; /* of this keyframe, around 1 */
    int sharing; /* each tile is 2 to this power of equal parts, which are all seen as the first is
                  */
} PaintArgs;

/* The planes of a refinement's state, and of its sums over the keyframes, for each point. */
#define STATE_SHIFT 0
#define STATE_COLOUR 1
#define STATE_WEIGHT 4
#define STATE_PLANES 5
#define TOTAL_WEIGHT 0
#define TOTAL_RESIDUAL 1
#define TOTAL_SLOPE 4
#define TOTAL_CURVATURE 7
#define TOTAL_GRADIENT 8
#define TOTAL_PLANES 9

#define SUM_OBSERVED SUM_EXTRA       /* three weighted colour sums, as this keyframe sees them */
#define SUM_EXPECTED (SUM_EXTRA + 3) /* and as all keyframes do */
typedef struct {
    View view;
    float huber;
    int coupled, output;
    int first, slice, column, last_column; /* of the coupled system's rows */
} RefineArgs;

typedef struct {
    int count, output;
    float regulariser, rate, max_shift;
} UpdateArgs;

typedef struct {
    int rows, columns;
    int first_row, end_row; /* of the matrix; later ones add to the product */
    int first_tile;         /* of the product's rows */
} GramArgs;

/* Surface extraction takes one z-slice of a block at a time, and runs twice: to count and to emit.
 */
typedef struct {
    int vertices, triangles;
} Tally;

typedef struct {
    float position[3], normal[3];
    float weight; /* of the readings in its voxel */
    int code;     /* a surfel's voxel in its block; a mesh vertex's voxel * 3 + axis */
} Vertex;

#define NEIGHBOUR_SHIFT                                                                            \
    11 /* a triangle's corner is neighbour << 11 | code; bits 0 to 2 are +x, +y, +z */
typedef struct {
    Grid grid;
    int count, emit;
    int upsample;
    float reach; /* of a surfel from its voxel, or the largest step along a mesh edge, in voxels */
} SurfaceArgs;

#define TILE_SHIFT 4
typedef struct {
    Grid grid;
    Pinhole camera;
    Rigid grid_from_camera;
    int first_row, rows;
} RenderArgs;

/* The distance field's grid. A cell's coordinates pack as x << shift[0] | y << shift[1] | z. */
#define FIELD_TILE 4 /* cells a side */
#define FIELD_TILE_CELLS 64
typedef struct {
    int size[3], shift[2];
    int groups[3]; /* of 16 cells a side */
} Cells;

/* What is known of a cell. A view saw through its centre, or through all of it; the voxel at its
 * centre lies before a surface, or behind one. */
#define CELL_SEEN 1
#define CELL_CLEAR 2
#define CELL_FRONT 4
#define CELL_BACK 8

typedef struct {
    Grid grid;
    Cells cells;
    float first[3], ratio; /* the first cell's centre and a cell's size, in the grid's voxels */
    int count;
} FieldSitesArgs;

/* A reading that the map lacks, as the site of a cell. */
typedef struct {
    short cell[3], is_admitted;
    short offset[3], normal[3]; /* in parts of GUEST_UNIT */
} Guest;

enum { GUEST_UNIT = 1 << 14 };

typedef struct {
    Cells cells;
    int count;
} FieldGuestsArgs;

typedef struct {
    Cells cells;
    Pinhole camera;
    Rigid camera_from_cells;
    Box box;
    int low[3], extent[3]; /* in tiles */
    int count;
    int image;
    float least_clear; /* a nearer cell is too large in the image to be known clear */
} FieldLookArgs;

/* The cells whose site has come, gone or moved. They are all counted. */
#define MOST_SITE_CHANGES 4096
typedef struct {
    int count, names[MOST_SITE_CHANGES];
} SiteChanges;

typedef struct {
    Cells cells;
    int count;
    int low[3], high[3]; /* around the first cells of the tiles that were renewed */
    float reach;
} FieldSpreadArgs;

typedef struct {
    Cells cells;
    int first, count, corners;
    float voxel; /* metres */
    float reach, flat_radius, edge_radius;
} FieldReadArgs;

#endif
