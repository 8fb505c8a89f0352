/* The cameras' axes meet at the object. A level plane under that point is cut out, and the surface
 * falls into pieces. Those that the middle of the views shows are kept. */
#include "products/object/isolate.h"

#include "base/spool.h"
#include "map/access.h"
#include "products/surface/extract.h"

enum { WINDOW = 5 }; /* the middle of a view is one such part of each side */
enum { MOST_SIDE = 200, MOST_PLANES = 4, BLOCKS_AT_ONCE = 256 };
/* Of the object from where the axes meet, as a share of the cameras' distance. */
#define REACH 0.8
#define LEVEL 0.9 /* the cosine between up and the normal of a level surface */
#define WARP 0.02 /* of a scanned floor, as a share of that distance */
#define SHOWN 0.2 /* of the hits on the piece that has most, which another needs to be kept */

typedef struct {
    const Map *map;
    Vec centre;
    double range;
    Vec *hits; /* the readings in the middle of the views */
    int hit_count;
    size_t hit_capacity;
    Geometry cloud;
    Vec origin; /* of the cloud */
    bool cuts;
    Plane support;
    int side;
    double cell;
    int *pieces; /* a cube of cells around the centre: 0 without surface, or the piece's number */
    int *queue;
    bool *is_kept; /* for each piece */
} Search;

static void search_release(Search *s) {
    free(s->hits);
    geometry_release(&s->cloud);
    free(s->pieces);
    free(s->queue);
    free(s->is_kept);
}

static gsdf_status add_hits(Search *s, const CoarseImage *coarse, const Pose *pose,
                            gsdf_error *error) {
    const int width = coarse->camera.width, height = coarse->camera.height,
              left = (width - width / WINDOW) / 2, top = (height - height / WINDOW) / 2;
    spool_touch(sizeof *coarse);
    RESERVE(s->hits, s->hit_capacity, s->hit_count + coarse_cells(coarse), error);
    for (int v = top; v < height - top; v++)
        for (int u = left; u < width - left; u++)
            if (coarse->depth[v * width + u] > MASKED)
                s->hits[s->hit_count++] = pose_apply(pose, coarse_point(coarse, u, v));
    return GSDF_OK;
}

/* The point nearest to all the axes. Where those are parallel, it is at the nearest readings. */
static gsdf_status find_centre(Search *s, const PoseGraph *graph, const History *history,
                               gsdf_error *error) {
    double matrix[9] = {0}, vector[3] = {0};
    for (int i = 0; i < graph->count; i++) {
        const Record *record = record_of(graph->nodes[i], history);
        const int first = s->hit_count;
        if (is_fused(record->state))
            TRY(add_hits(s, graph->nodes[i]->coarse, &record->pose, error));
        const Vec eye = pose_position(&record->pose), axis = pose_axis(&record->pose, 2);
        double nearest = INFINITY;
        for (int k = first; k < s->hit_count; k++)
            nearest = fmin(nearest, vec_dot(vec_sub(s->hits[k], eye), axis));
        const Vec aim = vec_add(eye, vec_scale(axis, nearest));
        for (int k = 0; k < 9 && first < s->hit_count; k++) {
            const double weight =
                (k / 3 == k % 3) - 0.95 * vec_at(axis, k / 3) * vec_at(axis, k % 3);
            matrix[k] += weight;
            vector[k / 3] += weight * vec_at(aim, k % 3);
        }
    }
    if (!cholesky_solve(matrix, vector, 3))
        s->hit_count = 0;
    s->centre = vec_from(vector);
    int count = 0;
    for (int i = 0; i < history->count; i++)
        if (is_fused(history->items[i].state)) {
            s->range += vec_distance(pose_position(&history->items[i].pose), s->centre);
            count++;
        }
    s->range /= max_int(count, 1);
    return GSDF_OK;
}

static Vec point_at(const Search *s, int index) {
    return vec_add(s->origin, vertex_at(&s->cloud, index));
}

static Vec normal_at(const Search *s, int index) {
    return vec_from_floats(s->cloud.points.normals + area(index, 3));
}

/* The object's sides reach nearly to the plane. What faces up may be the plane's own warp. */
static bool is_cut(const Search *s, Vec point, Vec normal) {
    const double height = plane_distance(&s->support, point), least = 1.5 * s->map->voxel;
    return s->cuts &&
           height < (vec_dot(normal, s->support.normal) > M_SQRT1_2 ? fmax(least, WARP * s->range)
                                                                    : least);
}

/* 0 for a point that is out of reach. The outermost cells stay empty. */
static int cell_of(const Search *s, Vec point) {
    if (!(vec_distance(point, s->centre) < REACH * s->range))
        return 0;
    const Vec at = vec_scale(vec_sub(point, s->centre), 1 / s->cell);
    const double half = s->side / 2.0;
    return ((int)(at.x + half) * s->side + (int)(at.y + half)) * s->side + (int)(at.z + half);
}

static int neighbour(const Search *s, int cell, int k) {
    return cell + ((k / 9 - 1) * s->side + k / 3 % 3 - 1) * s->side + k % 3 - 1;
}

/* Gives how many there are, and 1 more. */
static int label_pieces(Search *s) {
    memset(s->pieces, 0, area(s->side * s->side, s->side) * sizeof *s->pieces);
    for (int i = 0; i < s->cloud.points.count; i++)
        if (!is_cut(s, point_at(s, i), normal_at(s, i)))
            s->pieces[cell_of(s, point_at(s, i))] = -1;
    s->pieces[0] = 0;
    int count = 1;
    for (int i = 0; i < s->cloud.points.count; i++) {
        if (s->pieces[ *s->queue = cell_of(s, point_at(s, i))] >= 0)
            continue;
        s->pieces[*s->queue] = count;
        for (int next = 0, end = 1; next < end; next++)
            for (int k = 0; k < 27; k++) {
                const int other = neighbour(s, s->queue[next], k);
                if (s->pieces[other] < 0)
                    s->pieces[s->queue[end++] = other] = count;
            }
        count++;
    }
    return count;
}

/* That of the point's cell, or of one beside it. */
static int piece_at(const Search *s, Vec point) {
    const int cell = cell_of(s, point);
    for (int k = 13; cell && k < 13 + 27; k++)
        if (s->pieces[neighbour(s, cell, k % 27)])
            return s->pieces[neighbour(s, cell, k % 27)];
    return 0;
}

/* `shown` gets the hits on those that are kept. */
static gsdf_status choose_pieces(Search *s, int *shown, gsdf_error *error) {
    const int count = label_pieces(s);
    SCOPED int *hits = NULL;
    ALLOCATE(hits, count, error);
    int most = 0;
    for (int i = 0; i < s->hit_count; i++) {
        const int piece = piece_at(s, s->hits[i]);
        most = piece ? max_int(most, ++hits[piece]) : most;
    }
    *shown = 0;
    for (int piece = 0; piece < count; piece++) {
        s->is_kept[piece] = hits[piece] > SHOWN * most;
        *shown += s->is_kept[piece] * hits[piece];
    }
    return GSDF_OK;
}

static int compare_heights(const void *a, const void *b) {
    return compare_doubles(&((const Plane *)b)->height, &((const Plane *)a)->height);
}

/* The large level planes that are not above the centre, the highest first. Their heights are from
 * the centre. */
static gsdf_status list_planes(const Search *s, Vec up, Plane *planes, int *found,
                               gsdf_error *error) {
    SCOPED Vec *points = NULL;
    ALLOCATE(points, s->cloud.points.count, error);
    int count = 0, near = 0;
    for (int i = 0; i < s->cloud.points.count; i++) {
        points[count] = vec_sub(point_at(s, i), s->centre);
        near += cell_of(s, point_at(s, i)) != 0;
        count += cell_of(s, point_at(s, i)) && vec_dot(normal_at(s, i), up) > LEVEL;
    }
    const double thickness = fmax(s->map->voxel, WARP * s->range / 2);
    for (int round = 0; round < MOST_PLANES; round++) {
        Plane plane;
        if (20 * find_largest_plane(points, count, thickness, &plane) <= near)
            break;
        plane = plane_facing(plane, vec_scale(up, 1e9));
        if (vec_dot(plane.normal, up) > LEVEL && plane.height < 2 * thickness)
            planes[(*found)++] = plane;
        int left = 0;
        for (int i = 0; i < count; i++)
            if (fabs(plane_distance(&plane, points[i])) > 2 * thickness)
                points[left++] = points[i];
        count = left;
    }
    qsort(planes, (size_t)*found, sizeof *planes, compare_heights);
    return GSDF_OK;
}

/* A plane that leaves the views little to show is the object's own top. */
static gsdf_status find_support(Search *s, Vec up, gsdf_error *error) {
    Plane planes[MOST_PLANES];
    int count = 0, shown[MOST_PLANES], most = 0, best = 0;
    TRY(list_planes(s, up, planes, &count, error));
    s->cuts = count > 0;
    for (int i = 0; i < count; i++) {
        planes[i].height += vec_dot(planes[i].normal, s->centre);
        s->support = planes[i];
        TRY(choose_pieces(s, &shown[i], error));
        most = max_int(most, shown[i]);
    }
    while (best < count && 2 * shown[best] < most)
        best++;
    s->support = count ? planes[best] : s->support;
    return GSDF_OK;
}

/* Clears the voxels whose nearest surface is not the object's, and tells whether any is left. */
static bool trim_block(const Search *s, Block block, int32_t *words) {
    const Map *map = s->map;
    bool has_any = false;
    for (int i = 0; i < BLOCK_VOXELS; i++) {
        int32_t *own = words + i;
        const Vec normal = vec_unit(
            (Vec){HIGH_HALF(own[BLOCK_VOXELS]), LOW_HALF(own[BLOCK_VOXELS]), LOW_HALF(own[0])});
        const Vec index = {i % 8 - 3.5, (i >> 3) % 8 - 3.5, (i >> 6) - 3.5},
                  voxel = vec_add(block_centre(map, block), vec_scale(index, map->voxel)),
                  point =
                      vec_sub(voxel, vec_scale(normal, HIGH_HALF(own[0]) * map->truncation / UNIT));
        if (vec_length(normal) > 0 && !is_cut(s, point, normal) && s->is_kept[piece_at(s, point)])
            has_any = true;
        else
            own[0] = own[BLOCK_VOXELS] = own[2 * BLOCK_VOXELS] = 0;
    }
    return has_any;
}

static gsdf_status copy_voxels(const Search *s, Map *to, gsdf_error *error) {
    const Map *map = s->map;
    SCOPED int32_t *words = NULL;
    ALLOCATE(words, area(BLOCKS_AT_ONCE, BLOCK_WORDS), error);
    for (int next = 0; next < map->count;) {
        Block blocks[BLOCKS_AT_ONCE];
        int count = 0, kept = 0;
        for (; next < map->count && count < BLOCKS_AT_ONCE; next++)
            if (vec_distance(block_centre(map, map->blocks[next]), s->centre) <
                REACH * s->range + BLOCK_SIDE * map->voxel)
                blocks[count++] = map->blocks[next];
        TRY(map_read_blocks(map, blocks, count, words, error));
        for (int i = 0; i < count; i++)
            if (trim_block(s, blocks[i], words + area(i, BLOCK_WORDS))) {
                memmove(words + area(kept, BLOCK_WORDS), words + area(i, BLOCK_WORDS), BLOCK_BYTES);
                blocks[kept++] = blocks[i];
            }
        TRY(map_add_blocks(to, blocks, kept, words, error));
    }
    return GSDF_OK;
}

gsdf_status isolate_object(Map *map, const PoseGraph *graph, const History *history, Vec up,
                           Object *object, gsdf_error *error) {
    RELEASED_BY(search_release) Search s = {.map = map};
    TRY(find_centre(&s, graph, history, error));
    if (s.hit_count == 0)
        return GSDF_OK;
    TRY(extract_points(map, 0.5, 1, &s.cloud, error));
    const Grid grid = map_grid(map);
    s.origin = grid_origin(map, &grid);
    s.cell = fmax(map->voxel, 2 * REACH * s.range / MOST_SIDE);
    s.side = (int)(2 * REACH * s.range / s.cell) + 5;
    ALLOCATE(s.pieces, area(s.side * s.side, s.side), error);
    ALLOCATE(s.queue, s.cloud.points.count + 1, error);
    ALLOCATE(s.is_kept, s.cloud.points.count + 1, error);
    TRY(find_support(&s, up, error));
    TRY(choose_pieces(&s, &(int){0}, error));
    TRY(copy_voxels(&s, &object->map, error));
    object->stands = s.cuts && object->map.count > 0;
    object->support = s.support;
    return GSDF_OK;
}
