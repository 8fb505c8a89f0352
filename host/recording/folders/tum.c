/* TUM RGB-D, and its relatives ETH3D and ICL-NUIM: lists of times and file names. */
#include "recording/folders/layout.h"

#include "codec/image.h"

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

static gsdf_status read_list(const gsdf_recording *recording, const char *name, Stream *first,
                             Stream *second, char **header, gsdf_error *error) {
    SCOPED char *path = existing_file(recording, name);
    RELEASED_BY(text_release) Text text = {0};
    if (!path || first->count > 0)
        return GSDF_OK;
    TRY(text_open(&text, path, error));
    TRY(stream_parse(&text, recording, first, second, error));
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
    const char *path = stream->items[0].path,
               *name = path + min_size(strlen(recording->folder), strlen(path));
    return strcasestr(name, "depth") ||
           image_load(&decoder, path, PIXELS_DEPTH, &image, NULL) == GSDF_OK;
}

static gsdf_status read_lists(const gsdf_recording *recording, Lists *lists, gsdf_error *error) {
    TRY(read_list(recording, "depth.txt", &lists->depth, NULL, &lists->header, error));
    if (lists->depth.count > 0)
        return read_list(recording, "rgb.txt", &lists->colour, NULL, NULL, error);
    TRY(read_list(recording, "associated.txt", &lists->depth, &lists->colour, &lists->header,
                  error));
    TRY(read_list(recording, "associations.txt", &lists->depth, &lists->colour, &lists->header,
                  error));
    if (lists->depth.count > 0 && !holds_depth(recording, &lists->depth) &&
        holds_depth(recording, &lists->colour))
        *lists = (Lists){lists->colour, lists->depth, lists->header};
    return GSDF_OK;
}

static gsdf_status choose_camera(gsdf_recording *recording, const char *header, gsdf_error *error) {
    TRY(find_calibration(recording, "calibration.txt", error));
    SCOPED char *first_image = existing_file(recording, "depth/1.png");
    SCOPED char *list = existing_file(recording, "depth.txt");
    const bool icl = !recording->timed &&
                     ((first_image && !list) ||
                      (recording->pose_file && strstr(recording->pose_file, ".gt.freiburg")));
    recording->layout = recording->calibration_source ? "TUM RGB-D with calibration (ETH3D)"
                        : icl                         ? "ICL-NUIM"
                                                      : "TUM RGB-D";
    if (icl)
        return assume_camera(recording, (gsdf_intrinsics){481.2, -480, 319.5, 239.5},
                             "the ICL-NUIM preset", error);
    for (int i = 0; i < COUNT_OF(PRESETS); i++)
        if (strcasestr(strrchr(recording->source.folder, '/'), PRESETS[i].mark) ||
            strcasestr(header, PRESETS[i].mark))
            return assume_camera(recording, PRESETS[i].k, PRESETS[i].source, error);
    return assume_camera(recording, PRIMESENSE, "the TUM default", error);
}

gsdf_status read_tum(gsdf_recording *recording, gsdf_error *error) {
    RELEASED_BY(lists_release) Lists lists = {0};
    TRY(read_lists(recording, &lists, error));
    if (lists.depth.count == 0)
        return GSDF_OK;
    qsort(lists.depth.items, (size_t)lists.depth.count, sizeof(Stamped), compare_doubles);
    if (lists.colour.count > 0)
        qsort(lists.colour.items, (size_t)lists.colour.count, sizeof(Stamped), compare_doubles);
    for (int i = 0; i < lists.depth.count; i++)
        recording->timed |= lists.depth.items[i].time != floor(lists.depth.items[i].time);
    recording->listed = true;
    recording->depth_scale = 5000;
    TRY(add_depth_stream(recording, &lists.depth, error));
    TRY(attach_stream(recording, &lists.colour, ROLE_COLOUR, MAX_COLOUR_DELAY, error));
    TRY(find_pose_file(recording, "*.gt.freiburg", error));
    TRY(find_pose_file(recording, "groundtruth.txt", error));
    return choose_camera(recording, lists.header, error);
}
