#include "fuzz.h"

#include "io/text/trajectory.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    RELEASED_BY(text_release) Text text = {0};
    RELEASED_BY(trajectory_release) Trajectory trajectory = {0};
    gsdf_error error;
    if (text_from_memory(&text, "poses", data, size, &error) != GSDF_OK ||
        trajectory_parse(&text, &trajectory, &error) != GSDF_OK)
        return 0;
    const gsdf_trajectory *t = &trajectory.public;
    for (size_t i = 0; i < t->count; i++) {
        Pose pose;
        REQUIRE(pose_is_rigid(&t->poses[i]) && (i == 0 || t->times[i] >= t->times[i - 1]));
        REQUIRE(trajectory_at(t, t->times[i], 1, &pose));
        REQUIRE(!trajectory_at(t, t->times[i] + 0.3, 1, &pose) || isfinite(pose.rotation[0]));
    }
    return 0;
}
