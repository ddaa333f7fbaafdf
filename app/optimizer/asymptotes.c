/* The subproblem of the method of moving asymptotes. `_Subproblem` in asymptotes.py has the formulas.

   Function i has the derivatives g = gradients[i][·]. Its coefficients are not stored, since
   p = a + b and q = a − b follow from g, with a = `curvature` |g| + floors[i] and b = slopes[i] g / 2. */

#include <math.h>

enum { CHUNK = 256 }; /* variables at a time, so that the second pass finds them in the cache */

/* change = the s that minimizes the Lagrangian with these weights of the functions, and
   sums = each function's approximate change there. */
EXPORT void minimize_lagrangian(long functions, long n, const double *gradients, double curvature,
                                const double *floors, const double *slopes, const double *distance,
                                const double *alpha, const double *beta, const double *weights,
                                double *change, double *sums) {
    for (long i = 0; i < functions; i++) sums[i] = 0;
    for (long first = 0; first < n; first += CHUNK) {
        long count = n - first < CHUNK ? n - first : CHUNK;
        double a[CHUNK] = {0}, b[CHUNK] = {0}; /* of the Lagrangian */
        for (long i = 0; i < functions; i++) {
            const double *g = gradients + i * n + first;
            for (long j = 0; j < count; j++) {
                a[j] += weights[i] * (curvature * fabs(g[j]) + floors[i]);
                b[j] += weights[i] * slopes[i] / 2 * g[j];
            }
        }

        /* d s (p / (d − s) − q / (d + s)) = a × times_a + b × times_b */
        double times_a[CHUNK], times_b[CHUNK];
#pragma omp simd
        for (long j = 0; j < count; j++) {
            double d = distance[first + j], low = alpha[first + j], high = beta[first + j];
            double ratio = b[j] / a[j];
            double s = -d * ratio / (1 + sqrt(1 - ratio * ratio)); /* d (√q − √p) / (√q + √p) */
            s = s < low ? low : s > high ? high : s;
            double common = 2 * d * s / (d * d - s * s);
            change[first + j] = s;
            times_a[j] = common * s;
            times_b[j] = common * d;
        }

        for (long i = 0; i < functions; i++) {
            const double *g = gradients + i * n + first;
            double sum = 0;
#pragma omp simd reduction(+ : sum)
            for (long j = 0; j < count; j++)
                sum += (curvature * fabs(g[j]) + floors[i]) * times_a[j] +
                       slopes[i] / 2 * g[j] * times_b[j];
            sums[i] += sum;
        }
    }
}
