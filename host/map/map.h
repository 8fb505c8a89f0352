/* The voxel map: a hash table and a pool of blocks on the device, and a list of the blocks here. */
#ifndef MAP_MAP_H
#define MAP_MAP_H

#include "map/pool.h"
#include "math/pose.h"
#include "slam/frame/settings.h"

enum { MAX_BLOCKS = 1 << 24, MAX_BLOCK_COORDINATE = 1 << 26, MOVED_AT_ONCE = 1024 };

/* What map/paging.h keeps. */
typedef struct {
    uint8_t **slabs; /* each block has its page in one, from when it first leaves */
    int slab_count;
    size_t slab_capacity;
    int away;       /* blocks that are on the host */
    unsigned moves; /* changes whenever handles do */
    unsigned work,
        *pins; /* the number of the work in hand, and of that in which each block last moved */
    size_t pin_capacity;
    int hand; /* the next block to consider for leaving */
    Pose camera_from_world;
    double across, down, reach; /* that camera's view: two tangents, and metres; 0 for none */
} Paging;

typedef struct {
    Runtime *runtime;
    double voxel, truncation; /* metres */
    bool sided;               /* a voxel belongs to one face of a thin thing */
    Pool pool;
    Paging paging;
    int slots;     /* of the hash table, which has every block wherever it is */
    Block *blocks; /* in the order of their allocation */
    int count;
    size_t capacity;
    Buffer list; /* the blocks that the last map_allocate added */
} Map;

#define LAUNCH_ON_MAP(map, name, count, args, ...)                                                 \
    LAUNCH_WITH((map)->runtime, (map)->pool.buffers, name, count, args, __VA_ARGS__)

gsdf_status map_create(Runtime *runtime, Map *map, const Settings *settings, gsdf_error *error);
void map_release(Map *map);

/* Forgets every block, and keeps the memory. */
void map_clear(Map *map);

/* The error for work that needs more blocks at once than the device holds. */
gsdf_status map_is_full(const Map *map, gsdf_error *error);

/* Makes room for `count` more blocks, so that adding them moves no other. */
gsdf_status map_reserve(Map *map, int count, gsdf_error *error);

/* Adds empty blocks for coordinates that are absent, given in any order and with repeats. They end
 * up sorted at the end of `map->blocks`, and `blocks` is overwritten. On failure nothing is added.
 */
gsdf_status map_allocate(Map *map, Block *blocks, int count, gsdf_error *error);

/* By z, then y, then x. Every output follows this order, so none depends on the map's history. */
int compare_blocks(const void *a, const void *b);
int sort_distinct_blocks(Block *blocks, int count);

/* Their handles hold until blocks next move. */
gsdf_status map_sorted_blocks(const Map *map, Block **blocks, gsdf_error *error);

/* Whether a point is near enough to the origin for voxel coordinates. */
bool map_reaches(const Map *map, Vec point);

/* A grid frame anchored near `point`, and one that suits the whole map. */
Grid map_grid_at(const Map *map, Vec point);
Grid map_grid(const Map *map);
Vec grid_origin(const Map *map, const Grid *grid);

Box grid_box(const Map *map, const Grid *grid, const Settings *settings);

/* From camera-to-world to camera-to-grid. */
Pose grid_pose(const Map *map, const Grid *grid, Pose world_from_camera);

/* The box around the blocks; zeros for an empty map. */
void map_bounds(const Map *map, Vec *lower, Vec *upper);

/* The centre of a block's voxels, in the world. */
Vec block_centre(const Map *map, Block block);

#endif
