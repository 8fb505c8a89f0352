/* Derives the marching-cubes case table and prints it as kernel source.
 *
 * Corner c of the cube lies at (c & 1, c >> 1 & 1, c >> 2), and bit c of a case is set when it is
 * inside. An edge is its lower corner plus 8 times its axis. On each face, a segment cuts off each
 * run of inside corners. That depends on the face alone, so neighbouring cubes agree and the mesh
 * has no cracks. The segments join into loops, and each loop becomes a fan of triangles. */
#include <stdbool.h>
#include <stdio.h>

enum { EDGE_NAMES = 24, MAX_TRIANGLES = 5 };

static int edge_between(int a, int b) {
    return (a & b) + 8 * ((a ^ b) >> 1);
}

/* Sets next[e] to the edge at which the segment that starts on edge e ends. */
static void link_face(int cube, int axis, int side, int *next) {
    const int u = 1 << (axis + 1) % 3, v = 1 << (axis + 2) % 3, base = side << axis;
    /* Anticlockwise, seen from outside the cube. */
    const int ring[4] = {base, base | (side ? u : v), base | u | v, base | (side ? v : u)};
    for (int i = 0; i < 4; i++) {
        if (cube >> ring[i] & 1 || !(cube >> ring[(i + 1) % 4] & 1))
            continue;
        int last = i + 1;
        while (cube >> ring[(last + 1) % 4] & 1)
            last++;
        next[edge_between(ring[i], ring[(i + 1) % 4])] =
            edge_between(ring[last % 4], ring[(last + 1) % 4]);
    }
}

static bool share_a_face(int a, int b) {
    for (int axis = 0; axis < 3; axis++)
        if (axis != a >> 3 && axis != b >> 3 && (a >> axis & 1) == (b >> axis & 1))
            return true;
    return false;
}

/* A fan's diagonal must not lie in a face, where the neighbour's fan could use it too. */
static int choose_apex(const int *loop, int length) {
    for (int apex = 0; apex < length; apex++) {
        bool clear = true;
        for (int i = 2; i < length - 1; i++)
            clear = clear && !share_a_face(loop[apex], loop[(apex + i) % length]);
        if (clear)
            return apex;
    }
    return -1;
}

/* Returns the number of corners, or -1 if the case cannot be triangulated within the table. */
static int triangulate(int cube, int *corners) {
    int next[EDGE_NAMES], count = 0;
    for (int edge = 0; edge < EDGE_NAMES; edge++)
        next[edge] = -1;
    for (int face = 0; face < 6; face++)
        link_face(cube, face / 2, face % 2, next);
    for (int start = 0; start < EDGE_NAMES; start++) {
        int loop[12], length = 0;
        for (int edge = start; next[edge] >= 0;) {
            loop[length++] = edge;
            edge = next[edge];
            next[loop[length - 1]] = -1;
        }
        const int apex = choose_apex(loop, length);
        for (int i = 1; i < length - 1; i++) {
            if (apex < 0 || count == 3 * MAX_TRIANGLES)
                return -1;
            corners[count++] = loop[apex];
            corners[count++] = loop[(apex + i) % length];
            corners[count++] = loop[(apex + i + 1) % length];
        }
    }
    return count;
}

int main(void) {
    printf("/* For each case: the number of triangles, then three edges for each. */\n");
    printf("constant uchar CUBE_CASES[256][%d] = {\n", 1 + 3 * MAX_TRIANGLES);
    for (int cube = 0; cube < 256; cube++) {
        int corners[3 * MAX_TRIANGLES];
        const int count = triangulate(cube, corners);
        if (count < 0) {
            fprintf(stderr, "case %d cannot be triangulated\n", cube);
            return 1;
        }
        printf("    {%d", count / 3);
        for (int i = 0; i < count; i++)
            printf(", %d", corners[i]);
        printf("},\n");
    }
    printf("};\n");
    return 0;
}
