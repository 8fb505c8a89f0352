#include "fuzz.h"

#include "io/recording/folders/folders.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    for (int pairs = 0; pairs < 2; pairs++) {
        RELEASED_BY(text_release) Text text = {0};
        RELEASED_BY(stream_release) Stream first = {0};
        RELEASED_BY(stream_release) Stream second = {0};
        gsdf_error error;
        if (text_from_memory(&text, "list", data, size, &error) != GSDF_OK ||
            list_parse(&text, "folder", &first, pairs ? &second : NULL, &error) != GSDF_OK)
            continue;
        REQUIRE(second.count == pairs * first.count);
        for (int i = 0; i < first.count; i++)
            REQUIRE(isfinite(first.items[i].time) && *first.items[i].piece.path);
    }
    return 0;
}
