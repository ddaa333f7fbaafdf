/* The vector work of the warm start, in one pass over memory each. There are always three basis
   vectors, of which the unused ones are zero. */

/* sums[i] = (f·vᵢ, Kv₀·vᵢ, Kv₁·vᵢ, Kv₂·vᵢ) */
EXPORT void project(long n, const double *f, const double *v0, const double *v1, const double *v2,
                    const double *k0, const double *k1, const double *k2, double *sums) {
    double f0 = 0, f1 = 0, f2 = 0, a = 0, b = 0, c = 0, d = 0, e = 0, g = 0;
#pragma omp simd reduction(+ : f0, f1, f2, a, b, c, d, e, g)
    for (long i = 0; i < n; i++) {
        f0 += f[i] * v0[i], f1 += f[i] * v1[i], f2 += f[i] * v2[i];
        a += k0[i] * v0[i], b += k0[i] * v1[i], c += k0[i] * v2[i];
        d += k1[i] * v1[i], e += k1[i] * v2[i], g += k2[i] * v2[i];
    }
    double all[] = {f0, a, b, c, f1, b, d, e, f2, c, e, g};
    for (int i = 0; i < 12; i++) sums[i] = all[i];
}

/* v₂ ← Σ cᵢ vᵢ, the guess, and k₀ ← f − Σ cᵢ Kvᵢ, its residual. */
EXPORT void combine(long n, const double *c, const double *f, const double *v0, const double *v1,
                    double *v2, double *k0, const double *k1, const double *k2) {
    double a = c[0], b = c[1], d = c[2];
#pragma omp simd
    for (long i = 0; i < n; i++) {
        v2[i] = a * v0[i] + b * v1[i] + d * v2[i];
        k0[i] = f[i] - (a * k0[i] + b * k1[i] + d * k2[i]);
    }
}
