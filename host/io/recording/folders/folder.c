/* Telling what kind of recording a folder holds. */
#include "io/recording/folders/folders.h"

#include "base/files.h"

/* The more particular first. */
static gsdf_status (*const READERS[])(gsdf_recording *, Inventory *, gsdf_error *) = {
    read_generated,       read_lists,      read_scanner_app, read_stray, read_polycam,
    read_record3d_export, read_nerfstudio, read_bags,        read_images};

/* A camera.json, and failing that an intrinsics.txt, overrides what any layout says. */
static gsdf_status apply_override(gsdf_recording *recording, Inventory *files, gsdf_error *error) {
    const char *whole = path_of(find_group(files, "camera.json")),
               *path = whole ? whole : path_of(find_group(files, "intrinsics.txt"));
    Calibration calibration;
    if (!path || is_overridden(recording) ||
        (recording->calibration_source && strcmp(path, recording->calibration_source) == 0))
        return GSDF_OK;
    TRY(calibration_load(path, &calibration, error));
    return use_calibration(recording, calibration, path, error);
}

gsdf_status read_folder(gsdf_recording *recording, gsdf_error *error) {
    RELEASED_BY(inventory_release) Inventory files = {0};
    TRY(inventory_take(&files, recording->folder, error));
    for (int i = 0; i < COUNT_OF(READERS) && recording->count == 0; i++)
        TRY(READERS[i](recording, &files, error));
    const char *container = path_of(find_group(&files, "*.@(bag|mkv|sens|r3d)"));
    if (recording->count == 0 && container)
        return FAIL(error, GSDF_ERROR_INPUT,
                    "%s holds no images, but files such as %s; give one of those",
                    recording->folder, container);
    if (recording->count == 0)
        return FAIL(error, GSDF_ERROR_INPUT,
                    "%s holds no recording: looked for depth.txt, associations.txt, a ROS 2 bag, "
                    "and depth as PNG, PGM, PFM, TIFF, "
                    "EXR, NPY or NPZ in it and in its folders; give the folder of one sequence",
                    recording->folder);
    TRY(apply_override(recording, &files, error));
    warn_of_leftovers(recording, &files);
    return GSDF_OK;
}

bool holds_recording(const char *folder) {
    RELEASED_BY(recording_release) gsdf_recording *recording = allocate(1, sizeof *recording);
    if (!recording || !is_folder(folder))
        return false;
    recording->folder = strdup(folder);
    recording->source.folder = realpath(folder, NULL);
    gsdf_error error;
    if (recording->folder && recording->source.folder)
        read_folder(recording, &error);
    return recording->count > 0;
}
