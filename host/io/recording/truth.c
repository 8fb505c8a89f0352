/* The true poses that an estimate is measured against. */
#include "base/files.h"
#include "io/recording/containers/containers.h"
#include "io/text/trajectory.h"

#include <libgen.h>

static gsdf_status open_for_poses(const char *path, const char *poses, gsdf_recording **recording,
                                  gsdf_error *error) {
    gsdf_recording_options options;
    gsdf_recording_options_init(&options, sizeof options);
    options.poses = poses;
    return gsdf_recording_open(path, &options, recording, error);
}

static gsdf_status take_own_poses(const gsdf_recording *recording, Trajectory *truth,
                                  gsdf_error *error) {
    for (const Entry *entry = recording->entries; entry < recording->entries + recording->count;
         entry++)
        if (entry->has_pose)
            TRY(trajectory_append(truth, entry->time, entry->pose, error));
    return GSDF_OK;
}

/* Each matrix has its row as its time so far. */
static gsdf_status give_times(const char *path, const gsdf_trajectory *estimate, Trajectory *truth,
                              gsdf_error *error) {
    SCOPED char *copy = format_string("%s", path);
    RELEASED_BY(recording_release) gsdf_recording *recording = NULL;
    const bool beside = copy && open_for_poses(dirname(copy), NULL, &recording, NULL) == GSDF_OK &&
                        (size_t)recording->count == truth->rows;
    bool numbered = true;
    for (size_t i = 0; i < estimate->count; i++)
        numbered &= estimate->times[i] == floor(estimate->times[i]) &&
                    estimate->times[i] < (double)truth->rows;
    if (!beside && estimate->count != truth->rows && !numbered)
        return FAIL(error, GSDF_ERROR_INPUT,
                    "%s has %zu matrices without times, which fit neither the estimate's %zu poses "
                    "nor its frame numbers; "
                    "leave the file in its recording's folder, or give it times",
                    path, truth->rows, estimate->count);
    double *times = truth->public.times;
    for (size_t i = 0; i < truth->public.count && (beside || estimate->count == truth->rows); i++)
        times[i] =
            beside ? recording->entries[(size_t)times[i]].time : estimate->times[(size_t)times[i]];
    return GSDF_OK;
}

/* The data set that has such poses counts its frames, so others need not be opened. */
static bool is_mirrored(const char *path, const gsdf_trajectory *truth) {
    SCOPED char *copy = format_string("%s", path);
    RELEASED_BY(recording_release) gsdf_recording *recording = NULL;
    if (!copy || truth->count == 0 || truth->times[0] != floor(truth->times[0]))
        return false;
    return open_for_poses(dirname(copy), NULL, &recording, NULL) == GSDF_OK
               ? has_mirrored_poses(recording, path)
               : strstr(path, ".gt.freiburg") != NULL;
}

gsdf_status gsdf_trajectory_load_truth(const char *path, const gsdf_trajectory *estimate,
                                       gsdf_trajectory **loaded, gsdf_error *error) {
    RELEASED_BY(trajectory_release) Trajectory truth = {0};
    RELEASED_BY(recording_release) gsdf_recording *recording = NULL;
    if (is_folder(path) || is_container(path)) {
        TRY(open_for_poses(path, "dataset", &recording, error));
        TRY(take_own_poses(recording, &truth, error));
    } else {
        TRY(trajectory_load(path, &truth, error));
        if (is_mirrored(path, &truth.public))
            mirror_poses(&truth.public);
    }
    if (truth.untimed)
        TRY(give_times(path, estimate, &truth, error));
    TRY(trajectory_sort(&truth.public, 0, error));
    return trajectory_publish(&truth, loaded, error);
}
