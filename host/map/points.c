#include "map/points.h"

void points_release(Points *points) {
    free(points->positions);
    free(points->normals);
    free(points->places);
    *points = (Points){0};
}

typedef struct {
    uint64_t key;
    int index;
} Rank;

/* A radix sort, which keeps the order of equal keys. It passes over the bytes that all share. */
static void sort_ranks(Rank **ranks, Rank **spare, int count) {
    for (int shift = 0; count > 0 && shift < 64; shift += 8) {
        Rank *from = *ranks, *to = *spare;
        int starts[256 + 1] = {0};
        for (int i = 0; i < count; i++)
            starts[1 + (from[i].key >> shift & 255)]++;
        if (starts[1 + (from->key >> shift & 255)] == count)
            continue;
        for (int byte = 1; byte < 256; byte++)
            starts[byte] += starts[byte - 1];
        for (int i = 0; i < count; i++)
            to[starts[from[i].key >> shift & 255]++] = from[i];
        *ranks = to;
        *spare = from;
    }
}

/* Moves bit i of 21 to place 3i. */
static uint64_t spread_bits(uint64_t bits) {
    bits = (bits | bits << 32) & 0x1f00000000ffff;
    bits = (bits | bits << 16) & 0x1f0000ff0000ff;
    bits = (bits | bits << 8) & 0x100f00f00f00f00f;
    bits = (bits | bits << 4) & 0x10c30c30c30c30c3;
    return (bits | bits << 2) & 0x1249249249249249;
}

static uint64_t z_curve(const float *position, double size) {
    uint64_t key = 0;
    for (int axis = 0; axis < 3; axis++)
        key |= spread_bits((uint64_t)clamp_double(position[axis] / size + 0x1p20, 0, 0x1p21 - 1))
               << axis;
    return key;
}

gsdf_status points_sort(Points *points, double size, gsdf_error *error) {
    SCOPED Rank *ranks = NULL;
    SCOPED Rank *spare = NULL;
    RELEASED_BY(points_release) Points other = {.count = points->count};
    ALLOCATE(ranks, points->count, error);
    ALLOCATE(spare, points->count, error);
    ALLOCATE(other.positions, area(points->count, 3), error);
    ALLOCATE(other.normals, area(points->count, 3), error);
    ALLOCATE(other.places, area(points->count, 2), error);
    for (int i = 0; i < points->count; i++)
        ranks[i] = (Rank){z_curve(points->positions + area(i, 3), size), i};
    sort_ranks(&ranks, &spare, points->count);
    for (int i = 0; i < points->count; i++) {
        memcpy(other.positions + area(i, 3), points->positions + area(ranks[i].index, 3),
               3 * sizeof(float));
        memcpy(other.normals + area(i, 3), points->normals + area(ranks[i].index, 3),
               3 * sizeof(float));
        memcpy(other.places + area(i, 2), points->places + area(ranks[i].index, 2),
               2 * sizeof(int));
    }
    points_release(points);
    *points = other;
    memset(&other, 0, sizeof other);
    return GSDF_OK;
}

gsdf_status points_upload(Runtime *runtime, const Points *points, int first, int count,
                          Buffer *buffer, gsdf_error *error) {
    const size_t plane = (size_t)padded(count);
    SCOPED float *planes = NULL;
    ALLOCATE(planes, 6 * plane, error);
    for (size_t axis = 0; axis < 3; axis++)
        for (size_t i = 0; i < (size_t)count; i++) {
            planes[axis * plane + i] = points->positions[3 * ((size_t)first + i) + axis];
            planes[(3 + axis) * plane + i] = points->normals[3 * ((size_t)first + i) + axis];
        }
    buffer_upload(runtime, buffer, planes, 6 * plane * sizeof *planes);
    return runtime_finish(runtime, error);
}
