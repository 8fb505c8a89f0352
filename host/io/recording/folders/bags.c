/* A folder with the files of one bag: ROS 2's, or those that ROS 1 splits a recording into. */
#include "io/recording/containers/containers.h"
#include "io/recording/folders/folders.h"

#include <fnmatch.h>

static size_t unpacked_length(const char *name) {
    const char *type = strrchr(name, '.');
    return strcasecmp(type, ".zstd") == 0 ? (size_t)(type - name) : strlen(name);
}

static bool is_same_unpacked(const char *a, const char *b) {
    return unpacked_length(a) == unpacked_length(b) && strncmp(a, b, unpacked_length(a)) == 0;
}

/* A player unpacks each file beside the packed one, and may have been stopped on the way. */
static gsdf_status add_missing(Stream *packed, const Stream *plain, gsdf_error *error) {
    for (const Stamped *item = plain->items; item < plain->items + plain->count; item++) {
        bool is_known = false;
        for (int i = 0; i < packed->count && !is_known; i++)
            is_known = is_same_unpacked(packed->items[i].piece.path, item->piece.path);
        const Piece copy = {.path = is_known ? NULL : strdup(item->piece.path)};
        if (!is_known)
            TRY(copy.path ? stream_add(packed, 0, copy, item->piece.path, error)
                          : OUT_OF_MEMORY(error));
    }
    number_files(packed);
    return GSDF_OK;
}

static void warn_of_missing(const gsdf_recording *recording, Inventory *files, int present) {
    const char *path = path_of(find_group(files, "metadata.yaml"));
    const int listed = path ? files_of_bag(path) : 0;
    if (listed > present)
        warn(&recording->callbacks,
             "%s lists %d files, and only %d are there; copy the others, or their frames are left "
             "out",
             path, listed, present);
}

static gsdf_status read_ros1_split(gsdf_recording *recording, Inventory *files, gsdf_error *error) {
    const Group *bags = find_group(files, "*_#.bag");
    const int count = bags ? bags->files.count : 0;
    for (int i = 0; i < count; i++)
        if (strtol(strrchr(bags->files.items[i].piece.path, '_') + 1, NULL, 10) !=
            strtol(strrchr(path_of(bags), '_') + 1, NULL, 10) + i)
            return GSDF_OK;
    return count > 1 ? read_bag_files(recording, &bags->files, false, error) : GSDF_OK;
}

gsdf_status read_bags(gsdf_recording *recording, Inventory *files, gsdf_error *error) {
    const char *const pattern = "*.@(db[3#]|mcap)?(.zstd)";
    Group *bags = find_group(files, pattern);
    if ((!bags && !find_group(files, "*_#.bag")) || has_depth_sequence(files))
        return GSDF_OK;
    if (!bags)
        return read_ros1_split(recording, files, error);
    for (Group *other = bags + 1; other < files->groups + files->count; other++) {
        if (fnmatch(pattern, other->pattern, FNM_PATHNAME | FNM_EXTMATCH) != 0)
            continue;
        if (strncmp(other->pattern, bags->pattern, strlen(bags->pattern) - 1) != 0 ||
            !has_type(other, "zstd"))
            return FAIL(error, GSDF_ERROR_INPUT,
                        "%s holds several recordings, such as %s and %s; give one of them",
                        recording->folder, path_of(bags), path_of(other));
        TRY(add_missing(&other->files, &bags->files, error));
        bags = other;
    }
    warn_of_missing(recording, files, bags->files.count);
    return read_bag_files(recording, &bags->files, true, error);
}
