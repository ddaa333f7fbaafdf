/* The vector work of the warm start, in one pass over memory each. v0, v1 and v2 are earlier
   solutions of n entries, and kv0, kv1 and kv2 their products with K. */

/* This rank's share of the projected system, [3][4]: row i is (vᵢ·f, vᵢ·Kv₀, vᵢ·Kv₁, vᵢ·Kv₂). */
EXPORT void project(long n, const double *f, const double *v0, const double *v1, const double *v2,
                    const double *kv0, const double *kv1, const double *kv2, double *system) {
    double f0 = 0, f1 = 0, f2 = 0;
    double k00 = 0, k01 = 0, k02 = 0, k11 = 0, k12 = 0, k22 = 0;
#pragma omp simd reduction(+ : f0, f1, f2, k00, k01, k02, k11, k12, k22)
    for (long i = 0; i < n; i++) {
        f0 += f[i] * v0[i];
        f1 += f[i] * v1[i];
        f2 += f[i] * v2[i];
        k00 += kv0[i] * v0[i];
        k01 += kv0[i] * v1[i];
        k02 += kv0[i] * v2[i];
        k11 += kv1[i] * v1[i];
        k12 += kv1[i] * v2[i];
        k22 += kv2[i] * v2[i];
    }
    double rows[3][4] = {{f0, k00, k01, k02}, {f1, k01, k11, k12}, {f2, k02, k12, k22}};
    for (int i = 0; i < 3; i++)
        for (int j = 0; j < 4; j++) system[4 * i + j] = rows[i][j];
}

/* Overwrites v2 with the start Σ wᵢ vᵢ, and kv0 with its residual f − Σ wᵢ Kvᵢ. */
EXPORT void combine(long n, const double *weights, const double *f, const double *v0,
                    const double *v1, double *v2, double *kv0, const double *kv1,
                    const double *kv2) {
    double w0 = weights[0], w1 = weights[1], w2 = weights[2];
#pragma omp simd
    for (long i = 0; i < n; i++) {
        v2[i] = w0 * v0[i] + w1 * v1[i] + w2 * v2[i];
        kv0[i] = f[i] - (w0 * kv0[i] + w1 * kv1[i] + w2 * kv2[i]);
    }
}
