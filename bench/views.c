/* How well a model reproduces the keyframes that were left out of its colouring. */
#include "bench.h"

#include "slam/keyframes/view.h"

enum { LEFT_OUT_EVERY = 5, MODELS = 2, FACES = 50000 };

typedef struct {
    float depth, colour[3]; /* depth is 0 where nothing is drawn */
} Fragment;

static Vec project_vertex(const gsdf_surface *surface, const Photo *photo, const Pose *to_camera,
                          size_t vertex) {
    const Vec p = pose_apply(to_camera, vec_add(vec_from(surface->origin),
                                                vec_from_floats(surface->positions + 3 * vertex)));
    return camera_project(&photo->camera, vec_sub(p, vec_scale(twist_flow(&photo->shutter, p),
                                                               row_fraction(&photo->camera, p))));
}

static double texture_at(const gsdf_image *image, double u, double v, size_t channel) {
    const double x = clamp_double(u * image->width - 0.5, 0, image->width - 1.001),
                 y = clamp_double(v * image->height - 0.5, 0, image->height - 1.001);
    const uint8_t *top = image->rgb + 3 * (area((int)y, image->width) + (size_t)x) + channel,
                  *below = top + area(image->width, 3);
    const double s = x - floor(x), t = y - floor(y);
    return (1 - t) * ((1 - s) * top[0] + s * top[3]) + t * ((1 - s) * below[0] + s * below[3]);
}

static void shade(const gsdf_model *model, const uint32_t *corners, const double *weights,
                  float *colour) {
    double u = 0, v = 0;
    for (size_t k = 0; model->uvs && k < 3; k++) {
        u += weights[k] * model->uvs[2 * (size_t)corners[k]];
        v += weights[k] * model->uvs[2 * (size_t)corners[k] + 1];
    }
    for (size_t c = 0; c < 3; c++) {
        double blend = 0;
        for (size_t k = 0; k < 3; k++)
            blend += weights[k] * model->surface->colours[3 * (size_t)corners[k] + c];
        colour[c] = (float)(model->uvs ? texture_at(model->texture, u, v, c) : blend);
    }
}

static void draw_triangle(const gsdf_model *model, const uint32_t *corners, const Vec *p,
                          const Camera *camera, Fragment *image) {
    const double twice = vec_cross(vec_sub(p[1], p[0]), vec_sub(p[2], p[0])).z;
    const double left = fmax(ceil(fmin(fmin(p[0].x, p[1].x), p[2].x)), 0),
                 top = fmax(ceil(fmin(fmin(p[0].y, p[1].y), p[2].y)), 0),
                 right = fmin(fmax(fmax(p[0].x, p[1].x), p[2].x), camera->width - 1),
                 bottom = fmin(fmax(fmax(p[0].y, p[1].y), p[2].y), camera->height - 1);
    if (!(fmin(fmin(p[0].z, p[1].z), p[2].z) > 0.1 && twice < 0 && left <= right && top <= bottom))
        return;
    for (int y = (int)top; y <= bottom; y++)
        for (int x = (int)left; x <= right; x++) {
            double weights[3];
            for (int k = 0; k < 3; k++)
                weights[k] = vec_cross(vec_sub(p[(k + 1) % 3], (Vec){x, y, 0}),
                                       vec_sub(p[(k + 2) % 3], (Vec){x, y, 0}))
                                 .z /
                             twice / p[k].z;
            const double depth = 1 / (weights[0] + weights[1] + weights[2]);
            Fragment *fragment = &image[y * camera->width + x];
            if (fmin(fmin(weights[0], weights[1]), weights[2]) < 0 ||
                (fragment->depth > 0 && fragment->depth < depth))
                continue;
            fragment->depth = (float)depth;
            shade(model, corners,
                  (double[]){weights[0] * depth, weights[1] * depth, weights[2] * depth},
                  fragment->colour);
        }
}

static void draw_model(const gsdf_model *model, const Photo *photo, Fragment *image) {
    const gsdf_surface *surface = model->surface;
    const Pose to_camera = pose_inverse(photo->pose);
    for (const uint32_t *corners = surface->triangles;
         corners < surface->triangles + 3 * surface->triangle_count; corners += 3) {
        Vec p[3];
        for (int k = 0; k < 3; k++)
            p[k] = project_vertex(surface, photo, &to_camera, corners[k]);
        draw_triangle(model, corners, p, &photo->camera, image);
    }
}

/* Over the pixels that both models cover, after the gain that suits each channel best. */
static double peak_ratio(const Fragment *own, const Fragment *other, const uint8_t *truth,
                         size_t pixels) {
    double squares = 0, count = 0;
    for (size_t c = 0; c < 3; c++) {
        double drawn = 1e-9, product = 0, seen = 0;
        for (size_t i = 0; i < pixels; i++) {
            if (own[i].depth == 0 || other[i].depth == 0)
                continue;
            drawn += (double)own[i].colour[c] * own[i].colour[c];
            product += (double)own[i].colour[c] * truth[3 * i + c];
            seen += truth[3 * i + c] * truth[3 * i + c];
            count++;
        }
        squares += seen - product * product / drawn;
    }
    return 10 * log10(255 * 255 * (count + 1) / (squares + 255 * 255));
}

/* Clears the pixels where the model is not the surface that the keyframe's own depth shows. */
static void keep_measured(const Photo *photo, const Sight *sight, Fragment *image) {
    const Pose to_depth = pose_between(photo->depth_pose, photo->pose);
    const Camera *depth = &sight->camera;
    for (int y = 0; y < photo->camera.height; y++)
        for (int x = 0; x < photo->camera.width; x++, image++) {
            const Vec at = camera_project(
                depth,
                pose_apply(&to_depth, vec_scale(camera_ray(&photo->camera, x, y), image->depth)));
            if (!(at.x > 0 && at.y > 0 && at.x < depth->width - 1 && at.y < depth->height - 1 &&
                  fabs(sight_depth(sight)[lrint(at.y) * depth->width + lrint(at.x)] / sight->scale -
                       at.z) < 0.03 * at.z))
                image->depth = 0;
        }
}

static gsdf_status compare_view(gsdf_model *const *models, const Photo *photo, double *decibels,
                                gsdf_error *error) {
    const size_t pixels = area(photo->camera.width, photo->camera.height);
    RELEASED_BY(image_release) Image truth = {0};
    SCOPED Fragment *images = NULL;
    ALLOCATE(images, MODELS * pixels, error);
    RELEASED_BY(sight_release) Sight sight = {0};
    TRY(keyframe_colour(photo->keyframe, 1, &truth, error));
    TRY(sight_make(&sight, photo->keyframe, error));
    for (size_t i = 0; i < MODELS; i++)
        draw_model(models[i], photo, images + i * pixels);
    keep_measured(photo, &sight, images);
    for (size_t i = 0; i < MODELS; i++)
        decibels[i] +=
            peak_ratio(images + i * pixels, images + (1 - i) * pixels, truth.pixels.data, pixels);
    return GSDF_OK;
}

static gsdf_status measure(gsdf_engine *engine, json_t *result, const char *label,
                           gsdf_error *error) {
    RELEASED_BY(photos_release) Photos all = {0};
    TRY(model_photos(&engine->model, &all, error));
    for (int i = 2; i < all.count; i += LEFT_OUT_EVERY)
        all.items[i].keyframe->uses &= ~(unsigned)FOR_COLOUR;
    const gsdf_extract_options raw = {.size = sizeof raw, .upsample = 1, .keep_debris = 1},
                               light = {.size = sizeof light, .upsample = 1, .faces = FACES};
    gsdf_model *models[MODELS] = {0};
    gsdf_status status = GSDF_OK;
    for (int i = 0; i < MODELS && status == GSDF_OK; i++)
        status = gsdf_engine_model(engine,
                                   &(gsdf_model_options){.size = sizeof(gsdf_model_options),
                                                         .surface = i ? &light : &raw,
                                                         .texture_size = i * 4096},
                                   &models[i], error);
    for (int i = 0; i < all.count; i++)
        all.items[i].keyframe->uses |= FOR_COLOUR;
    double decibels[MODELS] = {0};
    int views = 0;
    for (int i = 2; i < all.count && status == GSDF_OK; i += LEFT_OUT_EVERY, views++)
        status = compare_view(models, &all.items[i], decibels, error);
    for (int i = 0; i < MODELS; i++)
        gsdf_model_destroy(models[i]);
    if (status == GSDF_OK)
        json_object_set_new(result, label,
                            json_pack("{si sf sf}", "views", views, "vertex_colours_db",
                                      decibels[0] / views, "textured_db", decibels[1] / views));
    return status;
}

gsdf_status bench_views(const Request *request, json_t **result, gsdf_error *error) {
    RELEASED_BY(recording_release) gsdf_recording *recording = NULL;
    RELEASED_BY(close_engine) gsdf_engine *engine = NULL;
    TRY(open_dataset(request, &recording, error));
    TRY(gsdf_engine_create(&request->settings, &engine, error));
    TRY(gsdf_engine_scan(engine, recording, NULL, error));
    if (photos_count(&engine->model.keyframes, &engine->model.history) < LEFT_OUT_EVERY)
        return FAIL(error, GSDF_ERROR_INPUT,
                    "%s gives too few keyframes; use more frames, with colour", request->dataset);
    *result = json_object();
    gsdf_engine_select_keyframes(engine, 0);
    TRY(measure(engine, *result, "scanned", error));
    TRY(gsdf_engine_refine(engine, NULL, NULL, error));
    return measure(engine, *result, "refined", error);
}
