/* The distance field's grid. Lengths are in cells, counted from the centre of the first. The cells
 * are stored tile by tile, and z is fastest both among the tiles and within one.
 *
 * A site is one word that stands for the surface within a cell: 5 bits an axis for where it is, a
 * bit for a flat one, and a normal of 8 bits an axis on the octahedron. It is never 0. */

#define SITE_FLAT 0x8000
#define SITE_STEPS(word, axis) ((word) >> 5 * (axis)&31) /* 32nds, from the cell's side */
#define NAMED 0x40000000 /* a cell's name is this, and its packed coordinates */

/* A work-item takes a cube of cells: one on a GPU, and a whole tile on a CPU, whose cells can then
 * share their work. */
#define CUBE_SIDE (LANES == 1 ? 1 : FIELD_TILE)
#define CUBE_CELLS (CUBE_SIDE * CUBE_SIDE * CUBE_SIDE)
#if LANES == 1
#define FOR_CUBES(i, cells) for (int i = WORK_ITEM, once = i < (cells); once; once = 0)
#else
#define FOR_CUBES(i, cells) FOR_EACH (i, (cells) / CUBE_CELLS)
#endif

INLINE int tile_of_cube(int cube) {
    return cube * CUBE_CELLS / FIELD_TILE_CELLS;
}

/* Its first cell, within its tile. */
INLINE int cube_corner(int cube, int axis) {
    return (cube * CUBE_CELLS & (FIELD_TILE_CELLS - 1)) >> (4 - 2 * axis) & 3;
}

INLINE int pack_offset(const float *offset) {
    int word = 0;
    UNROLL for (int axis = 0; axis < 3; axis++) word |= (int)(offset[axis] * 31.99f + 16.0f)
                                                        << 5 * axis;
    return word;
}

INLINE int pack_site_normal(const float *normal) {
    const float x = normal[0] < 0.0f ? -normal[0] : normal[0],
                y = normal[1] < 0.0f ? -normal[1] : normal[1],
                z = normal[2] < 0.0f ? -normal[2] : normal[2],
                to_units = 127.0f / (x + y + z + 1e-9f);
    const int u = (int)((normal[2] < 0.0f ? x + z : x) * to_units + 0.5f),
              v = (int)((normal[2] < 0.0f ? y + z : y) * to_units + 0.5f);
    return (normal[0] < 0.0f ? -u : u) * 0x1000000 | (128 + (normal[1] < 0.0f ? -v : v)) << 16;
}

INLINE vec3 site_normal(lanei word) {
    const lanef u = to_float(word >> 24), v = to_float((word >> 16 & 255) - 128);
    const lanef z = 127.0f - magnitude(u) - magnitude(v), fold = lesser(z, splat(0.0f));
    return unit(vec(u + pick(u < 0.0f, -fold, fold), v + pick(v < 0.0f, -fold, fold), z));
}

/* From its cell's centre. */
INLINE vec3 site_offset(lanei word) {
    return scale(vec(to_float(SITE_STEPS(word, 0)) - 15.5f, to_float(SITE_STEPS(word, 1)) - 15.5f,
                     to_float(SITE_STEPS(word, 2)) - 15.5f),
                 splat(1.0f / 32.0f));
}

/* The cells of the tile with this first corner, from its cell `first` on. */
INLINE Cell tile_cells(int x, int y, int z, int first) {
    const lanei index = first + lane_index();
    return cell_at(x + (index >> 4), y + (index >> 2 & 3), z + (index & 3));
}

/* These serve single cells and lanes alike. */
#define TILE_INDEX(cells, x, y, z)                                                                 \
    ((((x) >> 2) * ((cells)->size[1] >> 2) + ((y) >> 2)) * ((cells)->size[2] >> 2) + ((z) >> 2))
#define INDEX_IN_TILE(x, y, z) (((x)&3) << 4 | ((y)&3) << 2 | ((z)&3))
#define CELL_INDEX(cells, x, y, z)                                                                 \
    (TILE_INDEX(cells, x, y, z) * FIELD_TILE_CELLS + INDEX_IN_TILE(x, y, z))
#define CELL_NAME(cells, x, y, z)                                                                  \
    (NAMED | (x) << (cells)->shift[0] | (y) << (cells)->shift[1] | (z))

INLINE Cell named_cell(const Cells *cells, lanei name) {
    return cell_at((name & (NAMED - 1)) >> cells->shift[0],
                   (name & splat_int((1 << cells->shift[0]) - 1)) >> cells->shift[1],
                   name & splat_int((1 << cells->shift[1]) - 1));
}

INLINE void read_name(const Cells *cells, int name, int *cell) {
    cell[0] = (name & (NAMED - 1)) >> cells->shift[0];
    cell[1] = (name & ((1 << cells->shift[0]) - 1)) >> cells->shift[1];
    cell[2] = name & ((1 << cells->shift[1]) - 1);
}

/* Tiles form groups as cells form tiles. A buffer of `holders` has a byte for each group, and then
 * for each tile, group by group. It is set once that has held a site. */
INLINE int group_index(const Cells *cells, int x, int y, int z) {
    return ((x >> 4) * cells->groups[1] + (y >> 4)) * cells->groups[2] + (z >> 4);
}

INLINE int first_holder(const Cells *cells, int group) {
    return cells->groups[0] * cells->groups[1] * cells->groups[2] + group * FIELD_TILE_CELLS;
}
