/* ITU-T T.81 defines the codes, in its annexes C and F. */
#include "codec/huffman.h"

enum { LONGEST_SKIP = 15 };

/* A symbol tells how many zeros come first, and how many bits of value follow its code. */
static inline Coefficients coefficient_of(const Huffman *code, int symbol, int length, int extra) {
    const int size = symbol & 15, zeros = symbol >> 4;
    const int value = 2 * extra >= 1 << size ? extra : extra + 1 - (1 << size);
    const bool ends = !code->is_dc && size == 0 && zeros != LONGEST_SKIP;
    return (Coefficients){(uint8_t)(length + size),
                          (uint8_t)(length + size),
                          {(uint8_t)(ends ? END_OF_BLOCK_STEP : zeros + 1)},
                          {(int16_t)value, (int16_t)value}};
}

/* Sets the entries that start with one coefficient. */
static void enter(Huffman *code, int pattern, Coefficients one) {
    const int spare = HUFFMAN_BITS - one.bits;
    for (int rest = 0; rest < 1 << spare; rest++)
        code->table[pattern << spare | rest] = one;
}

static void add_second_coefficients(Huffman *code) {
    for (int at = 0; at < COUNT_OF(code->table); at++) {
        Coefficients *own = &code->table[at];
        const Coefficients *next = &code->table[at << own->bits & (COUNT_OF(code->table) - 1)];
        if (own->bits && next->bits && own->steps[0] != END_OF_BLOCK_STEP &&
            own->bits + next->first_bits <= HUFFMAN_BITS) {
            own->bits = (uint8_t)(own->bits + next->first_bits);
            own->steps[1] = next->steps[0];
            own->values[1] = next->values[0];
        }
    }
}

bool huffman_build(Huffman *code, bool is_dc, const uint8_t *counts, const uint8_t *symbols) {
    code->is_dc = is_dc;
    code->symbols = symbols;
    memset(code->table, 0, sizeof code->table);
    for (int length = 1, pattern = 0, place = 0; length <= LONGEST_HUFFMAN_CODE; length++) {
        pattern *= 2;
        if (pattern + counts[length] >= 1 << length || place + counts[length] > 256)
            return false; /* no code is all ones */
        code->offsets[length] = place - pattern;
        for (int i = 0; i < counts[length]; i++, pattern++, place++) {
            const int symbol = symbols[place], size = symbol & 15;
            if (is_dc && symbol != size)
                return false;
            for (int extra = 0; length + size <= HUFFMAN_BITS && extra < 1 << size; extra++)
                enter(code, pattern << size | extra, coefficient_of(code, symbol, length, extra));
        }
        code->ends[length] = pattern << (LONGEST_HUFFMAN_CODE - length);
    }
    if (!is_dc)
        add_second_coefficients(code);
    return true;
}

Coefficients huffman_search(const Huffman *code, uint64_t bits) {
    const int start = (int)(bits >> (64 - LONGEST_HUFFMAN_CODE));
    int length = 1;
    for (int shorter = 1; shorter <= LONGEST_HUFFMAN_CODE; shorter++)
        length += start >= code->ends[shorter];
    if (length > LONGEST_HUFFMAN_CODE)
        return (Coefficients){.steps = {END_OF_BLOCK_STEP / 2}};
    const int symbol =
        code->symbols[code->offsets[length] + (start >> (LONGEST_HUFFMAN_CODE - length))];
    return coefficient_of(code, symbol, length, (int)(bits << length >> 1 >> (63 - (symbol & 15))));
}
