/* Shi and Tomasi's corners, with BRIEF's binary tests, turned by the patch's centroid as in ORB and
 * scaled by its depth. */
#include "slam/frame/corners.h"

#include "math/random.h"

enum { CELL = 7 }; /* pixels a side, which give one corner at most */
enum { BORDER = 6, BITS = 64 * DESCRIPTOR_WORDS };

typedef struct {
    int width, height;
    float *values;
} Raster;

/* By 1 2 1, down and then across. The border stays as it is. */
WIDE_VECTORS static void blur(Raster plane, float *restrict spare) {
    const int width = plane.width, end = width * (plane.height - 1);
    float *restrict values = plane.values;
    for (int i = width; i < end; i++)
        spare[i] = values[i - width] + 2 * values[i] + values[i + width];
    for (int i = width + 1; i < end - 1; i++)
        values[i] = (spare[i - 1] + 2 * spare[i] + spare[i + 1]) / 16;
}

/* The smaller eigenvalue of the slopes' mean products. `work` has room for four planes, and gets
 * the result in its first. */
WIDE_VECTORS static void find_responses(Raster image, float *restrict work) {
    const int width = image.width, size = width * image.height;
    float *xx = work, *xy = xx + size, *yy = xy + size;
    INDEPENDENT for (int i = width; i < size - width; i++) {
        const float x = (image.values[i + 1] - image.values[i - 1]) / 2,
                    y = (image.values[i + width] - image.values[i - width]) / 2;
        xx[i] = x * x;
        xy[i] = x * y;
        yy[i] = y * y;
    }
    for (int k = 0; k < 3 * 2; k++)
        blur((Raster){width, image.height, work + area(k / 2, size)}, yy + size);
    INDEPENDENT for (int i = 0; i < size; i++) xx[i] =
        (xx[i] + yy[i] - sqrtf((xx[i] - yy[i]) * (xx[i] - yy[i]) + 4 * xy[i] * xy[i])) / 2;
}

typedef struct {
    double response; /* negated; first, for sorting */
    int x, y;
} Peak;

static int compare_peaks(const void *a, const void *b) {
    const Peak *p = a, *q = b;
    const int order = compare_doubles(a, b);
    return order ? order : p->y != q->y ? p->y - q->y : p->x - q->x;
}

static bool is_peak(const float *at, int width) {
    bool is_highest = true;
    for (int k = 0; k < 3 * 3; k++)
        is_highest &= at[(k / 3 - 1) * width + k % 3 - 1] <= *at;
    return is_highest;
}

/* The highest of each cell; the strongest first. */
static int find_peaks(Raster responses, Peak *peaks) {
    int count = 0;
    for (int top = BORDER; top + CELL <= responses.height - BORDER; top += CELL)
        for (int left = BORDER; left + CELL <= responses.width - BORDER; left += CELL) {
            Peak best = {-FAINTEST_CORNER, 0, 0};
            for (int y = top; y < top + CELL; y++)
                for (int x = left; x < left + CELL; x++) {
                    const float *at = responses.values + area(y, responses.width) + x;
                    if (-*at < best.response && is_peak(at, responses.width))
                        best = (Peak){-*at, x, y};
                }
            peaks[count] = best;
            count += best.x > 0;
        }
    qsort(peaks, (size_t)count, sizeof *peaks, compare_peaks);
    return count;
}

/* Follows a ray of the colour camera to the depth that it meets. False in a hole. */
static bool lift(Vec ray, Pose depth_from_colour, const CoarseImage *depth, double z, Vec *point) {
    for (int round = 0; round < 3; round++) {
        *point = pose_apply(&depth_from_colour, vec_scale(ray, z));
        const Vec at = camera_project(&depth->camera, *point);
        if (!(at.x > -0.5 && at.y > -0.5 && at.x < depth->camera.width - 0.5 &&
              at.y < depth->camera.height - 0.5))
            return false;
        const int u = (int)(at.x + 0.5), v = (int)(at.y + 0.5);
        if (depth->depth[v * depth->camera.width + u] <= MASKED)
            return false;
        z += coarse_point(depth, u, v).z - point->z;
    }
    return true;
}

/* Points of a disc of radius 1, most of them near its middle. */
typedef struct {
    float x[2 * BITS], y[2 * BITS];
} Pattern;

static Pattern make_pattern(void) {
    Pattern pattern;
    Random random = {1};
    for (int i = 0; i < 2 * BITS;) {
        pattern.x[i] = (float)random_normal(&random) / 2;
        pattern.y[i] = (float)random_normal(&random) / 2;
        i += hypotf(pattern.x[i], pattern.y[i]) < 1;
    }
    return pattern;
}

/* The pattern's points, with its x axis at this offset from the peak. Beyond the image, its border
 * stands in. */
WIDE_VECTORS static void sample(Raster image, const Pattern *pattern, Peak peak, float across,
                                float down, float *restrict values) {
    int places[2 * BITS];
    for (int i = 0; i < 2 * BITS; i++) {
        const float x = (float)peak.x + across * pattern->x[i] - down * pattern->y[i],
                    y = (float)peak.y + down * pattern->x[i] + across * pattern->y[i];
        places[i] = clamp_int(nearest_int(y), 0, image.height - 1) * image.width +
                    clamp_int(nearest_int(x), 0, image.width - 1);
    }
    for (int i = 0; i < 2 * BITS; i++)
        values[i] = image.values[places[i]];
}

static void describe(Raster image, const Pattern *pattern, Peak peak, float radius,
                     Corner *corner) {
    float values[2 * BITS], mean = 0, x = TINY, y = 0;
    sample(image, pattern, peak, radius, 0, values);
    for (int i = 0; i < 2 * BITS; i++)
        mean += values[i] / (2 * BITS);
    for (int i = 0; i < 2 * BITS; i++) {
        x += (values[i] - mean) * pattern->x[i];
        y += (values[i] - mean) * pattern->y[i];
    }
    sample(image, pattern, peak, radius * x / hypotf(x, y), radius * y / hypotf(x, y), values);
    memset(corner->descriptor, 0, sizeof corner->descriptor);
    for (int bit = 0; bit < BITS; bit++)
        corner->descriptor[bit / 64] |= (uint64_t)(values[bit] < values[BITS + bit]) << bit % 64;
}

bool find_corners(const uint8_t *grey, const Camera *camera, Pose colour_from_depth,
                  const CoarseImage *depth, double range, Corners *corners) {
    const int width = camera->width, height = camera->height;
    const size_t size = area(width, height);
    SCOPED float *planes = allocate(5 * size, sizeof *planes);
    SCOPED Peak *peaks = allocate(size / CELL / CELL + 1, sizeof *peaks);
    corners->count = 0;
    if (!planes || !peaks)
        return false;
    const Raster image = {width, height, planes}, responses = {width, height, planes + size};
    for (int y = 0; y < height; y++)
        for (int x = 0; x < width; x++)
            planes[y * width + x] = grey[y * padded(width) + x];
    blur(image, planes + 4 * size);
    find_responses(image, responses.values);
    blur(image, planes + 4 * size);
    const Pattern pattern = make_pattern();
    const Pose depth_from_colour = pose_inverse(colour_from_depth);
    const int count = find_peaks(responses, peaks);
    for (const Peak *peak = peaks; peak < peaks + count && corners->count < MAX_CORNERS; peak++) {
        Corner *corner = &corners->items[corners->count];
        if (!lift(camera_ray(camera, peak->x, peak->y), depth_from_colour, depth, range,
                  &corner->point))
            continue;
        describe(image, &pattern, *peak,
                 (float)(CORNER_RADIUS *
                         clamp_double(range / corner->point.z, 1 / CORNER_ZOOM, CORNER_ZOOM)),
                 corner);
        corners->count++;
    }
    return true;
}
