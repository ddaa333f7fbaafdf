/* The passes over memory of the warm start: see history.py. u is the last solution, and v[0], v[1]
   and v[2] are the basis, in the cycle's precision. Sums are this rank's share. */

/* Sets v0 = u / scale, turns v1 from the solution before into their difference, and gives f·vᵢ. */
EXPORT void find_basis(long n, double scale, const double *f, const double *u, real *v0, real *v1,
                       const real *v2, double *work) {
    unsigned mode = flush_subnormals();
    double factor = 1 / scale, work0 = 0, work1 = 0, work2 = 0;
#pragma omp simd reduction(+ : work0, work1, work2)
    for (long i = 0; i < n; i++) {
        v0[i] = factor * u[i];
        v1[i] = v0[i] - v1[i];
        work0 += f[i] * v0[i];
        work1 += f[i] * v1[i];
        work2 += f[i] * v2[i];
    }
    work[0] = work0, work[1] = work1, work[2] = work2;
    restore_subnormals(mode);
}

enum { SUMMED_IN_LANES = 64 * STEP_CELLS }; /* cells; longer sums would lose single precision */

/* sums[i][j] += vᵢ·K vⱼ for j ≤ i, over one segment's cells from `start` up to `stop`. */
SCHEDULED static void add_gram(const Layout *layout, const lanes *constants, const real *moduli,
                               const real *const *v, Segment segment, long start, long stop,
                               lanes sums[3][3]) {
    for (long offset = start; offset < stop; offset += STEP_CELLS) {
        lanes m[MODULI], u[3][24], f[24];
        load_coefficients(moduli, layout->size, segment, offset, m);
        UNROLLED for (int i = 0; i < 3; i++) {
            load_cells(v[i], layout->size, segment, offset, u[i]);
            cell_forces(constants, m, u[i], f);
            UNROLLED for (int j = 0; j <= i; j++) {
                lanes parts[3] = {0}; /* by component, so that the sums do not wait for each other */
                UNROLLED for (int n = 0; n < 24; n++)
                    if (n % 8) parts[n / 8] += f[n] * u[j][n];
                sums[i][j] += parts[0] + parts[1] + parts[2];
            }
        }
    }
}

INLINE void empty_into(lanes sums[3][3], double *gram) {
    for (int i = 0; i < 3; i++)
        for (int j = 0; j <= i; j++) {
            gram[3 * j + i] = gram[3 * i + j] += sum_of_lanes(sums[i][j]);
            sums[i][j] = (lanes){0};
        }
}

/* gram[i][j] = vᵢ·K vⱼ, cell by cell, which needs no vector for a product. */
EXPORT void find_gram(const Layout *layout, const real *moduli, const real *v0, const real *v1,
                      const real *v2, double *gram) {
    unsigned mode = flush_subnormals();
    const real *v[] = {v0, v1, v2};
    lanes constants[CONSTANTS], sums[3][3] = {0};
    find_constants(layout, constants);
    long summed = 0;
    memset(gram, 0, 9 * sizeof(double));
    for (long s = 0; s < layout->first_segments[layout->planes]; s++) {
        Segment segment = layout->segments[s];
        for (long start = 0; start < segment.length; start += SUMMED_IN_LANES) {
            long stop = start + SUMMED_IN_LANES;
            if (stop > segment.length) stop = segment.length;
            add_gram(layout, constants, moduli, v, segment, start, stop, sums);
            summed += stop - start;
            if (summed >= SUMMED_IN_LANES) {
                empty_into(sums, gram);
                summed = 0;
            }
        }
    }
    empty_into(sums, gram);
    restore_subnormals(mode);
}

/* u = scale × Σ wᵢ vᵢ, with u itself for the precise v0. Then v2, which has served, takes v0. */
EXPORT void combine(long n, double scale, const double *weights, double *u, const real *v0,
                    const real *v1, real *v2) {
    double w0 = weights[0], w1 = scale * weights[1], w2 = scale * weights[2];
#pragma omp simd
    for (long i = 0; i < n; i++) {
        u[i] = w0 * u[i] + w1 * v1[i] + w2 * v2[i];
        v2[i] = v0[i];
    }
}
