/* RFC 1950 and 1951 define the format. */
#include "codec/inflate.h"

#include <libdeflate.h>

enum { END_OF_BLOCK = 256, LONGEST_RUN_SYMBOL = 285, SYMBOLS = 288, DISTANCES = 32 };
enum { LONGEST_CODE = 15 };
/* More bits cost more to tabulate than they save. */
enum { GROUP_BITS = 10, GROUPS = 1 << GROUP_BITS, GROUPS_A_WORD = 57 / GROUP_BITS - 1 };
enum { LONGEST_RUN = 258, CLEARED_AT_ONCE = 8192 };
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
    uint16_t table[GROUPS]; /* symbol << 4 | length; 0 where the code is longer */
} Code;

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

/* A run's symbol gives its least length, and the number of bits that follow to be added to that. */
static inline int extra_bits(int symbol) {
    return symbol == LONGEST_RUN_SYMBOL ? 0 : max_int((symbol - END_OF_BLOCK - 1) / 4 - 1, 0);
}

static inline int least_run(int symbol) {
    const int rank = symbol - END_OF_BLOCK - 1, extra = extra_bits(symbol);
    return symbol == LONGEST_RUN_SYMBOL ? LONGEST_RUN : 3 + ((rank - 4 * extra) << extra);
}

/* A group is some literals and runs of zeros that follow each other. The output is cleared
 * beforehand, so a group is one word to store and a number of bytes to go on by. */
typedef struct {
    uint64_t word;    /* the first byte is the lowest */
    uint32_t size;    /* bytes << 16 | STARTS_WITH_RUN | bits */
    uint16_t pattern; /* those bits, as the stream has them */
} Group;
enum { STARTS_WITH_RUN = 0xff00 };

/* The longest group that lies wholly within each pattern of GROUP_BITS bits. */
typedef struct {
    uint64_t words[GROUPS];
    uint32_t sizes[GROUPS];
    /* While it is built: all groups, in the order of their bits. Those of one symbol come first. */
    Group list[2 * GROUPS];
    Group *first[GROUP_BITS + 2], *joined[GROUP_BITS + 1];
} Groups;

/* Lists the literals and the runs of just so many bits. `marker` zero bits end a run. */
static Group *list_symbols(const Code *code, int marker, int bits, Group *to) {
    for (int i = code->first[bits]; i < code->first[bits + 1] && code->sorted[i] < END_OF_BLOCK;
         i++)
        *to++ = (Group){code->sorted[i], (uint32_t)(1 << 16 | bits), code->patterns[i]};
    for (int length = 1; marker > 0 && length <= bits - marker; length++)
        for (int i = code->first[length + 1] - 1;
             i >= code->first[length] && code->sorted[i] > END_OF_BLOCK; i--) {
            const int symbol = code->sorted[i], extra = bits - marker - length;
            if (symbol > LONGEST_RUN_SYMBOL || extra_bits(symbol) != extra)
                continue;
            for (int more = 0; more < 1 << extra; more++)
                *to++ = (Group){
                    .size = (uint32_t)((least_run(symbol) + more) << 16 | STARTS_WITH_RUN | bits),
                    .pattern = (uint16_t)(code->patterns[i] | more << length)};
        }
    return to;
}

/* Lists each of some groups with `head` before it, where the two make a group. */
static inline Group *list_joins(Group head, const Group *rest, const Group *end, Group *to) {
    const int bytes = (int)(head.size >> 16), bits = (int)(head.size & 63);
    const uint64_t overflow = bytes < 8 ? ~0ull << (64 - 8 * bytes) : ~0ull;
    const uint32_t not_zeros = head.word ? STARTS_WITH_RUN : 0;
    for (; rest < end; rest++) {
        const uint32_t size = head.size + (rest->size & ~(uint32_t)STARTS_WITH_RUN);
        const bool fits = !((rest->word & overflow) | (rest->size & not_zeros));
        *to = (Group){head.word | rest->word << (8 * bytes & 63), size,
                      (uint16_t)(head.pattern | rest->pattern << bits)};
        to += fits & (size >> 16 <= LONGEST_RUN);
    }
    return to;
}

/* The table of one bit more is the last one twice, and the groups that need all of its bits. */
static void build_groups(const Code *code, int marker, Groups *groups) {
    Group **first = groups->first, *to = groups->list;
    groups->words[0] = groups->sizes[0] = 0;
    for (int bits = 1; bits <= GROUP_BITS; bits++) {
        const size_t half = (size_t)1 << (bits - 1);
        memcpy(groups->words + half, groups->words, half * sizeof *groups->words);
        memcpy(groups->sizes + half, groups->sizes, half * sizeof *groups->sizes);
        first[bits] = to;
        groups->joined[bits] = to = list_symbols(code, marker, bits, to);
        for (int length = 1; length < bits; length++)
            for (const Group *head = first[length]; head < groups->joined[length]; head++)
                to = list_joins(*head, first[bits - length], first[bits - length + 1], to);
        for (const Group *group = first[bits]; group < to; group++) {
            groups->words[group->pattern] = group->word;
            groups->sizes[group->pattern] = group->size;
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

/* Takes groups until something else comes, or `end` is passed. Each round leaves the bits of one
 * more look-up, which so need not wait for the next load. */
static inline uint8_t *take_groups(Bits *bits, const Groups *groups, uint8_t *to,
                                   const uint8_t *end) {
    for (size_t at = peek(bits) % GROUPS; to <= end;) {
        uint64_t word = peek(bits);
        for (int i = 0; i < GROUPS_A_WORD; i++) {
            const uint32_t size = groups->sizes[at];
            if (size == 0 || (size >> 8 & to[-1]))
                return to;
            uint64_t bytes = groups->words[at];
            bytes = __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ ? __builtin_bswap64(bytes) : bytes;
            memcpy(to, &bytes, sizeof bytes);
            to += size >> 16;
            word >>= size & 63;
            bits->at += size & 63;
            at = word % GROUPS;
        }
    }
    return to;
}

_Static_assert(INFLATE_SLACK >= (GROUPS_A_WORD + 1) * LONGEST_RUN + 8, "a round and a run fit");

/* These return the end of what they wrote, or NULL. */
QUICK_SHIFTS static uint8_t *decode_block(Bits *stream, int type, Groups *groups,
                                          const uint8_t *start, uint8_t *to, const uint8_t *end) {
    Code code;
    const int symbols =
        type == BLOCK_FIXED ? fixed_lengths(code.lengths) : read_lengths(stream, code.lengths);
    if (!build_code(&code, symbols, GROUP_BITS))
        return NULL;
    const int marker = run_marker(code.lengths + symbols);
    build_groups(&code, marker, groups);
    const uint8_t *cleared = NULL; /* up to here, and for INFLATE_SLACK more */
    for (Bits bits = *stream; to <= end;) {
        if (!cleared || to > cleared) {
            cleared = to + min_size((size_t)(end - to), CLEARED_AT_ONCE);
            memset(to, 0, (size_t)(cleared - to) + INFLATE_SLACK);
        }
        to = to > start ? take_groups(&bits, groups, to, cleared) : to;
        const int symbol = take_symbol(&bits, &code);
        if (symbol < END_OF_BLOCK) {
            *to++ = (uint8_t)symbol;
            continue;
        }
        if (symbol == END_OF_BLOCK) {
            *stream = bits;
            return to <= end ? to : NULL;
        }
        const int length = least_run(symbol) + take(&bits, extra_bits(symbol));
        if (symbol > LONGEST_RUN_SYMBOL || to == start || marker == 0 || take(&bits, marker) != 0)
            return NULL;
        if (to[-1])
            memset(to, to[-1], (size_t)length);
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
