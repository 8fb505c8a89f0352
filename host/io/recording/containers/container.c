/* Telling what kind of recording a file holds. */
#include "io/recording/containers/containers.h"

#include "base/files.h"

int files_of_bag(const char *metadata) {
    RELEASED_BY(text_release) Text text = {0};
    RELEASED_BY(json_release) json_t *root = NULL;
    if (text_open(&text, metadata, NULL) != GSDF_OK ||
        document_parse(&text, &root, NULL) != GSDF_OK)
        return 0;
    return (int)json_array_size(
        member(member(root, "rosbag2bagfileinformation", NULL), "relativefilepaths", NULL));
}

static gsdf_status read_bag(gsdf_recording *recording, gsdf_error *error) {
    const char *path = recording->source.folder;
    SCOPED char *metadata = format_string("%.*smetadata.yaml", (int)(basename(path) - path), path);
    const int files = metadata ? files_of_bag(metadata) : 0;
    if (files > 1)
        warn(&recording->callbacks,
             "%s is one of a bag's %d files; give its folder to read them all", recording->folder,
             files);
    Stamped file = {.piece.path = (char *)recording->folder};
    return read_bag_files(recording, &(Stream){&file, 1, 1}, true, error);
}

typedef struct {
    const char *magic;
    size_t length;
    gsdf_status (*read)(gsdf_recording *, gsdf_error *);
} Format;

static const Format FORMATS[] = {{"#ROSBAG V", 9, read_bag},
                                 {"SQLite format 3", 15, read_bag},
                                 {"\x89MCAP", 5, read_bag},
                                 {"\x28\xb5\x2f\xfd", 4, read_bag},
                                 {"\x1a\x45\xdf\xa3", 4, read_matroska},
                                 {"\4\0\0\0", 4, read_sens},
                                 {"PK\3\4", 4, read_r3d}};

static const Format *format_of(const char *path) {
    char start[16] = "";
    FILE *stream;
    if (input_open(path, &stream, &(size_t){0}, NULL) != GSDF_OK)
        return NULL;
    const size_t size = fread(start, 1, sizeof start, stream);
    fclose(stream);
    for (int i = 0; i < COUNT_OF(FORMATS); i++)
        if (size >= FORMATS[i].length && memcmp(start, FORMATS[i].magic, FORMATS[i].length) == 0)
            return &FORMATS[i];
    return NULL;
}

bool is_container(const char *path) {
    return format_of(path) != NULL;
}

gsdf_status read_container(gsdf_recording *recording, gsdf_error *error) {
    const char *path = recording->folder;
    const Format *format = format_of(path);
    if (!format || format->read != read_bag)
        TRY(add_part(recording, path, &(int){0}, error));
    if (!format)
        return FAIL(error, GSDF_ERROR_INPUT,
                    "%s is no ROS or RealSense bag, Azure Kinect .mkv, ScanNet .sens or Record3D "
                    ".r3d; give one of those, or the "
                    "folder that holds the recording",
                    path);
    TRY(format->read(recording, error));
    return recording->count
               ? GSDF_OK
               : FAIL(error, GSDF_ERROR_INPUT,
                      "%s has no whole depth frame; record it again with depth on", path);
}
