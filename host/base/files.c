#include "base/files.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

bool is_file(const char *path) {
    struct stat status;
    return path && stat(path, &status) == 0 && S_ISREG(status.st_mode);
}

bool has_extension(const char *path, const char *extension) {
    const char *dot = strrchr(path, '.');
    return dot && strcasecmp(dot, extension) == 0;
}

bool is_folder(const char *path) {
    struct stat status;
    return path && stat(path, &status) == 0 && S_ISDIR(status.st_mode);
}

gsdf_status input_open(const char *path, FILE **stream, size_t *size, gsdf_error *error) {
    struct stat status;
    const bool found = stat(path, &status) == 0;
    if (found && !S_ISREG(status.st_mode))
        return FAIL(error, GSDF_ERROR_INPUT, "%s is not a regular file; check the path", path);
    *stream = found ? fopen(path, "rbe") : NULL;
    if (!*stream)
        return FAIL(error, GSDF_ERROR_INPUT,
                    "cannot read %s: %s; check the path and its permissions", path,
                    strerror(errno));
    *size = (size_t)status.st_size;
    return GSDF_OK;
}

gsdf_status read_file(const char *path, size_t limit, Bytes *bytes, gsdf_error *error) {
    FILE *stream;
    size_t size;
    TRY(input_open(path, &stream, &size, error));
    bytes->size = 0;
    uint8_t *data = size <= limit ? bytes_extend(bytes, size) : NULL;
    const bool whole = data && fread(data, 1, size, stream) == size;
    fclose(stream);
    if (size > limit)
        return FAIL(error, GSDF_ERROR_INPUT,
                    "%s is larger than the limit of %zu MB for its kind; check that it is the "
                    "right file",
                    path, limit >> 20);
    if (!data)
        return OUT_OF_MEMORY(error);
    return whole ? GSDF_OK
                 : FAIL(error, GSDF_ERROR_INPUT, "cannot read all of %s; check the disk", path);
}

bool read_range(FILE *stream, uint64_t offset, size_t size, Bytes *bytes) {
    bytes->size = 0;
    uint8_t *to = bytes_extend(bytes, size);
    for (size_t done = 0; to && done < size;) {
        const ssize_t more = pread(fileno(stream), to + done, size - done, (off_t)(offset + done));
        if (more <= 0 && !(more < 0 && errno == EINTR))
            return false;
        done += more > 0 ? (size_t)more : 0;
    }
    return to != NULL;
}

uint64_t number_in_file(const char *path, int base) {
    char line[32] = "";
    FILE *file = fopen(path, "re");
    const bool is_read = file && fgets(line, sizeof line, file);
    if (file)
        fclose(file);
    return is_read ? strtoull(line, NULL, base) : 0;
}

gsdf_status write_failure(const char *path, int code, gsdf_error *error) {
    const bool full = code == ENOSPC || code == EDQUOT || code == EFBIG;
    return FAIL(error, GSDF_ERROR_OUTPUT, "cannot write %s: %s; %s", path, strerror(code),
                full ? "free some disk space or choose another folder"
                     : "choose a folder that exists and is writable");
}

bool lock_as_named(int file, const char *path) {
    struct stat ours, named;
    const bool taken = flock(file, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK;
    return !taken && fstat(file, &ours) == 0 && stat(path, &named) == 0 &&
           ours.st_ino == named.st_ino;
}

/* Opens `path` for this writer alone. A name that a killed run left behind is taken over, so such
 * files do not pile up; one that a running writer has locked gives EWOULDBLOCK. */
static int claim(const char *path) {
    const int file = open(path, O_WRONLY | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0666);
    if (file < 0)
        return -1;
    if (lock_as_named(file, path) && ftruncate(file, 0) == 0)
        return file;
    close(file);
    errno = EWOULDBLOCK;
    return -1;
}

gsdf_status output_open(Output *output, const char *path, FileKind kind, gsdf_error *error) {
    *output = (Output){.path = path};
    TRY(check_output(path, kind, error));
    for (int attempt = 0; attempt < 256; attempt++) {
        char *temporary = format_string("%s.part%d", path, attempt);
        if (!temporary)
            return OUT_OF_MEMORY(error);
        const int file = claim(temporary);
        output->stream = file < 0 ? NULL : fdopen(file, "wb");
        if (output->stream) {
            output->temporary = temporary;
            return GSDF_OK;
        }
        output->failure = errno;
        free(temporary);
        if (file >= 0)
            close(file);
        if (output->failure != EWOULDBLOCK)
            return write_failure(path, output->failure, error);
        output->failure = 0;
    }
    return write_failure(path, EWOULDBLOCK, error);
}

void output_write(Output *output, const void *data, size_t bytes) {
    if (!output->failure && bytes && fwrite(data, 1, bytes, output->stream) != bytes)
        output->failure = errno;
}

void output_drain(Output *output, Bytes *bytes) {
    if (bytes->failed && !output->failure)
        output->failure = ENOMEM;
    output_write(output, bytes->data, bytes->size);
    if (bytes->size >= 1 << 18 &&
        !output->failure) /* the disk starts now, which shortens the wait at the end */
        sync_file_range(fileno(output->stream), 0, 0, SYNC_FILE_RANGE_WRITE);
    bytes->size = 0;
}

gsdf_status output_commit(Output *output, gsdf_error *error) {
    if (!output->failure &&
        (fflush(output->stream) != 0 || fdatasync(fileno(output->stream)) != 0 ||
         (output->temporary && rename(output->temporary, output->path) != 0)))
        output->failure = errno;
    if (output->failure)
        return write_failure(output->path, output->failure, error);
    free(output->temporary);
    output->temporary = NULL;
    return GSDF_OK;
}

void output_release(Output *output) {
    if (output->temporary)
        unlink(output->temporary);
    if (output->stream)
        fclose(output->stream);
    free(output->temporary);
    *output = (Output){0};
}

gsdf_status write_bytes(const char *path, FileKind kind, const Bytes *bytes, gsdf_error *error) {
    RELEASED_BY(output_release) Output output = {0};
    TRY(bytes->failed ? OUT_OF_MEMORY(error) : output_open(&output, path, kind, error));
    output_write(&output, bytes->data, bytes->size);
    return output_commit(&output, error);
}

gsdf_status gsdf_write_file(const char *path, const void *data, size_t bytes, gsdf_error *error) {
    return write_bytes(path, FILE_PRIVATE, &(Bytes){.data = (uint8_t *)data, .size = bytes}, error);
}

gsdf_status gsdf_prepare_folder(const char *folder, gsdf_error *error) {
    if (!*folder)
        return FAIL(error, GSDF_ERROR_ARGUMENT, "the output folder's name is empty; give one");
    SCOPED char *probe = format_string("%s/.probe", folder);
    if (!probe)
        return OUT_OF_MEMORY(error);
    for (char *slash = strchr(probe + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        if (mkdir(probe, 0777) != 0 && errno != EEXIST)
            return write_failure(probe, errno, error);
        *slash = '/';
    }
    RELEASED_BY(output_release) Output output = {0};
    if (output_open(&output, probe, FILE_PRIVATE, NULL) != GSDF_OK)
        return write_failure(folder, output.failure, error);
    if (fputc(0, output.stream) == EOF || fflush(output.stream) != 0)
        return write_failure(folder, errno, error);
    return GSDF_OK;
}
