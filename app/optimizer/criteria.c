/* The update of the optimality criteria, x ← clip(scale · unscaled), for γ and κ at once.
   A design is [variable][cell], with n cells. */

enum { GAMMA, KAPPA, VARIABLES };

/* The entries of `rule`, an array of six numbers. */
enum { MOVE, IS_RELATIVE, BOUNDS /* the lowest and highest γ, then the lowest and highest κ */ };

static inline double clip(double x, double low, double high) {
    x = x > low ? x : low;
    return x < high ? x : high;
}

/* The value nearest to `proposed` that the move limit and the bounds allow. */
static inline double limited(double x, double proposed, const double *rule, int variable) {
    /* The limit is MOVE, or MOVE · x if IS_RELATIVE is 1; written with no branch, to vectorize. */
    double move = rule[MOVE] * (1 + rule[IS_RELATIVE] * (x - 1));
    double lowest = rule[BOUNDS + 2 * variable], highest = rule[BOUNDS + 2 * variable + 1];
    return clip(clip(proposed, x - move, x + move), lowest, highest);
}

static inline __attribute__((always_inline)) void
sum_volume(long n, const double *x, const double *unscaled, long volume_step, const double *volumes,
           const double *rule, double scale, double *out) {
    double sum = 0, slope = 0;
#pragma omp simd reduction(+ : sum, slope)
    for (long i = 0; i < n; i++) {
        double free_gamma = scale * unscaled[i];
        double gamma = limited(x[i], free_gamma, rule, GAMMA);
        double free_kappa = scale * unscaled[n + i];
        double kappa = limited(x[n + i], free_kappa, rule, KAPPA);
        double material = gamma * kappa * volumes[volume_step * i];
        sum += material;
        /* Only a variable that is not clipped follows the scale. */
        slope += (gamma == free_gamma ? material : 0) + (kappa == free_kappa ? material : 0);
    }
    out[0] = sum;
    out[1] = slope;
}

/* out = the volume that the update would give, and its derivative by ln(scale).
   If `is_uniform`, there is one entry of `volumes` for all cells. Choosing within the loop would
   make it several times slower. */
EXPORT void volume(long n, const double *x, const double *unscaled, long is_uniform,
                   const double *volumes, const double *rule, double scale, double *out) {
    if (is_uniform)
        sum_volume(n, x, unscaled, 0, volumes, rule, scale, out);
    else
        sum_volume(n, x, unscaled, 1, volumes, rule, scale, out);
}

/* Overwrites `unscaled` with the updated design. */
EXPORT void update(long n, const double *x, double *unscaled, const double *rule, double scale) {
    for (int variable = 0; variable < VARIABLES; variable++) {
        const double *before = x + variable * n;
        double *after = unscaled + variable * n;
#pragma omp simd
        for (long i = 0; i < n; i++) after[i] = limited(before[i], scale * after[i], rule, variable);
    }
}
