#include "track/recover.h"

#include "math/random.h"

enum { PLACES = 4, STARTS = 48, FINALISTS = 3 };

bool fit_is_usable(const Fit *fit) {
    return fit->solved && fit->agreement > 0.5 &&
           (fit->overlap > 0.3 || (fit->overlap > 0.02 && fit->agreement > 0.8));
}

bool fit_is_verified(const Fit *fit) {
    return fit->solved && fit->agreement > 0.8 && fit->overlap > 0.55 && fit->correlation > 0.6;
}

double fit_score(const Fit *fit) {
    return fit->solved ? fit->overlap * fit->agreement * (1 + fit->correlation) : -1;
}

/* The last good pose, then the references that look most like the frame. Returns how many. */
static int likely_places(const Problem *problem, Pose *places) {
    Thumbnail thumbnail;
    make_thumbnail(problem->frame, &thumbnail);
    double distances[PLACES] = {-INFINITY};
    places[0] = problem->previous;
    int count = 1;
    for (int i = 0; i < problem->references->count; i++) {
        const Reference *reference = &problem->references->items[i];
        const double distance = thumbnail_distance(&thumbnail, &reference->thumbnail);
        if (count == PLACES && !(distance < distances[PLACES - 1]))
            continue;
        count = min_int(count + 1, PLACES);
        int place = count - 1;
        for (; place > 1 && distance < distances[place - 1]; place--) {
            distances[place] = distances[place - 1];
            places[place] = places[place - 1];
        }
        distances[place] = distance;
        places[place] = reference->pose;
    }
    return count;
}

static int compare_fits(const void *a, const void *b) {
    return compare_doubles(&(double){fit_score(b)}, &(double){fit_score(a)});
}

Fit search_for_pose(const Problem *problem, uint64_t seed) {
    Fit best = align(problem, problem->previous, ALIGN_FULLY);
    if (best.coverage == 0 || (fit_is_verified(&best) && best.overlap > 0.85))
        return best;
    Pose places[PLACES];
    const int place_count = likely_places(problem, places);
    Random random = {seed};
    Fit fits[STARTS];
    int iterations = best.iterations;
    for (int i = 0; i < STARTS; i++) {
        const double spread = i < place_count ? 0 : random_between(&random, 0.2, 1);
        const Twist offset =
            random_twist(&random, 0.25 * problem->range * spread, 20 * DEGREES * spread);
        fits[i] = align(problem, pose_step(places[i % place_count], offset), ALIGN_ROUGHLY);
        iterations += fits[i].iterations;
    }
    qsort(fits, STARTS, sizeof *fits, compare_fits);
    for (int i = 0; i < FINALISTS; i++) {
        const Fit fit = align(problem, fits[i].pose, ALIGN_FULLY);
        iterations += fit.iterations;
        /* A poorly constrained frame fits many places, so it is believed only at the last one. */
        if (fit.weak_directions == 0 && fit_score(&fit) > fit_score(&best))
            best = fit;
    }
    best.iterations = iterations;
    return best;
}
