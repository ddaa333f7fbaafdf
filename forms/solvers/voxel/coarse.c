/* Galerkin coarse levels, as stencils: [plane][chunk][3×3 components][27 neighbours][CHUNK]. */

enum { ENTRIES = 9 * 27 };

INLINE long stencil_at(const Layout *layout, long plane, long p) {
    return (plane * layout->size + p - p % CHUNK) * ENTRIES + p % CHUNK;
}

/* Run `finish` on each owned entry `at`, with `force` that entry of A x. */
#define SWEEP(finish)                                                                              \
    FLUSH_SUBNORMALS;                                                                              \
    long size = layout->size, pitch = layout->pitch;                                               \
    for (long plane = 1; plane <= layout->planes; plane++) EACH_PLACE(layout, plane, p, LANES) {   \
        const real *a = stencil + stencil_at(layout, plane, p);                                    \
        lanes forces[3] = {0};                                                                     \
        for (int j = 0; j < 3; j++) UNROLLED for (int d = 0; d < 27; d++) {                        \
            lanes u = AT(x + (3 * (plane + d / 9 - 1) + j) * size + p + (d / 3 % 3 - 1) * pitch    \
                         + d % 3 - 1);                                                             \
            for (int i = 0; i < 3; i++) FETCH(a + (ENTRIES + 3 * (27 * j + d) + i) * CHUNK);       \
            for (int i = 0; i < 3; i++) forces[i] += AT(a + ((3 * i + j) * 27 + d) * CHUNK) * u;   \
        }                                                                                          \
        for (int i = 0; i < 3; i++) {                                                              \
            long at = (3 * plane + i) * size + p;                                                  \
            lanes force = forces[i];                                                               \
            finish;                                                                                \
        }                                                                                          \
    }

/* y = b − A x */
EXPORT void residual(const Layout *layout, const real *stencil, const real *b, const real *x,
                     real *y) {
    SWEEP(AT(y + at) = AT(b + at) - force);
}

/* y = x + ω D⁻¹ (b − A x) */
EXPORT void smooth(const Layout *layout, const real *stencil, const real *b, const real *x, real *y,
                   const real *inverse, double damping) {
    real omega = damping;
    SWEEP(AT(y + at) = AT(x + at) + omega * AT(inverse + at) * (AT(b + at) - force));
}

/* With D the sums of absolute values along rows, no eigenvalue of D⁻¹A exceeds 1. */
EXPORT void invert_row_sums(const Layout *layout, const real *stencil, real *inverse) {
    for (long plane = 1; plane <= layout->planes; plane++) EACH_PLACE(layout, plane, p, CHUNK)
        for (int c = 0; c < 3; c++) {
            const real *a = stencil + stencil_at(layout, plane, p) + c * 81 * CHUNK;
            real sum[CHUNK] = {0}, *out = inverse + (3 * plane + c) * layout->size + p;
            for (int e = 0; e < 81; e++, a += CHUNK) EACH_LANE(i, 0) sum[i] += a[i] < 0 ? -a[i] : a[i];
            EACH_LANE(i, 0) out[i] = sum[i] > 0 ? 1 / sum[i] : 0;
        }
}

/* The first coarse level, straight from the voxels' moduli.

   A coarse node lies amid 4×4×4 voxels. `table` holds what each adds to each neighbour's block,
   in the order of the loops here. `children` is zeroed scratch for 16 × MODULI coarse planes. */
EXPORT void from_voxels(const Layout *fine, const real *moduli, const Layout *layout,
                        const real *table, real *children, real *stencil) {
    FLUSH_SUBNORMALS;
    long size = layout->size, pitch = layout->pitch;
    for (long plane = 1; plane <= layout->planes; plane++) {
        long layer = 2 * (layout->start + plane - 1) - fine->start - 1;
        for (long a = 0; a < 4; a++) for (long m = 0; m < MODULI; m++)
            for (long j = 0; j < fine->rows - 1; j++) {
                const real *in = moduli + ((layer + a) * MODULI + m) * fine->size + fine->front
                                 + j * fine->pitch;
                real *restrict even = children + ((4 * a + j % 2 * 2) * MODULI + m) * size
                                      + layout->front + j / 2 * pitch;
                real *restrict odd = even + MODULI * size;
                for (long k = 0; k < pitch - 1; k++) even[k] = in[2 * k], odd[k] = in[2 * k + 1];
            }
        EACH_PLACE(layout, plane, p, LANES) {
            lanes voxels[64 * MODULI];
            UNROLLED for (int v = 0; v < 64; v++) for (int m = 0; m < MODULI; m++) {
                int a = v / 16, b = v / 4 % 4, c = v % 4;
                voxels[v * MODULI + m] = AT(children + ((4 * a + b % 2 * 2 + c % 2) * MODULI + m) * size
                                            + p + (b / 2 - 1) * pitch + c / 2 - 1);
            }
            const real *weight = table;
            real *out = stencil + stencil_at(layout, plane, p);
            for (int d = 0; d < 27; d++) {
                lanes block[9] = {0};
#define SHARED(i, side) for (int i = (side) == 2 ? 2 : 0; i < ((side) == 0 ? 2 : 4); i++)
                SHARED(a, d / 9) SHARED(b, d / 3 % 3) SHARED(c, d % 3)
                    for (int m = 0; m < MODULI; m++, weight += 9) UNROLLED for (int e = 0; e < 9; e++)
                        block[e] += weight[e] * voxels[(16 * a + 4 * b + c) * MODULI + m];
                for (int e = 0; e < 9; e++) AT(out + (e * 27 + d) * CHUNK) = block[e];
            }
        }
    }
}

/* Pᵀ A P along one axis: A(row, neighbour) are the stencils of three rows in a line. */
#define HALVE(A, lower, middle, upper)                                                             \
    lower = (real).5 * (A(0, 0) + A(1, 0)) + (real).25 * A(0, 1);                                  \
    middle = A(1, 1) + (real).5 * (A(0, 2) + A(1, 0) + A(1, 2) + A(2, 0))                          \
             + (real).25 * (A(0, 1) + A(2, 1));                                                    \
    upper = (real).5 * (A(2, 2) + A(1, 2)) + (real).25 * A(2, 1)

/* The next level from this one, an axis at a time.
   `scratch` is zeroed, for 27 planes of each level and 27 fine rows with a chunk between them. */
EXPORT void from_stencil(const Layout *fine, const real *from, const Layout *layout, real *scratch,
                         real *stencil) {
    FLUSH_SUBNORMALS;
    long size = fine->size, pitch = fine->pitch, stride = pitch + 2 * CHUNK;
    real *flat = scratch, *coarse = flat + 27 * size, *line = coarse + 27 * layout->size + CHUNK;
    for (long plane = 1; plane <= layout->planes; plane++) for (long e = 0; e < 9; e++) {
        long middle = 2 * (layout->start + plane - 1) - fine->start + 1;
        for (long p = 0; p < size; p += LANES) for (long d = 0; d < 9; d++) {
            const real *in = from + stencil_at(fine, middle - 1, p) + (27 * e + d) * CHUNK;
            real *out = flat + d * size + p;
#define ACROSS(row, to) AT(in + (row) * size * ENTRIES + (to) * 9 * CHUNK)
            HALVE(ACROSS, AT(out), AT(out + 9 * size), AT(out + 18 * size));
        }
        for (long j = 0; j < layout->rows; j++) {
            for (long d = 0; d < 27; d += d % 3 == 2 ? 7 : 1) {
                const real *in = flat + d * size + fine->front + (2 * j - 1) * pitch;
                real *out = line + d * stride;
#define DOWN(row, to) AT(in + (row) * pitch + (to) * 3 * size + k)
                for (long k = 0; k < pitch; k += LANES) {
                    HALVE(DOWN, AT(out + k), AT(out + 3 * stride + k), AT(out + 6 * stride + k));
                }
                for (int to = 0; to < 3; to++) AT(out + 3 * to * stride + pitch) = (lanes){0};
            }
            for (long d = 0; d < 27; d += 3) {
                const real *in = line + d * stride - 1;
                real *out = coarse + d * layout->size + layout->front + j * layout->pitch;
#define ALONG(row, to) in[(to) * stride + 2 * k + (row)]
#pragma omp simd
                for (long k = 0; k < layout->pitch; k++) {
                    HALVE(ALONG, out[k], out[layout->size + k], out[2 * layout->size + k]);
                }
            }
        }
        EACH_PLACE(layout, plane, p, LANES) for (long d = 0; d < 27; d++)
            AT(stencil + stencil_at(layout, plane, p) + (27 * e + d) * CHUNK) =
                AT(coarse + d * layout->size + p);
    }
}
