/* RFC 1950 and 1951 define the format. */
#include "io/codec/inflate.h"

#include "io/codec/deflate_code.h"
#include <libdeflate.h>

enum { LONGEST_RUN_SYMBOL = 285 };
enum {
    GROUP_BITS = CODE_TABLE_BITS,
    GROUPS = 1 << GROUP_BITS,
    GROUPS_A_WORD = 57 / GROUP_BITS - 1
};
enum { LONGEST_RUN = 258, CLEARED_AT_ONCE = 8192 };
enum { BLOCK_STORED, BLOCK_FIXED, BLOCK_DYNAMIC };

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
    const int symbols = read_code(stream, type == BLOCK_FIXED, &code);
    if (symbols == 0)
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
