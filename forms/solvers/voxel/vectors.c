/* Moving vectors between levels and layouts, and the updates of conjugate gradients. */

/* The rows of a plane that may hold nodes of the part. */
static void rows_in_use(const Layout *layout, long plane, long *low, long *high) {
    long first = layout->first[plane], last = layout->first[plane + 1];
    *low = *high = 0;
    if (first == last) return;
    *low = (layout->runs[2 * first] - layout->front) / layout->pitch;
    *high = (layout->runs[2 * last - 1] - layout->front) / layout->pitch + 1;
    if (*high > layout->rows) *high = layout->rows;
}

/* b = Pᵀ r. `line` is zeroed scratch for a fine row and two chunks. */
EXPORT void restriction(const Layout *fine, const real *r, const Layout *coarse, real *b,
                        real *line) {
    FLUSH_SUBNORMALS;
    long pitch = fine->pitch, across = 3 * fine->size, low, high;
    for (long plane = 1; plane <= coarse->planes; plane++) {
        long middle = 2 * (coarse->start + plane - 1) - fine->start + 1;
        rows_in_use(coarse, plane, &low, &high);
        for (long c = 0; c < 3; c++) for (long j = low; j < high; j++) {
            const real *in = r + middle * across + c * fine->size + fine->front + 2 * j * pitch;
            real *out = b + (3 * plane + c) * coarse->size + coarse->front + j * coarse->pitch;
#define COLUMN(at) (AT(at) + (real).5 * (AT(at - across) + AT(at + across)))
            for (long k = 0; k < pitch; k += LANES)
                AT(line + 1 + k) =
                    COLUMN(in + k) + (real).5 * (COLUMN(in + k - pitch) + COLUMN(in + k + pitch));
            line[pitch + 1] = line[pitch + 2] = 0;
#pragma omp simd
            for (long k = 0; k < coarse->pitch; k++)
                out[k] = line[2 * k + 1] + (real).5 * (line[2 * k] + line[2 * k + 2]);
        }
    }
}

/* x += P e. `flat` is zeroed scratch for a fine plane. */
EXPORT void prolongation(const Layout *coarse, const real *e, const Layout *fine, real *x,
                         real *flat) {
    FLUSH_SUBNORMALS;
    long pitch = fine->pitch, low, high;
    for (long plane = 1; plane <= fine->planes; plane++) {
        long global = fine->start + plane - 1, across = global % 2 * 3 * coarse->size;
        rows_in_use(fine, plane, &low, &high);
        for (long c = 0; c < 3; c++) {
            const real *from = e + (3 * (global / 2 - coarse->start + 1) + c) * coarse->size;
            for (long j = low; j < high; j++) {
                const real *in = from + coarse->front + j / 2 * coarse->pitch;
                real *out = flat + fine->front + j * pitch;
                long down = j % 2 * coarse->pitch;
#define CORNERS(k) (in[k] + in[k + down] + in[k + across] + in[k + across + down])
                for (long at = 0; 2 * at < pitch; at += CHUNK) EACH_LANE(k, at) {
                    out[2 * k] = (real).25 * CORNERS(k);
                    out[2 * k + 1] = (real).125 * (CORNERS(k) + CORNERS(k + 1));
                }
            }
            real *out = x + (3 * plane + c) * fine->size;
            EACH_PLACE(fine, plane, p, LANES) AT(out + p) += AT(flat + p);
        }
    }
}

/* x = ω D⁻¹ b: a smoothing step from zero. */
EXPORT void first_smooth(const Layout *layout, const real *b, real *x, const real *inverse,
                         double damping) {
    FLUSH_SUBNORMALS;
    real omega = damping;
    EACH_CHUNK(layout, at) EACH_LANE(i, at) x[i] = omega * inverse[i] * b[i];
}

/* r −= α q, then b = scale · r for the cycle. */
EXPORT void next_residual(const Layout *layout, double alpha, const double *q, double *r,
                          double scale, real *b) {
    FLUSH_SUBNORMALS;
    EACH_CHUNK(layout, at) EACH_LANE(i, at) b[i] = scale * (r[i] -= alpha * q[i]);
}

EXPORT double dot(const Layout *layout, const real *b, const real *z) {
    double parts[CHUNK] = {0};
    EACH_CHUNK(layout, at) EACH_LANE(i, 0) parts[i] += (double)b[at + i] * z[at + i];
    return sum_of(parts);
}

/* u += α p, the step that was just taken, then p = z + β p. */
EXPORT void next_direction(const Layout *layout, double alpha, double beta, const real *z,
                           double *p_, double *u) {
    EACH_CHUNK(layout, at) EACH_LANE(i, at) u[i] += alpha * p_[i], p_[i] = z[i] + beta * p_[i];
}

/* Values of the owned nodes or cells to their places, and back. Value (i, c) stands at
   i·step + columns[c]; `places` rise, and count a plane as one component would. */
#define EACH_VALUE(statement)                                                                      \
    for (long i = 0, plane = 0, size = layout->size; i < count; i++) {                             \
        while (places[i] >= (plane + 1) * size) plane++;                                           \
        for (long c = 0; c < width; c++) {                                                         \
            long at = places[i] + ((width - 1) * plane + c) * size, from = i * step + columns[c];  \
            statement;                                                                             \
        }                                                                                          \
    }

EXPORT void scatter_nodes(const Layout *layout, long count, const long *places,
                          const long *columns, const double *values, double *vector) {
    enum { width = 3, step = 3 };
    EACH_VALUE(vector[at] = values[from]);
}

EXPORT void gather_nodes(const Layout *layout, long count, const long *places, const long *columns,
                         double *values, const double *vector) {
    enum { width = 3, step = 3 };
    EACH_VALUE(values[from] = vector[at]);
}

EXPORT void scatter_cells(const Layout *layout, long count, const long *places,
                          const double *values, double *moduli) {
    enum { width = MODULI, step = 1 };
    const long columns[] = {0, count, 2 * count};
    EACH_VALUE(moduli[at] = values[from]);
}
