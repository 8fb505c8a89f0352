/* The bits of a deflate stream, and the prefix code that each of its blocks starts with. */
#ifndef CODEC_DEFLATE_CODE_H
#define CODEC_DEFLATE_CODE_H

#include "base/bytes.h"

enum { END_OF_BLOCK = 256, SYMBOLS = 288, DISTANCES = 32, LONGEST_CODE = 15 };
enum { CODE_TABLE_BITS = 10 }; /* more cost more to tabulate than they save */

typedef struct {
    const uint8_t *data;
    size_t size, at; /* in bytes, and in bits */
} Bits;

/* At least the next 57 bits. Past the end they are zeros. */
static inline uint64_t peek(const Bits *bits) {
    const size_t byte = bits->at / 8;
    uint64_t word = 0;
    if (byte + 8 <= bits->size)
        word = load_u64(bits->data + byte);
    else
        for (size_t i = byte; i < bits->size; i++)
            word |= (uint64_t)bits->data[i] << 8 * (i - byte);
    return word >> bits->at % 8;
}

static inline int take(Bits *bits, int count) {
    const int value = (int)(peek(bits) & ((1u << count) - 1));
    bits->at += (size_t)count;
    return value;
}

typedef struct {
    uint8_t lengths[SYMBOLS + DISTANCES + sizeof(uint64_t)]; /* they are set a word at a time */
    int first[LONGEST_CODE + 2]; /* where each length starts in `sorted` */
    uint16_t sorted[SYMBOLS];    /* the symbols in the order of their codes, */
    uint16_t patterns[SYMBOLS];  /* and those codes as the stream has them */
    int table_bits;
    uint16_t table[1 << CODE_TABLE_BITS]; /* symbol << 4 | length; 0 where the code is longer */
} Code;

/* Reads the code of a block's literals and runs, unless it `is_fixed`. Gives the number of its
 * symbols, or 0 if it is unsound. The distances' lengths follow theirs, and then zeros. */
int read_code(Bits *bits, bool is_fixed, Code *code);

static inline int take_symbol(Bits *bits, const Code *code) {
    uint64_t word = peek(bits);
    const int entry = code->table[word & ((1u << code->table_bits) - 1)];
    bits->at += entry & 15;
    if (entry)
        return entry >> 4;
    for (int length = 1, rank = 0;; length++, word >>= 1) { /* it ends, as the code is complete */
        const int count = code->first[length + 1] - code->first[length];
        rank = 2 * rank + (int)(word & 1);
        bits->at++;
        if (rank < count)
            return code->sorted[code->first[length] + rank];
        rank -= count;
    }
}

#endif
