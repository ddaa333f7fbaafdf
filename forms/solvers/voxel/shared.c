/* Between a vector and the buffers of messages: see shared.py. A buffer holds each run's three
   components in turn. `runs` is [run][first place, length]. */

/* A loop over the components of the runs. `values` points into the vector, and `at` is the index in
   a buffer. */
#define FOR_EACH_PIECE(vector)                                                                     \
    for (long run = 0, at = 0; run < count; run++)                                                 \
        for (long c = 0, length = runs[2 * run + 1]; c < 3; c++, at += length)                     \
            for (real *values = (vector) + c * size + runs[2 * run]; values; values = NULL)

/* saved = is_copy × vector */
EXPORT void save(long count, const long *runs, long size, real *vector, const real *is_copy,
                 real *saved) {
    FOR_EACH_PIECE(vector) {
#pragma omp simd
        for (long i = 0; i < length; i++) saved[at + i] = is_copy[at + i] * values[i];
    }
}

/* sent = vector − saved. The vector is then cleared there. */
EXPORT void take(long count, const long *runs, long size, real *vector, const real *saved,
                 real *sent) {
    FOR_EACH_PIECE(vector) {
#pragma omp simd
        for (long i = 0; i < length; i++) sent[at + i] = values[i] - saved[at + i];
    }
    FOR_EACH_PIECE(vector) memset(values, 0, length * sizeof(real));
}

/* vector += received, but for the entries from `own_start` up to `own_stop`, which are `sent`. */
EXPORT void add(long count, const long *runs, long size, real *vector, long own_start,
                long own_stop, const real *sent, const real *received) {
    FOR_EACH_PIECE(vector) {
        const real *parts = (own_start <= at && at < own_stop ? sent : received) + at;
#pragma omp simd
        for (long i = 0; i < length; i++) values[i] += parts[i];
    }
}
