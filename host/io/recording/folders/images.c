/* Any folder of images, by the words in their paths. A few data sets are known by the shape of
 * their names, for the conventions that they state nowhere. */
#include "io/recording/folders/folders.h"

#include "base/files.h"
#include <fnmatch.h>

#define CONFIDENCE_WORDS "conf"
#define OTHER_WORDS                                                                                \
    "ir$ infrared mask label instance semantic seg normal disparity vis$ visual preview thumb "    \
    "colormap colorized"

static const struct {
    const char *depth, *name;
    double scale;
    gsdf_intrinsics k;
    const char *source, *calibration; /* of those intrinsics; and a file one level up */
} KNOWN[] = {
    {"frame-#.depth.png",
     "7-Scenes or 3DMatch",
     1000,
     {585, 585, 320, 240},
     "the 7-Scenes default",
     "camera-intrinsics.txt"},
    {"results/depth#.png", "Replica", 6553.5, {0, 0, 0, 0}, NULL, "cam_params.json"},
    {"depth/#-#.png", "Redwood", 1000, {525, 525, 319.5, 239.5}, "the Redwood default", NULL},
    {"depth?([_-])#.p[ng][gm]", "Gradient-SDF", 1000, {0, 0, 0, 0}, NULL, NULL}};

static bool is_depth_image(const Group *group) {
    RELEASED_BY(decoder_release) Decoder decoder = {0};
    RELEASED_BY(image_release) Image image = {0};
    return image_load(&decoder, path_of(group), PIXELS_DEPTH, &image, NULL) != GSDF_ERROR_ARGUMENT;
}

/* A file's own name counts before its folder's, and "depth_to_color" is depth. */
static bool is_named_depth(const Group *group) {
    const char *slash = strrchr(group->pattern, '/');
    const Group file = {.pattern = slash ? (char *)slash + 1 : group->pattern};
    const bool warped_colour =
        strstr(group->pattern, "to_depth") || strstr(group->pattern, "2depth");
    return !warped_colour && (has_word(&file, "depth") ||
                              (has_word(group, "depth") && !has_word(&file, COLOUR_WORDS)));
}

/* A likely sequence comes before any single picture; then its merit counts, and then its length.
 * What lies two folders down comes last. */
#define SEQUENCE 8.0
static double standing(const Group *group, bool is_likely, double merit) {
    const int count = group->files.count;
    return (SEQUENCE * (is_likely && count > 1) + merit + count / (count + 1.0)) /
           (is_deep(group) ? 100 : 1);
}

/* By its name, then by whether it decodes as depth. 0 for none. */
static double depth_score(const Group *group) {
    if (!has_type(group, DEPTH_TYPES) || has_word(group, CONFIDENCE_WORDS " " OTHER_WORDS))
        return 0;
    const bool named = is_named_depth(group);
    if (!named && strchr(group->pattern, '/'))
        return 0;
    const bool decodes = is_depth_image(group);
    return standing(group, decodes, 4.0 * named + 2.0 * decodes);
}

bool has_depth_sequence(const Inventory *files) {
    for (const Group *group = files->groups; group < files->groups + files->count; group++)
        if (depth_score(group) > SEQUENCE)
            return true;
    return false;
}

/* A sequence that is named as depth is, but whose type is not read; or NULL. */
static const Group *find_unread_depth(const Inventory *files) {
    for (const Group *group = files->groups; group < files->groups + files->count; group++)
        if (group->files.count > 1 && is_named_depth(group) && !has_word(group, OTHER_WORDS) &&
            !has_type(group, DEPTH_TYPES " json yaml yml xml"))
            return group;
    return NULL;
}

static double colour_score(const Group *group) {
    if (group->used || !has_type(group, COLOUR_TYPES) || is_named_depth(group) ||
        has_word(group, CONFIDENCE_WORDS " " OTHER_WORDS))
        return 0;
    const bool named = has_word(group, COLOUR_WORDS), numbered = strchr(group->pattern, '#');
    const int merit = named ? 4 : has_word(group, "image img frame jpeg") ? 2 : 0;
    return named || numbered ? standing(group, merit > 0, merit) : 0;
}

static double confidence_score(const Group *group) {
    return has_type(group, "png") && has_word(group, CONFIDENCE_WORDS) ? group->files.count : 0;
}

static Group *choose(Inventory *files, double (*score_of)(const Group *)) {
    Group *best = NULL;
    double most = 0;
    for (Group *group = files->groups; group < files->groups + files->count; group++) {
        const double score = score_of(group);
        best = score > most ? group : best;
        most = fmax(most, score);
    }
    if (best)
        best->used = true;
    return best;
}

Group *choose_colour(Inventory *files) {
    return choose(files, colour_score);
}

/* Grades run to 2 or to 255. Any other image of that name is no grading, and is left out. */
static int surest_grade(const Group *confidence) {
    RELEASED_BY(decoder_release) Decoder decoder = {0};
    RELEASED_BY(image_release) Image image = {0};
    int surest = 2;
    if (image_load(&decoder, path_of(confidence), PIXELS_GREY, &image, NULL) != GSDF_OK)
        return surest;
    for (size_t i = 0; surest && i < image.pixels.size; i++) {
        const int grade = image.pixels.data[i];
        surest = grade <= 2 ? surest : grade == 127 || grade == 128 || grade == 255 ? 255 : 0;
    }
    return surest;
}

gsdf_status add_groups(gsdf_recording *recording, Group *depth, Group *colour, Group *confidence,
                       gsdf_error *error) {
    Stream none = {0}, *colours = colour ? &colour->files : &none;
    const double stamp = depth->files.items[depth->files.count - 1].time;
    if (fnmatch("depth/#-#.png", depth->pattern, 0) ==
        0) { /* an index, then microseconds that may start at 0 */
        for (int i = 0; i < depth->files.count + colours->count; i++) {
            Stamped *item = i < depth->files.count ? &depth->files.items[i]
                                                   : &colours->items[i - depth->files.count];
            const char *dash = strrchr(item->piece.path, '-');
            item->time = dash ? 1e-6 * (double)strtoll(dash + 1, NULL, 10) : item->time;
        }
        recording->timed = true;
    } else {
        recording->timed = convert_stamps(&depth->files, colours);
    }
    for (int i = 0; confidence && stamp > 0 && recording->timed && i < confidence->files.count; i++)
        confidence->files.items[i].time *= depth->files.items[depth->files.count - 1].time / stamp;
    TRY(add_depth_stream(recording, &depth->files, error));
    TRY(attach_stream(recording, colours, ROLE_COLOUR, error));
    recording->surest = confidence ? surest_grade(confidence) : 0;
    return recording->surest ? attach_stream(recording, &confidence->files, ROLE_CONFIDENCE, error)
                             : GSDF_OK;
}

/* Names that differ in more than their numbers still make one sequence, if no group is longer. */
static gsdf_status join_singles(Inventory *files, Group *chosen, gsdf_error *error) {
    const size_t folder = strcspn(chosen->pattern, "/");
    const char *type = strrchr(chosen->pattern, '.');
    const int alone = chosen->files.count;
    for (Group *other = files->groups; alone == 1 && other < files->groups + files->count;
         other++) {
        const bool beside = chosen->pattern[folder]
                                ? strncmp(other->pattern, chosen->pattern, folder + 1) == 0
                                : !strchr(other->pattern, '/');
        if (other->used || !beside || !has_type(other, type + 1) || other->files.count != 1 ||
            (!chosen->pattern[folder] && depth_score(other) < 2))
            continue;
        other->used = true;
        TRY(stream_add(&chosen->files, 0, (Piece){.path = strdup(path_of(other))}, chosen->pattern,
                       error));
        number_files(&chosen->files);
    }
    return GSDF_OK;
}

gsdf_status read_images(gsdf_recording *recording, Inventory *files, gsdf_error *error) {
    const Group *unread = find_unread_depth(files);
    if (unread && !has_depth_sequence(files))
        return FAIL(error, GSDF_ERROR_INPUT,
                    "%s and the like seem to be depth, but the type %s is not read; save them as "
                    "16-bit PNG, or as PGM, PFM, TIFF, EXR, NPY or NPZ",
                    path_of(unread), strrchr(unread->pattern, '.'));
    Group *depth = choose(files, depth_score);
    if (!depth)
        return GSDF_OK;
    TRY(join_singles(files, depth, error));
    Group *colour = choose_colour(files);
    if (colour && strchr(colour->pattern, '/'))
        TRY(join_singles(files, colour, error));
    TRY(add_groups(recording, depth, colour, choose(files, confidence_score), error));
    TRY(gather_poses(recording, files, error));
    TRY(gather_calibration(recording, files, false, error));
    const char *source = recording->calibration_source;
    recording->layout =
        find_group(files, "intrinsic/intrinsic_depth.txt") ? "ScanNet"
        : source && strcasestr(source, ".json") && !strcasestr(source, "/camera.json")
            ? "Open3D"
            : "folder of depth images";
    if (strcmp(recording->layout, "ScanNet") == 0)
        recording->world_up = (Vec){0, 0, 1};
    for (int i = 0; i < COUNT_OF(KNOWN); i++) {
        if (fnmatch(KNOWN[i].depth, depth->pattern, FNM_EXTMATCH) != 0)
            continue;
        SCOPED char *above = KNOWN[i].calibration ? format_string("%s/../%s", recording->folder,
                                                                  KNOWN[i].calibration)
                                                  : NULL;
        recording->layout = KNOWN[i].name;
        recording->usual_scale = KNOWN[i].scale;
        TRY(find_calibration(recording, is_file(above) ? above : NULL, error));
        if (KNOWN[i].source)
            TRY(assume_camera(recording, KNOWN[i].k, KNOWN[i].source, error));
    }
    return GSDF_OK;
}
