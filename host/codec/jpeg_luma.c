/* Averaging over pixels folds a block's high frequencies onto its low ones. So the coefficients are
 * added to their places in a smaller block, and only that is transformed. */
#include "codec/jpeg_luma.h"

#include "codec/huffman.h"

enum { SIDE = 8, LAST = SIDE * SIDE - 1, WIDEST = SIDE / 2, PLACES = 2 * END_OF_BLOCK_STEP };
enum { STRIP = 16 }; /* blocks across that are transformed at once */
enum { MOST_UNIT_BYTES = 6 * SIDE * SIDE * 4 + 16 };

typedef struct {
    const uint8_t *next;
    uint64_t word; /* from the highest bit on */
    unsigned count;
} Bits;

/* Where a coefficient goes, by its place in the zigzag order, and its factor. */
typedef struct {
    int to;
    float factor;
} Fold;

/* The coefficients of a row of blocks. The places after the last take what ends a block. */
typedef int16_t Strip[PLACES][STRIP];

typedef struct {
    Huffman codes[3][2]; /* of each component: for its first coefficient, and for the others */
    const Huffman *used[3][2];
    Fold folds[LAST + 1];
    Strip strips[2];
    int side; /* of the smaller blocks */
    uint8_t stream[];
} Luma;

/* Leaves at least 56 bits. */
static inline void refill(Bits *bits) {
    bits->word |= __builtin_bswap64(load_u64(bits->next)) >> bits->count;
    bits->next += (63 - bits->count) / 8;
    bits->count |= 56;
}

static inline void skip(Bits *bits, unsigned count) {
    bits->word <<= count & 63;
    bits->count -= count;
}

static inline Coefficients look_up(const Huffman *code, Bits *bits) {
    Coefficients found = code->table[bits->word >> (64 - HUFFMAN_BITS)];
    refill(bits);
    return __builtin_expect(found.bits != 0, 1) ? found : huffman_search(code, bits->word);
}

/* Puts a block into a strip from `to` on, or passes over it without `mean`. False if it is damaged.
 */
static inline __attribute__((always_inline)) bool
read_block(Bits *bits, const Huffman *const codes[2], int16_t *mean, int16_t *to) {
    const Huffman *others = codes[1];
    Coefficients c = look_up(codes[0], bits);
    if (c.bits == 0)
        return false;
    skip(bits, c.bits);
    if (mean)
        *to = *mean = (int16_t)(*mean + c.values[0]);
    size_t place = 0;
    do {
        c = look_up(others, bits);
        place += c.steps[0];
        if (mean)
            to[place * STRIP] = c.values[0];
        if (__builtin_expect(place == LAST, 0)) { /* a full block has no mark at its end */
            skip(bits, c.first_bits);
            return true;
        }
        skip(bits, c.bits);
        place += c.steps[1];
        if (mean)
            to[place * STRIP] = c.values[1];
    } while (place < LAST);
    return place == LAST || (place >= END_OF_BLOCK_STEP && place < END_OF_BLOCK_STEP + LAST);
}

/* The frequency that one of eight becomes, or `side` for none, and by what factor. */
static int fold_frequency(int frequency, int side, double *factor) {
    const int turn = frequency % (2 * side), folded = min_int(turn, 2 * side - turn);
    double mean = 0;
    for (int x = 0; x < SIDE / side; x++)
        mean += cos((2 * x + 1) * frequency * M_PI / (2 * SIDE)) * side / SIDE;
    *factor = folded == side ? 0 : mean / cos(folded * M_PI / (2 * side));
    *factor *= frequency ? 0.5 : sqrt(0.125);
    return folded % side;
}

static void plan_folds(Luma *luma, const UINT16 *quanta) {
    double factors[SIDE];
    int folded[SIDE];
    for (int i = 0; i < SIDE; i++)
        folded[i] = fold_frequency(i, luma->side, &factors[i]);
    for (int diagonal = 0, place = 0; diagonal < 2 * SIDE - 1; diagonal++)
        for (int i = max_int(diagonal - SIDE + 1, 0); i <= min_int(diagonal, SIDE - 1); i++) {
            const int v = diagonal % 2 ? i : diagonal - i, u = diagonal - v;
            luma->folds[place++] = (Fold){folded[v] * WIDEST + folded[u],
                                          (float)(quanta[v * SIDE + u] * factors[u] * factors[v])};
        }
}

/* The cosine transform of four values, and of two or one. */
static inline void transform(int side, float *v, size_t step) {
    const float middle = (float)M_SQRT1_2, outer = 0.92387953f, inner = 0.38268343f;
    if (side == WIDEST) {
        const float ends = v[0] + middle * v[2 * step], within = v[0] - middle * v[2 * step],
                    far = outer * v[step] + inner * v[3 * step],
                    near = inner * v[step] - outer * v[3 * step];
        v[0] = ends + far;
        v[step] = within + near;
        v[2 * step] = within - near;
        v[3 * step] = ends - far;
    } else if (side == 2) {
        const float slope = middle * v[step];
        v[step] = v[0] - slope;
        v[0] += slope;
    }
}

/* Each row of a block is one word, with its first pixel lowest. */
static inline __attribute__((always_inline)) void transform_strip(int side, float sums[][STRIP],
                                                                  uint32_t rows[restrict][STRIP]) {
    for (int block = 0; block < STRIP; block++) {
        float v[WIDEST * WIDEST];
        _Pragma("GCC unroll 16") for (int i = 0; i < COUNT_OF(v); i++) v[i] = sums[i][block];
        v[0] += CENTERJSAMPLE + 0.5f;
        for (int i = 0; i < side; i++)
            transform(side, v + i, WIDEST);
        _Pragma("GCC unroll 4") for (size_t y = 0; y < (size_t)side; y++) {
            uint32_t row = 0;
            transform(side, v + y * WIDEST, 1);
            for (size_t x = 0; x < (size_t)side; x++) {
                const float value = v[y * WIDEST + x] > 0 ? v[y * WIDEST + x] : 0;
                row |= (uint32_t)(int)(value < UINT8_MAX ? value : UINT8_MAX) << 8 * x;
            }
            rows[y][block] = row;
        }
    }
}

/* Turns a strip into pixels from `left` and `top` on, and clears it. */
WIDE_VECTORS static void draw_strip(const Fold *folds, int side, Strip strip, int left, int top,
                                    Image *image) {
    float sums[WIDEST * WIDEST][STRIP];
    _Pragma("GCC unroll 16") for (int i = 0; i < COUNT_OF(sums); i++)
        memset(sums[i], 0, sizeof sums[i]);
    for (int place = 0; place <= LAST; place++) {
        float *restrict to = sums[folds[place].to];
        const float factor = folds[place].factor;
        _Pragma("GCC unroll 1") for (int block = 0; block < STRIP; block++) {
            to[block] += factor * (float)strip[place][block];
            strip[place][block] = 0;
        }
    }
    uint32_t rows[WIDEST][STRIP];
    if (side == WIDEST)
        transform_strip(WIDEST, sums, rows);
    else if (side == 2)
        transform_strip(2, sums, rows);
    else
        transform_strip(1, sums, rows);
    for (int y = 0; y < side && top + y < image->height && left < image->width; y++) {
        uint8_t line[(STRIP + 1) * WIDEST];
        for (int block = 0; side == WIDEST && block < STRIP; block++)
            store_u32(line + area(block, WIDEST), rows[y][block]);
        for (int block = 0; side < WIDEST && block < STRIP; block++)
            store_u32(line + area(block, side), rows[y][block]);
        memcpy(image->pixels.data + area(top + y, image->width) + left, line,
               (size_t)min_int(STRIP * side, image->width - left));
    }
}

/* The coded data between two markers. */
typedef struct {
    Reader file;
    Bits bits;
    const uint8_t *end;
    int16_t mean; /* of the last block of luma */
} Segment;

/* Copies it without the zeros that follow its bytes of all ones. */
static void begin_segment(Segment *s, uint8_t *stream) {
    uint8_t *to = stream;
    for (bool is_stuffed = true; is_stuffed;) {
        const uint8_t *from = s->file.data, *mark = memchr(from, 0xff, s->file.left);
        const size_t plain = mark ? (size_t)(mark - from) : s->file.left;
        is_stuffed = plain + 1 < s->file.left && from[plain + 1] == 0;
        memcpy(to, from, plain + is_stuffed);
        to += plain + is_stuffed;
        take_bytes(&s->file, is_stuffed ? plain + 2 : plain);
    }
    memset(to, 0, MOST_UNIT_BYTES);
    *s = (Segment){s->file, {stream, 0, 0}, to, 0};
    refill(&s->bits);
}

static bool restart(Segment *s, int number, uint8_t *stream) {
    const uint8_t *marker = take_bytes(&s->file, 2);
    if (!marker || marker[1] != JPEG_RST0 + number % 8)
        return false;
    begin_segment(s, stream);
    return true;
}

/* A unit is `across` by `down` blocks of luma, and then one of each other component. */
QUICK_SHIFTS static bool read_unit(Luma *luma, Segment *s, int components, int across, int down,
                                   int column) {
    Bits bits = s->bits;
    for (int i = 0; i < across * down; i++)
        if (!read_block(&bits, luma->used[0], &s->mean,
                        luma->strips[i >= across][0] + column + (i & (across - 1))))
            return false;
    for (int i = 1; i < components; i++)
        if (!read_block(&bits, luma->used[i], NULL, NULL))
            return false;
    s->bits = bits;
    return 8 * (bits.next - s->end) <= bits.count;
}

static bool read_units(Luma *luma, const struct jpeg_decompress_struct *codec, Image *image) {
    const int components = codec->num_components, interval = (int)codec->restart_interval,
              across = codec->comp_info->h_samp_factor, down = codec->comp_info->v_samp_factor,
              side = luma->side, columns = divide_up(image->width, side);
    Segment s = {.file = {codec->src->next_input_byte, codec->src->bytes_in_buffer, false}};
    begin_segment(&s, luma->stream);
    for (int top = 0, unit = 0; top < image->height; top += down * side)
        for (int first = 0; first < columns; first += STRIP) {
            for (int column = 0; column < min_int(STRIP, columns - first); column += across, unit++)
                if ((interval && unit && unit % interval == 0 &&
                     !restart(&s, unit / interval - 1, luma->stream)) ||
                    !read_unit(luma, &s, components, across, down, column))
                    return false;
            for (int row = 0; row < down; row++)
                draw_strip(luma->folds, side, luma->strips[row], first * side, top + row * side,
                           image);
        }
    return true;
}

static bool is_usual(const struct jpeg_decompress_struct *codec) {
    const int components = codec->num_components;
    bool usual = codec->jpeg_color_space == (components == 3 ? JCS_YCbCr : JCS_GRAYSCALE) &&
                 codec->data_precision == 8 && !codec->progressive_mode && !codec->arith_code &&
                 codec->comps_in_scan == components && codec->Ss == 0 && codec->Se == LAST;
    for (int i = 0; usual && i < components; i++) {
        const jpeg_component_info *c = &codec->comp_info[i];
        usual =
            codec->cur_comp_info[i] == c &&
            max_int(c->h_samp_factor, c->v_samp_factor) <= (i == 0 && components == 3 ? 2 : 1) &&
            (unsigned)(c->dc_tbl_no | c->ac_tbl_no | c->quant_tbl_no) < NUM_HUFF_TBLS &&
            codec->dc_huff_tbl_ptrs[c->dc_tbl_no] && codec->ac_huff_tbl_ptrs[c->ac_tbl_no] &&
            codec->quant_tbl_ptrs[c->quant_tbl_no];
    }
    return usual;
}

/* The two components of colour mostly share theirs. */
static bool build_codes(Luma *luma, const struct jpeg_decompress_struct *codec) {
    const JHUFF_TBL *last[2] = {NULL, NULL};
    for (int i = 0; i < codec->num_components; i++)
        for (int kind = 0; kind < 2; kind++) {
            const jpeg_component_info *c = &codec->comp_info[i];
            const JHUFF_TBL *table = kind ? codec->ac_huff_tbl_ptrs[c->ac_tbl_no]
                                          : codec->dc_huff_tbl_ptrs[c->dc_tbl_no];
            Huffman *own = &luma->codes[i][kind];
            if (table != last[kind] && !huffman_build(own, kind == 0, table->bits, table->huffval))
                return false;
            luma->used[i][kind] = table == last[kind] ? luma->used[i - 1][kind] : own;
            last[kind] = table;
        }
    return true;
}

bool jpeg_read_luma(const struct jpeg_decompress_struct *codec, int reduction, Image *image) {
    if (reduction < 2 || reduction > SIDE || !is_usual(codec))
        return false;
    SCOPED Luma *luma = malloc(sizeof *luma + codec->src->bytes_in_buffer + MOST_UNIT_BYTES);
    if (!luma || !build_codes(luma, codec))
        return false;
    luma->side = SIDE / reduction;
    plan_folds(luma, codec->quant_tbl_ptrs[codec->comp_info->quant_tbl_no]->quantval);
    memset(luma->strips, 0, sizeof luma->strips);
    return read_units(luma, codec, image);
}
