/* Overlaps between struts. The bins are unit cubes, centred at whole coordinates. */

typedef struct { vec start, end; double radius; } capsule;

/* The squared distance from a point to a strut's axis. */
static double to_axis(vec p, const capsule *s) {
    vec axis = sub(s->end, s->start), arm = sub(p, s->start);
    double foot = min(max(dot(arm, axis) / (dot(axis, axis) + 1e-300), 0), 1);
    vec rest = along(arm, axis, -foot);
    return dot(rest, rest);
}

/* The squared distance between two axes: along their common normal, or else from an end. */
static double between_axes(const capsule *s, const capsule *t) {
    vec u = sub(s->end, s->start), v = sub(t->end, t->start), w = sub(t->start, s->start);
    vec normal = cross(u, v);
    double squared = dot(normal, normal);
    double on_s = dot(cross(w, v), normal), on_t = dot(cross(w, u), normal); /* times `squared` */
    int are_skew = squared > 1e-12;
    if (are_skew && on_s > 0 && on_s < squared && on_t > 0 && on_t < squared)
        return dot(w, normal) * dot(w, normal) / squared;
    return min(min(to_axis(s->start, t), to_axis(s->end, t)),
               min(to_axis(t->start, s), to_axis(t->end, s)));
}

static range bins_along(double a, double b, double radius, long count) {
    return between(min(a, b) - radius - 0.5, max(a, b) + radius + 0.5, count);
}

/* Advance each bin's cursor by the struts that touch it. Given `members`, list them there too. */
EXPORT void sort_into_bins(long count, const double *capsules, const long *shape, long *cursors,
                           int *members) {
    for (long n = 0; n < count; n++) {
        const capsule *s = (const capsule *)capsules + n;
        double reach = s->radius + sqrt(0.75); /* half a bin's diagonal */
        range xs = bins_along(s->start.x, s->end.x, s->radius, shape[0]);
        range ys = bins_along(s->start.y, s->end.y, s->radius, shape[1]);
        range zs = bins_along(s->start.z, s->end.z, s->radius, shape[2]);
        for (long i = xs.first; i <= xs.last; i++)
            for (long j = ys.first; j <= ys.last; j++)
                for (long k = zs.first; k <= zs.last; k++) {
                    if (to_axis((vec){i, j, k}, s) > reach * reach) continue;
                    long place = cursors[(i * shape[1] + j) * shape[2] + k]++;
                    if (members) members[place] = n;
                }
    }
}

/* List each two struts that touch and share no joint, as far as there is room. Returns how many
   there are. `seen_by` starts at −1, and spares comparing a pair again in another bin. */
EXPORT long list_near_pairs(long count, const double *capsules, const long *ends, const long *shape,
                            const long *offsets, const int *members, long *seen_by, long room,
                            long *pairs) {
    const capsule *struts = (const capsule *)capsules;
    long found = 0;
    for (long n = 0; n < count; n++) {
        const capsule *s = struts + n;
        range xs = bins_along(s->start.x, s->end.x, s->radius, shape[0]);
        range ys = bins_along(s->start.y, s->end.y, s->radius, shape[1]);
        range zs = bins_along(s->start.z, s->end.z, s->radius, shape[2]);
        for (long i = xs.first; i <= xs.last; i++)
            for (long j = ys.first; j <= ys.last; j++) {
                long column = (i * shape[1] + j) * shape[2];
                for (long m = offsets[column + zs.first]; m < offsets[column + zs.last + 1]; m++) {
                    long other = members[m];
                    if (other >= n || seen_by[other] == n) continue;
                    seen_by[other] = n;
                    const long *a = ends + 2 * n, *b = ends + 2 * other;
                    if (a[0] == b[0] || a[0] == b[1] || a[1] == b[0] || a[1] == b[1]) continue;
                    double touching = s->radius + struts[other].radius;
                    if (between_axes(s, struts + other) >= touching * touching) continue;
                    if (found < room) {
                        pairs[2 * found] = other;
                        pairs[2 * found + 1] = n;
                    }
                    found++;
                }
            }
    }
    return found;
}

/* Whether two struts that share a joint, at their ends a and b, are parted within a share of the
   shorter one. At an angle α, s leaves t at (t's radius + s's radius × cos α) / sin α. */
static _Bool part_soon(const capsule *s, int a, const capsule *t, int b, double share) {
    vec u = sub(s->end, s->start), v = sub(t->end, t->start);
    double uu = dot(u, u), vv = dot(v, v);
    double cosine = (a == b ? 1 : -1) * dot(u, v) / sqrt(uu * vv);
    double parting = t->radius + s->radius * cosine;
    return cosine < 0 || parting * parting < share * share * min(uu, vv) * (1 - cosine * cosine);
}

static _Bool blocks(const capsule *t, const long *t_ends, const capsule *s, const long *s_ends,
                    double gap, double share) {
    for (int a = 0; a < 2; a++)
        for (int b = 0; b < 2; b++)
            if (s_ends[a] == t_ends[b]) return !part_soon(s, a, t, b, share);
    double touching = s->radius + t->radius + gap;
    return between_axes(s, t) < touching * touching;
}

/* Mark each new strut that a strut in the bins blocks. `seen_by` is as in list_near_pairs. */
EXPORT void mark_blocked(long count, const double *new_capsules, const long *new_ends,
                         const double *capsules, const long *ends, const long *shape,
                         const long *offsets, const int *members, double gap, double share,
                         long *seen_by, _Bool *marked) {
    const capsule *struts = (const capsule *)capsules;
    for (long n = 0; n < count; n++) {
        const capsule *s = (const capsule *)new_capsules + n;
        range xs = bins_along(s->start.x, s->end.x, s->radius + gap, shape[0]);
        range ys = bins_along(s->start.y, s->end.y, s->radius + gap, shape[1]);
        range zs = bins_along(s->start.z, s->end.z, s->radius + gap, shape[2]);
        for (long i = xs.first; i <= xs.last && !marked[n]; i++)
            for (long j = ys.first; j <= ys.last && !marked[n]; j++) {
                long column = (i * shape[1] + j) * shape[2];
                long last = offsets[column + zs.last + 1];
                for (long m = offsets[column + zs.first]; m < last && !marked[n]; m++) {
                    long old = members[m];
                    if (seen_by[old] == n) continue;
                    seen_by[old] = n;
                    marked[n] = blocks(struts + old, ends + 2 * old, s, new_ends + 2 * n, gap, share);
                }
            }
    }
}

/* counts[p] = the number of struts that hold point p. */
EXPORT void count_covering(long count, const double *points, const double *capsules,
                           const long *shape, const long *offsets, const int *members,
                           long *counts) {
    const capsule *struts = (const capsule *)capsules;
    for (long p = 0; p < count; p++) {
        vec point = ((const vec *)points)[p];
        long i = min(max(point.x + 0.5, 0), shape[0] - 1);
        long j = min(max(point.y + 0.5, 0), shape[1] - 1);
        long k = min(max(point.z + 0.5, 0), shape[2] - 1);
        long bin = (i * shape[1] + j) * shape[2] + k;
        for (long m = offsets[bin]; m < offsets[bin + 1]; m++) {
            const capsule *s = struts + members[m];
            counts[p] += to_axis(point, s) <= s->radius * s->radius;
        }
    }
}
