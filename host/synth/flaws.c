#include "synth/flaws.h"

double flawed_depth(const Flaws *flaws, double depth, double across, double down) {
    const double corner = 2 * (across * across + down * down), *phase = flaws->phases;
    depth *= 1 + flaws->bow * (4 * across * across - 1.0 / 3) +
             flaws->bend * (corner - 1.0 / 3) * fmin(depth, 4);
    if (flaws->ripple == 0)
        return depth;
    const double pattern = 0.8 * sin(7 * across + phase[0]) * sin(6 * down + phase[1]) +
                           0.2 * copysign(1, sin(60 * across + phase[2]));
    return 1 / (1 / depth + flaws->ripple * INVERSE_DEPTH_STEP * pattern);
}

double flawed_brightness(const Flaws *flaws, double seconds, double across, double down) {
    const double swing = flaws->hunting == 0 ? 0 : sin(1.7 * seconds + flaws->phases[3]);
    return (1 - flaws->vignette * 2 * (across * across + down * down)) *
           (1 + flaws->hunting * swing);
}

void blur_by_motion(uint8_t *rgb, const Camera *camera, double range, Twist motion) {
    enum { TAPS = 7 };
    const size_t bytes = 3 * area(camera->width, camera->height);
    SCOPED uint8_t *sharp = allocate(bytes, 1);
    if (!sharp)
        return;
    memcpy(sharp, rgb, bytes);
    for (int y = 0; y < camera->height; y++)
        for (int x = 0; x < camera->width; x++, rgb += 3) {
            const Vec p = vec_scale(camera_ray(camera, x, y), range),
                      to = camera_project(camera, vec_add(p, twist_flow(&motion, p)));
            int sums[3] = {0};
            for (int k = 0; k < TAPS; k++) {
                const double share = (k + 0.5) / TAPS - 0.5;
                const int u = (int)clamp_double(x + share * (to.x - x) + 0.5, 0, camera->width - 1),
                          v = (int)clamp_double(y + share * (to.y - y) + 0.5, 0,
                                                camera->height - 1);
                for (int c = 0; c < 3; c++)
                    sums[c] += sharp[3 * (v * camera->width + u) + c];
            }
            for (int c = 0; c < 3; c++)
                rgb[c] = (uint8_t)((sums[c] + TAPS / 2) / TAPS);
        }
}
