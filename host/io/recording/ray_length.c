#include "io/recording/ray_length.h"

#include "io/recording/pose_check.h"
#include "io/recording/reader.h"
#include "io/recording/survey.h"

enum { MOST_FRAMES_TRIED = 8, LINES = 24, POINTS = 5, ENOUGH_LINES = 12, CLEAR_MAJORITY = 5 };
#define SPAN 0.5       /* of a line, as a share of the image's side */
#define TOLERANCE 0.25 /* of the gap between what the two kinds predict */

bool ray_lengths_to_z(RayCosines *table, const Camera *camera, uint16_t *depth) {
    const int count = camera->width * camera->height;
    if (!table->cosines || table->width != camera->width || table->height != camera->height ||
        table->k.fx != camera->k.fx || table->k.fy != camera->k.fy || table->k.cx != camera->k.cx ||
        table->k.cy != camera->k.cy) {
        free(table->cosines);
        table->cosines = allocate((size_t)count, sizeof(float));
        table->k = camera->k;
        table->width = camera->width;
        table->height = camera->height;
        for (int v = 0; table->cosines && v < camera->height; v++)
            for (int u = 0; u < camera->width; u++)
                table->cosines[v * camera->width + u] =
                    (float)fmax(1 / vec_length(camera_ray(camera, u, v)), 0);
    }
    const float *cosines = table->cosines;
    for (int i = 0; cosines && i < count; i++)
        depth[i] =
            depth[i] == UINT16_MAX ? UINT16_MAX : (uint16_t)rintf((float)depth[i] * cosines[i]);
    return cosines != NULL;
}

/* Lines of the image that lie on a plane if depth is z, and if it is a ray's length. */
typedef struct {
    int z, ray;
} Votes;

/* Along a plane, 1 / z changes evenly from pixel to pixel. A ray's length adds a known bend. */
static void judge_line(const Frame *frame, int u, int v, int du, int dv, Votes *votes) {
    double as_z[POINTS], as_ray[POINTS];
    for (int i = 0; i < POINTS; i++, u += du, v += dv) {
        if (depth_at(frame, u, v) == 0)
            return;
        as_z[i] = 1 / depth_at(frame, u, v);
        as_ray[i] = as_z[i] * vec_length(camera_ray(&frame->rig.depth, u, v));
    }
    bool fits_z = true, fits_ray = true;
    for (int i = 1; i + 1 < POINTS; i++) {
        const double z = as_z[i - 1] - 2 * as_z[i] + as_z[i + 1],
                     ray = as_ray[i - 1] - 2 * as_ray[i] + as_ray[i + 1];
        fits_z &= fabs(z) < TOLERANCE * fabs(ray - z);
        fits_ray &= fabs(ray) < TOLERANCE * fabs(ray - z);
    }
    votes->z += fits_z;
    votes->ray += fits_ray;
}

static void judge_frame(const Frame *frame, Votes *votes) {
    const int width = frame->rig.depth.width, height = frame->rig.depth.height,
              du = (int)(SPAN * width / (POINTS - 1)), dv = (int)(SPAN * height / (POINTS - 1));
    for (int line = 0; line < LINES; line++)
        for (int start = 0; start < POINTS - 1; start++) {
            judge_line(frame, start * du + du / 2, (2 * line + 1) * height / (2 * LINES), du, 0,
                       votes);
            judge_line(frame, (2 * line + 1) * width / (2 * LINES), start * dv + dv / 2, 0, dv,
                       votes);
        }
}

static bool is_clear(int votes, int others) {
    return votes >= ENOUGH_LINES && votes > CLEAR_MAJORITY * others;
}

/* One frame with a plane in it clears nearly every recording. */
static Votes judge_planes(const gsdf_recording *recording) {
    RELEASED_BY(decoder_release) Decoder decoder = {0};
    RELEASED_BY(loaded_frame_release) LoadedFrame loaded = {0};
    Votes votes = {0};
    const int frames = min_int(MOST_FRAMES_TRIED, recording->count);
    for (int i = 0; i < frames && !is_clear(votes.z, votes.ray); i++) {
        load_frame(recording, i * recording->count / frames, false, &decoder, &loaded);
        if (loaded.has_depth)
            judge_frame(&loaded.frame, &votes);
    }
    return votes;
}

void settle_depth_kind(gsdf_recording *recording) {
    const gsdf_depth_kind kind = (gsdf_depth_kind)recording->source.depth_kind;
    recording->has_ray_depth = kind == GSDF_DEPTH_KIND_RAY;
    /* A lens bends lines too, and renderers have none. */
    if (kind != GSDF_DEPTH_KIND_AUTO || recording->rig.depth.lens.model != GSDF_LENS_NONE)
        return;
    const Votes votes = judge_planes(recording);
    const bool by_planes = is_clear(votes.ray, votes.z);
    if (is_clear(votes.z, votes.ray) || (!by_planes && !poses_show_ray_depth(recording)))
        return;
    recording->has_ray_depth = true;
    warn(&recording->callbacks,
         "the depth of %s is taken as the length of each pixel's ray, since only then %s; "
         "--depth-kind ray or z says which it is",
         recording->folder,
         by_planes ? "are its planes flat" : "do its frames agree at their poses");
}
