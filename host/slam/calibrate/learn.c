/* Which nodes are compared, and what follows from them. */
#include "slam/calibrate/calibrator.h"

static bool is_fitted(const Calibrator *calibrator) {
    return correction_parts(&calibrator->adopted) & PARTS_OF_GEOMETRY;
}

/* The earlier node whose change of view is nearest to the wanted one, or NULL. It has colour, if
 * the given one has and any does. */
static const Keyframe *choose_partner(const CalibrationInput *input, int index, int first_frame,
                                      double wanted, const Keyframe *used) {
    const Keyframe *own = input->graph->nodes[index], *best = NULL;
    const Record *now = record_of(own, input->history);
    double least = INFINITY;
    for (int i = max_int(index - NODES_BACK, 0); i < index; i++) {
        const Keyframe *other = input->graph->nodes[i];
        const Record *then = record_of(other, input->history);
        const double change = view_change(then->pose, now->pose, own->range),
                     cost = fabs(change - wanted) +
                            (packed_exists(&own->grey) && !packed_exists(&other->grey));
        if (other != used && other->has_rig && other->frame >= first_frame &&
            is_fused(then->state) && change < FARTHEST_PARTNER && cost < least) {
            least = cost;
            best = other;
        }
    }
    return best;
}

/* The angle by which the estimate puts the scene elsewhere in the colour image than frames do. */
static double misplacement(const Calibrator *calibrator, const Pair *pair) {
    const Rig used = pair_rig(pair, 1, &calibrator->adopted),
              best = pair_rig(pair, 1, &calibrator->estimate);
    const double range = pair->match.range;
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
static void judge_colour(Calibrator *calibrator, const Pair *pair) {
    double angles[RECENT_PAIRS];
    int count = 0;
    for (int i = calibrator->pairs - 1;
         i >= max_int(calibrator->pairs - MAX_EVIDENCE, 0) && count < RECENT_PAIRS; i--) {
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
        (calibrator->pairs > RECENT_PAIRS && misplacement(calibrator, pair) > 2 * TOLERATED);
    calibrator->judged = true;
    calibrator->trust = agreement < FIRST_TRUST ? 0 : agreement * (is_suspect ? FITTED_TRUST : 1);
    calibrator->hopeless = calibrator->trust == 0 ? calibrator->hopeless + 1 : 0;
}

static void draw_conclusions(Calibrator *calibrator, Prior prior, const Pair *pair) {
    const int count = min_int(calibrator->pairs, MAX_EVIDENCE);
    Correction estimate = pair->estimate;
    for (int round = 0; round < 2; round++) {
        const Information information =
            gather_information(calibrator->evidence, count, prior, &estimate);
        estimate = most_likely(&information, ~prior.known);
    }
    const Correction wanted = warranted(calibrator->evidence, count, prior, &estimate,
                                        correction_parts(&calibrator->adopted));
    const Rig corrected = pair_rig(pair, 1, &wanted);
    calibrator->estimate = estimate;
    if (correction_gap(&wanted, &calibrator->adopted) > NOTICEABLE_CORRECTION / 3 &&
        !rig_fault(&corrected))
        calibrator->adopted = wanted;
}

/* The times, and the colour camera's geometry. */
static gsdf_status learn_rig(Calibrator *calibrator, Pair pair, unsigned parts, gsdf_error *error) {
    Evidence evidence = {.correlation = NO_COLOUR};
    pair.estimate = calibrator->estimate;
    if (!pair.keyframes[0] || !compare_depth(&pair, &evidence))
        return GSDF_OK;
    const bool has_colour = packed_exists(&pair.keyframes[0]->grey) &&
                            packed_exists(&pair.keyframes[1]->grey),
               may_zoom = parts & GSDF_PART_COLOUR_INTRINSICS;
    TRY(has_colour ? open_colour(&pair, error) : GSDF_OK);
    if (has_colour && may_zoom && zoom_search(&calibrator->zoom, &pair)) {
        /* All that colour has said so far made up for the zoom. */
        pair.estimate = (Correction){{[TERM_DEPTH_READOUT] = pair.estimate.v[TERM_DEPTH_READOUT],
                                      [TERM_FOCAL] = calibrator->zoom.focal}};
        calibrator->pairs = 0;
    }
    const Prior prior = {~parts, may_zoom ? calibrator->zoom.focal : 0};
    pair.information = gather_information(
        calibrator->evidence, min_int(calibrator->pairs, MAX_EVIDENCE), prior, &pair.estimate);
    const Correction before = pair.estimate;
    if (has_colour && !compare_colour(&pair, &evidence))
        pair.estimate = before;
    evidence.at = pair.estimate;
    allow_for_jitter(&evidence.information);
    calibrator->evidence[calibrator->pairs++ % MAX_EVIDENCE] = evidence;
    draw_conclusions(calibrator, prior, &pair);
    if (has_colour)
        judge_colour(calibrator, &pair);
    return GSDF_OK;
}

/* The errors that stay with the image. `applied` is the bias that the coarse images are free of. */
static gsdf_status learn_images(Calibrator *calibrator, Pair pair, unsigned parts,
                                const DepthBias *applied, Overlap *overlap, gsdf_error *error) {
    const Rig *rig = &pair.keyframes[1]->rig;
    parts &= GSDF_PART_DEPTH_BIAS | (rig->colour.width ? GSDF_PART_VIGNETTE : 0u);
    pair.estimate = calibrator->adopted;
    if (!parts || !pair.keyframes[0] || !pair_open(&pair, true) ||
        !overlap_find(overlap, pair.room->pyramids, pair.match.pose))
        return GSDF_OK;
    if (parts & GSDF_PART_VIGNETTE)
        vignette_fit_add(&calibrator->vignette_fit, overlap, rig);
    if (!(parts & GSDF_PART_DEPTH_BIAS))
        return GSDF_OK;
    if (!calibrator->bias_fit)
        ALLOCATE(calibrator->bias_fit, 1, error);
    bias_fit_add(calibrator->bias_fit, overlap, applied);
    const DepthBias wanted = bias_warranted(calibrator->bias_fit),
                    given = bias_add(&rig->bias, applied, -1), whole = bias_add(&given, &wanted, 1);
    if (bias_is_valid(&whole))
        calibrator->bias = wanted;
    return GSDF_OK;
}

static bool is_its_turn(int node, int thinning) {
    return node % (1 + node / thinning) == 0;
}

gsdf_status calibrator_learn(Calibrator *calibrator, const CalibrationInput *input, int first,
                             int end, CalibrationRoom *room, gsdf_error *error) {
    const DepthBias applied = calibrator->bias;
    const int moving = calibrator->first_frame + 1; /* the first frame whose velocity is measured */
    Pair pair = {.history = input->history,
                 .tick = history_tick(input->history),
                 .applied = calibrator->adopted,
                 .room = &room->pair};
    for (int i = first; i < end; i++) {
        const Keyframe *own = pair.keyframes[1] = input->graph->nodes[i];
        const int taken = calibrator->taken++;
        const unsigned parts = input->parts & ~own->rig.known;
        if (!own->has_rig || own->frame < calibrator->first_frame)
            continue;
        /* A first judgement, and a geometry, take more evidence. */
        const bool is_eager = calibrator->pairs <= RECENT_PAIRS ||
                              (is_fitted(calibrator) && calibrator->pairs < MAX_EVIDENCE);
        pair.keyframes[0] = NULL;
        const int partners = is_eager ? 2 : is_its_turn(taken, RIG_THINNING);
        for (int k = 0; k < partners; k++) {
            pair.keyframes[0] =
                choose_partner(input, i, moving, (2 + k) * KEYFRAME_SPACING, pair.keyframes[0]);
            TRY(learn_rig(calibrator, pair, parts, error));
        }
        if (!is_its_turn(taken, IMAGE_THINNING))
            continue;
        pair.keyframes[0] =
            choose_partner(input, i, calibrator->first_frame, FARTHEST_PARTNER, NULL);
        TRY(learn_images(calibrator, pair, parts, &applied, &room->overlap, error));
    }
    return GSDF_OK;
}
