/* A convolution along one axis of a grid. See blur.py. */

enum { RUN = 256 }; /* neighbouring cells whose sums stay in the cache together */

/* `padded` is (outer, length + taps − 1, inner), and `result` (outer, length, inner). */
EXPORT void convolve(long outer, long length, long inner, long taps, const double *weights,
                     const float *padded, float *result) {
    long cells = length * inner;
    for (long block = 0; block < outer; block++)
        for (long first = 0; first < cells; first += RUN) {
            const float *values = padded + block * (length + taps - 1) * inner + first;
            long count = cells - first < RUN ? cells - first : RUN;
            double sums[RUN] = {0};
            for (long tap = 0; tap < taps; tap++)
                for (long k = 0; k < count; k++) sums[k] += weights[tap] * values[tap * inner + k];
            for (long k = 0; k < count; k++) result[block * cells + first + k] = sums[k];
        }
}
