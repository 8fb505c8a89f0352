#include "fuzz.h"

#include "text/calibration.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    RELEASED_BY(text_release) Text text = {0};
    Calibration calibration;
    gsdf_error error;
    if (text_from_memory(&text, "intrinsics", data, size, &error) == GSDF_OK &&
        calibration_parse(&text, &calibration, &error) == GSDF_OK)
        REQUIRE(!rig_fault(&calibration.rig));
    return 0;
}
