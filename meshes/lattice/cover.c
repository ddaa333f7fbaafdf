/* The share of each cell of a grid that lies inside a closed surface, by rays along z.
   Rays stand at whole x and y, and the centres of the cells at whole z. */

static inline vec point_of(const void *points, long is_single, long row) {
    const float *single = (const float *)points + 3 * row;
    return is_single ? (vec){single[0], single[1], single[2]} : ((const vec *)points)[row];
}

static inline void order_by_x(vec *a, vec *b) {
    vec low = a->x <= b->x ? *a : *b, high = a->x <= b->x ? *b : *a;
    *a = low, *b = high;
}

/* The change along an edge for each unit of x. */
static inline vec slope_of(vec from, vec to) {
    return scaled(sub(to, from), 1 / max(to.x - from.x, 1e-300));
}

/* Each ray that pierces a triangle enters or leaves the solid there. This adds the jumps whose
   running sum along z is the filled share, in whole numbers, so that their order does not matter.

   A point p lies at scale × p + shift among the rays. A column of cells has `rays` × `rays` rays,
   and a cell that one ray finds full gains `full`. `shape` counts the cells. */
EXPORT void add_jumps(long count, const void *points, long is_single, const int *triangles,
                      const double *scale, const double *shift, const long *shape, long rays,
                      long full, int *jumps) {
    double per_ray = 1.0 / rays;
    for (long t = 0; t < count; t++) {
        vec p[3];
        for (int k = 0; k < 3; k++) {
            vec q = point_of(points, is_single, triangles[3 * t + k]);
            p[k] = (vec){scale[0] * q.x + shift[0], scale[1] * q.y + shift[1],
                         scale[2] * q.z + shift[2]};
        }
        int sign = cross(sub(p[1], p[0]), sub(p[2], p[0])).z < 0 ? 1 : -1; /* enters or leaves */
        order_by_x(p, p + 1), order_by_x(p + 1, p + 2), order_by_x(p, p + 1);
        range xs = between(p[0].x, p[2].x, rays * shape[0]);
        if (xs.first > xs.last) continue;

        /* A row of rays meets the triangle between its longest edge in x and one of the others. */
        vec across = slope_of(p[0], p[2]), slopes[2] = {slope_of(p[0], p[1]), slope_of(p[1], p[2])};
        for (long i = xs.first; i <= xs.last; i++) {
            int other = i > p[1].x;
            vec a = along(p[0], across, i - p[0].x);
            vec b = along(p[other], slopes[other], i - p[other].x);
            range ys = between(min(a.y, b.y), max(a.y, b.y), rays * shape[1]);
            double rise = a.y == b.y ? 0 : (b.z - a.z) / (b.y - a.y);
            int *row = jumps + (long)((i + 0.5) * per_ray) * shape[1] * shape[2];
            for (long j = ys.first; j <= ys.last; j++) {
                double height = max(a.z + (j - a.y) * rise + 0.5, 0);
                long k = height;
                long above = (k + 1 - height) * full + 0.4873; /* rounded as in rounding.py */
                int *column = row + (long)((j + 0.5) * per_ray) * shape[2];
                if (k < shape[2]) column[k] += sign * above;
                if (k + 1 < shape[2]) column[k + 1] += sign * (full - above);
            }
        }
    }
}
