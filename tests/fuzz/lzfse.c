#include "fuzz.h"

#include "io/codec/unpack.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    enum { ROOM = 20000 };
    SCOPED uint8_t *room = allocate(ROOM, 1);
    REQUIRE(lzfse_decode(data, size, room, ROOM) <= ROOM);
    return 0;
}
