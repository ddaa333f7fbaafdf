/* The operator on the voxels themselves. `couple` is generated from the UFL form, and applies a
   cell's matrices in the mirror basis, where few of their entries are left. */

/* The 2×2×2 Walsh-Hadamard transform of each component, which is its own transpose. */
INLINE void mirror(lanes *u) {
    UNROLLED for (int bit = 1; bit < 8; bit *= 2) UNROLLED for (int i = 0; i < 24; i++) {
        if (i & bit) continue;
        lanes sum = u[i] + u[i + bit];
        u[i + bit] = u[i] - u[i + bit];
        u[i] = sum;
    }
}

INLINE void load_cells(const real *x, long size, long pitch, lanes *u) {
    UNROLLED for (int i = 0; i < 24; i++)
        u[i] = AT(x + (i / 8 + 3 * (i >> 2 & 1)) * size + (i >> 1 & 1) * pitch + (i & 1));
    mirror(u);
}

/* The lanes of `now` moved up by one, with the last lane of `before` coming in. */
INLINE lanes shifted(lanes before, lanes now) {
#ifdef __clang__
    return __builtin_shufflevector(before, now, SHIFT(LANES - 1));
#else
    return __builtin_shuffle(before, now, (bits){SHIFT(LANES - 1)});
#endif
}

/* Add the forces of one layer of cells to the planes below and above it. Meanwhile the memory bus
   would idle, so it fetches the next layer, and this plane of the `count` vectors in `needed`. */
static void add_layer(const Layout *layout, long layer, const real *moduli, const real *x,
                      real *below, real *above, int count, const real *const *needed) {
    long size = layout->size, pitch = layout->pitch;
    moduli += layer * MODULI * size, x += layer * 3 * size;
    lanes carried[12] = {0};
    EACH_PLACE(layout, layer, p, LANES) {
        lanes u[24], f[24], m[MODULI];
        for (int c = 0; c < 3; c++) {
            FETCH(x + (6 + c) * size + p);
            if (c < MODULI) FETCH(moduli + (MODULI + c) * size + p);
            for (int v = 0; v < count; v++) FETCH(needed[v] + (3 * layer + c) * size + p);
        }
        load_cells(x + p, size, pitch, u);
        for (int i = 0; i < MODULI; i++) m[i] = AT(moduli + i * size + p);
        couple(m, u, f);
        mirror(f);
        UNROLLED for (int i = 0; i < 12; i++) {
            real *out = (i & 2 ? above : below) + i / 4 * size + (i & 1) * pitch + p;
            AT(out) += f[2 * i] + shifted(carried[i], f[2 * i + 1]);
            carried[i] = f[2 * i + 1];
        }
    }
}

/* Run `finish` on each owned entry `at` as soon as its `force`, an entry of K x, is complete.
   The vectors that `finish` uses follow it. `sums` is scratch for two planes, and is left zero. */
#define SWEEP(finish, ...)                                                                         \
    FLUSH_SUBNORMALS;                                                                              \
    const real *needed[] = {__VA_ARGS__};                                                          \
    long size = layout->size;                                                                      \
    for (long plane = 0; plane <= layout->planes + 1; plane++) {                                   \
        real *below = sums + plane % 2 * 3 * size, *above = sums + (plane + 1) % 2 * 3 * size;     \
        if (plane <= layout->planes)                                                               \
            add_layer(layout, plane, moduli, x, below, above, sizeof needed / sizeof x, needed);   \
        if (plane == 0 || plane > layout->planes) memset(below, 0, 3 * size * sizeof(real));       \
        else for (long c = 0; c < 3; c++) EACH_PLACE(layout, plane, p, LANES) {                    \
            long at = (3 * plane + c) * size + p;                                                  \
            lanes force = AT(below + c * size + p);                                                \
            AT(below + c * size + p) = (lanes){0};                                                 \
            finish;                                                                                \
        }                                                                                          \
    }

/* y = K x. Returns x·y. */
EXPORT double multiply(const Layout *layout, const real *moduli, real *sums, const real *x,
                       real *y) {
    lanes parts = {0};
    SWEEP(AT(y + at) = force; parts += force * AT(x + at), y);
    double dot = 0;
    for (int i = 0; i < LANES; i++) dot += parts[i];
    return dot;
}

/* y = b − K x */
EXPORT void residual(const Layout *layout, const real *moduli, real *sums, const real *b,
                     const real *x, real *y) {
    SWEEP(AT(y + at) = AT(b + at) - force, b, y);
}

/* y = x + ω D⁻¹ (b − K x), and zero outside the part, where prolongation leaves a trace. */
EXPORT void smooth(const Layout *layout, const real *moduli, real *sums, const real *b,
                   const real *x, real *y, const real *inverse, double damping) {
    real omega = damping;
    SWEEP(lanes weight = omega * AT(inverse + at);
          AT(y + at) = (lanes)((bits)(AT(x + at) + weight * (AT(b + at) - force)) & (weight > 0)),
          b, y, inverse);
}

/* The inverse of K's diagonal. `corner` holds a cell's diagonal by modulus and component. */
EXPORT void invert_diagonal(const Layout *layout, const real *moduli, const real *corner,
                            real *inverse) {
    long size = layout->size, pitch = layout->pitch;
    for (long plane = 1; plane <= layout->planes; plane++) EACH_PLACE(layout, plane, p, LANES) {
        lanes diagonal[3] = {0};
        for (int m = 0; m < MODULI; m++) {
            lanes sum = {0};
            for (int i = 0; i < 8; i++)
                sum += AT(moduli + ((plane - i / 4) * MODULI + m) * size + p - (i >> 1 & 1) * pitch
                          - (i & 1));
            for (int c = 0; c < 3; c++) diagonal[c] += corner[3 * m + c] * sum;
        }
        for (int c = 0; c < 3; c++) for (int i = 0; i < LANES; i++)
            inverse[(3 * plane + c) * size + p + i] = diagonal[c][i] > 0 ? 1 / diagonal[c][i] : 0;
    }
}

/* out[m][cell] = xᵀ Kₘ y. `places` rise, and count a plane as one component would. */
EXPORT void energies(const Layout *layout, const real *x, const real *y, long cells,
                     const long *places, real *out) {
    long size = layout->size, pitch = layout->pitch;
    for (long cell = 0, plane = 0; cell < cells;) {
        long place = places[cell];
        while (place >= (plane + 1) * size) plane++;
        lanes u[24], v[24], energy[MODULI];
        load_cells(x + place + 2 * plane * size, size, pitch, u);
        if (x == y) pair(u, u, energy);
        else load_cells(y + place + 2 * plane * size, size, pitch, v), pair(u, v, energy);
        if (cell + LANES <= cells && places[cell + LANES - 1] == place + LANES - 1) {
            for (int m = 0; m < MODULI; m++) AT(out + m * cells + cell) = energy[m];
            cell += LANES;
        } else for (; cell < cells && places[cell] < place + LANES; cell++)
            for (int m = 0; m < MODULI; m++) out[m * cells + cell] = energy[m][places[cell] - place];
    }
}
