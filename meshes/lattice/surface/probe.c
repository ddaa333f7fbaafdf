/* Questions to a large mesh that one pass over its triangles answers sooner than a tree is built. */

/* Rays run along z after this shear, so that they graze no drawn edge. */
static const double SHEAR_X = 0.0153719, SHEAR_Y = 0.0100213;

static inline vec point_of(const float *points, long row) {
    return (vec){points[3 * row], points[3 * row + 1], points[3 * row + 2]};
}

static inline vec sheared(vec p) { return (vec){p.x + SHEAR_X * p.z, p.y + SHEAR_Y * p.z, p.z}; }

/* 1 if a ray up from the origin leaves through a triangle, −1 if it enters, and else 0. */
static inline int crossing(vec a, vec b, vec c) {
    double u = cross(b, c).z, v = cross(c, a).z, w = cross(a, b).z;
    int sense = (u > 0 && v > 0 && w > 0) - (u < 0 && v < 0 && w < 0);
    return sense * (u * a.z + v * b.z + w * c.z) > 0 ? sense : 0;
}

/* The winding number about each of some places. They are first listed by their column, on a square
   of `columns`² of them. `firsts` has an entry for each column, and `nexts` for each place. */
EXPORT void wind(long count, const float *points, const int *triangles, long place_count,
                 double *places, long columns, int *firsts, int *nexts, long *windings) {
    vec *p = (vec *)places, low = {INFINITY, INFINITY}, high = {-INFINITY, -INFINITY};
    for (long n = 0; n < place_count; n++) {
        p[n] = sheared(p[n]);
        low = (vec){min(low.x, p[n].x), min(low.y, p[n].y)};
        high = (vec){max(high.x, p[n].x), max(high.y, p[n].y)};
    }
    double scale = (columns - 1) / max(max(high.x - low.x, high.y - low.y), 1e-30);
    for (long column = 0; column < columns * columns; column++) firsts[column] = -1;
    for (long n = 0; n < place_count; n++) {
        long i = scale * (p[n].x - low.x), j = scale * (p[n].y - low.y);
        nexts[n] = firsts[i * columns + j];
        firsts[i * columns + j] = n;
    }

    for (const int *corners = triangles; corners < triangles + 3 * count; corners += 3) {
        vec a = sheared(point_of(points, corners[0])), b = sheared(point_of(points, corners[1]));
        vec c = sheared(point_of(points, corners[2]));
        vec least = {min(a.x, min(b.x, c.x)), min(a.y, min(b.y, c.y))};
        vec most = {max(a.x, max(b.x, c.x)), max(a.y, max(b.y, c.y))};
        if (most.x < low.x || most.y < low.y || least.x > high.x || least.y > high.y) continue;
        range xs = between(scale * (least.x - low.x) - 1, scale * (most.x - low.x), columns);
        range ys = between(scale * (least.y - low.y) - 1, scale * (most.y - low.y), columns);
        for (long i = xs.first; i <= xs.last; i++)
            for (long j = ys.first; j <= ys.last; j++)
                for (int n = firsts[i * columns + j]; n >= 0; n = nexts[n])
                    windings[n] += crossing(sub(a, p[n]), sub(b, p[n]), sub(c, p[n]));
    }
}

/* A bit for each side of a box, (2, 3), that a point lies beyond. */
static inline int sides_passed(vec p, const double *box) {
    return (p.x < box[0]) | (p.y < box[1]) << 1 | (p.z < box[2]) << 2 | (p.x > box[3]) << 3 |
           (p.y > box[4]) << 4 | (p.z > box[5]) << 5;
}

/* Mark the triangles whose corners do not all lie beyond one side of a box. */
EXPORT void mark_in_box(long count, const float *points, const int *triangles, const double *box,
                        _Bool *marked) {
    for (long t = 0; t < count; t++) {
        int passed = ~0;
        for (int k = 0; k < 3; k++)
            passed &= sides_passed(point_of(points, triangles[3 * t + k]), box);
        marked[t] = !passed;
    }
}
