/* Operations on whole vectors of n entries. Conjugate gradients keep the solution and the residual
   in double precision, and the cycle's vectors are `real`. Sums are this rank's share. */

/* x = ω D⁻¹ b: a smoothing step from zero. */
EXPORT void smooth_from_zero(long n, const real *b, real *x, const real *inverse_diagonal,
                             double omega) {
    unsigned mode = flush_subnormals();
#pragma omp simd
    for (long i = 0; i < n; i++) x[i] = (real)omega * inverse_diagonal[i] * b[i];
    restore_subnormals(mode);
}

/* y = a x, in the cycle's precision */
EXPORT void scaled_copy(long n, double a, const double *x, real *y) {
    unsigned mode = flush_subnormals();
#pragma omp simd
    for (long i = 0; i < n; i++) y[i] = a * x[i];
    restore_subnormals(mode);
}

/* y = y + a x */
EXPORT void axpy(long n, double a, const real *x, double *y) {
#pragma omp simd
    for (long i = 0; i < n; i++) y[i] += a * x[i];
}

/* y = x + a y */
EXPORT void aypx(long n, double a, const real *x, real *y) {
    unsigned mode = flush_subnormals();
#pragma omp simd
    for (long i = 0; i < n; i++) y[i] = x[i] + (real)a * y[i];
    restore_subnormals(mode);
}

/* x·y, summed in double precision */
EXPORT double dot(long n, const real *x, const real *y) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (long i = 0; i < n; i++) sum += (double)x[i] * y[i];
    return sum;
}

/* sums = (xᵀ W x, (x − y)ᵀ W (x − y)), for a diagonal W */
EXPORT void weighted_squares(long n, const real *weights, const double *x, const double *y,
                             double *sums) {
    double squares = 0, differences = 0;
#pragma omp simd reduction(+ : squares, differences)
    for (long i = 0; i < n; i++) {
        squares += weights[i] * x[i] * x[i];
        differences += weights[i] * (x[i] - y[i]) * (x[i] - y[i]);
    }
    sums[0] = squares;
    sums[1] = differences;
}

/* For moduli [count][n], the largest of the last one, and then the largest and minus the least of
   each other's ratio to it. */
EXPORT void extreme_moduli(long n, long count, const double *moduli, double *extremes) {
    const double *last = moduli + (count - 1) * n;
    for (long m = 0; m < count - 1; m++) {
        double stiffest = 0, highest = 0, lowest = INFINITY;
#pragma omp simd reduction(max : stiffest, highest) reduction(min : lowest)
        for (long i = 0; i < n; i++) {
            double ratio = moduli[m * n + i] / last[i];
            stiffest = last[i] > stiffest ? last[i] : stiffest;
            highest = ratio > highest ? ratio : highest;
            lowest = ratio < lowest ? ratio : lowest;
        }
        extremes[0] = stiffest;
        extremes[1 + 2 * m] = highest;
        extremes[2 + 2 * m] = -lowest;
    }
}
