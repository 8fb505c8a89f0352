/* A decoder for Apple's LZFSE. A stream is blocks: raw, LZVN (byte-aligned LZ77), or literals and
 * (literal count, match length, distance) triples in tabled asymmetric numeral systems. */
#include "io/codec/unpack.h"

enum { MAX_LITERALS = 40000, MAX_MATCHES = 10000, MAX_STATES = 1024, HEADER_BYTES = 32 };
enum { LENGTHS, MATCHES, DISTANCES, LITERALS, CODES };
static const int SYMBOLS[CODES] = {20, 20, 64, 256}, STATES[CODES] = {64, 64, 256, 1024};

typedef struct {
    uint8_t *start, *at, *end;
} Sink;

static bool copy_literals(Sink *sink, Reader *from, size_t count) {
    const uint8_t *bytes = take_bytes(from, count);
    if (!bytes || count > (size_t)(sink->end - sink->at))
        return false;
    memcpy(sink->at, bytes, count);
    sink->at += count;
    return true;
}

static bool copy_match(Sink *sink, size_t distance, size_t count) {
    if (count > 0 && (distance == 0 || distance > (size_t)(sink->at - sink->start) ||
                      count > (size_t)(sink->end - sink->at)))
        return false;
    /* A match that overlaps itself repeats, so each copy doubles what the next may take. */
    for (; count > 0; distance *= 2) {
        const size_t part = min_size(count, distance);
        memcpy(sink->at, sink->at - distance, part);
        sink->at += part;
        count -= part;
    }
    return true;
}

static bool decode_lzvn(Reader from, Sink *sink) {
    enum { END = 0x06 };
    size_t distance = 0;
    for (size_t op; (op = take_unsigned(&from, 1)) != END;) {
        size_t literals = op >> 6, match = (op >> 3 & 7) + 3;
        if (op >= 0xe0) { /* literals alone, or a match alone */
            const size_t count = op & 15 ? op & 15 : 16 + take_unsigned(&from, 1);
            literals = op < 0xf0 ? count : 0;
            match = count - literals;
        } else if (op >> 5 == 5) {
            const size_t more = take_unsigned(&from, 2);
            literals = op >> 3 & 3;
            match = ((op & 7) << 2 | (more & 3)) + 3;
            distance = more >> 2;
        } else if (op == 0x0e || op == 0x16) {
            match = 0;
        } else if (op >> 4 == 7 || op >> 4 == 13 || (op < 0x40 && (op & 7) == 6)) {
            return false;
        } else if ((op & 7) != 6) {
            distance =
                (op & 7) == 7 ? take_unsigned(&from, 2) : (op & 7) << 8 | take_unsigned(&from, 1);
        }
        if (!copy_literals(sink, &from, literals) || !copy_match(sink, distance, match))
            return false;
    }
    return true;
}

/* A state gives `base` plus `value_bits` from the stream, and goes to `next` plus `state_bits`. */
typedef struct {
    int32_t base;
    int16_t next;
    uint8_t state_bits, value_bits;
} State;

typedef struct {
    const uint8_t *data;
    size_t size;
    int64_t at; /* in bits */
} Bits;

/* Up to 32 bits from a place; zeros outside the data. */
static inline uint32_t bits_at(const Bits *bits, int64_t at, int count) {
    const size_t byte = (size_t)at >> 3;
    uint64_t word = 0;
    if (at >= 0 && byte + 8 <= bits->size)
        word = load_u64(bits->data + byte);
    else
        for (size_t i = 0; at >= 0 && byte + i < bits->size; i++)
            word |= (uint64_t)bits->data[byte + i] << 8 * i;
    return (uint32_t)(word >> (at & 7) & ((1ULL << count) - 1));
}

/* Payloads are read from their end. */
static inline uint32_t take_symbol(const State *table, uint32_t *state, Bits *bits) {
    const State own = table[*state];
    bits->at -= own.state_bits + own.value_bits;
    const uint32_t both = bits_at(bits, bits->at, own.state_bits + own.value_bits);
    *state = (uint32_t)own.next + (both >> own.value_bits);
    return (uint32_t)own.base + (both & ((1u << own.value_bits) - 1));
}

static int take_frequency(Bits *bits) {
    const uint32_t word = bits_at(bits, bits->at, 14);
    const int ones = __builtin_ctz(~word | 16);
    bits->at += (const int[]){2, 3, 5, 8, 14}[ones];
    return (int)(const uint32_t[]){word >> 1 & 1, 2 + (word >> 2 & 1), 4 + (word >> 3 & 3),
                                   8 + (word >> 4 & 15), 24 + (word >> 4)}[ones];
}

static int value_bits(int code, int symbol) {
    static const int LONG_ONES[2][4] = {{2, 3, 5, 8}, {3, 5, 8, 11}};
    return code == DISTANCES                 ? symbol / 4
           : code == LITERALS || symbol < 16 ? 0
                                             : LONG_ONES[code][symbol - 16];
}

static bool build_table(int code, Bits *frequencies, State *table) {
    const int states = STATES[code];
    int filled = 0, base = 0;
    memset(table, 0, MAX_STATES * sizeof *table);
    for (int symbol = 0; symbol < SYMBOLS[code]; base += 1 << value_bits(code, symbol++)) {
        const int frequency = take_frequency(frequencies);
        if (filled + frequency > states)
            return false;
        for (int rank = frequency; rank < 2 * frequency; rank++) {
            const int shift = __builtin_clz((unsigned)rank) - __builtin_clz((unsigned)states);
            table[filled++] = (State){base, (int16_t)((rank << shift) - states), (uint8_t)shift,
                                      (uint8_t)value_bits(code, symbol)};
        }
    }
    return true;
}

static uint32_t field(uint64_t word, int first, int count) {
    return (uint32_t)(word >> first & ((1ULL << count) - 1));
}

static Bits take_payload(Reader *from, uint32_t bytes, uint32_t spare) {
    const Reader part = take_part(from, bytes);
    return (Bits){part.data, part.left, 8 * (int64_t)part.left + spare - 7};
}

typedef struct {
    State tables[CODES][MAX_STATES];
    uint8_t literals[MAX_LITERALS + 4];
} Tables;

static bool decode_coded(Reader *from, Sink *sink, Tables *t) {
    uint64_t words[3];
    for (int i = 0; i < 3; i++)
        words[i] = take_unsigned(from, 8);
    const uint32_t literal_count = field(words[0], 0, 20), match_count = field(words[0], 40, 20);
    const Reader header = take_part(from, (uint64_t)field(words[2], 0, 32) - HEADER_BYTES);
    Bits frequencies = {header.data, header.left, 0};
    Bits literals = take_payload(from, field(words[0], 20, 20), field(words[0], 60, 3));
    Bits triples = take_payload(from, field(words[1], 40, 20), field(words[1], 60, 3));
    bool sound = !from->failed && literal_count <= MAX_LITERALS && match_count <= MAX_MATCHES;
    for (int code = 0; sound && code < CODES; code++)
        sound = build_table(code, &frequencies, t->tables[code]);
    uint32_t states[4];
    for (int i = 0; i < 4; i++)
        states[i] = field(words[1], 10 * i, 10);
    for (uint32_t i = 0; sound && i < literal_count; i++)
        t->literals[i] = (uint8_t)take_symbol(t->tables[LITERALS], &states[i % 4], &literals);
    for (int code = 0; code < LITERALS; code++)
        states[code] = field(words[2], 32 + 10 * code, 10);
    Reader pool = {t->literals, literal_count, false};
    for (uint32_t i = 0, distance = 0; sound && i < match_count; i++) {
        const uint32_t count = take_symbol(t->tables[LENGTHS], &states[LENGTHS], &triples),
                       match = take_symbol(t->tables[MATCHES], &states[MATCHES], &triples),
                       fresh = take_symbol(t->tables[DISTANCES], &states[DISTANCES], &triples);
        distance = fresh ? fresh : distance;
        sound = copy_literals(sink, &pool, count) && copy_match(sink, distance, match);
    }
    return sound && literals.at >= 0 && triples.at >= 0;
}

long lzfse_decode(const uint8_t *data, size_t size, uint8_t *to, size_t room) {
    Reader from = {data, size, false};
    Sink sink = {to, to, to + room};
    SCOPED Tables *tables = allocate(1, sizeof *tables);
    for (const uint8_t *magic;
         tables && (magic = take_bytes(&from, 4)) && memcmp(magic, "bvx", 3) == 0;) {
        if (magic[3] == '$')
            return sink.at - to;
        const size_t count = take_unsigned(&from, 4);
        const uint8_t *before = sink.at;
        const bool sound = magic[3] == '-' ? copy_literals(&sink, &from, count)
                           : magic[3] == 'n'
                               ? decode_lzvn(take_part(&from, take_unsigned(&from, 4)), &sink)
                               : magic[3] == '2' && decode_coded(&from, &sink, tables);
        if (!sound || (size_t)(sink.at - before) != count)
            break;
    }
    return -1;
}
