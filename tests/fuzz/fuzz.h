/* The libFuzzer targets' entry point. */
#ifndef TESTS_FUZZ_H
#define TESTS_FUZZ_H

#include "base/bytes.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* What a parser promises of anything that it accepts. */
#define REQUIRE(condition) ((condition) ? (void)0 : abort())

#endif
