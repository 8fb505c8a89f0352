/* The gradient experiment's figures, and slices through its map. */
#include "bench.h"

#include "gradient_errors.h"
#include "io/codec/image.h"

enum { SIDE = 220, SLICES = 3, COLUMNS = METHODS + 1 };
static const char *const NAMES[METHODS] = {"stored", "central", "forward", "backward"};

/* A row for each slice; the columns are the truth and then each method, coloured as normal maps. */
static gsdf_status draw_slices(Map *map, const Scene *scene, const char *folder,
                               gsdf_error *error) {
    SCOPED uint8_t *rgb = NULL;
    ALLOCATE(rgb, 3 * area(SIDE * COLUMNS, SIDE * SLICES), error);
    for (int row = 0; row < SIDE * SLICES; row++) {
        Vec centres[SIDE], gradients[SIDE * METHODS];
        const double z = round(scene->shapes[row / SIDE].centre.z / map->voxel);
        for (int x = 0; x < SIDE; x++)
            centres[x] = vec_scale((Vec){x - SIDE / 2.0, row % SIDE - SIDE / 2.0, z}, map->voxel);
        TRY(estimate_gradients(map, centres, SIDE, gradients, error));
        for (int i = 0; i < SIDE * COLUMNS; i++) {
            const Vec *own = gradients + area(i % SIDE, METHODS);
            Vec shown = own[max_int(0, i / SIDE - 1)];
            if (i < SIDE)
                scene_distance(scene, centres[i], &shown);
            for (int c = 0; c < 3; c++)
                rgb[3 * (area(row, SIDE * COLUMNS) + (size_t)i) + (size_t)c] =
                    isnan(own->x) ? 255 : (uint8_t)(127.5 + 127 * vec_at(shown, c));
        }
    }
    SCOPED char *path = format_string("%s/gradient_slices.png", folder);
    TRY(gsdf_prepare_folder(folder, error));
    return path ? png_save(path, rgb, SIDE * COLUMNS, SIDE * SLICES, PIXELS_RGB, error)
                : OUT_OF_MEMORY(error);
}

gsdf_status bench_gradients(const Request *request, json_t **result, gsdf_error *error) {
    RELEASED_BY(close_engine) gsdf_engine *engine = NULL;
    RELEASED_BY(close_synth) gsdf_synth *synth = NULL;
    AngleErrors errors[BAND][METHODS];
    TRY(fuse_spheres(request->settings, 1, &engine, &synth, error));
    TRY(gradient_errors(&engine->model.map, synth_scene(synth), errors, error));
    *result = json_object();
    for (int method = 0; method < METHODS; method++) {
        json_t *curve = json_array();
        json_object_set_new(*result, NAMES[method], curve);
        for (int within = 0; within < BAND; within++) {
            const AngleErrors *e = &errors[within][method];
            json_array_append_new(curve,
                                  json_pack("{si sf sf sf}", "within_voxels", within + 1, "mean",
                                            e->mean, "median", e->median, "p95", e->p95));
        }
    }
    return request->pictures
               ? draw_slices(&engine->model.map, synth_scene(synth), request->pictures, error)
               : GSDF_OK;
}
