#include "surface/paint.h"

#include "keyframes/view.h"

enum { UNSEEN_GREY = 150, POINT_BYTES = 44, RUN_POINTS = 1 << 16, MAX_RUNS = 64 };

/* A run of one canvas's points that is on the device. */
typedef struct {
    const Canvas *canvas;
    int first, count;
    Buffer points, sums;
} Run;

typedef struct {
    const Map *map;
    const Keyframes *keyframes;
    Run runs[MAX_RUNS];
    int run_count;
    Buffer image, depth, visibility;
    DecodeBatch batch;
} Painter;

static void release_buffers(Painter *painter) {
    Runtime *runtime = painter->map->runtime;
    runtime_wait(runtime);
    for (; painter->run_count > 0; painter->run_count--) {
        buffer_release(runtime, &painter->runs[painter->run_count - 1].points);
        buffer_release(runtime, &painter->runs[painter->run_count - 1].sums);
    }
    buffer_release(runtime, &painter->image);
    buffer_release(runtime, &painter->depth);
    buffer_release(runtime, &painter->visibility);
}

static void painter_release(Painter *painter) {
    release_buffers(painter);
    decode_batch_release(&painter->batch);
}

static gsdf_status add_keyframes(Painter *painter, gsdf_error *error) {
    const Map *map = painter->map;
    const Grid grid = map_grid(map);
    /* Full size, unless memory is so short that an image of about this side is all that fits. */
    const int side = (int)sqrt(runtime_chunk(map->runtime, 8, MAX_IMAGE_SIDE * MAX_IMAGE_SIDE));
    for (int i = 0; i < painter->keyframes->count; i++) {
        const Decoded *decoded;
        TRY(view_decode(map->runtime, &painter->batch, painter->keyframes, NULL,
                        painter->keyframes->count, i, side, &decoded, error));
        buffer_lend(map->runtime, &painter->image, decoded->words.data, decoded->words.size);
        for (const Run *run = painter->runs; run < painter->runs + painter->run_count; run++) {
            const View view =
                make_view(map, &grid, decoded->keyframe, &decoded->camera, run->count);
            view_visibility(map, &grid, decoded->keyframe, &view, 1, run->points, &painter->depth,
                            &painter->visibility);
            LAUNCH(map->runtime, paint_view, view.count, &view, run->points, painter->image,
                   painter->visibility, run->sums);
        }
    }
    return runtime_finish(map->runtime, error);
}

static gsdf_status read_colours(Runtime *runtime, const Run *run, gsdf_error *error) {
    const size_t plane = (size_t)padded(run->count);
    SCOPED float *sums = NULL;
    ALLOCATE(sums, 4 * plane, error);
    buffer_read(runtime, run->sums, 0, sums, 4 * plane * sizeof *sums);
    uint8_t *colours = run->canvas->geometry->colours + area(run->first, 3);
    for (size_t i = 0; i < (size_t)run->count; i++)
        for (size_t c = 0; c < 3 && sums[3 * plane + i] > 0; c++)
            colours[3 * i + c] = (uint8_t)clamp_double(
                255 * sums[c * plane + i] / sums[3 * plane + i] + 0.5, 0, 255);
    return runtime_status(runtime, error);
}

static gsdf_status flush(Painter *painter, gsdf_error *error) {
    if (painter->run_count > 0)
        TRY(add_keyframes(painter, error));
    for (int i = 0; i < painter->run_count; i++)
        TRY(read_colours(painter->map->runtime, &painter->runs[i], error));
    release_buffers(painter);
    return GSDF_OK;
}

static gsdf_status add_run(Painter *painter, const Canvas *canvas, int first, int count,
                           gsdf_error *error) {
    Run *run = &painter->runs[painter->run_count++];
    *run = (Run){.canvas = canvas, .first = first, .count = count};
    buffer_zero(painter->map->runtime, &run->sums, area(padded(count), 4) * sizeof(float));
    return points_upload(painter->map->runtime, &canvas->geometry->points, first, count,
                         &run->points, error);
}

gsdf_status paint(const Map *map, const Keyframes *keyframes, const Canvas *canvases, int count,
                  gsdf_error *error) {
    RELEASED_BY(painter_release) Painter painter = {.map = map, .keyframes = keyframes};
    const int capacity = runtime_chunk(map->runtime, POINT_BYTES, MAX_RUNS * RUN_POINTS);
    int room = capacity;
    for (const Canvas *canvas = canvases; keyframes->count > 0 && canvas < canvases + count;
         canvas++) {
        Geometry *geometry = canvas->geometry;
        if (!canvas->keep_unseen) {
            ALLOCATE(geometry->colours, area(geometry->points.count, 3), error);
            memset(geometry->colours, UNSEEN_GREY, area(geometry->points.count, 3));
        }
        for (int first = 0; first < geometry->points.count;) {
            const int taken = min_int(min_int(room, RUN_POINTS), geometry->points.count - first);
            TRY(add_run(&painter, canvas, first, taken, error));
            first += taken;
            room -= taken;
            if (room == 0 || painter.run_count == MAX_RUNS) {
                TRY(flush(&painter, error));
                room = capacity;
            }
        }
    }
    return flush(&painter, error);
}
