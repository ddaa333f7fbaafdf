/* A function of space that is sampled at the centres of a grid's cells: its values and gradients
   at points, and their projection onto its zero level. */

typedef struct {
    vec origin, per_length; /* cells */
    long shape[3];
    const void *values;
    long is_single; /* whether they are floats or doubles */
} Field;

static inline double sample_of(const Field *field, long index) {
    return field->is_single ? ((const float *)field->values)[index]
                            : ((const double *)field->values)[index];
}

static inline double mixed(double a, double b, double share) { return a + share * (b - a); }

/* Trilinear between the samples, and constant beyond the outermost. */
static inline double value_at(const Field *field, vec point) {
    vec arm = sub(point, field->origin), scale = field->per_length;
    double places[3] = {scale.x * arm.x, scale.y * arm.y, scale.z * arm.z}, shares[3];
    long first = 0, stride = 1, steps[3];
    for (int axis = 2; axis >= 0; axis--) {
        long last = field->shape[axis] - 1;
        double place = min(max(places[axis] - 0.5, 0), last);
        long below = place;
        shares[axis] = place - below;
        steps[axis] = below < last ? stride : 0;
        first += below * stride;
        stride *= field->shape[axis];
    }
    double lines[2][2];
    for (int i = 0; i < 2; i++)
        for (int j = 0; j < 2; j++) {
            long index = first + i * steps[0] + j * steps[1];
            lines[i][j] =
                mixed(sample_of(field, index), sample_of(field, index + steps[2]), shares[2]);
        }
    return mixed(mixed(lines[0][0], lines[0][1], shares[1]),
                 mixed(lines[1][0], lines[1][1], shares[1]), shares[0]);
}

enum { NEWTON_STEPS = 3 }; /* enough for a distance, which is nearly linear */
/* Damps the steps on a distance's ridges, where its gradient vanishes. */
static const double LEAST_SLOPE_SQUARED = 0.5;

static double slope_along(const Field *field, vec point, vec direction) {
    double step = 0.25 / field->per_length.x;
    double ahead = value_at(field, along(point, direction, step));
    double behind = value_at(field, along(point, direction, -step));
    return (ahead - behind) / (2 * step);
}

static vec gradient_at(const Field *field, vec point) {
    return (vec){slope_along(field, point, (vec){1, 0, 0}),
                 slope_along(field, point, (vec){0, 1, 0}),
                 slope_along(field, point, (vec){0, 0, 1})};
}

EXPORT void values_at(const Field *field, long count, const double *points, double *values) {
    for (long n = 0; n < count; n++) values[n] = value_at(field, ((const vec *)points)[n]);
}

EXPORT void gradients_at(const Field *field, long count, const double *points, double *gradients) {
    for (long n = 0; n < count; n++)
        ((vec *)gradients)[n] = gradient_at(field, ((const vec *)points)[n]);
}

/* In place. Each Newton step is taken for all points, so that the processor can overlap them. */
EXPORT void project(const Field *field, long count, double *points) {
    for (int step = 0; step < NEWTON_STEPS; step++)
        for (vec *point = (vec *)points; point < (vec *)points + count; point++) {
            vec slope = gradient_at(field, *point);
            double length = value_at(field, *point) / max(dot(slope, slope), LEAST_SLOPE_SQUARED);
            *point = along(*point, slope, -length);
        }
}
