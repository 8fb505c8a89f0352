/* Trajectories in memory and in files. */
#ifndef TEXT_TRAJECTORY_H
#define TEXT_TRAJECTORY_H

#include "io/text/text.h"
#include "math/pose.h"

typedef struct {
    gsdf_trajectory public; /* first, so that a gsdf_trajectory of ours is a Trajectory */
    size_t time_capacity, pose_capacity;
    size_t rows;  /* poses in the file, with those marked as missing by infinity or NaN */
    bool untimed; /* the file has matrices alone; times count them from 0 */
} Trajectory;

gsdf_status trajectory_append(Trajectory *trajectory, double time, Pose pose, gsdf_error *error);
void trajectory_release(Trajectory *trajectory);

/* Sorts the poses from `first` on by time. */
gsdf_status trajectory_sort(gsdf_trajectory *trajectory, size_t first, gsdf_error *error);

/* Moves the contents to the heap for a caller. */
gsdf_status trajectory_publish(Trajectory *trajectory, gsdf_trajectory **published,
                               gsdf_error *error);

gsdf_status trajectory_parse(Text *text, Trajectory *trajectory, gsdf_error *error);
gsdf_status trajectory_load(const char *path, Trajectory *trajectory, gsdf_error *error);

/* The index of the time nearest to `time` among ascending `times`, of which there is at least one.
 */
size_t nearest_time(const double *times, size_t count, double time);

/* Interpolates across gaps of up to `max_gap` seconds. False where there is no pose. */
bool trajectory_at(const gsdf_trajectory *trajectory, double time, double max_gap, Pose *pose);

#endif
