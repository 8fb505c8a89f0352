/* The Huffman codes of a baseline JPEG, as tables that give up to two coefficients a look-up. */
#ifndef CODEC_HUFFMAN_H
#define CODEC_HUFFMAN_H

#include "base/base.h"

enum { HUFFMAN_BITS = 11, LONGEST_HUFFMAN_CODE = 16 };

/* It takes a block's place past any that a coefficient can reach. */
enum { END_OF_BLOCK_STEP = 128 };

/* Each value lies so many places after the last. Where there is only one, the second repeats it. */
typedef struct {
    uint8_t bits, first_bits; /* 0 where the table is too short for them */
    uint8_t steps[2];
    int16_t values[2];
} Coefficients;

typedef struct {
    bool is_dc;
    const uint8_t *symbols;
    /* For each length: the first pattern of 16 bits that is longer, and its first code's place in
     * `symbols`, less that code. */
    int ends[LONGEST_HUFFMAN_CODE + 1], offsets[LONGEST_HUFFMAN_CODE + 1];
    Coefficients table[1 << HUFFMAN_BITS];
} Huffman;

/* `counts` has the number of codes of each length, from 0. False unless they make a code. */
bool huffman_build(Huffman *code, bool is_dc, const uint8_t *counts, const uint8_t *symbols);

/* The one coefficient that `bits` start with, from the highest on. If none does, its
 * `bits` are 0, and it leads past the end of any block. */
Coefficients huffman_search(const Huffman *code, uint64_t bits);

#endif
