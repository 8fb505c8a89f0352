/* Reading whole files, and writing them so that a failure never harms an earlier version. */
#ifndef BASE_FILES_H
#define BASE_FILES_H

#include "base/bytes.h"
#include "base/ownership.h"

/* A file being written under a temporary name. */
typedef struct {
    const char *path;
    char *temporary; /* NULL while it is only added to */
    FILE *stream;
    int failure; /* the first errno */
} Output;

bool is_file(const char *path);
bool is_folder(const char *path);

/* In any case. `extension` starts with its dot. */
bool has_extension(const char *path, const char *extension);

/* Opens a regular file for reading and gives its size. */
gsdf_status input_open(const char *path, FILE **stream, size_t *size, gsdf_error *error);

/* Replaces the contents of `bytes` by a range of an open file. Any thread may call it. False if the
 * range cannot be read, or memory runs out. */
bool read_range(FILE *stream, uint64_t offset, size_t size, Bytes *bytes);

/* Replaces the contents of `bytes`. A file of more than `limit` bytes is refused unread. */
gsdf_status read_file(const char *path, size_t limit, Bytes *bytes, gsdf_error *error);

/* The number that one of the system's small files starts with; 0 if there is none. */
uint64_t number_in_file(const char *path, int base);

/* Locks an open file. False if another process has, or if `path` no longer names it. */
bool lock_as_named(int file, const char *path);

/* `path` must outlive the output. It fails as check_output does. */
gsdf_status output_open(Output *output, const char *path, FileKind kind, gsdf_error *error);
void output_write(Output *output, const void *data, size_t bytes);

/* Writes `bytes` and empties it. */
void output_drain(Output *output, Bytes *bytes);

/* Flushes to the disk and renames. */
gsdf_status output_commit(Output *output, gsdf_error *error);

/* Removes the temporary file unless it was committed. */
void output_release(Output *output);

gsdf_status write_bytes(const char *path, FileKind kind, const Bytes *bytes, gsdf_error *error);

/* The error for a write that failed with this errno. */
gsdf_status write_failure(const char *path, int code, gsdf_error *error);

#endif
