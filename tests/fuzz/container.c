/* Opens any file as a recording, and decodes its first frames. */
#include "fuzz.h"

#include "io/recording/pose_check.h"
#include "io/recording/reader.h"
#include <unistd.h>

static char path[] = "/dev/shm/gsdf-fuzz-XXXXXX";

static void remove_file(void) {
    unlink(path);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    static int file = -1;
    if (file < 0)
        REQUIRE((file = mkstemp(path)) >= 0 && atexit(remove_file) == 0);
    REQUIRE(ftruncate(file, 0) == 0 && pwrite(file, data, size, 0) == (ssize_t)size);
    RELEASED_BY(recording_release) gsdf_recording *recording = NULL;
    RELEASED_BY(decoder_release) Decoder decoder = {0};
    RELEASED_BY(loaded_frame_release) LoadedFrame loaded = {0};
    gsdf_error error;
    gsdf_recording_options options;
    gsdf_recording_options_init(&options, sizeof options);
    options.poses = size % 4 == 1 ? "dataset" : NULL;
    if (gsdf_recording_open(path, &options, &recording, &error) != GSDF_OK)
        return 0;
    if (size % 64 == 1) /* it is slow */
        check_poses(recording, &recording->callbacks);
    REQUIRE(recording->count > 0 && camera_is_valid(&recording->rig.depth) &&
            !rig_fault(&recording->rig));
    for (int i = 0; i < min_int(recording->count, 3); i++) {
        load_frame(recording, i, true, &decoder, &loaded);
        REQUIRE(isfinite(loaded.frame.time) && (!loaded.has_depth || loaded.frame.depth_scale > 0));
    }
    return 0;
}
