/* Cubic Hermite interpolation between evenly spaced knots.
   `table` is [interval][curve][4]: each cubic's coefficients in the interval's own coordinate. */

EXPORT void interpolate(const double *table, long intervals, long curves, double low, double high,
                        long n, const double *x, double *values, double *slopes) {
    double rate = intervals / (high - low);
    for (long i = 0; i < n; i++) {
        double along = (x[i] - low) * rate;
        long interval = along < 1 ? 0 : along < intervals ? (long)along : intervals - 1;
        double t = along - interval;
        for (long m = 0; m < curves; m++) {
            const double *c = table + (interval * curves + m) * 4;
            values[m * n + i] = c[0] + t * (c[1] + t * (c[2] + t * c[3]));
            slopes[m * n + i] = rate * (c[1] + t * (2 * c[2] + t * 3 * c[3]));
        }
    }
}
