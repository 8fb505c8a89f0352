/* The engine's side of bundle adjustment. */
#include "engine/engine.h"

#include "products/refine/refine.h"
#include "products/surface/extract.h"

/* In voxels. It takes in both ends of each mesh edge, so that the whole mesh follows the distances.
 */
#define REFINED_REACH 1.0
enum { MAX_COUPLED_KEYFRAMES = 500, MAX_POINTS = 50000000 };

void gsdf_refine_options_init(gsdf_refine_options *options, size_t size) {
    const gsdf_refine_options defaults = {.regulariser = 100, .iterations = 30};
    sized_export(options, size, &defaults, sizeof defaults);
}

/* Gives how many there are. */
static int choose_photos(Photos *photos, int frames, int wanted) {
    if (wanted > 0)
        return photos_choose(photos, wanted);
    photos_choose(photos, clamp_int(frames / 10, 30, 300));
    return photos_cover(photos);
}

/* Without memory it keeps them all. */
void gsdf_engine_select_keyframes(gsdf_engine *engine, int count) {
    Model *model = &engine->model;
    RELEASED_BY(photos_release) Photos photos = {0};
    model_photos(model, &photos, NULL);
    choose_photos(&photos, model->history.count, count);
    photos_keep_chosen(&photos, &model->keyframes);
}

static gsdf_status check_request(const gsdf_refine_options *options, int count, gsdf_error *error) {
    if (options->keyframes < 0 || options->iterations < 1 || options->iterations > 10000 ||
        !(options->regulariser >= 0 && options->regulariser < 1e12))
        return FAIL(error, GSDF_ERROR_ARGUMENT,
                    "--keyframes and --regulariser must not be negative, and --iterations must be "
                    "from 1 to 10000");
    if (count == 0)
        return FAIL(error, GSDF_ERROR_INPUT,
                    "the map has no colour keyframes, and refinement works on colour; scan a "
                    "recording that has "
                    "colour images, without --no-colour");
    if (count == 1)
        return FAIL(error, GSDF_ERROR_INPUT,
                    "there is one keyframe, and refinement compares at least two; ask for more "
                    "--keyframes, "
                    "or scan more frames or with a smaller --keyframe-every");
    if (options->coupled && count > MAX_COUPLED_KEYFRAMES)
        return FAIL(error, GSDF_ERROR_ARGUMENT,
                    "--coupled takes at most %d keyframes; ask for fewer --keyframes",
                    MAX_COUPLED_KEYFRAMES);
    return GSDF_OK;
}

gsdf_status gsdf_engine_refine(gsdf_engine *engine, const gsdf_refine_options *given,
                               gsdf_refine_result *out, gsdf_error *error) {
    Model *model = &engine->model;
    gsdf_refine_options options;
    gsdf_refine_options_init(&options, sizeof options);
    TRY(sized_import(&options, sizeof options, given, error));
    round_drop(model->round);
    RELEASED_BY(photos_release) Photos photos = {0};
    TRY(model_photos(model, &photos, error));
    const int count = choose_photos(&photos, model->history.count, options.keyframes);
    TRY(check_request(&options, count, error));
    if (options.keyframes > photos.count)
        warn(&engine->callbacks,
             "the map has only %d keyframes; scan with a smaller --keyframe-every to keep more",
             photos.count);
    options.keyframes = count;

    RELEASED_BY(geometry_release) Geometry surfels = {0};
    TRY(engine_prepare_output(engine, error));
    TRY(extract_points(&model->map, REFINED_REACH, 1, &surfels, error));
    if (surfels.points.count == 0 || surfels.points.count > MAX_POINTS)
        return FAIL(error, GSDF_ERROR_INPUT,
                    "the map has %d surface points, and refinement takes 1 to %d; scan with "
                    "another --voxel",
                    surfels.points.count, MAX_POINTS);
    TRY(points_sort(&surfels.points, model->settings.voxel, error));
    gsdf_refine_result result;
    model->up_state = 0;
    TRY(refine(&model->map, &surfels.points, &photos, &model->history, &options, &engine->callbacks,
               &result, error));
    photos_keep_chosen(&photos, &model->keyframes);
    if (out)
        sized_export(out, out->size, &result, sizeof result);
    return GSDF_OK;
}
