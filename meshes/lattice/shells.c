/* The connected closed surfaces of a mesh of triangles, and their sizes. */

/* Of a union–find forest, halving the path on the way. */
static inline int root_of(int *parents, int point) {
    while (parents[point] != point) point = parents[point] = parents[parents[point]];
    return point;
}

/* Number the shells in the order of their first points. Returns how many there are. */
EXPORT long label_shells(long points, long count, const int *triangles, int *labels) {
    int *parents = labels, shells = 0; /* a parent always comes before its children */
    for (long point = 0; point < points; point++) parents[point] = point;
    for (const int *corners = triangles; corners < triangles + 3 * count; corners += 3)
        for (int k = 1; k < 3; k++) {
            int a = root_of(parents, corners[0]), b = root_of(parents, corners[k]);
            parents[a > b ? a : b] = a > b ? b : a;
        }
    for (long point = 0; point < points; point++)
        labels[point] = parents[point] == point ? shells++ : labels[parents[point]];
    return shells;
}

/* Add to its shell each triangle's area, and the signed volume of its cone from the first point. */
EXPORT void measure_shells(long count, const double *points, const int *triangles,
                           const int *labels, double *volumes, double *areas) {
    const vec *p = (const vec *)points;
    for (const int *corners = triangles; corners < triangles + 3 * count; corners += 3) {
        vec a = p[corners[0]];
        vec normal = cross(sub(p[corners[1]], a), sub(p[corners[2]], a));
        volumes[labels[corners[0]]] += dot(normal, sub(a, p[0])) / 6;
        areas[labels[corners[0]]] += sqrt(dot(normal, normal)) / 2;
    }
}
