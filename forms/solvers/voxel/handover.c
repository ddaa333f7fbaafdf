/* Between the domain's arrays and the solver's vectors: see handover.py.
   `runs` is [run][first row, first place, length]. */

#include <string.h>

/* `values` is [row][axis]. That axis is the component components[axis] of the vector. */
EXPORT void scatter_nodes(long count, const long *runs, const long *components,
                          const double *values, long size, double *vector) {
    for (const long *run = runs; run < runs + 3 * count; run += 3) {
        const double *in = values + 3 * run[0];
        double *x = vector + components[0] * size + run[1];
        double *y = vector + components[1] * size + run[1];
        double *z = vector + components[2] * size + run[1];
#pragma omp simd
        for (long i = 0; i < run[2]; i++) {
            x[i] = in[3 * i];
            y[i] = in[3 * i + 1];
            z[i] = in[3 * i + 2];
        }
    }
}

/* The reverse, times `scale`. */
EXPORT void gather_nodes(long count, const long *runs, const long *components, double *values,
                         long size, const double *vector, double scale) {
    for (const long *run = runs; run < runs + 3 * count; run += 3) {
        double *out = values + 3 * run[0];
        const double *x = vector + components[0] * size + run[1];
        const double *y = vector + components[1] * size + run[1];
        const double *z = vector + components[2] * size + run[1];
#pragma omp simd
        for (long i = 0; i < run[2]; i++) {
            out[3 * i] = scale * x[i];
            out[3 * i + 1] = scale * y[i];
            out[3 * i + 2] = scale * z[i];
        }
    }
}

/* One number for each cell. */
EXPORT void scatter_cells(long count, const long *runs, const double *values, double *placed) {
    for (const long *run = runs; run < runs + 3 * count; run += 3)
        memcpy(placed + run[1], values + run[0], run[2] * sizeof(double));
}

/* The reverse, times `scale`. */
EXPORT void gather_cells(long count, const long *runs, double *values, const double *placed,
                         double scale) {
    for (const long *run = runs; run < runs + 3 * count; run += 3) {
#pragma omp simd
        for (long i = 0; i < run[2]; i++) values[run[0] + i] = scale * placed[run[1] + i];
    }
}
