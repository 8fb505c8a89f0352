/* TUM RGB-D, and its relatives ETH3D and ICL-NUIM: lists of times and file names. */
#include "io/recording/folders/folders.h"

#include "base/files.h"

static const struct {
    const char *mark, *source;
    gsdf_intrinsics k;
} PRESETS[] = {{"freiburg1", "the freiburg1 preset", {517.3, 516.5, 318.6, 255.3}},
               {"freiburg2", "the freiburg2 preset", {520.9, 521.0, 325.1, 249.7}},
               {"freiburg3", "the freiburg3 preset", {535.4, 539.2, 320.1, 247.6}}};

typedef struct {
    Stream depth, colour;
    char *header;
} Lists;

static void lists_release(Lists *lists) {
    stream_release(&lists->depth);
    stream_release(&lists->colour);
    free(lists->header);
}

/* The time in field `first`, and the name up to field `end`. */
static gsdf_status add_row(Text *text, int first, int end, const char *folder, Stream *stream,
                           gsdf_error *error) {
    double time;
    TRY(text_numbers(text, first, 1, &time, error));
    if (!(fabs(time) < 1e19) || end < first + 2)
        return TEXT_FAIL(text, error, "the line needs %s; complete or remove it",
                         "a time and a file name for each stream");
    char *name = text_join(text, first + 1, end);
    for (char *c = strchr(name, '\\'); c; c = strchr(c, '\\'))
        *c = '/';
    const Piece piece = {.path =
                             name[0] == '/' ? strdup(name) : format_string("%s/%s", folder, name)};
    return piece.path ? stream_add(stream, time, piece, folder, error) : OUT_OF_MEMORY(error);
}

gsdf_status list_parse(Text *text, const char *folder, Stream *first, Stream *second,
                       gsdf_error *error) {
    for (;;) {
        TRY(text_next(text, error));
        if (text->count == 0)
            return GSDF_OK;
        int middle = second ? min_int(2, text->count) : text->count;
        while (middle < text->count && !text_is_number(text, middle, &(double){0}))
            middle++;
        TRY(add_row(text, 0, middle, folder, first, error));
        if (second)
            TRY(add_row(text, middle, text->count, folder, second, error));
    }
}

static gsdf_status read_list(const char *folder, const char *path, Stream *first, Stream *second,
                             char **header, gsdf_error *error) {
    RELEASED_BY(text_release) Text text = {0};
    TRY(text_open(&text, path, error));
    TRY(list_parse(&text, folder, first, second, error));
    if (!header)
        return GSDF_OK;
    if (first->count == 0)
        return FAIL(error, GSDF_ERROR_INPUT,
                    "%s lists no frame; it needs lines of a time and a file name", path);
    *header = format_string("%s", (const char *)text.header.data);
    return *header ? GSDF_OK : OUT_OF_MEMORY(error);
}

static bool holds_depth(const gsdf_recording *recording, const Stream *stream) {
    RELEASED_BY(decoder_release) Decoder decoder = {0};
    RELEASED_BY(image_release) Image image = {0};
    const char *path = stream->items[0].piece.path,
               *name = path + min_size(strlen(recording->folder), strlen(path));
    return strcasestr(name, "depth") ||
           image_load(&decoder, path, PIXELS_DEPTH, &image, NULL) == GSDF_OK;
}

/* A list written on a system that ignores letter case may not spell the names as they are. */
static void match_case(Stream *stream, const Inventory *files) {
    if (stream->count == 0 || is_file(stream->items[0].piece.path))
        return;
    for (const Group *group = files->groups; group < files->groups + files->count; group++)
        for (int i = 0, at = 0; i < stream->count; i++)
            for (int tried = 0; tried < group->files.count && (i < 8 || at > 0); tried++) {
                const int k = (at + tried) % group->files.count;
                const char *real = group->files.items[k].piece.path;
                if (strcasecmp(real, stream->items[i].piece.path) == 0) {
                    memcpy(stream->items[i].piece.path, real, strlen(real));
                    at = k + 1;
                    break;
                }
            }
}

/* A file of a list's name that has lines, but names no image in them, is something else. */
static const char *find_list(const gsdf_recording *recording, Inventory *files,
                             const char *pattern) {
    static const char *const TYPES[] = {".png", ".jp",  ".pgm", ".ppm", ".pnm",
                                        ".bmp", ".tif", ".exr", ".npy", "/"};
    const char *path = path_of(find_group(files, pattern));
    RELEASED_BY(text_release) Text text = {0};
    if (!path || text_open(&text, path, NULL) != GSDF_OK)
        return path;
    for (int i = 0; i < COUNT_OF(TYPES); i++)
        if (strcasestr(text.next, TYPES[i]))
            return path;
    if (!*text.next || !has_depth_sequence(files))
        return path;
    warn(&recording->callbacks, "%s is not used as a list of frames, since it names no image",
         path);
    return NULL;
}

/* Sorting mends a list whose lines are out of order, or run backwards. But where its files' names
 * are in order, it is the stamps that are wrong. Gives how many of those step back. */
static int count_wrong_stamps(const Stream *stream) {
    int steps_back = 0;
    for (int i = 1; i < stream->count; i++) {
        if (compare_naturally(&stream->items[i - 1], &stream->items[i]) >= 0)
            return 0;
        steps_back += stream->items[i].time < stream->items[i - 1].time;
    }
    return steps_back == stream->count - 1 ? 0 : steps_back;
}

static void interpolate_outliers(Stream *stream) {
    for (int i = 1, count = count_wrong_stamps(stream) ? stream->count : 0; i + 1 < count; i++) {
        const double before = stream->items[i - 1].time, after = stream->items[i + 1].time;
        if (before < after && (stream->items[i].time < before || stream->items[i].time > after))
            stream->items[i].time = (before + after) / 2;
    }
}

/* A few wrong stamps are mended. Many are no clock, and then two lists of one length go together
 * line by line. */
static void check_stamps(const gsdf_recording *recording, Stream *depth, Stream *colour) {
    const int wrong = count_wrong_stamps(depth);
    if (wrong == 0)
        return;
    const bool by_lines =
        10 * wrong > depth->count && (colour->count == 0 || colour->count == depth->count);
    warn(&recording->callbacks,
         "%d of the %d stamps of %s and its like go back in time, so %s; mend the list", wrong,
         depth->count, depth->items->piece.path,
         by_lines ? "the frames are taken as they are listed, without times"
                  : "single ones are put between their neighbours, and any others sorted");
    interpolate_outliers(depth);
    interpolate_outliers(colour);
    for (int i = 0; by_lines && i < depth->count; i++) {
        depth->items[i].time = i;
        if (colour->count)
            colour->items[i].time = i;
    }
}

/* A stamp that is far from all the others puts its frame at one end. */
static void warn_of_far_stamps(const gsdf_recording *recording) {
    enum { DAY = 86400 };
    for (const Entry *entry = recording->entries + 1;
         recording->timed && entry < recording->entries + recording->count; entry++)
        if (entry->time - entry[-1].time > 1000.0 * DAY) {
            warn(&recording->callbacks,
                 "%s is stamped years after %s, so the frames may be out of order; mend the list",
                 entry->depth.path, entry[-1].depth.path);
            return;
        }
}

static gsdf_status read_separate(const gsdf_recording *recording, Inventory *files,
                                 const char *depth, Lists *lists, gsdf_error *error) {
    const char *colour =
        find_list(recording, files, "@(rgb|color|colour|image)?(s|[_-]list).@(txt|csv)");
    TRY(read_list(recording->folder, depth, &lists->depth, NULL, &lists->header, error));
    if (colour)
        TRY(read_list(recording->folder, colour, &lists->colour, NULL, NULL, error));
    match_case(&lists->depth, files);
    match_case(&lists->colour, files);
    return GSDF_OK;
}

static gsdf_status read_associated(const gsdf_recording *recording, const Inventory *files,
                                   const char *both, Lists *lists, gsdf_error *error) {
    TRY(read_list(recording->folder, both, &lists->depth, &lists->colour, &lists->header, error));
    match_case(&lists->depth, files);
    match_case(&lists->colour, files);
    if (!holds_depth(recording, &lists->depth) && holds_depth(recording, &lists->colour))
        *lists = (Lists){lists->colour, lists->depth, lists->header};
    return GSDF_OK;
}

static bool names_a_file(const Stream *stream) {
    for (int i = 0; i < stream->count; i++)
        if (is_file(stream->items[i].piece.path))
            return true;
    return false;
}

/* The list of both streams stands in for separate ones that are broken. */
static gsdf_status read_streams(const gsdf_recording *recording, Inventory *files, Lists *lists,
                                gsdf_error *error) {
    const char *depth = find_list(recording, files, "depth?(s|[_-]list).@(txt|csv)");
    gsdf_error fault = {""};
    const gsdf_status status =
        depth ? read_separate(recording, files, depth, lists, &fault) : GSDF_OK;
    if (status == GSDF_OK && names_a_file(&lists->depth))
        return GSDF_OK;
    const char *both = find_list(recording, files, "associat@(ed|ion|ions|e).@(txt|csv)");
    if (!depth)
        return both ? read_associated(recording, files, both, lists, error) : GSDF_OK;
    RELEASED_BY(lists_release) Lists other = {0};
    if (!both || read_associated(recording, files, both, &other, NULL) != GSDF_OK ||
        !names_a_file(&other.depth))
        return status == GSDF_OK ? GSDF_OK : FAIL(error, status, "%s", fault.message);
    if (status == GSDF_OK)
        set_message(&fault, "%s names no file that exists", depth);
    warn(&recording->callbacks, "the frames are those of %s, since %s", both, fault.message);
    const Lists broken = *lists;
    *lists = other;
    other = broken;
    return GSDF_OK;
}

/* Where the data set is known by name, so is its camera, and a file that cannot be read is only a
 * leftover. */
static gsdf_status choose_camera(gsdf_recording *recording, Inventory *files, const char *header,
                                 gsdf_error *error) {
    int preset = 0;
    while (preset < COUNT_OF(PRESETS) &&
           !strcasestr(strrchr(recording->source.folder, '/'), PRESETS[preset].mark) &&
           !strcasestr(header, PRESETS[preset].mark))
        preset++;
    const bool icl = !recording->timed &&
                     ((find_group(files, "depth/#.png") && !find_group(files, "depth.txt")) ||
                      (recording->pose_file && strstr(recording->pose_file, ".gt.freiburg")));
    TRY(gather_calibration(recording, files, icl || preset < COUNT_OF(PRESETS), error));
    recording->layout = icl                             ? ICL_NUIM
                        : recording->calibration_source ? "TUM RGB-D with calibration (ETH3D)"
                                                        : "TUM RGB-D";
    if (icl)
        return assume_camera(recording, ICL_NUIM_CAMERA, "the ICL-NUIM preset", error);
    return preset < COUNT_OF(PRESETS)
               ? assume_camera(recording, PRESETS[preset].k, PRESETS[preset].source, error)
               : assume_camera(recording, PRIMESENSE, "the TUM default", error);
}

gsdf_status read_lists(gsdf_recording *recording, Inventory *files, gsdf_error *error) {
    RELEASED_BY(lists_release) Lists lists = {0};
    TRY(read_streams(recording, files, &lists, error));
    if (lists.depth.count == 0)
        return GSDF_OK;
    /* Without a list of its own, colour may have the times in its names. */
    Group *unlisted = lists.colour.count == 0 ? choose_colour(files) : NULL;
    Stream *colour = unlisted ? &unlisted->files : &lists.colour;
    check_stamps(recording, &lists.depth, colour);
    recording->timed = convert_stamps(&lists.depth, colour);
    recording->listed = true;
    recording->usual_scale = 5000;
    TRY(add_depth_stream(recording, &lists.depth, error));
    TRY(attach_stream(recording, colour, ROLE_COLOUR, error));
    warn_of_far_stamps(recording);
    TRY(gather_poses(recording, files, error));
    TRY(choose_camera(recording, files, lists.header, error));
    return gather_frame_cameras(recording, files, error);
}
