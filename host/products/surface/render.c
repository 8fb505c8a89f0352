#include "products/surface/render.h"

#include "map/paging.h"
#include "products/surface/draw.h"

enum { TILE = 1 << TILE_SHIFT, SLICE_PIXELS = 1 << 16 };
#define NEAREST 0.02 /* metres */

void picture_release(Picture *picture) {
    free(picture->depth);
    geometry_release(&picture->hits);
}

/* For each tile of the image, the depths between which its rays can meet a block. */
static void find_ranges(const Map *map, const Picture *picture, int columns, int rows,
                        float *ranges) {
    const Camera *camera = &picture->camera;
    const Pose camera_from_world = pose_inverse(picture->pose);
    const double radius = 7 * map->voxel;
    for (size_t tile = 0; tile < area(columns, rows); tile++)
        ranges[2 * tile] = 1e30f;
    for (int i = 0; i < map->count; i++) {
        const Vec p = pose_apply(&camera_from_world, block_centre(map, map->blocks[i]));
        const double near = fmax(p.z - radius, NEAREST), far = p.z + radius;
        if (far < NEAREST)
            continue;
        const Vec low = camera_project(camera, (Vec){p.x - radius, p.y - radius, 1}),
                  high = camera_project(camera, (Vec){p.x + radius, p.y + radius, 1});
        int first[2], last[2];
        for (int axis = 0; axis < 2; axis++) {
            const double centre = axis ? camera->k.cy : camera->k.cx,
                         a = vec_at(low, axis) - centre, b = vec_at(high, axis) - centre;
            const double least = fmin(a, b), most = fmax(a, b), tiles = axis ? rows : columns;
            first[axis] = (int)floor(
                clamp_double((fmin(least / near, least / far) + centre) / TILE, 0, tiles));
            last[axis] = (int)floor(
                clamp_double((fmax(most / near, most / far) + centre) / TILE, -1, tiles - 1));
        }
        for (int y = first[1]; y <= last[1]; y++)
            for (int x = first[0]; x <= last[0]; x++) {
                float *range = ranges + 2 * (area(y, columns) + (size_t)x);
                range[0] = range[0] < (float)near ? range[0] : (float)near;
                range[1] = range[1] > (float)far ? range[1] : (float)far;
            }
    }
}

/* `normal` is in the camera's frame. The light stands above and to the left of the camera. */
static Vec shade(gsdf_view view, Vec normal, double up, double brightness) {
    if (view == GSDF_VIEW_NORMAL)
        return (Vec){0.5 + 0.5 * normal.x, 0.5 + 0.5 * up * normal.y, 0.5 - 0.5 * normal.z};
    const double light =
        0.18 + 0.6 * clamp_double(-0.37 * normal.x + 0.56 * up * normal.y - 0.74 * normal.z, 0, 1) -
        0.17 * normal.z;
    return vec_scale((Vec){1, 0.98, 0.93}, brightness * light);
}

static void set_colour(uint8_t *to, Vec colour) {
    for (int c = 0; c < 3; c++)
        to[c] = (uint8_t)clamp_double(255 * vec_at(colour, c) + 0.5, 0, 255);
}

/* Takes the hits from a slice's four planes. */
static void collect(Picture *picture, const RenderArgs *args, Pose grid_from_camera, gsdf_view view,
                    const float *planes) {
    const Camera *camera = &picture->camera;
    const Pose camera_from_grid = pose_inverse(grid_from_camera);
    const size_t plane = area(args->camera.pitch, args->rows);
    Points *points = &picture->hits.points;
    for (int y = args->first_row; y < args->first_row + args->rows; y++)
        for (int x = 0; x < camera->width; x++) {
            const float *hit = planes + area(y - args->first_row, args->camera.pitch) + x;
            if (!(hit[3 * plane] > 0))
                continue;
            const Vec normal = {hit[0], hit[plane], hit[2 * plane]};
            const size_t at = area(points->count++, 3);
            picture->depth[area(y, camera->width) + (size_t)x] = hit[3 * plane];
            vec_store_floats(
                pose_apply(&grid_from_camera, vec_scale(camera_ray(camera, x, y), hit[3 * plane])),
                points->positions + at);
            vec_store_floats(normal, points->normals + at);
            set_colour(picture->hits.colours + at,
                       shade(view, pose_rotate(&camera_from_grid, normal),
                             camera->k.fy > 0 ? -1 : 1, picture->dim ? 0.5 : 1));
        }
}

/* From yellow, the nearest, to dark blue. */
static void colour_by_depth(Picture *picture) {
    const size_t pixels = area(picture->camera.width, picture->camera.height);
    double near = INFINITY, far = 0;
    for (size_t i = 0; i < pixels; i++) {
        near = picture->depth[i] > 0 ? fmin(near, picture->depth[i]) : near;
        far = fmax(far, picture->depth[i]);
    }
    for (size_t i = 0, hit = 0; i < pixels; i++) {
        const double t = (far - picture->depth[i]) / (far - near + 1e-9);
        if (picture->depth[i] > 0)
            set_colour(
                picture->hits.colours + 3 * hit++,
                (Vec){0.15 + 0.85 * t * t * t, 0.05 + 0.88 * t, 0.35 + 0.9 * t - 1.1 * t * t});
    }
}

/* Casts fewer rows if their rays meet more blocks than the device holds. */
static gsdf_status cast_rows(Map *map, RenderArgs *args, Buffer tiles, Buffer hits,
                             gsdf_error *error) {
    for (;; args->rows /= 2) {
        map_begin_work(map);
        do
            LAUNCH_ON_MAP(map, render_rays, args->camera.pitch * args->rows, args, tiles, hits);
        while (map_serve_faults(map));
        const gsdf_status status = runtime_status(map->runtime, error);
        if (status != GSDF_ERROR_MEMORY || args->rows == 1)
            return status;
    }
}

gsdf_status render(Map *map, gsdf_view view, Picture *picture, gsdf_error *error) {
    Runtime *runtime = map->runtime;
    const Camera *camera = &picture->camera;
    const size_t pixels = area(camera->width, camera->height);
    RenderArgs args = {.grid = map_grid_at(map, pose_position(&picture->pose)),
                       .camera = to_pinhole(camera, round_up(camera->width, TILE))};
    args.grid_from_camera = to_rigid(grid_pose(map, &args.grid, picture->pose));
    const Grid grid = map_grid(map);
    const int columns = args.camera.pitch / TILE, tile_rows = divide_up(camera->height, TILE);
    const int rows = runtime_chunk(runtime, area(args.camera.pitch, 4) * sizeof(float),
                                   SLICE_PIXELS / args.camera.pitch);
    SCOPED float *ranges = NULL;
    SCOPED float *planes = NULL;
    ALLOCATE(ranges, 2 * area(columns, tile_rows), error);
    ALLOCATE(planes, 4 * area(args.camera.pitch, rows), error);
    ALLOCATE(picture->depth, pixels, error);
    ALLOCATE(picture->hits.points.positions, 3 * pixels, error);
    ALLOCATE(picture->hits.points.normals, 3 * pixels, error);
    ALLOCATE(picture->hits.colours, 3 * pixels, error);
    find_ranges(map, picture, columns, tile_rows, ranges);

    Buffer tiles = {0}, hits = {0};
    buffer_upload(runtime, &tiles, ranges, 2 * area(columns, tile_rows) * sizeof *ranges);
    buffer_reserve(runtime, &hits, 4 * area(args.camera.pitch, rows) * sizeof *planes);
    gsdf_status status = runtime_status(runtime, error);
    for (args.rows = rows; status == GSDF_OK && args.first_row < camera->height;
         args.first_row += args.rows) {
        args.rows = min_int(args.rows, camera->height - args.first_row);
        status = cast_rows(map, &args, tiles, hits, error);
        buffer_read(runtime, hits, 0, planes,
                    4 * area(args.camera.pitch, args.rows) * sizeof *planes);
        collect(picture, &args, grid_pose(map, &grid, picture->pose), view, planes);
    }
    buffer_release(runtime, &tiles);
    buffer_release(runtime, &hits);
    if (view == GSDF_VIEW_DEPTH)
        colour_by_depth(picture);
    return status == GSDF_OK ? runtime_status(runtime, error) : status;
}

static void draw_path(gsdf_image *image, const Picture *picture, const History *history) {
    const Pose camera_from_world = pose_inverse(picture->pose);
    Vec last = {0, 0, 0};
    for (int i = 0; i < history->count; i++) {
        if (i == visit_start(history, visit_of(history, i)))
            last.z = 0;
        if (!is_fused(history->items[i].state))
            continue;
        const Vec pixel =
            camera_project(&picture->camera,
                           pose_apply(&camera_from_world, pose_position(&history->items[i].pose)));
        const double t =
            (double)i / history->count; /* from yellow at the start to red at the end */
        if (pixel.z > NEAREST)
            draw_line(image, last.z > NEAREST ? last : pixel, pixel, 1.3,
                      (Vec){255, 200 - 170 * t, 20});
        last = pixel;
    }
}

gsdf_status picture_publish(Picture *picture, const History *path, gsdf_image **published,
                            gsdf_error *error) {
    TRY(image_create(picture->camera.width, picture->camera.height, (Vec){32, 35, 41}, published,
                     error));
    gsdf_image *image = *published;
    image->depth = picture->depth;
    picture->depth = NULL;
    for (size_t i = 0, hit = 0; i < area(image->width, image->height); i++)
        if (image->depth[i] > 0)
            memcpy(image->rgb + 3 * i, picture->hits.colours + 3 * hit++, 3);
    if (path)
        draw_path(image, picture, path);
    return GSDF_OK;
}

void draw_loop(gsdf_image *image, const Picture *picture, const Pose *one, const Pose *other) {
    const Pose back = pose_inverse(picture->pose);
    const Vec from = camera_project(&picture->camera, pose_apply(&back, pose_position(one))),
              to = camera_project(&picture->camera, pose_apply(&back, pose_position(other))),
              green = {40, 230, 110};
    if (from.z <= NEAREST || to.z <= NEAREST)
        return;
    draw_line(image, from, to, 1, green);
    draw_line(image, from, from, 3, green);
    draw_line(image, to, to, 3, green);
}
