/* nerfstudio's and Instant-NGP's transforms.json. */
#include "io/recording/folders/folders.h"

#include "base/files.h"

/* A name may lack its type. NULL without one. */
static char *path_in_frame(const gsdf_recording *recording, const json_t *frame,
                           const char *names) {
    const char *name = json_string_value(member(frame, names, NULL)), *const types[] = {"", ".png",
                                                                                        ".jpg", ""};
    char *path = NULL;
    for (int i = 0; name && i < COUNT_OF(types) && !is_file(path); i++) {
        free(path);
        path = *name == '/' ? format_string("%s%s", name, types[i])
                            : format_string("%s/%s%s", recording->folder,
                                            name + (strncmp(name, "./", 2) ? 0 : 2), types[i]);
    }
    return path;
}

static gsdf_status read_frame(gsdf_recording *recording, const json_t *top, const json_t *frame,
                              const char *path, Entry *entry, gsdf_error *error) {
    RELEASED_BY(json_release) json_t *fields = json_copy((json_t *)top);
    double m[16] = {0};
    json_object_update(fields, (json_t *)frame);
    json_object_del(fields, "scale");                            /* Instant-NGP's is the scene's */
    const double centre = json_number_at(fields, "pixelcenter"); /* of the first pixel */
    for (int axis = 0; axis < 2 && centre != 0; axis++)
        json_object_set_new(fields, axis ? "cy" : "cx",
                            json_real(json_number_at(fields, axis ? "cy" : "cx") - centre));
    TRY(use_frame_camera(recording, fields, path, path, entry, error));
    entry->colour = (Piece){.path = path_in_frame(recording, frame, "filepath")};
    entry->colour_time = entry->time;
    numbers_of(member(frame, "transformmatrix", NULL), m, COUNT_OF(m));
    set_own_pose(recording, entry, pose_from_matrix(m), GSDF_AXES_OPENGL);
    return GSDF_OK;
}

static bool differ_only_in_numbers(const char *a, const char *b) {
    for (;; a++, b++) {
        a += strspn(a, "0123456789");
        b += strspn(b, "0123456789");
        if (*a != *b || !*a)
            return *a == *b;
    }
}

/* Frames may be listed in any order, as COLMAP leaves them, so numbered names give it. Each piece's
 * offset is its place in the list. */
static gsdf_status list_depth(const gsdf_recording *recording, const json_t *frames,
                              const char *path, Stream *depth, gsdf_error *error) {
    bool is_numbered = true;
    for (size_t i = 0; i < json_array_size(frames); i++) {
        const Piece piece = {
            .path = path_in_frame(recording, json_array_get(frames, i), "depthfilepath depthpath"),
            .offset = i};
        if (!piece.path)
            continue;
        is_numbered &=
            depth->count == 0 || differ_only_in_numbers(piece.path, depth->items->piece.path);
        TRY(stream_add(depth, (double)i, piece, path, error));
    }
    int in_order = 1;
    while (in_order < depth->count &&
           compare_naturally(&depth->items[in_order - 1], &depth->items[in_order]) <= 0)
        in_order++;
    if (!is_numbered || in_order >= depth->count)
        return GSDF_OK;
    qsort(depth->items, (size_t)depth->count, sizeof *depth->items, compare_naturally);
    for (int i = 0; i < depth->count; i++)
        depth->items[i].time = i;
    return GSDF_OK;
}

/* Another program's file of that name may even be broken. */
static bool speaks_of_depth(const char *path) {
    RELEASED_BY(text_release) Text text = {0};
    return text_open(&text, path, NULL) != GSDF_OK || strcasestr(text.next, "depth");
}

gsdf_status read_nerfstudio(gsdf_recording *recording, Inventory *files, gsdf_error *error) {
    const char *path = path_of(find_group(files, "transforms.json"));
    RELEASED_BY(json_release) json_t *root = NULL;
    RELEASED_BY(stream_release) Stream depth = {0};
    if (!path)
        return GSDF_OK;
    if (speaks_of_depth(path))
        TRY(json_open(path, &root, error));
    const json_t *frames = member(root, "frames", NULL);
    TRY(list_depth(recording, frames, path, &depth, error));
    if (depth.count == 0) {
        warn(&recording->callbacks,
             "%s is not used, since none of its frames has a depth_file_path", path);
        return GSDF_OK;
    }
    const double unit = json_number_at(root, "integerdepthscale depthunitscalefactor");
    recording->layout = "nerfstudio";
    recording->listed = recording->scales_floats = true;
    recording->depth_scale = unit > 1e-9 && unit < 1e6 ? 1 / unit : 0;
    TRY(add_depth_stream(recording, &depth, error));
    for (Entry *entry = recording->entries; entry < recording->entries + recording->count; entry++)
        TRY(read_frame(recording, root, json_array_get(frames, entry->depth.offset), path, entry,
                       error));
    return GSDF_OK;
}
