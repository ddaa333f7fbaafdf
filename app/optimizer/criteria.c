/* The update of the optimality criteria, x ← clip(scale · aim), for γ and κ at once.
   Arrays of designs are [variable][cell]. `rule` is (move, 1 if it is relative, the bounds of γ,
   the bounds of κ). */

static inline double clip(double x, double low, double high) {
    x = x > low ? x : low;
    return x < high ? x : high;
}

static inline double moved(double x, double wish, const double *rule, int variable) {
    double move = rule[0] * (1 + rule[1] * (x - 1));
    return clip(clip(wish, x - move, x + move), rule[2 + 2 * variable], rule[3 + 2 * variable]);
}

/* out = the volume that the update would give, and its derivative by ln(scale). */
EXPORT void volume(long n, const double *x, const double *aim, const double *volumes,
                   const double *rule, double scale, double *out) {
    double sum = 0, slope = 0;
#pragma omp simd reduction(+ : sum, slope)
    for (long i = 0; i < n; i++) {
        double a = scale * aim[i], gamma = moved(x[i], a, rule, 0);
        double b = scale * aim[n + i], kappa = moved(x[n + i], b, rule, 1);
        double part = gamma * kappa * volumes[i];
        sum += part, slope += (gamma == a ? part : 0) + (kappa == b ? part : 0);
    }
    out[0] = sum, out[1] = slope;
}

/* aim ← the updated design. */
EXPORT void update(long n, const double *x, double *aim, const double *rule, double scale) {
    for (int variable = 0; variable < 2; variable++, x += n, aim += n)
#pragma omp simd
        for (long i = 0; i < n; i++) aim[i] = moved(x[i], scale * aim[i], rule, variable);
}
