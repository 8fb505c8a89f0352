/* New files are written into .gsdf/new. To swap them in at once, each visible name first becomes a
 * link through .gsdf/now to the same old file; one rename then turns `now` to the new files; and
 * the links are replaced by the files that they lead to. Whoever next opens the folder finishes
 * that last step for a process that was killed. Without links, the files are renamed one by one. */
#include "base/results.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#define MAP_MARK "GSDFMAP\n"
#define POSE_MARK "# timestamp tx ty tz qx qy qz qw\n"
#define PLY_MARK "comment made by gsdf\n"
enum { TRAJECTORY = 1, SCAN_FILES = 7, MARK_WITHIN = 8192 };

/* A mark that other programs write too counts only beside our map, and poses beside our report. */
static const struct {
    const char *name, *mark, *map;
} FILES[] = {{"map.gsdf", MAP_MARK, NULL},
             {"trajectory.txt", POSE_MARK, "map.gsdf"},
             {"mesh.ply", PLY_MARK, NULL},
             {"cloud.ply", PLY_MARK, NULL},
             {"preview.png", "\x89PNG", "map.gsdf"},
             {"camera.json", "\"made_by\": \"gsdf scan\"", "map.gsdf"},
             {"report.json", "\"ms_per_frame\"", NULL},
             {"refined.gsdf", MAP_MARK, NULL},
             {"keyframes_before.txt", POSE_MARK, "refined.gsdf"},
             {"keyframes.txt", POSE_MARK, "refined.gsdf"},
             {"refined_trajectory.txt", POSE_MARK, NULL},
             {"refined_mesh.ply", PLY_MARK, NULL},
             {"refined_cloud.ply", PLY_MARK, NULL},
             {"refined_preview.png", "\x89PNG", NULL},
             {"refine.json", "\"ms_per_iteration\"", NULL}};

struct gsdf_results {
    char *folder;
    int descriptor; /* of the folder; holds the lock */
    int first, end; /* of FILES: those to write; the ones after them are removed */
    bool foreign[COUNT_OF(FILES)];
    char *staged[COUNT_OF(FILES)];
};

static bool has_mark(const char *folder, const char *name, const char *mark) {
    SCOPED char *path = format_string("%s/%s", folder, name);
    RELEASED_BY(bytes_release) Bytes start = {0};
    FILE *stream;
    size_t size;
    if (!path || input_open(path, &stream, &size, NULL) != GSDF_OK)
        return false;
    const bool marked = read_range(stream, 0, min_size(size, MARK_WITHIN), &start) &&
                        memmem(start.data, start.size, mark, strlen(mark));
    fclose(stream);
    return marked;
}

bool is_our_result(const char *folder, const char *name) {
    for (int i = 0; i < COUNT_OF(FILES); i++)
        if (strcmp(name, FILES[i].name) == 0)
            return has_mark(folder, name, FILES[i].mark) &&
                   (!FILES[i].map || has_mark(folder, FILES[i].map, MAP_MARK) ||
                    (i == TRAJECTORY && has_mark(folder, "report.json", "\"ms_per_frame\"")));
    return false;
}

typedef struct {
    char text[64];
} Name;

static Name within(const char *set, int file) {
    Name name;
    snprintf(name.text, sizeof name.text, ".gsdf/%s/%s", set, FILES[file].name);
    return name;
}

static bool is_our_link(int folder, int file) {
    char target[sizeof(Name)] = "";
    const Name expected = within("now", file);
    return readlinkat(folder, FILES[file].name, target, sizeof target - 1) > 0 &&
           strcmp(target, expected.text) == 0;
}

static bool exists(int folder, const char *name) {
    struct stat status;
    return fstatat(folder, name, &status, AT_SYMLINK_NOFOLLOW) == 0;
}

static void remove_set(int folder, const char *set) {
    const int descriptor = openat(folder, set, O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    DIR *listing = descriptor >= 0 ? fdopendir(descriptor) : NULL;
    for (const struct dirent *item; listing && (item = readdir(listing));)
        unlinkat(descriptor, item->d_name, 0);
    if (listing)
        closedir(listing);
    unlinkat(folder, set, AT_REMOVEDIR);
}

/* Turns our links back into files, and removes all else that is ours alone. */
static bool settle(int folder) {
    bool settled = true;
    for (int i = 0; i < COUNT_OF(FILES); i++) {
        const Name target = within("now", i);
        if (is_our_link(folder, i))
            settled &=
                (exists(folder, target.text) ? renameat(folder, target.text, folder, FILES[i].name)
                                             : unlinkat(folder, FILES[i].name, 0)) == 0;
    }
    if (!settled)
        return false;
    unlinkat(folder, ".gsdf/now", 0);
    unlinkat(folder, ".gsdf/link", 0);
    remove_set(folder, ".gsdf/old");
    remove_set(folder, ".gsdf/new");
    unlinkat(folder, ".gsdf", AT_REMOVEDIR);
    return true;
}

static gsdf_status cannot_write(const gsdf_results *results, gsdf_error *error) {
    return FAIL(error, GSDF_ERROR_OUTPUT,
                "cannot write in %s: %s; free some disk space or choose another folder",
                results->folder, strerror(errno));
}

static gsdf_status take_folder(gsdf_results *results, gsdf_error *error) {
    const int folder = open(results->folder, O_DIRECTORY | O_CLOEXEC);
    if (folder < 0)
        return cannot_write(results, error);
    bool held = true; /* a writer that has just been killed needs a moment to let go */
    for (int attempt = 0; held && attempt < 100; attempt++) {
        held = flock(folder, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK;
        if (held)
            usleep(10000);
    }
    if (held) {
        close(folder);
        return FAIL(error, GSDF_ERROR_OUTPUT,
                    "another gsdf is writing into %s; wait for it, or choose another folder",
                    results->folder);
    }
    results->descriptor = folder;
    if (!settle(folder) || (mkdirat(folder, ".gsdf", 0777) != 0 && errno != EEXIST) ||
        mkdirat(folder, ".gsdf/new", 0777) != 0)
        return cannot_write(results, error);
    for (int i = results->first; i < COUNT_OF(FILES); i++) {
        results->foreign[i] =
            exists(folder, FILES[i].name) && !is_our_result(results->folder, FILES[i].name);
        if (i >= results->end || (results->foreign[i] && strcmp(FILES[i].name, "camera.json") == 0))
            continue;
        if (results->foreign[i])
            return FAIL(error, GSDF_ERROR_OUTPUT,
                        "%s/%s was not written by gsdf, and would be replaced; move it, or choose "
                        "another folder",
                        results->folder, FILES[i].name);
        const Name name = within("new", i);
        if (!(results->staged[i] = format_string("%s/%s", results->folder, name.text)))
            return OUT_OF_MEMORY(error);
    }
    return GSDF_OK;
}

gsdf_status gsdf_results_open(const char *folder, gsdf_results_kind kind, gsdf_results **opened,
                              gsdf_error *error) {
    gsdf_results *results;
    TRY(gsdf_prepare_folder(folder, error));
    ALLOCATE(results, 1, error);
    const bool scan = kind == GSDF_RESULTS_SCAN;
    *results = (gsdf_results){.folder = strdup(folder),
                              .descriptor = -1,
                              .first = scan ? 0 : SCAN_FILES,
                              .end = scan ? SCAN_FILES : COUNT_OF(FILES)};
    const gsdf_status status = results->folder ? take_folder(results, error) : OUT_OF_MEMORY(error);
    if (status == GSDF_OK)
        *opened = results;
    else
        gsdf_results_destroy(results);
    return status;
}

const char *gsdf_results_path(const gsdf_results *results, const char *name) {
    for (int i = 0; i < COUNT_OF(FILES); i++)
        if (strcmp(name, FILES[i].name) == 0)
            return results->staged[i];
    return NULL;
}

static bool put_link(int folder, const char *target, const char *name) {
    return symlinkat(target, folder, ".gsdf/link") == 0 &&
           renameat(folder, ".gsdf/link", folder, name) == 0;
}

static bool swap_by_links(const gsdf_results *results) {
    const int folder = results->descriptor;
    bool linked = mkdirat(folder, ".gsdf/old", 0777) == 0 && put_link(folder, "old", ".gsdf/now");
    for (int i = results->first; linked && i < COUNT_OF(FILES); i++) {
        const Name old = within("old", i), now = within("now", i), fresh = within("new", i);
        const bool there = exists(folder, FILES[i].name);
        if (!results->foreign[i] && (there || exists(folder, fresh.text)))
            linked = (!there ||
                      linkat(folder, FILES[i].name, folder, old.text, AT_SYMLINK_FOLLOW) == 0) &&
                     put_link(folder, now.text, FILES[i].name);
    }
    return linked && put_link(folder, "new", ".gsdf/now");
}

/* The report goes first and comes last, so that it never stands beside another result's files. */
static bool swap_by_renaming(const gsdf_results *results) {
    const int folder = results->descriptor;
    bool renamed = true;
    for (int i = COUNT_OF(FILES) - 1; i >= results->first; i--)
        if (!results->foreign[i] && i != results->first)
            unlinkat(folder, FILES[i].name, 0);
    for (int i = results->first; renamed && i < results->end; i++) {
        const Name fresh = within("new", i);
        renamed =
            !exists(folder, fresh.text) || renameat(folder, fresh.text, folder, FILES[i].name) == 0;
    }
    return renamed;
}

gsdf_status gsdf_results_commit(gsdf_results *results, gsdf_error *error) {
    const bool swapped =
        (swap_by_links(results) || swap_by_renaming(results)) && settle(results->descriptor);
    return swapped ? GSDF_OK : cannot_write(results, error);
}

void gsdf_results_destroy(gsdf_results *results) {
    if (!results)
        return;
    if (results->descriptor >= 0) {
        settle(results->descriptor);
        close(results->descriptor);
    }
    for (int i = 0; i < COUNT_OF(FILES); i++)
        free(results->staged[i]);
    free(results->folder);
    free(results);
}
