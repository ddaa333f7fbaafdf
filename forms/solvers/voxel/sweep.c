/* A sweep computes A x in one pass over a level's cells, with no assembled matrix, and uses each
   plane of it as soon as that is complete. A is the sum over this rank's cells only.

   The operation is a constant in each inlined copy of a sweep, so choosing it costs nothing. */

typedef enum {
    PRODUCT,  /* y = A x */
    RESIDUAL, /* y = b − A x; y may be b */
    JACOBI,   /* y = x + ω D⁻¹ (b − A x); y may be x */
} Operation;

typedef struct {
    const input *x;
    const real *b, *inverse_diagonal;
    real omega;
    real *y;
} Operands;

enum { PREFETCH_AHEAD = 64 }; /* places; far enough to hide the latency of memory */

/* Add the forces of one layer of cells to the planes `below` and `above` it.

   This is limited by arithmetic, so meanwhile it prefetches what comes next, and this plane of the
   `count` vectors in `upcoming`. */
SCHEDULED static void add_layer(const Layout *layout, long layer, const lanes *constants,
                                const real *coefficients, const input *x, real *below, real *above,
                                int count, const real *const *upcoming) {
    long size = layout->size, stride = layout->plane_width;
    for (long s = layout->first_segments[layer]; s < layout->first_segments[layer + 1]; s++) {
        Segment segment = layout->segments[s];
        real *sums[4];
        for (int corner = 0; corner < 4; corner++) {
            long plane_start = layout->plane_starts[layer + corner / 2];
            sums[corner] = (corner / 2 ? above : below) + (segment.corners[corner] - plane_start);
        }
        for (long offset = 0; offset < segment.length; offset += STEP_CELLS) {
            long place = segment.corners[0] + offset;
            for (int c = 0; c < 3; c++) {
                prefetch(x + c * size + segment.corners[3] + offset + PREFETCH_AHEAD);
                for (int v = 0; v < count; v++) prefetch(upcoming[v] + c * size + place);
            }
            for (int i = 0; i < COEFFICIENTS; i++)
                prefetch(coefficients + i * size + place + PREFETCH_AHEAD);

            lanes u[24], f[24], m[COEFFICIENTS];
            load_cells(x, size, segment, offset, u);
            load_coefficients(coefficients, size, segment, offset, m);
            cell_forces(constants, m, u, f);
            add_cell_forces(f, sums, offset, stride);
        }
    }
}

/* Write the entries of y from index `at`, given those of x and A x. */
INLINE void finish(Operation operation, Operands v, long at, lanes x, lanes product) {
    if (operation == PRODUCT) {
        store(v.y + at, product);
    } else if (operation == RESIDUAL) {
        store(v.y + at, load(v.b + at) - product);
    } else {
        store(v.y + at, x + v.omega * load(v.inverse_diagonal + at) * (load(v.b + at) - product));
    }
}

/* One pass over the layers. `sums` is zeroed scratch for two planes, and is left zero.
   Returns x·A x, but for JACOBI. */
INLINE double sweep(Operation operation, const Layout *layout, const real *coefficients, real *sums,
                    Operands v) {
    unsigned mode = flush_subnormals();
    const real *upcoming[] = {operation == PRODUCT ? v.y : v.b,
                              operation == JACOBI ? v.inverse_diagonal : v.y};
    int count = operation == PRODUCT || v.y == v.b ? 1 : 2;
    long size = layout->size, stride = layout->plane_width;
    real *below = sums, *above = sums + 3 * stride;
    lanes constants[CONSTANTS], energy = {0};
    find_constants(layout, constants);

    for (long plane = 0; plane < layout->planes; plane++) {
        add_layer(layout, plane, constants, coefficients, v.x, below, above, count, upcoming);
        long start = layout->plane_starts[plane], width = layout->plane_starts[plane + 1] - start;
        for (long c = 0; c < 3; c++) {
            for (long offset = 0; offset < width; offset += LANES) {
                long at = c * size + start + offset;
                lanes x = load_input(v.x + at), product = load(below + c * stride + offset);
                store(below + c * stride + offset, (lanes){0});
                finish(operation, v, at, x, product);
                if (operation != JACOBI) energy += x * product;
            }
        }
        real *emptied = below;
        below = above;
        above = emptied;
    }
    restore_subnormals(mode);
    return sum_of_lanes(energy);
}

/* y = A x. Returns x·y. */
EXPORT double multiply(const Layout *layout, const real *coefficients, real *sums, const input *x,
                       real *y) {
    return sweep(PRODUCT, layout, coefficients, sums, (Operands){.x = x, .y = y});
}

/* y = b − A x. Returns x·A x. */
EXPORT double residual(const Layout *layout, const real *coefficients, real *sums, const real *b,
                       const input *x, real *y) {
    return sweep(RESIDUAL, layout, coefficients, sums, (Operands){.x = x, .b = b, .y = y});
}

/* x = x + ω D⁻¹ (b − A x). A plane is overwritten only after the last layer that reads it. */
EXPORT void smooth(const Layout *layout, const real *coefficients, real *sums, const real *b,
                   real *x, const real *inverse_diagonal, double omega) {
    Operands v = {(const input *)x, b, inverse_diagonal, omega, x};
    sweep(JACOBI, layout, coefficients, sums, v);
}
