#include "products/surface/paint.h"

#include "map/paging.h"
#include "products/surface/frustum.h"
#include "slam/frame/screen.h"

enum { POINT_BYTES = 44, MOST_POINTS = 1 << 21, MAX_RUNS = 8, NEIGHBOURS = 3, FEW_BATCHES = 4 };
enum { SLICE = 512 * PAINT_TILE };
/* Metres across an image, in which each point should still have a pixel. */
#define WIDEST_VIEW 7.0

/* Some of one canvas's points, from a whole tile of the batch on. */
typedef struct {
    const Canvas *canvas;
    int first, count, start;
} Run;

/* A batch is as many points as the device takes at once. */
typedef struct {
    Map *map;
    const Photos *photos;
    Exposures *exposures;
    Tone tone;
    Frustum *frusta; /* of each keyframe */
    bool choosy;
    double spacing;
    Run runs[MAX_RUNS];
    int run_count, size;
    Bounds *bounds; /* of all tiles */
    float *planes;
    int *lists; /* of the tiles in view, for each keyframe that is decoded */
    Buffer points, sums, image, depth, tiles;
    DecodeBatch decoded;
} Painter;

static void end_batch(Painter *painter) {
    Buffer *buffers[] = {&painter->points, &painter->sums, &painter->image, &painter->depth,
                         &painter->tiles};
    runtime_wait(painter->map->runtime);
    for (int i = 0; i < COUNT_OF(buffers); i++)
        buffer_release(painter->map->runtime, buffers[i]);
    free(painter->bounds);
    free(painter->planes);
    free(painter->lists);
    painter->bounds = NULL;
    painter->planes = NULL;
    painter->lists = NULL;
    painter->run_count = painter->size = 0;
}

static void painter_release(Painter *painter) {
    end_batch(painter);
    decode_batch_release(&painter->decoded);
    free(painter->frusta);
}

/* The part of a run that lies in one slice of the batch. Threads take a slice at a time. */
static Run slice_of(const Run *run, int slice) {
    const int start = max_int(run->start, slice * SLICE),
              end = min_int(run->start + run->count, (slice + 1) * SLICE);
    return (Run){run->canvas, run->first + start - run->start, end - start, start};
}

static void lay_out_slice(void *context, int slice) {
    const Painter *painter = context;
    const size_t plane = (size_t)painter->size;
    for (int r = 0; r < painter->run_count; r++) {
        const Run run = slice_of(&painter->runs[r], slice);
        if (run.count <= 0)
            continue;
        const Points *points = &run.canvas->geometry->points;
        const float *positions = points->positions + area(run.first, 3),
                    *normals = points->normals + area(run.first, 3);
        float *to = painter->planes + run.start;
        for (size_t i = 0; i < (size_t)run.count; i++)
            for (size_t axis = 0; axis < 3; axis++) {
                to[axis * plane + i] = positions[3 * i + axis];
                to[(3 + axis) * plane + i] = normals[3 * i + axis];
            }
        for (int i = 0; i < run.count; i += PAINT_TILE)
            set_bounds(painter->bounds, (run.start + i) / PAINT_TILE, positions + area(i, 3),
                       min_int(PAINT_TILE, run.count - i));
    }
}

static gsdf_status send_points(Painter *painter, gsdf_error *error) {
    const size_t plane = (size_t)painter->size, tiles = plane / PAINT_TILE;
    ALLOCATE(painter->planes, 6 * plane, error);
    ALLOCATE(painter->bounds, tiles / BOXES + 1, error);
    ALLOCATE(painter->lists, MAX_DECODE_BATCH * tiles, error);
    run_in_parallel(lay_out_slice, painter, divide_up(painter->size, SLICE));
    buffer_lend(painter->map->runtime, &painter->points, painter->planes,
                6 * plane * sizeof(float));
    buffer_zero(painter->map->runtime, &painter->sums, 4 * plane * sizeof(float));
    return GSDF_OK;
}

/* Those that see some of the batch, and those whose exposure is still to be matched. */
static int choose_photos(const Painter *painter, int *chosen) {
    int count = 0;
    for (int i = 0; i < painter->photos->count; i++)
        if (i >= painter->exposures->count || list_tiles(&painter->frusta[i], painter->bounds,
                                                         painter->size / PAINT_TILE, 1, &(int){0}))
            chosen[count++] = i;
    return count;
}

/* Sharpness depends on what is in view too, so a keyframe is measured against those around it. */
static float crispness_of(const Photos *photos, int index) {
    double best = 1e-12;
    for (int i = max_int(index - NEIGHBOURS, 0); i <= index + NEIGHBOURS && i < photos->count; i++)
        best = fmax(best, photos->items[i].keyframe->sharpness);
    return (float)sqrt(clamp_double(photos->items[index].keyframe->sharpness / best, 0.1, 1));
}

static gsdf_status add_photos(Painter *painter, gsdf_error *error) {
    const Map *map = painter->map;
    const Photos *photos = painter->photos;
    const Grid grid = map_grid(map);
    /* What the points need, unless memory is so short that a smaller image is all that fits. */
    const int side =
        (int)fmin(sqrt(runtime_chunk(map->runtime, 8, MAX_IMAGE_SIDE * MAX_IMAGE_SIDE)),
                  WIDEST_VIEW / (painter->spacing + 1e-9));
    SCOPED int *chosen = NULL;
    ALLOCATE(chosen, photos->count, error);
    const int count = choose_photos(painter, chosen);
    for (int turn = 0; turn < count; turn++) {
        const int i = chosen[turn];
        const Decoded *decoded;
        TRY(view_decode(map->runtime, &painter->decoded, photos, chosen, count, turn, side,
                        &decoded, error));
        if (i == painter->exposures->count)
            TRY(exposures_add(painter->exposures, photos, decoded, map->voxel, error));
        int *list =
            painter->lists + area(turn - painter->decoded.first, painter->size / PAINT_TILE);
        const int tiles = list_tiles(&painter->frusta[i], painter->bounds,
                                     painter->size / PAINT_TILE, painter->size, list);
        if (tiles == 0)
            continue;
        View view = make_view(map, &grid, decoded->photo, &decoded->camera, painter->size);
        memcpy(view.gain, painter->exposures->gains[i], sizeof view.gain);
        buffer_lend(map->runtime, &painter->image, decoded->words.data, decoded->words.size);
        buffer_upload(map->runtime, &painter->tiles, list, (size_t)tiles * sizeof *list);
        const Image *rgb = &decoded->rgb;
        const float light =
            (float)light_of(rgb->pixels.data, rgb->width, rgb->height, area(rgb->width, 3), 3);
        const PaintArgs args = {
            view_sight(map, &grid, decoded->photo, &decoded->sight, &view, 1, &painter->depth),
            tiles, painter->choosy, light * (painter->choosy ? crispness_of(photos, i) : 1),
            painter->runs->canvas->has_quads ? 2 : 0};
        LAUNCH(map->runtime, paint_view, tiles * PAINT_TILE >> args.sharing, &args, painter->points,
               painter->tiles, painter->image, painter->depth, painter->sums);
    }
    return runtime_finish(map->runtime, error);
}

static void tone_slice(void *context, int slice) {
    const Painter *painter = context;
    const size_t plane = (size_t)painter->size;
    for (int r = 0; r < painter->run_count; r++) {
        const Run run = slice_of(&painter->runs[r], slice);
        if (run.count > 0)
            tone_sums(&painter->tone, painter->planes + run.start, plane, run.count,
                      run.canvas->geometry->colours + area(run.first, 3));
    }
}

static gsdf_status read_colours(Painter *painter, gsdf_error *error) {
    buffer_release(painter->map->runtime, &painter->points);
    buffer_read(painter->map->runtime, painter->sums, 0, painter->planes,
                area(4, painter->size) * sizeof(float));
    painter->tone = exposures_tone(painter->exposures);
    run_in_parallel(tone_slice, painter, divide_up(painter->size, SLICE));
    return runtime_status(painter->map->runtime, error);
}

static gsdf_status flush(Painter *painter, gsdf_error *error) {
    if (painter->run_count == 0)
        return GSDF_OK;
    TRY(send_points(painter, error));
    TRY(add_photos(painter, error));
    TRY(read_colours(painter, error));
    end_batch(painter);
    return GSDF_OK;
}

/* Each batch decodes its keyframes anew, and no voxel is needed. So if there would be many batches,
 * the voxels make way. */
static gsdf_status make_room(Map *map, const Canvas *canvases, int count, gsdf_error *error) {
    size_t points = 0;
    for (int i = 0; i < count; i++)
        points += (size_t)canvases[i].geometry->points.count;
    const int batch = runtime_chunk(map->runtime, POINT_BYTES, MOST_POINTS);
    return batch < MOST_POINTS && points > area(FEW_BATCHES, batch)
               ? map_free_memory(map, area(2 * POINT_BYTES, MOST_POINTS), error)
               : GSDF_OK;
}

static gsdf_status paint_all(Painter *painter, const Canvas *canvases, int count,
                             gsdf_error *error) {
    const Grid grid = map_grid(painter->map);
    ALLOCATE(painter->frusta, painter->photos->count, error);
    for (int i = 0; i < painter->photos->count; i++)
        painter->frusta[i] = frustum_of(painter->map, &grid, &painter->photos->items[i]);
    TRY(painter->photos->count ? make_room(painter->map, canvases, count, error) : GSDF_OK);
    const int capacity =
        round_up(runtime_chunk(painter->map->runtime, POINT_BYTES, MOST_POINTS), PAINT_TILE);
    for (const Canvas *canvas = canvases; painter->photos->count > 0 && canvas < canvases + count;
         canvas++) {
        Geometry *geometry = canvas->geometry;
        if (!canvas->keep_unseen) {
            ALLOCATE(geometry->colours, area(geometry->points.count, 3), error);
            memset(geometry->colours, UNSEEN_GREY, area(geometry->points.count, 3));
        }
        for (int first = 0; first < geometry->points.count;) {
            const int taken = min_int(capacity - painter->size, geometry->points.count - first);
            painter->runs[painter->run_count++] = (Run){canvas, first, taken, painter->size};
            first += taken;
            painter->size += round_up(taken, PAINT_TILE);
            if (painter->size == capacity || painter->run_count == MAX_RUNS)
                TRY(flush(painter, error));
        }
    }
    return flush(painter, error);
}

gsdf_status paint(Map *map, const Photos *photos, const Canvas *canvases, int count, double spacing,
                  gsdf_error *error) {
    RELEASED_BY(exposures_release) Exposures exposures = {0};
    RELEASED_BY(painter_release)
    Painter painter = {.map = map, .photos = photos, .exposures = &exposures, .spacing = spacing};
    return paint_all(&painter, canvases, count, error);
}

gsdf_status paint_sharply(Map *map, const Photos *photos, Exposures *exposures,
                          const Canvas *canvas, double spacing, gsdf_error *error) {
    RELEASED_BY(painter_release)
    Painter painter = {
        .map = map, .photos = photos, .exposures = exposures, .choosy = true, .spacing = spacing};
    return paint_all(&painter, canvas, 1, error);
}
