/* Triangles of flat faces, by cutting off ears. See ears.py. */

/* In radians: a corner this near a diagonal lies on it. Corners on one line of a face are common. */
static const double FLAT = 1e-9;
enum { SOUND, HAS_HOLE, IS_OPEN };

/* Twice the area of a triangle, as seen against a normal. */
static inline double turn(vec a, vec b, vec c, vec normal) {
    return dot(cross(sub(b, a), sub(c, a)), normal);
}

/* Put a face's sides in order, so that each starts where the one before ends, or starts a loop. */
static int chain(long count, long (*sides)[2], const vec *points, vec normal) {
    int state = SOUND;
    double area = 0;
    for (long k = 0, first = 0; k < count; k++) {
        area += turn(points[sides[first][0]], points[sides[k][0]], points[sides[k][1]], normal);
        if (sides[k][1] == sides[first][0]) {
            if (k - first < 2) return IS_OPEN;
            if (area < 0) state = HAS_HOLE;
            first = k + 1, area = 0;
            continue;
        }
        long next = k + 1;
        while (next < count && sides[next][0] != sides[k][1]) next++;
        if (next == count) return IS_OPEN;
        for (int end = 0; end < 2; end++) {
            long swapped = sides[next][end];
            sides[next][end] = sides[k + 1][end];
            sides[k + 1][end] = swapped;
        }
    }
    return state;
}

/* Whether a corner is convex, and no other lies in its triangle or on its diagonal. */
static _Bool is_ear(long size, const long *loop, long k, const vec *points, vec normal) {
    vec a = points[loop[(k + size - 1) % size]], b = points[loop[k]];
    vec c = points[loop[(k + 1) % size]];
    double slack = FLAT * dot(sub(c, a), sub(c, a));
    if (turn(a, b, c, normal) <= 0) return 0;
    for (long other = k + 2; other < k + size - 1; other++) {
        vec p = points[loop[other < size ? other : other - size]];
        if (turn(c, a, p, normal) >= -slack && turn(a, b, p, normal) >= 0 &&
            turn(b, c, p, normal) >= 0)
            return 0;
    }
    return 1;
}

/* The ear with the shortest diagonal goes first. If round-off hides all ears, any corner will do. */
static long *cut_ears(long size, long *loop, const vec *points, vec normal, long *triangles) {
    for (; size >= 3; size--, triangles += 3) {
        long best = 0;
        double shortest = INFINITY;
        for (long k = 0, before = size - 1; k < size && size > 3; before = k++) {
            vec diagonal = sub(points[loop[k + 1 < size ? k + 1 : 0]], points[loop[before]]);
            if (dot(diagonal, diagonal) < shortest && is_ear(size, loop, k, points, normal))
                best = k, shortest = dot(diagonal, diagonal);
        }
        for (int k = 0; k < 3; k++) triangles[k] = loop[(best + size - 1 + k) % size];
        for (long k = best; k < size - 1; k++) loop[k] = loop[k + 1];
    }
    return triangles;
}

/* Face f has the sides offsets[f] … offsets[f + 1]. They are put in order, and `states` tells what
   became of each face. `loop` has room for a face's corners. Returns the number of triangles. */
EXPORT long triangulate(long faces, const long *offsets, long *all_sides, const double *points,
                        const double *normals, char *states, long *loop, long *triangles) {
    long *next = triangles;
    for (long face = 0; face < faces; face++) {
        long (*sides)[2] = (long (*)[2])all_sides + offsets[face];
        long count = offsets[face + 1] - offsets[face], size = 0;
        vec normal = ((const vec *)normals)[face];
        states[face] = chain(count, sides, (const vec *)points, normal);
        for (long k = 0; k < count && states[face] == SOUND; k++) {
            loop[size++] = sides[k][0];
            if (sides[k][1] != loop[0]) continue;
            next = cut_ears(size, loop, (const vec *)points, normal, next);
            size = 0;
        }
    }
    return (next - triangles) / 3;
}
