/* The text files beside a folder's images: calibration and poses. */
#include "io/recording/folders/folders.h"

#include "base/files.h"
#include "io/text/trajectory.h"

#define TEXT_TYPES "txt json yaml yml xml csv ini cfg"
#define POSE_WORDS "pose traj groundtruth gt$ odometry"
#define CALIBRATION_WORDS "intrinsic intrin$ calib cam$ camera k$ params$"

static bool is_poses(const Group *group) {
    return has_type(group, "log freiburg") ||
           (has_type(group, "txt csv tum") && has_word(group, POSE_WORDS));
}

/* Open3D's camera file may have any name, and other JSON may lie beside it, or even be broken. */
static bool is_open3d_camera(const Group *group) {
    RELEASED_BY(text_release) Text text = {0};
    return has_type(group, "json") && !strchr(group->pattern, '/') &&
           text_open(&text, path_of(group), NULL) == GSDF_OK &&
           strcasestr(text.next, "\"intrinsic_matrix\"") && !strstr(text.next, "\"extrinsic\"");
}

static bool is_colours(const Group *group) {
    return has_word(group, COLOUR_WORDS) && !has_word(group, "depth");
}

/* Higher for a likelier calibration; 0 for none. */
static int calibration_rank(const Group *group) {
    if (has_type(group, "npy"))
        return has_word(group, "intrinsic k$") ? 2 : 0;
    if (!has_type(group, TEXT_TYPES) || is_poses(group) || has_word(group, "extrinsic") ||
        strcmp(group->pattern, FRAME_CAMERAS) == 0)
        return 0;
    if (strcmp(group->pattern, "camera.json") == 0 || strcmp(group->pattern, "intrinsics.txt") == 0)
        return group->pattern[0] == 'c' ? 6 : 5;
    if (!has_word(group, CALIBRATION_WORDS))
        return is_open3d_camera(group) ? 3 : 0;
    return has_word(group, "depth ir$") ? 4 : has_word(group, "intrinsic k$ calib") ? 3 : 2;
}

static Group *best_calibration(Inventory *files, bool colour) {
    Group *best = NULL;
    int most = 0;
    for (Group *group = files->groups; group < files->groups + files->count; group++) {
        const int rank = group->used || is_colours(group) != colour ? 0 : calibration_rank(group);
        best = rank > most ? group : best;
        most = max_int(most, rank);
    }
    return best;
}

gsdf_status gather_calibration(gsdf_recording *recording, Inventory *files, bool has_preset,
                               gsdf_error *error) {
    Group *depth = best_calibration(files, false), *colour = best_calibration(files, true);
    Calibration calibration;
    /* A name that only hints at a camera may be something else, and then is a leftover. */
    if (depth && (has_preset || calibration_rank(depth) == 2) &&
        calibration_load(path_of(depth), &calibration, NULL) != GSDF_OK)
        depth = NULL;
    if (colour && has_preset && calibration_load(path_of(colour), &calibration, NULL) != GSDF_OK)
        colour = NULL;
    if (!depth) { /* depth that is registered shares the colour camera */
        depth = colour;
        colour = NULL;
    }
    if (depth)
        depth->used = true;
    TRY(find_calibration(recording, path_of(depth), error));
    Rig *rig = &recording->calibration.rig;
    if (!colour || rig->colour.k.fx != 0)
        return GSDF_OK;
    colour->used = true;
    const gsdf_status status = calibration_load(path_of(colour), &calibration, error);
    if (status != GSDF_OK && recording->source.intrinsics)
        warn(&recording->callbacks,
             "%s cannot be read, so colour is taken to have the depth's intrinsics; mend it, or "
             "give --camera",
             path_of(colour));
    if (status != GSDF_OK)
        return is_overridden(recording) ? GSDF_OK : status;
    warn_of_unused(&calibration, path_of(colour), &recording->callbacks);
    rig->colour = calibration.rig.depth;
    rig->known |=
        GSDF_PART_COLOUR_INTRINSICS | (rig->colour.lens.model ? GSDF_PART_COLOUR_LENS : 0u);
    return GSDF_OK;
}

gsdf_status gather_poses(gsdf_recording *recording, Inventory *files, gsdf_error *error) {
    Group *best = find_group(files, "@(groundtruth.txt|trajectory.log)");
    for (int ours = 0; ours < 2; ours++) /* a trajectory that gsdf wrote comes last */
        for (Group *group = files->groups; !best && group < files->groups + files->count; group++)
            best = is_poses(group) && is_ours(path_of(group), FILE_POSES) == ours ? group : NULL;
    if (!best)
        return GSDF_OK;
    best->used = true;
    if (best->files.count > 1 || (recording->count == 1 && strchr(best->pattern, '#'))) {
        convert_stamps(&best->files, &(Stream){0});
        return attach_stream(recording, &best->files, ROLE_DETAILS, error);
    }
    recording->pose_file = strdup(path_of(best));
    return recording->pose_file ? GSDF_OK : OUT_OF_MEMORY(error);
}

gsdf_status gather_details(gsdf_recording *recording, DetailsReader read, void *context,
                           gsdf_error *error) {
    Repeats faults = {0};
    for (Entry *entry = recording->entries; entry < recording->entries + recording->count;
         entry++) {
        gsdf_error fault;
        const gsdf_status status =
            entry->details ? read(recording, entry, context, &fault) : GSDF_OK;
        if (status != GSDF_OK && !is_excused(recording, status))
            return FAIL(error, status, "%s", fault.message);
        if (status != GSDF_OK && is_news(&faults))
            warn(&recording->callbacks, "a frame has no pose: %s", fault.message);
        free(entry->details);
        entry->details = NULL;
    }
    warn_of_repeats(&recording->callbacks, &faults, "frames have no pose");
    return GSDF_OK;
}

gsdf_status gather_frame_cameras(gsdf_recording *recording, Inventory *files, gsdf_error *error) {
    enum { TIME, FX, FY, CX, CY, WIDTH, HEIGHT, COLUMNS };
    const char *path = path_of(find_group(files, FRAME_CAMERAS));
    RELEASED_BY(text_release) Text text = {0};
    if (!path || is_overridden(recording))
        return GSDF_OK;
    TRY(text_open(&text, path, error));
    for (;;) {
        double v[COLUMNS];
        TRY(text_next(&text, error));
        if (text.count == 0)
            return GSDF_OK;
        TRY(text_numbers(&text, 0, COLUMNS, v, error));
        const Camera camera = {{v[FX], v[FY], v[CX], v[CY]},
                               (int)clamp_double(v[WIDTH], 0, MAX_IMAGE_SIDE),
                               (int)clamp_double(v[HEIGHT], 0, MAX_IMAGE_SIDE),
                               recording->calibration.rig.depth.lens};
        if (!camera_is_valid(&camera))
            return TEXT_FAIL(&text, error, "the line needs %s; mend it",
                             "a time, fx, fy, cx, cy, width and height");
        Entry *entry = bsearch(&v[TIME], recording->entries, (size_t)recording->count,
                               sizeof *entry, compare_doubles);
        if (entry)
            entry->camera = camera;
    }
}

static bool is_identity_matrix(const char *path) {
    RELEASED_BY(trajectory_release) Trajectory poses = {0};
    return trajectory_load(path, &poses, NULL) == GSDF_OK && poses.public.count == 1 &&
           twist_size(pose_difference(POSE_IDENTITY, poses.public.poses[0]), 1) < 1e-6;
}

static void warn_of_calibration(const gsdf_recording *recording, const Group *group) {
    const char *path = path_of(group);
    Calibration calibration;
    gsdf_error problem;
    if (has_type(group, TEXT_TYPES) && has_word(group, "extrinsic") && !is_identity_matrix(path))
        warn(&recording->callbacks,
             "%s is not used, since its direction is not stated, and the colour camera's pose is "
             "learnt "
             "instead; give it as colour_from_depth in a camera.json",
             path);
    else if (calibration_rank(group) == 0)
        return;
    else if (calibration_load(path, &calibration, &problem) != GSDF_OK)
        warn(&recording->callbacks, "what looks like a calibration is not used: %s",
             problem.message);
    else if (!is_same_pinhole(&calibration.rig.depth.k, &recording->calibration.rig.depth.k) ||
             calibration.rig.depth.lens.model != recording->calibration.rig.depth.lens.model)
        warn(&recording->callbacks,
             "%s is not used, since the calibration comes from %s; give it as --camera if it is "
             "the right one",
             path, recording->calibration_source ? recording->calibration_source : "nowhere");
}

static bool holds(const Group *group, const Piece *piece) {
    for (int i = 0; piece && piece->path && i < group->files.count; i++)
        if (strcmp(group->files.items[i].piece.path, piece->path) == 0)
            return true;
    return false;
}

void warn_of_leftovers(const gsdf_recording *recording, const Inventory *files) {
    const Piece *colour = NULL;
    for (int i = 0; i < recording->count && !colour; i++)
        colour = is_there(&recording->entries[i].colour) ? &recording->entries[i].colour : NULL;
    for (const Group *group = files->groups; group < files->groups + files->count; group++) {
        if (group->used || (colour && is_deep(group)))
            continue;
        const bool named = has_word(group, COLOUR_WORDS " image img") &&
                           !has_word(group, "depth ir$ mask"),
                   several = group->files.count > 1;
        if (named && several && has_type(group, COLOUR_TYPES)) {
            if (!holds(group, colour) && (!colour || !recording->listed))
                warn(&recording->callbacks,
                     "%s and the like are not used as colour, since %s; move them, or the others, "
                     "if that is wrong",
                     path_of(group),
                     colour ? "other images are" : "nothing ties them to the depth frames");
        } else if (!colour &&
                   (has_type(group, "mp4 mov avi") ||
                    ((named || several) && has_type(group, "webp heic heif jp2 exr gif")))) {
            warn(&recording->callbacks,
                 "%s is not used as colour, since that type is not read here; save its frames as "
                 "PNG or JPEG",
                 path_of(group));
        } else if (!is_overridden(recording)) {
            warn_of_calibration(recording, group);
        }
    }
}
