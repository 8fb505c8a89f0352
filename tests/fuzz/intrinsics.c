#include "fuzz.h"

#include "io/codec/image.h"
#include "io/text/calibration.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    RELEASED_BY(text_release) Text text = {0};
    Calibration calibration;
    gsdf_error error;
    RELEASED_BY(bytes_release) Bytes table = {0};
    if (npy_as_text(&(Bytes){.data = (uint8_t *)data, .size = size}, "intrinsics", 48, &table,
                    &error) == GSDF_OK) {
        data = table.data;
        size = table.size;
    }
    if (text_from_memory(&text, "intrinsics", data, size, &error) == GSDF_OK &&
        calibration_parse(&text, &calibration, &error) == GSDF_OK)
        REQUIRE(!rig_fault(&calibration.rig));
    return 0;
}
