#include "calibrate/calibrator.h"

#include "calibrate/pair.h"

enum {
    SETTLING = 3,         /* frames after a snapshot, in the last of which it is compared */
    LONGEST_SPACING = 90, /* between snapshots; it grows with the evidence */
    RECENT = 7            /* pairs by which agreement is judged; until then, snapshots are eager */
};

#define LEAST_CHANGE 0.03 /* of view, in radians, between two snapshots */
#define TOLERATED 0.015   /* a disagreement that halves the trust in colour */
/* Before colour has been judged, and after its geometry had to be learnt. */
#define FIRST_TRUST 0.1
#define FITTED_TRUST 0.003
enum { NOMINAL_RATE = 30 };

void calibrator_release(Calibrator *calibrator) {
    for (int i = 0; i < MAX_SNAPSHOTS; i++)
        bytes_release(&calibrator->snapshots[i].grey);
    free(calibrator->evidence);
    free(calibrator->bias_fit);
    *calibrator = (Calibrator){0};
}

void calibrator_copy(const Calibrator *calibrator, CalibratorCopy *copy) {
    copy->calibrator = *calibrator;
    if (calibrator->evidence)
        memcpy(copy->evidence, calibrator->evidence, sizeof copy->evidence);
    if (calibrator->bias_fit)
        copy->bias_fit = *calibrator->bias_fit;
}

void calibrator_restore(Calibrator *calibrator, const CalibratorCopy *copy) {
    if (copy->calibrator.evidence)
        memcpy(calibrator->evidence, copy->evidence, sizeof copy->evidence);
    else
        free(calibrator->evidence);
    if (copy->calibrator.bias_fit)
        *calibrator->bias_fit = copy->bias_fit;
    else
        free(calibrator->bias_fit);
    *calibrator = copy->calibrator;
}

/* A phone's focus changes its intrinsics a little from frame to frame. */
static bool is_another(const Camera *a, const Camera *b) {
    return a->width && b->width && fabs(a->k.fx * b->width / (b->k.fx * a->width) - 1) > 0.05;
}

void calibrator_meet(Calibrator *calibrator, const Frame *frame, const History *history) {
    if (is_another(&calibrator->given.depth, &frame->rig.depth) ||
        is_another(&calibrator->given.colour, &frame->rig.colour) ||
        (calibrator_learnt(calibrator) & frame->rig.known & ~calibrator->given.known)) {
        calibrator_release(calibrator);
        calibrator->first_frame = history->count;
    }
    const Camera colour = frame->rig.colour.width ? frame->rig.colour : calibrator->given.colour;
    calibrator->given = frame->rig;
    calibrator->given.colour = colour;
    const double before = history->count ? history->items[history->count - 1].time : NAN;
    calibrator->counts_frames = frame->time == floor(frame->time) && before == floor(before);
}

double calibrator_tick(const Calibrator *calibrator) {
    return calibrator->counts_frames ? 1 / (double)NOMINAL_RATE : 1;
}

Rig calibrator_rig(const Calibrator *calibrator) {
    Rig rig = rig_correct(calibrator->given, &calibrator->adopted);
    const float vignette = vignette_warranted(&calibrator->vignette_fit);
    rig.bias = bias_add(&rig.bias, &calibrator->bias, 1);
    rig.vignette = vignette > 0 ? vignette : rig.vignette;
    return rig;
}

Calibrator learnt_camera(const Calibrator *calibrator) {
    return (Calibrator){.given = calibrator->given,
                        .adopted = calibrator->adopted,
                        .estimate = calibrator->adopted,
                        .bias = calibrator->bias,
                        .vignette_fit = calibrator->vignette_fit,
                        .judged = calibrator->judged,
                        .trust = calibrator->trust};
}

unsigned calibrator_learnt(const Calibrator *calibrator) {
    return correction_parts(&calibrator->adopted) |
           (bias_is_zero(&calibrator->bias) ? 0u : GSDF_PART_DEPTH_BIAS) |
           (vignette_warranted(&calibrator->vignette_fit) > 0 ? GSDF_PART_VIGNETTE : 0u);
}

Rig calibrator_working_rig(const Calibrator *calibrator) {
    Rig rig = calibrator_rig(calibrator);
    rig.depth_readout /= calibrator_tick(calibrator);
    rig.colour_readout /= calibrator_tick(calibrator);
    rig.latency /= calibrator_tick(calibrator);
    return rig;
}

static bool is_fitted(const Calibrator *calibrator) {
    return correction_parts(&calibrator->adopted) & PARTS_OF_GEOMETRY;
}

static double change_between(const History *history, int a, int b, double range) {
    return view_change(history->items[a].pose, history->items[b].pose, range);
}

/* The earlier snapshot that will say most, which has colour if the newest has. */
static const Snapshot *choose_partner(const Calibrator *calibrator, const History *history,
                                      double range, const Snapshot *used) {
    const Snapshot *newest = &calibrator->snapshots[calibrator->snapshot_count - 1], *best = NULL;
    double least = INFINITY;
    for (const Snapshot *other = calibrator->snapshots; other < newest; other++) {
        const double change = change_between(history, other->frame, newest->frame, range);
        const double cost =
            fabs(change - 2 * KEYFRAME_SPACING) + (newest->grey.size && !other->grey.size);
        if (other != used && change < 4 * KEYFRAME_SPACING && cost < least) {
            least = cost;
            best = other;
        }
    }
    return best;
}

/* The angle by which the estimate puts the scene elsewhere in the colour image than frames do. */
static double misplacement(const Calibrator *calibrator, double range) {
    const Rig used = calibrator_rig(calibrator),
              best = rig_correct(calibrator->given, &calibrator->estimate);
    double sum = 0;
    for (int x = -1; x <= 1; x += 2)
        for (int y = -1; y <= 1; y += 2) {
            const Vec p = {x * range / 3, y * range / 3, range};
            sum +=
                vec_distance(camera_project(&used.colour, pose_apply(&used.colour_from_depth, p)),
                             camera_project(&best.colour, pose_apply(&best.colour_from_depth, p)));
        }
    return sum / (4 * fabs(used.colour.k.fx));
}

/* From the middle one of the recent pairs with colour. A colour camera whose place had to be learnt
 * was fitted to the depth, errors and all, so it adds little where depth can see. Nor does one
 * that seems far out, while the evidence is still too weak to correct it. */
static void judge_colour(Calibrator *calibrator, double range) {
    double angles[RECENT];
    int count = 0;
    for (int i = calibrator->pairs - 1;
         i >= max_int(calibrator->pairs - MAX_EVIDENCE, 0) && count < RECENT; i--) {
        const Evidence *e = &calibrator->evidence[i % MAX_EVIDENCE];
        if (e->correlation != NO_COLOUR)
            angles[count++] = e->correlation > LEAST_MATCH ? e->disagreement : INFINITY;
    }
    if (count < 2)
        return;
    qsort(angles, (size_t)count, sizeof *angles, compare_doubles);
    const double agreement = 1 / (1 + pow(angles[(count - 1) / 2] / TOLERATED, 4));

    const bool is_suspect =
        is_fitted(calibrator) ||
        (calibrator->pairs > RECENT && misplacement(calibrator, range) > 2 * TOLERATED);
    calibrator->judged = true;
    calibrator->trust = agreement < FIRST_TRUST ? 0 : agreement * (is_suspect ? FITTED_TRUST : 1);
    calibrator->hopeless = calibrator->trust == 0 ? calibrator->hopeless + 1 : 0;
}

double calibrator_trust(const Calibrator *calibrator) {
    return calibrator->judged ? calibrator->trust : FIRST_TRUST;
}

static void draw_conclusions(Calibrator *calibrator, Prior prior, Correction estimate) {
    const int count = min_int(calibrator->pairs, MAX_EVIDENCE);
    Information information;
    for (int round = 0; round < 2; round++) {
        information = gather_information(calibrator->evidence, count, prior, &estimate);
        estimate = most_likely(&information, ~prior.known);
    }
    const Correction wanted = warranted(calibrator->evidence, count, prior, &estimate,
                                        correction_parts(&calibrator->adopted));
    const Rig corrected = rig_correct(calibrator->given, &wanted);
    calibrator->estimate = estimate;
    if (correction_gap(&wanted, &calibrator->adopted) > NOTICEABLE / 3 && !rig_fault(&corrected))
        calibrator->adopted = wanted;
}

static void compare_newest(Calibrator *calibrator, const Snapshot *partner, const History *history,
                           unsigned known, Pyramid *work) {
    Pair pair = {.a = partner,
                 .b = &calibrator->snapshots[calibrator->snapshot_count - 1],
                 .history = history,
                 .tick = calibrator_tick(calibrator),
                 .estimate = calibrator->estimate,
                 .pyramids = work};
    if (!pair.a)
        return;
    Evidence evidence = {.correlation = NO_COLOUR};
    if (!compare_depth(&pair, &evidence))
        return;
    const bool has_colour = pair.a->grey.size && pair.b->grey.size,
               may_zoom = !(known & GSDF_PART_COLOUR_INTRINSICS);
    if (has_colour && may_zoom && zoom_search(&calibrator->zoom, &pair)) {
        /* All that colour has said so far made up for the zoom. */
        pair.estimate = (Correction){{[TERM_DEPTH_READOUT] = pair.estimate.v[TERM_DEPTH_READOUT],
                                      [TERM_FOCAL] = calibrator->zoom.focal}};
        calibrator->pairs = 0;
    }
    const Prior prior = {known, may_zoom ? calibrator->zoom.focal : 0};
    pair.information = gather_information(
        calibrator->evidence, min_int(calibrator->pairs, MAX_EVIDENCE), prior, &pair.estimate);
    const Correction before = pair.estimate;
    if (has_colour && !compare_colour(&pair, &evidence))
        pair.estimate = before;
    evidence.at = pair.estimate;
    allow_for_jitter(&evidence.information);
    calibrator->evidence[calibrator->pairs++ % MAX_EVIDENCE] = evidence;
    draw_conclusions(calibrator, prior, pair.estimate);
    judge_colour(calibrator, pair.match.range);
}

static bool wants_snapshot(const Calibrator *calibrator, const Frame *frame, const History *history,
                           double range) {
    const int index = history->count - 1;
    if (calibrator->snapshot_count == 0)
        return index > calibrator->first_frame;
    /* Snapshots come in bursts, so that each has a partner however rare they become. */
    const int last = calibrator->snapshots[calibrator->snapshot_count - 1].frame,
              spacing =
                  calibrator->taken % 3
                      ? SETTLING
                      : min_int(SETTLING + calibrator->taken / (is_fitted(calibrator) ? 4 : 1),
                                LONGEST_SPACING);
    const bool is_eager = calibrator->pairs <= RECENT,
               colour_will_come =
                   calibrator->last_colour && index - calibrator->last_colour < NOMINAL_RATE / 2;
    return index - last >= spacing &&
           change_between(history, last, index, range) > (is_eager ? 1 : 3) * LEAST_CHANGE &&
           (frame->colour.grey || !colour_will_come || is_eager);
}

bool calibrator_is_due(const Calibrator *calibrator, const History *history) {
    return calibrator->pending && calibrator->snapshot_count > 0 &&
           history->count >= calibrator->snapshots[calibrator->snapshot_count - 1].frame + SETTLING;
}

gsdf_status calibrator_advance(Calibrator *calibrator, const History *history, double range,
                               bool learn, Pyramid *work, gsdf_error *error) {
    if (!calibrator->evidence)
        ALLOCATE(calibrator->evidence, MAX_EVIDENCE, error);
    const unsigned known = learn ? calibrator->given.known : GSDF_PART_ALL;
    const Snapshot *partner = choose_partner(calibrator, history, range, NULL);
    compare_newest(calibrator, partner, history, known, work);
    if (is_fitted(calibrator) && calibrator->pairs < MAX_EVIDENCE) /* that takes more evidence */
        compare_newest(calibrator, choose_partner(calibrator, history, range, partner), history,
                       known, work);
    calibrator->pending = false;
    return GSDF_OK;
}

gsdf_status calibrator_offer(Calibrator *calibrator, const Frame *frame, const CoarseImage *coarse,
                             const History *history, double range, gsdf_error *error) {
    Snapshot *snapshots = calibrator->snapshots;
    if (frame->colour.grey)
        calibrator->last_colour = history->count;
    if (calibrator->pending && calibrator->snapshot_count > 0)
        return GSDF_OK;
    calibrator->pending = wants_snapshot(calibrator, frame, history, range);
    if (!calibrator->pending)
        return GSDF_OK;
    if (calibrator->snapshot_count == MAX_SNAPSHOTS) {
        bytes_release(&snapshots->grey);
        memmove(snapshots, snapshots + 1, (size_t)--calibrator->snapshot_count * sizeof *snapshots);
    }
    Snapshot *snapshot = &snapshots[calibrator->snapshot_count];
    *snapshot = (Snapshot){.frame = history->count - 1};
    calibrator->pending = snapshot_take(snapshot, frame, &calibrator->given, coarse);
    calibrator->snapshot_count += calibrator->pending;
    calibrator->taken++;
    return calibrator->pending ? GSDF_OK : OUT_OF_MEMORY(error);
}

static void learn_bias(Calibrator *calibrator, const Overlap *overlap) {
    bias_fit_add(calibrator->bias_fit, overlap, &calibrator->bias);
    const DepthBias wanted = bias_warranted(calibrator->bias_fit),
                    whole = bias_add(&calibrator->given.bias, &wanted, 1),
                    change = bias_add(&wanted, &calibrator->bias, -1);
    if (!bias_is_valid(&whole))
        return;
    calibrator->bias = wanted;
    for (int i = 0; i < calibrator->snapshot_count; i++)
        coarse_unbias(&calibrator->snapshots[i].depth, &change);
}

gsdf_status calibrator_compare(Calibrator *calibrator, const CoarseImage *const views[2],
                               const int frames[2], unsigned parts, const History *history,
                               Pyramid *work, Overlap *overlap, gsdf_error *error) {
    const Rig rig = calibrator_rig(calibrator);
    if (!calibrator->bias_fit && parts & GSDF_PART_DEPTH_BIAS)
        ALLOCATE(calibrator->bias_fit, 1, error);
    for (int i = 0; i < 2; i++) {
        CoarseImage image = *views[i];
        overlap->velocities[i] = twist_scale(history_moment(history, frames[i], 0).velocity,
                                             1 / calibrator_tick(calibrator));
        image.shutter = twist_scale(overlap->velocities[i], rig.depth_readout);
        pyramid_build(&work[i], &image);
    }
    if (!overlap_find(overlap, work,
                      pose_between(history->items[frames[0]].pose, history->items[frames[1]].pose)))
        return GSDF_OK;
    if (parts & GSDF_PART_DEPTH_BIAS)
        learn_bias(calibrator, overlap);
    if (parts & GSDF_PART_VIGNETTE)
        vignette_fit_add(&calibrator->vignette_fit, overlap, &rig);
    return GSDF_OK;
}
