#include "base/ownership.h"

#include "base/files.h"

#include <regex.h>
#include <sys/stat.h>

enum { MARK_WITHIN = 8192 };
#define DESTROYED ", and would be destroyed; move it, or choose another name for the output"

/* Where a format has no room for a mark of ours, the file counts only beside its `owner`: one of
 * the same name but for the extension. */
static const struct { /* NOLINT(clang-analyzer-optin.performance.Padding) */
    const char *name, *mark;
    bool is_first;             /* the mark starts the file */
    const char *extensions[2]; /* that it must have, if it has any */
    FileKind owner;
} KINDS[] = {
    [FILE_MAP] = {"a map", .mark = "GSDFMAP\n", .is_first = true},
    [FILE_POSES] = {"a trajectory", .mark = POSE_HEADER, .is_first = true},
    [FILE_CAMERA] = {"a camera", .mark = "\"made_by\": \"gsdf"},
    [FILE_REPORT] = {"a report", .mark = "\"written_by\": \"gsdf"},
    [FILE_PLY] = {"a PLY file", .mark = "comment " MADE_BY "\n", .extensions = {".ply"}},
    [FILE_OBJ] = {"an OBJ file", .mark = "# " MADE_BY "\n", .is_first = true,
                  .extensions = {".obj"}},
    [FILE_MATERIAL] = {"a material", .mark = "# " MADE_BY "\n", .is_first = true,
                       .extensions = {".mtl"}},
    [FILE_TEXTURE] = {"a texture", .mark = "\xff\xd8", .is_first = true, .extensions = {".jpg"},
                      .owner = FILE_MATERIAL},
    [FILE_STL] = {"an STL file", .mark = MADE_BY, .is_first = true, .extensions = {".stl"}},
    [FILE_GLTF] = {"a glTF file", .mark = "\"generator\":\"gsdf\"",
                   .extensions = {".glb", ".gltf"}},
    [FILE_PAGE] = {"a page", .mark = "<title>gsdf</title>", .extensions = {".html"}},
    [FILE_PICTURE] = {"a PNG picture", .mark = MADE_BY, .extensions = {".png"}},
    [FILE_CHART] = {"an SVG chart", .mark = "<!-- " MADE_BY " -->", .extensions = {".svg"}},
    [FILE_GRID] = {"a distance field", .mark = "distance.npy\x93NUMPY", .extensions = {".npz"}},
    [FILE_ROS_MAP] = {"a ROS map", .mark = ROS_MAP_MARK, .extensions = {".yaml", ".yml"}},
    [FILE_ROS_IMAGE] = {"a ROS map's image", .mark = "P5\n", .is_first = true,
                        .extensions = {".pgm"}, .owner = FILE_ROS_MAP}};

/* A zero follows it. It is empty if the file cannot be read. */
static Bytes read_start(const char *path) {
    Bytes start = {0};
    FILE *stream;
    size_t size;
    if (input_open(path, &stream, &size, NULL) == GSDF_OK) {
        if (!read_range(stream, 0, min_size(size, MARK_WITHIN), &start))
            start.size = 0;
        fclose(stream);
    }
    put_text(&start, "%s", "");
    return start;
}

bool has_mark(const char *path, const char *mark) {
    RELEASED_BY(bytes_release) Bytes start = read_start(path);
    return !start.failed && memmem(start.data, start.size, mark, strlen(mark));
}

/* Other programs write that header too, but not with our numbers of digits. */
static bool has_our_rows(const char *rows) {
    regex_t row;
    if (regcomp(&row, "^((-?[0-9]+[.][0-9]{6} ){4}(-?[0-9]+[.][0-9]{8}[ \n]){4}|$)",
                REG_EXTENDED | REG_NOSUB) != 0)
        return false;
    const bool matches = regexec(&row, rows, 0, NULL, 0) == 0;
    regfree(&row);
    return matches;
}

static bool has_owner(const char *path, FileKind owner) {
    const char *dot = strrchr(path, '.');
    bool has = false;
    for (int i = 0; dot && i < 2 && KINDS[owner].extensions[i]; i++) {
        SCOPED char *other =
            format_string("%.*s%s", (int)(dot - path), path, KINDS[owner].extensions[i]);
        has |= other && has_mark(other, KINDS[owner].mark);
    }
    return has;
}

bool is_ours(const char *path, FileKind kind) {
    RELEASED_BY(bytes_release) Bytes start = read_start(path);
    const size_t length = strlen(KINDS[kind].mark);
    const uint8_t *mark =
        start.failed ? NULL : memmem(start.data, start.size, KINDS[kind].mark, length);
    return mark && (mark == start.data || !KINDS[kind].is_first) &&
           (kind != FILE_POSES || has_our_rows((const char *)mark + length)) &&
           (!KINDS[kind].owner || has_owner(path, KINDS[kind].owner));
}

static bool suits_name(const char *path, FileKind kind) {
    const char *const *extensions = KINDS[kind].extensions;
    return extensions[0] && (has_extension(path, extensions[0]) ||
                             (extensions[1] && has_extension(path, extensions[1])));
}

bool is_our_product(const char *path) {
    for (FileKind kind = FILE_TEXTURE; kind < (FileKind)COUNT_OF(KINDS); kind++)
        if (suits_name(path, kind))
            return is_ours(path, kind);
    return has_extension(path, ".json") && is_ours(path, FILE_REPORT);
}

/* gsdf writes a recording's poses too, and they are then that recording's. */
static bool is_truth(const char *path) {
    SCOPED char *list = format_string("%.*sdepth.txt", (int)(basename(path) - path), path);
    return strcmp(basename(path), "groundtruth.txt") == 0 && is_file(list);
}

gsdf_status check_output(const char *path, FileKind kind, gsdf_error *error) {
    struct stat status;
    const bool exists = stat(path, &status) == 0;
    if (exists && !S_ISREG(status.st_mode))
        return FAIL(error, GSDF_ERROR_OUTPUT,
                    "cannot write %s: it is not a regular file; choose another name", path);
    if (kind == FILE_PRIVATE)
        return GSDF_OK;
    if (exists && status.st_size > 0 && !is_ours(path, kind))
        return is_ours(path, FILE_MAP)
                   ? FAIL(error, GSDF_ERROR_OUTPUT, "%s is a map" DESTROYED, path)
                   : FAIL(error, GSDF_ERROR_OUTPUT, "%s is not %s that gsdf wrote" DESTROYED, path,
                          KINDS[kind].name);
    if (exists && kind == FILE_POSES && is_truth(path))
        return FAIL(error, GSDF_ERROR_OUTPUT, "%s is part of a recording" DESTROYED, path);
    if (KINDS[kind].extensions[0] && strchr(basename(path), '.') && !suits_name(path, kind))
        return FAIL(error, GSDF_ERROR_ARGUMENT, "%s would be %s; end its name in %s", path,
                    KINDS[kind].name, KINDS[kind].extensions[0]);
    return GSDF_OK;
}
