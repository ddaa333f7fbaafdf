/* The depths of smooth_depths.py, and their derivatives. Node n has the spokes offsets[n] …
   offsets[n + 1]. Each has a direction away from the node, a radius, and that radius to the power
   by which a thicker strut buries a thinner one. */

/* Fitted to the exact depths in the joints of the tetrahedral, octet and body-centred cells, and in
   random joints of struts that differ threefold. The sums over a lattice are then within 7 %. */
static const double MEAN_SCALE = 0.40, CROTCH_SCALE = 0.935; /* of a 2-norm, and of 8-norms */
static const double OBTUSE = 1.3; /* times sin(α/2) stands for tan(α/2), and stays finite */
static const double SMOOTH = 1e-4; /* keeps roots differentiable in straight and folded joints */

typedef struct { double mean, crotch, braced; } depths;

/* Of a spoke of radius a beside one of radius b. */
typedef struct {
    double half_sine, half_cosine; /* of the angle between them */
    double depth;                  /* at which it leaves the other */
    double weight;                 /* below 1 if the other is thinner */
} crotch;

static inline crotch crotch_of(double cosine, double a, double b, double a_power, double b_power) {
    double half_sine = sqrt((1 - cosine) / 2 + SMOOTH);
    double half_cosine = sqrt((1 + cosine) / 2 + SMOOTH);
    double depth = ((a + b) * half_cosine / half_sine + (b - a) * OBTUSE * half_sine) / 2;
    return (crotch){half_sine, half_cosine, max(depth, 0), 2 * b_power / (a_power + b_power)};
}

static inline double seventh_power(double x) { return x * (x * x) * (x * x) * (x * x); }
static inline double eighth_power(double x) { return x * seventh_power(x); }
static inline double eighth_root(double x) { return sqrt(sqrt(sqrt(x))); }

EXPORT void measure(long nodes, const long *offsets, const double *directions, const double *radii,
                    const double *powers, double *results) {
    const vec *u = (const vec *)directions;
    for (long n = 0; n < nodes; n++)
        for (long i = offsets[n]; i < offsets[n + 1]; i++) {
            double a = radii[i], per_radius = 1 / a;
            depths sums = {SMOOTH * SMOOTH, eighth_power(SMOOTH), eighth_power(SMOOTH)};
            for (long j = offsets[n]; j < offsets[n + 1]; j++) {
                if (j == i) continue;
                crotch c = crotch_of(dot(u[i], u[j]), a, radii[j], powers[i], powers[j]);
                double depth = c.depth * per_radius, buried = depth * c.weight;
                sums.mean += buried * buried;
                sums.crotch += eighth_power(depth);
                sums.braced += eighth_power(buried);
            }
            ((depths *)results)[i] = (depths){MEAN_SCALE * a * sqrt(sums.mean),
                                              CROTCH_SCALE * a * eighth_root(sums.crotch),
                                              CROTCH_SCALE * a * eighth_root(sums.braced)};
        }
}

/* From the slopes of some function by the `results` of `measure`, add those by its arguments. The
   slope of a p-norm N by one of its values v is (v / N)ᵖ⁻¹. */
EXPORT void pull_back(long nodes, const long *offsets, const double *directions,
                      const double *radii, const double *powers, const double *results,
                      const double *slopes, double *by_directions, double *by_radii,
                      double *by_powers) {
    const vec *u = (const vec *)directions;
    vec *by_u = (vec *)by_directions;
    for (long n = 0; n < nodes; n++)
        for (long i = offsets[n]; i < offsets[n + 1]; i++) {
            depths own = ((const depths *)results)[i], slope = ((const depths *)slopes)[i];
            depths per_norm = {MEAN_SCALE / own.mean, CROTCH_SCALE / own.crotch,
                               CROTCH_SCALE / own.braced};
            depths by_norm = {MEAN_SCALE * slope.mean, CROTCH_SCALE * slope.crotch,
                              CROTCH_SCALE * slope.braced};
            double a = radii[i], least = SMOOTH * a;
            by_radii[i] += SMOOTH * (by_norm.mean * least * per_norm.mean +
                                     by_norm.crotch * seventh_power(least * per_norm.crotch) +
                                     by_norm.braced * seventh_power(least * per_norm.braced));
            for (long j = offsets[n]; j < offsets[n + 1]; j++) {
                double b = radii[j];
                crotch c = crotch_of(dot(u[i], u[j]), a, b, powers[i], powers[j]);
                if (j == i || c.depth == 0) continue;
                double buried = c.depth * c.weight;
                double by_buried = by_norm.mean * buried * per_norm.mean +
                                   by_norm.braced * seventh_power(buried * per_norm.braced);
                double by_depth = by_norm.crotch * seventh_power(c.depth * per_norm.crotch) +
                                  by_buried * c.weight;

                double by_weight = by_buried * c.depth / (powers[i] + powers[j]);
                by_powers[i] -= by_weight * c.weight;
                by_powers[j] += by_weight * (2 - c.weight);

                double per_sine = 1 / c.half_sine, cotangent = c.half_cosine * per_sine;
                by_radii[i] += by_depth * (cotangent - OBTUSE * c.half_sine) / 2;
                by_radii[j] += by_depth * (cotangent + OBTUSE * c.half_sine) / 2;

                double by_half_cosine = by_depth * (a + b) * per_sine / 2;
                double by_half_sine = by_depth * (b - a) * OBTUSE / 2 - by_half_cosine * cotangent;
                double by_cosine = (by_half_cosine / c.half_cosine - by_half_sine * per_sine) / 4;
                by_u[i] = along(by_u[i], u[j], by_cosine);
                by_u[j] = along(by_u[j], u[i], by_cosine);
            }
        }
}
