/* The files of a scan and of its refinement, and single files that are held in the same way. */
#include "base/results.h"

#include "base/file_set.h"

#include <jansson.h>
#include <libdeflate.h>
#include <sys/stat.h>

#define MAP_MARK "GSDFMAP\n"
#define PLY_MARK "comment " MADE_BY "\n"
#define REPORT_MARK "\"ms_per_frame\""
enum { TRAJECTORY = 1, SCAN_FILES = 7 };

/* A mark that other programs write too counts only beside our map, and poses beside our report. */
static const struct {
    const char *name, *mark, *map;
} FILES[] = {{"map.gsdf", MAP_MARK, NULL},
             {"trajectory.txt", POSE_HEADER, "map.gsdf"},
             {"mesh.ply", PLY_MARK, NULL},
             {"cloud.ply", PLY_MARK, NULL},
             {"preview.png", "\x89PNG", "map.gsdf"},
             {"camera.json", "\"made_by\": \"gsdf scan\"", "map.gsdf"},
             {"report.json", REPORT_MARK, NULL},
             {"refined.gsdf", MAP_MARK, NULL},
             {"keyframes_before.txt", POSE_HEADER, "refined.gsdf"},
             {"keyframes.txt", POSE_HEADER, "refined.gsdf"},
             {"refined_trajectory.txt", POSE_HEADER, NULL},
             {"refined_mesh.ply", PLY_MARK, NULL},
             {"refined_cloud.ply", PLY_MARK, NULL},
             {"refined_preview.png", "\x89PNG", NULL},
             {"refine.json", "\"ms_per_iteration\"", NULL}};

struct gsdf_results {
    FileSet set;
    int written; /* the first members; the others are only removed */
};

static bool has_mark_in(const char *folder, const char *name, const char *mark) {
    SCOPED char *path = format_string("%s/%s", folder, name);
    return path && has_mark(path, mark);
}

bool is_our_result(const char *folder, const char *name) {
    for (int i = 0; i < COUNT_OF(FILES); i++)
        if (strcmp(name, FILES[i].name) == 0)
            return has_mark_in(folder, name, FILES[i].mark) &&
                   (!FILES[i].map || has_mark_in(folder, FILES[i].map, MAP_MARK) ||
                    (i == TRAJECTORY && has_mark_in(folder, "report.json", REPORT_MARK)));
    return false;
}

/* Those of FILES from `first` to `end` are written, and the later ones removed. */
static gsdf_status take_folder(gsdf_results *results, const char *folder, int first, int end,
                               gsdf_error *error) {
    TRY(set_open(&results->set, folder, "", error));
    for (int i = first; i < COUNT_OF(FILES); i++) {
        SCOPED char *path = format_string("%s/%s", folder, FILES[i].name);
        struct stat status;
        if (!path)
            return OUT_OF_MEMORY(error);
        if (lstat(path, &status) != 0 || is_our_result(folder, FILES[i].name)) {
            TRY(set_add(&results->set, FILES[i].name, FILE_PRIVATE, &(const char *){NULL}, error));
            results->written += i < end;
        } else if (i < end && strcmp(FILES[i].name, "camera.json") != 0) {
            return FAIL(error, GSDF_ERROR_OUTPUT,
                        "%s was not written by gsdf, and would be replaced; move it, or choose "
                        "another folder",
                        path);
        }
    }
    return GSDF_OK;
}

static gsdf_status take_file(gsdf_results *results, const char *path, FileKind kind,
                             gsdf_error *error) {
    results->written = 1;
    TRY(set_open_for(&results->set, path, error));
    return set_add(&results->set, basename(path), kind, &(const char *){NULL}, error);
}

static gsdf_status take(gsdf_results *results, const char *path, gsdf_results_kind kind,
                        gsdf_error *error) {
    switch (kind) {
    case GSDF_RESULTS_SCAN:
        return take_folder(results, path, 0, SCAN_FILES, error);
    case GSDF_RESULTS_REFINE:
        return take_folder(results, path, SCAN_FILES, COUNT_OF(FILES), error);
    case GSDF_RESULTS_MAP_FILE:
        return take_file(results, path, FILE_MAP, error);
    case GSDF_RESULTS_POSE_FILE:
        return take_file(results, path, FILE_POSES, error);
    case GSDF_RESULTS_REPORT_FILE:
        return take_file(results, path, FILE_REPORT, error);
    }
    return FAIL(error, GSDF_ERROR_ARGUMENT, "the kind is unknown; use a gsdf_results_kind");
}

gsdf_status gsdf_results_open(const char *path, gsdf_results_kind kind, gsdf_results **opened,
                              gsdf_error *error) {
    gsdf_results *results;
    ALLOCATE(results, 1, error);
    const gsdf_status status = take(results, path, kind, error);
    if (status == GSDF_OK)
        *opened = results;
    else
        gsdf_results_destroy(results);
    return status;
}

const char *gsdf_results_path(const gsdf_results *results, const char *name) {
    for (int i = 0; i < results->written; i++)
        if (!name || strcmp(name, results->set.members[i].name) == 0)
            return results->set.members[i].staged;
    return NULL;
}

const char *results_folder(const gsdf_results *results) {
    return results->set.folder;
}

gsdf_status gsdf_results_commit(gsdf_results *results, gsdf_error *error) {
    return set_commit(&results->set, error);
}

void gsdf_results_destroy(gsdf_results *results) {
    if (results)
        set_release(&results->set);
    free(results);
}

uint32_t gsdf_results_checksum(const char *folder) {
    enum { AT_ONCE = 1 << 20 };
    SCOPED char *path = format_string("%s/map.gsdf", folder);
    RELEASED_BY(bytes_release) Bytes part = {0};
    FILE *stream;
    size_t size;
    uint32_t sum = 0;
    if (!path || input_open(path, &stream, &size, NULL) != GSDF_OK)
        return 0;
    /* Not a CRC, since each of a map's chunks ends in its own, after which all CRCs are alike. */
    for (size_t done = 0;
         done < size && read_range(stream, done, min_size(size - done, AT_ONCE), &part);
         done += AT_ONCE)
        sum = libdeflate_adler32(sum, part.data, part.size);
    fclose(stream);
    return sum;
}

/* Without a checksum to go by, the files' ages tell. */
static bool is_refinement_stale(const char *folder, const char *refined) {
    SCOPED char *map = format_string("%s/map.gsdf", folder);
    SCOPED char *path = format_string("%s/refine.json", folder);
    json_auto_t *report = path ? json_load_file(path, 0, NULL) : NULL;
    const json_t *checksum = json_object_get(report, "map_checksum");
    struct stat own, other;
    if (!map || stat(map, &other) != 0 || stat(refined, &own) != 0)
        return false;
    return checksum ? json_integer_value(checksum) != gsdf_results_checksum(folder)
                    : other.st_mtime > own.st_mtime;
}

const char *gsdf_results_map(const char *folder, const gsdf_callbacks *callbacks) {
    SCOPED char *refined = format_string("%s/refined.gsdf", folder);
    if (!refined || !is_ours(refined, FILE_MAP))
        return "map.gsdf";
    if (!is_refinement_stale(folder, refined))
        return "refined.gsdf";
    warn(callbacks, "%s is of an earlier map.gsdf, and is not used; run gsdf refine again",
         refined);
    return "map.gsdf";
}
