/* RFC 1951 defines the codes, in its section 3.2. */
#include "io/codec/deflate_code.h"

/* False unless the lengths make a complete prefix code. */
static bool build_code(Code *code, int symbols, int table_bits) {
    int counts[LONGEST_CODE + 1] = {0}, next[LONGEST_CODE + 1], room = 1;
    uint16_t used[SYMBOLS + 1];
    int used_count = 0;
    for (int symbol = 0; symbol < symbols; symbol++) {
        used[used_count] = (uint16_t)symbol;
        used_count += code->lengths[symbol] != 0;
    }
    for (int i = 0; i < used_count; i++)
        counts[code->lengths[used[i]]]++;
    code->first[1] = 0;
    for (int length = 1; length <= LONGEST_CODE; length++) {
        room = 2 * room - counts[length];
        next[length] = code->first[length];
        code->first[length + 1] = next[length] + counts[length];
    }
    if (room != 0)
        return false;
    for (int i = 0; i < used_count; i++)
        code->sorted[next[code->lengths[used[i]]]++] = used[i];
    code->table_bits = table_bits;
    code->table[0] = 0;
    for (int length = 1, pattern = 0; length <= table_bits; length++) {
        const size_t half = (size_t)1 << (length - 1);
        memcpy(code->table + half, code->table, half * sizeof *code->table);
        for (int i = code->first[length]; i < code->first[length + 1]; i++) {
            code->patterns[i] = (uint16_t)pattern;
            code->table[pattern] = (uint16_t)(code->sorted[i] << 4 | length);
            /* Codes count upwards, and are stored from their highest bit. */
            const int carry =
                1 << (31 - __builtin_clz((unsigned)(pattern ^ ((1 << length) - 1)) | 1));
            pattern = (pattern & (carry - 1)) | carry;
        }
    }
    return true;
}

/* A symbol of the header is one length, or some more of the last one, or some zeros. They come in
 * no order that a processor could predict, so all take the same steps. */
static int read_lengths(Bits *stream, uint8_t *lengths) {
    enum { REPEAT = 16, KINDS = 19, LONGEST = 7, IN_A_WORD = 57 / (2 * LONGEST) };
    static const uint8_t ORDER[KINDS] = {16, 17, 18, 0, 8,  7, 9,  6, 10, 5,
                                         11, 4,  12, 3, 13, 2, 14, 1, 15},
                         EXTRA_BITS[KINDS] = {[REPEAT] = 2, 3, 7},
                         MORE[KINDS] = {[REPEAT] = 2, 2, 10};
    Bits bits = *stream;
    const int symbols = 257 + take(&bits, 5), total = symbols + 1 + take(&bits, 5);
    Code code;
    for (int i = 0, given = 4 + take(&bits, 4); i < KINDS; i++)
        code.lengths[ORDER[i]] = (uint8_t)(i < given ? take(&bits, 3) : 0);
    if (!build_code(&code, KINDS, LONGEST) ||
        code.table[peek(&bits) % (1 << LONGEST)] >> 4 == REPEAT)
        return 0;
    memset(lengths, 0, SYMBOLS + DISTANCES);
    uint8_t spans[1 << LONGEST]; /* of a symbol with its extra bits */
    for (int at = 0; at < COUNT_OF(spans); at++)
        spans[at] = (uint8_t)((code.table[at] & 15) + EXTRA_BITS[code.table[at] >> 4]);
    int i = 0;
    for (int length = 0; i < total;) {
        uint64_t word = peek(&bits);
        for (int k = 0; k < IN_A_WORD && i < total; k++) {
            const int entry = code.table[word % COUNT_OF(spans)], symbol = entry >> 4,
                      span = spans[word % COUNT_OF(spans)];
            length = (symbol & -(symbol < REPEAT)) | (length & -(symbol == REPEAT));
            memset(lengths + i, length, sizeof word); /* only zeros come in longer rows */
            i += 1 + MORE[symbol] + (int)((word & ((1u << span) - 1)) >> (entry & 15));
            word >>= span;
            bits.at += (size_t)span;
        }
    }
    memset(lengths + total, 0, sizeof(uint64_t));
    *stream = bits;
    return i == total ? symbols : 0;
}

static int fixed_lengths(uint8_t *lengths) {
    for (int symbol = 0; symbol < SYMBOLS; symbol++)
        lengths[symbol] = symbol < 144 || symbol >= 280 ? 8 : symbol < END_OF_BLOCK ? 9 : 7;
    memset(lengths + SYMBOLS, 5, DISTANCES);
    return SYMBOLS;
}

int read_code(Bits *bits, bool is_fixed, Code *code) {
    const int symbols = is_fixed ? fixed_lengths(code->lengths) : read_lengths(bits, code->lengths);
    return build_code(code, symbols, CODE_TABLE_BITS) ? symbols : 0;
}
