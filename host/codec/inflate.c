/* RFC 1950 and 1951 define the format. */
#include "codec/inflate.h"

#include <libdeflate.h>

enum { END_OF_BLOCK = 256, LONGEST_RUN_SYMBOL = 285, SYMBOLS = 288, DISTANCES = 32 };
enum { LONGEST_CODE = 15, TABLE_BITS = 11, TABLE_SIZE = 1 << TABLE_BITS };
enum {
    GROUP = 8,
    GROUP_BITS = 10,
    GROUPS = 1 << GROUP_BITS
}; /* more bits cost more to tabulate than they save */
enum { BLOCK_STORED, BLOCK_FIXED, BLOCK_DYNAMIC };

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
    uint8_t lengths[SYMBOLS + DISTANCES];
    int first[LONGEST_CODE + 2]; /* where each length starts in `sorted` */
    uint16_t sorted[SYMBOLS];    /* the symbols in the order of their codes, */
    uint16_t patterns[SYMBOLS];  /* and those codes as the stream has them */
    int table_bits;
    uint16_t table[TABLE_SIZE]; /* symbol << 4 | length; 0 where the code is longer */
} Code;

/* False unless the lengths make a complete prefix code. */
static bool build_code(Code *code, int symbols, int table_bits) {
    int counts[LONGEST_CODE + 1] = {0}, next[LONGEST_CODE + 1], room = 1;
    for (int symbol = 0; symbol < symbols; symbol++)
        counts[code->lengths[symbol]] += code->lengths[symbol] != 0;
    code->first[1] = 0;
    for (int length = 1; length <= LONGEST_CODE; length++) {
        room = 2 * room - counts[length];
        next[length] = code->first[length];
        code->first[length + 1] = next[length] + counts[length];
    }
    if (room != 0)
        return false;
    for (int symbol = 0; symbol < symbols; symbol++)
        if (code->lengths[symbol])
            code->sorted[next[code->lengths[symbol]]++] = (uint16_t)symbol;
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

/* The literals that lie wholly within some bits. Those of n bits are at 2^n plus the bits. */
typedef struct {
    uint64_t literals[2 * GROUPS]; /* the first in the lowest byte */
    uint16_t sizes[2 * GROUPS];    /* their number << 8 | their bits */
} Groups;

/* A group is one literal and the group of the bits that it leaves. */
static void build_groups(const Code *code, Groups *groups) {
    memset(groups->sizes, 0, sizeof groups->sizes);

    int shortest = 1;
    while (code->first[shortest + 1] == 0)
        shortest++;
    for (int bits = 1; bits <= GROUP_BITS; bits++) {
        if (bits < GROUP_BITS && bits + shortest > GROUP_BITS)
            continue;
        for (int i = 0; i < code->first[bits + 1]; i++) {
            const int symbol = code->sorted[i], length = code->lengths[symbol];
            const int rests = symbol < END_OF_BLOCK ? 1 << (bits - length) : 0;
            int at = 1 << bits | code->patterns[i];
            for (int rest = rests; rest < 2 * rests; rest++, at += 1 << length) {
                int size = groups->sizes[rest] + (1 << 8 | length);
                if (size >> 8 > GROUP)
                    size -= 1 << 8 | code->lengths[groups->literals[rest] >> 8 * (GROUP - 1)];
                groups->literals[at] = groups->literals[rest] << 8 | (uint64_t)symbol;
                groups->sizes[at] = (uint16_t)size;
            }
        }
    }
}

/* Gives the number of symbols, or 0. The distances' lengths follow theirs, and then zeros. */
static int read_lengths(Bits *bits, uint8_t *lengths) {
    static const uint8_t ORDER[] = {16, 17, 18, 0, 8,  7, 9,  6, 10, 5,
                                    11, 4,  12, 3, 13, 2, 14, 1, 15};
    const int symbols = 257 + take(bits, 5), total = symbols + 1 + take(bits, 5);
    Code code;
    for (int i = 0, given = 4 + take(bits, 4); i < COUNT_OF(ORDER); i++)
        code.lengths[ORDER[i]] = (uint8_t)(i < given ? take(bits, 3) : 0);
    if (!build_code(&code, COUNT_OF(ORDER), 7))
        return 0;
    memset(lengths, 0, SYMBOLS + DISTANCES);
    for (int i = 0; i < total;) {
        const int symbol = take_symbol(bits, &code);
        if (symbol <= LONGEST_CODE) {
            lengths[i++] = (uint8_t)symbol;
            continue;
        }
        const bool repeats = symbol == 16;
        const int count = symbol == 18 ? 11 + take(bits, 7) : 3 + take(bits, repeats ? 2 : 3);
        if (i + count > total || (repeats && i == 0))
            return 0;
        memset(lengths + i, repeats ? lengths[i - 1] : 0, (size_t)count);
        i += count;
    }
    return symbols;
}

static int fixed_lengths(uint8_t *lengths) {
    for (int symbol = 0; symbol < SYMBOLS; symbol++)
        lengths[symbol] = symbol < 144 || symbol >= 280 ? 8 : symbol < END_OF_BLOCK ? 9 : 7;
    memset(lengths + SYMBOLS, 5, DISTANCES);
    return SYMBOLS;
}

/* How many zero bits mean a distance of 1; 0 if none do. */
static int run_marker(const uint8_t *lengths) {
    for (int i = 1; i < DISTANCES; i++)
        if (lengths[i] && lengths[i] < lengths[0])
            return 0;
    return lengths[0];
}

static inline int take_run_length(Bits *bits, int symbol) {
    const int rank = symbol - END_OF_BLOCK - 1, extra = max_int(rank / 4 - 1, 0);
    return symbol == LONGEST_RUN_SYMBOL ? 258
                                        : 3 + ((rank - 4 * extra) << extra) + take(bits, extra);
}

/* Takes groups until something else comes, or `end` is passed. Each round leaves the bits of one
 * more look-up, which so need not wait for the next load. */
static inline uint8_t *take_literals(Bits *bits, const Groups *groups, uint8_t *to,
                                     const uint8_t *end) {
    for (size_t at = peek(bits) % GROUPS; to <= end;) {
        uint64_t word = peek(bits);
        for (int i = 0; i < 57 / GROUP_BITS - 1; i++) {
            const unsigned size = (groups->sizes + GROUPS)[at];
            if (size == 0)
                return to;
            uint64_t literals = (groups->literals + GROUPS)[at];
            literals =
                __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ ? __builtin_bswap64(literals) : literals;
            memcpy(to, &literals, GROUP);
            to += size >> 8;
            word >>= size & 63;
            bits->at += size & 63;
            at = word % GROUPS;
        }
    }
    return to;
}

/* These return the end of what they wrote, or NULL. */
static uint8_t *decode_block(Bits *stream, int type, Groups *groups, const uint8_t *start,
                             uint8_t *to, const uint8_t *end) {
    Code code;
    const int symbols =
        type == BLOCK_FIXED ? fixed_lengths(code.lengths) : read_lengths(stream, code.lengths);
    if (!build_code(&code, symbols, TABLE_BITS))
        return NULL;
    build_groups(&code, groups);
    const int marker = run_marker(code.lengths + symbols);
    for (Bits bits = *stream; (to = take_literals(&bits, groups, to, end)) <= end;) {
        const int symbol = take_symbol(&bits, &code);
        if (symbol < END_OF_BLOCK) {
            *to++ = (uint8_t)symbol;
            continue;
        }
        if (symbol == END_OF_BLOCK) {
            *stream = bits;
            return to;
        }
        const int length = take_run_length(&bits, symbol);
        if (symbol > LONGEST_RUN_SYMBOL || to == start || marker == 0 || take(&bits, marker) != 0)
            return NULL;
        const uint8_t value = to[-1];
        for (int done = 0; done < length; done += 16)
            memset(to + done, value, 16);
        to += length;
    }
    return NULL;
}

static uint8_t *copy_block(Bits *bits, uint8_t *to, const uint8_t *end) {
    bits->at = (bits->at + 7) / 8 * 8;
    const int size = take(bits, 16), check = take(bits, 16);
    if (size + check != 0xffff || size > end - to || bits->at / 8 + (size_t)size > bits->size)
        return NULL;
    memcpy(to, bits->data + bits->at / 8, (size_t)size);
    bits->at += 8 * (size_t)size;
    return to + size;
}

bool inflate_runs(const uint8_t *stream, size_t stream_size, uint8_t *to, size_t size) {
    Bits bits = {stream, stream_size, 0};
    const int method = take(&bits, 8), flags = take(&bits, 8);
    if ((method & 0x8f) != 8 || (method << 8 | flags) % 31 || flags & 0x20)
        return false;
    Groups groups;
    memset(groups.literals, 0, sizeof groups.literals);
    uint8_t *at = to;
    for (bool last = false; at && !last;) {
        last = take(&bits, 1);
        const int type = take(&bits, 2);
        at = type == BLOCK_STORED    ? copy_block(&bits, at, to + size)
             : type <= BLOCK_DYNAMIC ? decode_block(&bits, type, &groups, to, at, to + size)
                                     : NULL;
    }
    const size_t check = (bits.at + 7) / 8;
    return at == to + size && check + 4 <= stream_size &&
           libdeflate_adler32(1, to, size) == __builtin_bswap32(load_u32(stream + check));
}
