#include "gradient_errors.h"

#include "map/access.h"

enum { BINS = 18000 }; /* of a hundredth of a degree */

gsdf_status fuse_spheres(gsdf_engine_options settings, int step, gsdf_engine **engine,
                         gsdf_synth **synth, gsdf_error *error) {
    gsdf_synth_options options;
    gsdf_synth_options_init(&options, sizeof options);
    options.scene = "spheres";
    settings.voxel_size = 0.01;
    settings.truncation = BAND;
    TRY(gsdf_synth_create(&options, synth, error));
    TRY(gsdf_engine_create(&settings, engine, error));
    for (int i = 0; i < gsdf_synth_frame_count(*synth); i += step) {
        gsdf_frame frame = {.size = sizeof frame};
        Pose truth;
        gsdf_synth_render(*synth, i, &frame, &truth);
        frame.pose = &truth;
        frame.colour = NULL;
        TRY(gsdf_engine_push(*engine, &frame, NULL, error));
    }
    return GSDF_OK;
}

gsdf_status estimate_gradients(Map *map, const Vec *centres, int count, Vec *gradients,
                               gsdf_error *error) {
    static const Vec STENCIL[7] = {{0, 0, 0},  {1, 0, 0},  {0, 1, 0}, {0, 0, 1},
                                   {-1, 0, 0}, {0, -1, 0}, {0, 0, -1}};
    SCOPED double *points = NULL;
    SCOPED float *distances = NULL;
    SCOPED float *stored = NULL;
    ALLOCATE(points, area(count, 21), error);
    ALLOCATE(distances, area(count, 7), error);
    ALLOCATE(stored, area(count, 21), error);
    for (int i = 0; i < 7 * count; i++)
        vec_store(vec_add(centres[i / 7], vec_scale(STENCIL[i % 7], map->voxel)),
                  points + area(i, 3));
    TRY(map_query(map, points, area(count, 7), distances, stored, NULL, error));
    for (int i = 0; i < count; i++, gradients += METHODS) {
        const float *d = distances + area(i, 7);
        const Vec own = {d[0], d[0], d[0]}, above = vec_from_floats(d + 1),
                  below = vec_from_floats(d + 4);
        const Vec all[METHODS] = {vec_from_floats(stored + area(i, 21)), vec_sub(above, below),
                                  vec_sub(above, own), vec_sub(own, below)};
        for (int method = 0; method < METHODS; method++)
            gradients[method] = isnan(vec_length(all[CENTRAL]) + d[0]) ? (Vec){NAN, NAN, NAN}
                                                                       : vec_unit(all[method]);
    }
    return GSDF_OK;
}

static AngleErrors summarise(const int *histogram) {
    double count = 0, sum = 0, passed = 0;
    for (int bin = 0; bin < BINS; bin++) {
        count += histogram[bin];
        sum += histogram[bin] * (bin + 0.5);
    }
    AngleErrors errors = {sum / count / 100, 0, 0};
    for (int bin = 0; bin < BINS; passed += histogram[bin++]) {
        errors.median = passed < 0.5 * count ? (bin + 0.5) / 100 : errors.median;
        errors.p95 = passed < 0.95 * count ? (bin + 0.5) / 100 : errors.p95;
    }
    return errors;
}

gsdf_status gradient_errors(Map *map, const Scene *scene, AngleErrors errors[BAND][METHODS],
                            gsdf_error *error) {
    SCOPED int(*histograms)[METHODS][BINS] = NULL;
    ALLOCATE(histograms, BAND, error);
    for (const Block *block = map->blocks; block < map->blocks + map->count; block++) {
        Vec centres[BLOCK_VOXELS], gradients[BLOCK_VOXELS * METHODS];
        for (int i = 0; i < BLOCK_VOXELS; i++)
            centres[i] = vec_scale(
                (Vec){8 * block->x + (i & 7), 8 * block->y + (i >> 3 & 7), 8 * block->z + (i >> 6)},
                map->voxel);
        TRY(estimate_gradients(map, centres, BLOCK_VOXELS, gradients, error));
        for (int i = 0; i < BLOCK_VOXELS * METHODS; i++) {
            Vec truth;
            const int ring =
                (int)(fabs(scene_distance(scene, centres[i / METHODS], &truth)) / map->voxel);
            const double angle = acos(clamp_double(vec_dot(truth, gradients[i]), -1, 1)) / DEGREES;
            for (int within = ring; within < BAND && !isnan(gradients[i].x); within++)
                histograms[within][i % METHODS][min_int((int)(100 * angle), BINS - 1)]++;
        }
    }
    for (int i = 0; i < BAND * METHODS; i++)
        errors[i / METHODS][i % METHODS] = summarise(histograms[i / METHODS][i % METHODS]);
    return GSDF_OK;
}
