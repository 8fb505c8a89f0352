/* New files are written into STAGE/new. To swap them in at once, each visible name first becomes a
 * link through STAGE/now to the same old file; one rename then turns `now` to the new files; and
 * the links are replaced by the files that they lead to. Whoever next opens the set finishes
 * that last step for a process that was killed. Without links, the files are renamed one by one. */
#include "base/file_set.h"

#include <errno.h>
#include <fcntl.h>
#include <fts.h>
#include <limits.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

typedef struct {
    char text[PATH_MAX];
} Path;

/* One that is too long is empty, and so fails wherever it is used. */
static Path join(const char *folder, const char *part, const char *name) {
    Path path;
    if (snprintf(path.text, sizeof path.text, "%s/%s%s%s", folder, part, *part && *name ? "/" : "",
                 name) >= (int)sizeof path.text)
        path.text[0] = '\0';
    return path;
}

static Path visible(const FileSet *set, const char *name) {
    return join(set->folder, "", name);
}

/* What the visible name of a member links to. */
static Path link_target(const FileSet *set, const char *name) {
    Path up = {""};
    char *end = up.text;
    for (const char *c = name; *c && end + 4 < up.text + sizeof up.text; c++)
        end = *c == '/' ? stpcpy(end, "../") : end;
    snprintf(end, sizeof up.text - (size_t)(end - up.text), "%s", basename(set->stage));
    return join(up.text, "now", name);
}

static bool exists(const char *path) {
    struct stat status;
    return lstat(path, &status) == 0;
}

/* Those of `path` below its first `known` characters. */
static bool make_parents(Path path, size_t known) {
    for (char *slash = path.text + known; (slash = strchr(slash + 1, '/')); *slash = '/') {
        *slash = '\0';
        if (mkdir(path.text, 0777) != 0 && errno != EEXIST)
            return false;
    }
    return true;
}

static bool move(const FileSet *set, Path from, Path to) {
    return make_parents(to, strlen(set->folder)) && rename(from.text, to.text) == 0;
}

/* Turns the member's link, if it is one, back into a file. */
static bool settle_member(const FileSet *set, const char *name) {
    const Path own = visible(set, name), now = join(set->stage, "now", name);
    Path target = {""};
    if (readlink(own.text, target.text, sizeof target.text - 1) <= 0 ||
        strcmp(target.text, link_target(set, name).text) != 0)
        return true;
    return (exists(now.text) ? rename(now.text, own.text) : unlink(own.text)) == 0;
}

/* Settles the member that each file of this part of the stage stands for; or else removes the part.
 */
static bool walk_part(const FileSet *set, const char *part, bool removes) {
    Path top = join(set->stage, part, "");
    FTS *tree = fts_open((char *[]){top.text, NULL}, FTS_PHYSICAL | FTS_NOCHDIR, NULL);
    bool sound = tree != NULL;
    for (const FTSENT *item; tree && (item = fts_read(tree));)
        if (removes && item->fts_info != FTS_D)
            remove(item->fts_path);
        else if (!removes && (item->fts_info == FTS_F || item->fts_info == FTS_SL))
            sound &= settle_member(set, item->fts_path + strlen(top.text) + 1);
    if (tree)
        fts_close(tree);
    return sound;
}

/* Leaves files under the visible names, and an empty stage. */
static bool settle(const FileSet *set) {
    if (exists(join(set->stage, "now", "").text) &&
        !(walk_part(set, "old", false) && walk_part(set, "new", false)))
        return false;
    const char *const parts[] = {"now", "link", "old", "new"};
    for (int i = 0; i < COUNT_OF(parts); i++)
        walk_part(set, parts[i], true);
    return true;
}

/* The last holder removes the stage, so the one that is locked may no longer be the one. */
static int lock_stage(const char *stage) {
    if (mkdir(stage, 0777) != 0 && errno != EEXIST)
        return -1;
    const int lock = open(stage, O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    if (lock < 0 && errno != ENOENT)
        return -1;
    if (lock >= 0 && lock_as_named(lock, stage))
        return lock;
    if (lock >= 0)
        close(lock);
    errno = EWOULDBLOCK;
    return -1;
}

static gsdf_status open_stage(FileSet *set, const char *folder, const char *key, const char *what,
                              gsdf_error *error) {
    set->folder = strdup(folder);
    set->stage = *key ? format_string("%s/.gsdf-%016llx", folder,
                                      (unsigned long long)hash_bytes(HASH_START, key, strlen(key)))
                      : format_string("%s/.gsdf", folder);
    if (!set->folder || !set->stage)
        return OUT_OF_MEMORY(error);
    /* A writer that has just been killed needs a moment to let go. */
    for (int attempt = 0; !(set->lock = lock_stage(set->stage) + 1) && errno == EWOULDBLOCK;
         attempt++) {
        if (attempt == 100)
            return FAIL(error, GSDF_ERROR_OUTPUT,
                        "another gsdf is writing into %s; wait for it, or choose another name",
                        what);
        usleep(10000);
    }
    return set->lock && settle(set) ? GSDF_OK : write_failure(what, errno, error);
}

gsdf_status set_open(FileSet *set, const char *folder, const char *key, gsdf_error *error) {
    TRY(gsdf_prepare_folder(folder, error));
    return open_stage(set, folder, key, folder, error);
}

gsdf_status set_open_for(FileSet *set, const char *path, gsdf_error *error) {
    const char *name = basename(path);
    SCOPED char *folder =
        format_string("%.*s%s", (int)(name - path), path, name == path ? "." : "");
    if (folder && name > path + 1)
        folder[name - path - 1] = '\0';
    if (!*name)
        return FAIL(error, GSDF_ERROR_OUTPUT, "%s is no name for a file; choose another", path);
    return folder ? open_stage(set, folder, name, path, error) : OUT_OF_MEMORY(error);
}

gsdf_status set_add(FileSet *set, const char *name, FileKind kind, const char **staged,
                    gsdf_error *error) {
    const Path own = visible(set, name), fresh = join(set->stage, "new", name);
    TRY(check_output(own.text, kind, error));
    if (staged && !make_parents(fresh, strlen(set->stage)))
        return write_failure(own.text, errno, error);
    RESERVE(set->members, set->capacity, set->count + 1, error);
    SetMember *member = &set->members[set->count++];
    *member = (SetMember){strdup(name), strdup(fresh.text)};
    if (staged)
        *staged = member->staged;
    return member->name && member->staged ? GSDF_OK : OUT_OF_MEMORY(error);
}

gsdf_status set_write(FileSet *set, const char *name, FileKind kind, const Bytes *bytes,
                      gsdf_error *error) {
    const char *staged = NULL;
    TRY(set_add(set, name, kind, &staged, error));
    return write_bytes(staged, FILE_PRIVATE, bytes, error);
}

static bool link_file(const FileSet *set, Path from, Path to) {
    return make_parents(to, strlen(set->folder)) &&
           (linkat(AT_FDCWD, from.text, AT_FDCWD, to.text, AT_SYMLINK_FOLLOW) == 0 ||
            errno == EEXIST); /* a name may be a member twice */
}

gsdf_status set_keep_earlier(FileSet *set, const char *name, gsdf_error *error) {
    for (const SetMember *member = set->members; member < set->members + set->count; member++) {
        const Path own = visible(set, member->name), kept = join(set->folder, name, member->name);
        if (exists(own.text) && !link_file(set, own, kept) && !move(set, own, kept))
            return write_failure(kept.text, errno, error);
    }
    return GSDF_OK;
}

static bool put_link(const FileSet *set, const char *target, Path name) {
    const Path link = join(set->stage, "link", "");
    return symlink(target, link.text) == 0 && move(set, link, name);
}

static bool swap_by_links(const FileSet *set) {
    const Path now = join(set->stage, "now", "");
    bool linked = put_link(set, "old", now);
    for (const SetMember *member = set->members; linked && member < set->members + set->count;
         member++) {
        const Path own = visible(set, member->name);
        const bool is_there = is_file(own.text);
        if (is_there || exists(member->staged))
            linked = (!is_there || link_file(set, own, join(set->stage, "old", member->name))) &&
                     put_link(set, link_target(set, member->name).text, own);
    }
    return linked && put_link(set, "new", now);
}

/* The first member is only ever replaced, so that it is there at all times. */
static bool swap_by_renaming(const FileSet *set) {
    bool renamed = true;
    for (int i = set->count - 1; i > 0; i--)
        unlink(visible(set, set->members[i].name).text);
    for (const SetMember *member = set->members; renamed && member < set->members + set->count;
         member++) {
        const Path fresh = join(set->stage, "new", member->name), own = visible(set, member->name);
        if (exists(fresh.text))
            renamed = move(set, fresh, own);
        else if (member == set->members)
            unlink(own.text);
    }
    return renamed;
}

gsdf_status set_commit(FileSet *set, gsdf_error *error) {
    bool swapped = set->count > 1 && swap_by_links(set);
    /* Renaming needs no links, but it too needs room and one file system. */
    if (!swapped && (set->count <= 1 || (errno != ENOSPC && errno != EDQUOT && errno != EXDEV)))
        swapped = swap_by_renaming(set);
    return swapped && settle(set) ? GSDF_OK : write_failure(set->folder, errno, error);
}

void set_release(FileSet *set) {
    if (set->lock) {
        settle(set);
        rmdir(set->stage);
        close(set->lock - 1);
    }
    for (int i = 0; i < set->count; i++) {
        free(set->members[i].name);
        free(set->members[i].staged);
    }
    free(set->members);
    free(set->folder);
    free(set->stage);
    *set = (FileSet){0};
}
