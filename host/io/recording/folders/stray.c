/* Stray Scanner: depth and confidence images, a video, and odometry.csv with a row for each frame.
 */
#include "io/recording/folders/folders.h"

enum {
    TIME,
    FRAME,
    POSITION,
    QUATERNION = POSITION + 3,
    INTRINSICS = QUATERNION + 4,
    COLUMNS = INTRINSICS + 4
};
enum { VIDEO_WIDTH = 1920, VIDEO_HEIGHT = 1440 };

static void take_row(gsdf_recording *recording, Entry *entry, const double *row,
                     bool has_intrinsics) {
    const gsdf_intrinsics k = {row[INTRINSICS], row[INTRINSICS + 1], row[INTRINSICS + 2],
                               row[INTRINSICS + 3]};
    entry->colour_time = row[TIME];
    if (has_intrinsics && camera_is_valid(&(Camera){k, 1, 1, {0}}))
        entry->camera.k = k;
    recording->has_odometry = true;
    set_own_pose(recording, entry, pose_from_quaternion(row + QUATERNION, vec_from(row + POSITION)),
                 GSDF_AXES_OPENCV);
}

/* The entries' times are frame numbers so far, and their colour times take the seconds. */
static gsdf_status read_odometry(gsdf_recording *recording, const char *path, gsdf_error *error) {
    RELEASED_BY(text_release) Text text = {0};
    TRY(text_open(&text, path, error));
    int matched = 0;
    for (Entry *entry = recording->entries, *end = entry + recording->count;;) {
        double row[COLUMNS] = {0};
        TRY(text_next(&text, error));
        if (text.count < INTRINSICS && !*text.next) /* the last row may be cut off */
            break;
        TRY(text_numbers(&text, 0, text.count >= COLUMNS ? COLUMNS : INTRINSICS, row, error));
        while (entry < end && entry->time < row[FRAME])
            entry++;
        if (entry < end && entry->time == row[FRAME] && fabs(row[TIME]) < 1e12 &&
            entry - recording->entries == matched++)
            take_row(recording, entry, row, text.count >= COLUMNS);
    }
    if (matched == 0)
        return FAIL(error, GSDF_ERROR_INPUT,
                    "%s has no row for any depth image; export the recording again", path);
    if (matched < recording->count)
        warn(&recording->callbacks, "%s is cut off after %d of %d frames; the others are left out",
             path, matched, recording->count);
    while (recording->count > matched)
        entry_release(&recording->entries[--recording->count]);
    return GSDF_OK;
}

static void attach_video(gsdf_recording *recording, const char *path) {
    gsdf_error problem;
    if (!path)
        warn(&recording->callbacks, "colour is not used: %s has no rgb.mp4; copy it there",
             recording->folder);
    else if (video_open(path, &recording->video, &problem) != GSDF_OK)
        warn(&recording->callbacks, "colour is not used: %s", problem.message);
    for (Entry *entry = recording->entries; entry < recording->entries + recording->count;
         entry++) {
        if (recording->video && entry->time < video_frames(recording->video))
            entry->colour = (Piece){.offset = (uint64_t)entry->time, .size = 1, .form = FORM_VIDEO};
        entry->time = entry->colour_time;
    }
}

gsdf_status read_stray(gsdf_recording *recording, Inventory *files, gsdf_error *error) {
    const char *odometry = path_of(find_group(files, "odometry.csv")),
               *matrix = odometry ? path_of(find_group(files, "camera_matrix.csv")) : NULL;
    Group *depth = matrix ? find_group(files, "depth/#.@(png|npy)") : NULL;
    if (!depth)
        return GSDF_OK;
    Calibration calibration;
    const gsdf_status status = calibration_load(matrix, &calibration, error);
    if (status != GSDF_OK && !is_overridden(recording))
        return status;
    TRY(add_groups(recording, depth, NULL, find_group(files, "confidence/#.png"), error));
    TRY(read_odometry(recording, odometry, error));
    attach_video(recording, path_of(find_group(files, "rgb.@(mp4|mov)")));
    recording->layout = "Stray Scanner";
    recording->timed = true;
    recording->world_up = (Vec){0, 1, 0};
    if (status != GSDF_OK)
        return GSDF_OK;
    /* The matrix is for the video, whose size its centre gives away if it is not there. */
    RELEASED_BY(image_release) Image first = {.width = VIDEO_WIDTH, .height = VIDEO_HEIGHT};
    Camera camera = calibration.rig.depth;
    if (!recording->video || video_frames(recording->video) == 0 ||
        video_read(recording->video, 0, &first, NULL) != GSDF_OK) {
        const int factor = (int)clamp_double(round(VIDEO_WIDTH / (2 * camera.k.cx)), 1, 16);
        first.width = VIDEO_WIDTH / factor;
        first.height = VIDEO_HEIGHT / factor;
    }
    camera.width = first.width;
    camera.height = first.height;
    return use_calibration(recording, registered_calibration(camera), matrix, error);
}
