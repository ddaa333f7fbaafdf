/* The loops of packing.py over bubbles and tetrahedra. */

static const int EDGES[6][2] = {{0, 1}, {0, 2}, {0, 3}, {1, 2}, {1, 3}, {2, 3}}; /* k faces 5 − k */
static const int FACES[4][3] = {{1, 3, 2}, {0, 2, 3}, {0, 3, 1}, {0, 1, 2}}; /* k faces corner k */
static const double CROSSING_SHARE = 0.4; /* of an edge, to either side of its middle */

/* Each bubble's push by the neighbours that overlap it. A larger one pushes harder. */
EXPORT void pushes(long count, const double *points, const double *diameters, long width,
                   const long *neighbours, double *sums) {
    const vec *nodes = (const vec *)points;
    for (long n = 0; n < count; n++) {
        vec sum = {0, 0, 0};
        for (long k = 0; k < width; k++) {
            long other = neighbours[n * width + k];
            vec arm = sub(nodes[n], nodes[other]);
            double touching = (diameters[n] + diameters[other]) / 2;
            double distance = sqrt(dot(arm, arm)) + 1e-9 * touching;
            double overlap = max(touching / distance - 1, 0); /* per length of the arm */
            sum = along(sum, arm, overlap * touching);
        }
        ((vec *)sums)[n] = scaled(sum, 1 / diameters[n]);
    }
}

static inline vec edge_of(const vec *nodes, const long *cell, int edge) {
    return sub(nodes[cell[EDGES[edge][1]]], nodes[cell[EDGES[edge][0]]]);
}

/* Of each tetrahedron: its volume over that of a regular one of the same root mean square edge,
   that edge, and its longest edge. */
EXPORT void shapes(long count, const double *points, const long *cells, double *qualities,
                   double *mean_edges, double *longest_edges) {
    const vec *nodes = (const vec *)points;
    for (long n = 0; n < count; n++) {
        vec edges[6];
        double sum = 0, most = 0;
        for (int k = 0; k < 6; k++) {
            edges[k] = edge_of(nodes, cells + 4 * n, k);
            sum += dot(edges[k], edges[k]);
            most = max(most, dot(edges[k], edges[k]));
        }
        double edge = mean_edges[n] = sqrt(sum / 6);
        qualities[n] = sqrt(2) * dot(cross(edges[0], edges[1]), edges[2]) / (edge * edge * edge);
        longest_edges[n] = sqrt(most);
    }
}

/* Add to each corner's move the gradient of six times its tetrahedron's volume, times a weight. */
EXPORT void add_volume_gradients(long count, const double *points, const long *cells,
                                 const double *weights, double *moves) {
    const vec *nodes = (const vec *)points;
    for (long n = 0; n < count; n++)
        for (int k = 0; k < 4 && weights[n] != 0; k++) {
            const long *cell = cells + 4 * n;
            vec a = nodes[cell[FACES[k][0]]], b = nodes[cell[FACES[k][1]]];
            vec gradient = cross(sub(b, a), sub(nodes[cell[FACES[k][2]]], a));
            ((vec *)moves)[cell[k]] = along(((vec *)moves)[cell[k]], gradient, weights[n]);
        }
}

/* Of two opposite edges that pass each other away from their ends, and nearer than their
   tetrahedron's gap, mark the longer. `marked` is (count, 6). */
EXPORT void mark_crossing(long count, const double *points, const long *cells, const double *gaps,
                          _Bool *marked) {
    const vec *nodes = (const vec *)points;
    for (long n = 0; n < count; n++)
        for (int k = 0; k < 3; k++) {
            const long *cell = cells + 4 * n;
            vec u = edge_of(nodes, cell, k), v = edge_of(nodes, cell, 5 - k);
            vec offset = sub(nodes[cell[EDGES[5 - k][0]]], nodes[cell[EDGES[k][0]]]);
            vec normal = cross(u, v);
            double squared = max(dot(normal, normal), 1e-300);
            if (fabs(dot(offset, normal)) >= gaps[n] * sqrt(squared)) continue;
            double on_u = dot(cross(offset, v), normal) / squared;
            double on_v = dot(cross(offset, u), normal) / squared;
            if (fabs(on_u - 0.5) < CROSSING_SHARE && fabs(on_v - 0.5) < CROSSING_SHARE)
                marked[6 * n + (dot(u, u) > dot(v, v) ? k : 5 - k)] = 1;
        }
}

enum { MOST_IN_REACH = 256 }; /* of one node; only new copies can crowd so, and they soon part */

/* For each node, the `width` nearest within its reach, itself among them. Its own row stands for
   any that are missing. Nodes are measured in bins, and are sorted by them: bin b, which starts at
   whole coordinates, holds the nodes offsets[b] … offsets[b + 1]. */
EXPORT void nearest_nodes(long count, const double *points, const double *reaches,
                          const long *shape, const long *offsets, long width, long *neighbours) {
    const vec *nodes = (const vec *)points;
    for (long n = 0; n < count; n++) {
        vec p = nodes[n];
        double reach = reaches[n], squared[MOST_IN_REACH];
        long rows[MOST_IN_REACH], found = 0;
        range xs = between(p.x - reach - 1, p.x + reach, shape[0]);
        range ys = between(p.y - reach - 1, p.y + reach, shape[1]);
        range zs = between(p.z - reach - 1, p.z + reach, shape[2]);
        for (long i = xs.first; i <= xs.last; i++)
            for (long j = ys.first; j <= ys.last; j++) {
                const long *column = offsets + (i * shape[1] + j) * shape[2];
                for (long m = column[zs.first]; m < column[zs.last + 1]; m++) {
                    vec arm = sub(nodes[m], p);
                    rows[found] = m;
                    squared[found] = dot(arm, arm);
                    found += squared[found] < reach * reach && found < MOST_IN_REACH - 1;
                }
            }
        long *own = neighbours + n * width, kept = 0;
        for (long k = 0; k < found && kept < width; k++) {
            long nearer = 0;
            for (long other = 0; other < found; other++) nearer += squared[other] < squared[k];
            own[kept] = rows[k];
            kept += nearer < width;
        }
        while (kept < width) own[kept++] = n;
    }
}
