/* Solve F N = e for the axial forces, where F = diag(own) + W Wᵀ as in joint_bodies.py. */
#include <string.h>

enum { STRESSES = 6 };

typedef struct {
    long struts, joints;
    const long *ends;
    const double *own, *coupling;
    double *stresses; /* scratch, (joints, 6) */
} flexibility;

/* product = F x */
static void multiply(const flexibility *f, const double *restrict x, double *restrict product) {
    double *restrict stresses = f->stresses;
    memset(stresses, 0, STRESSES * f->joints * sizeof(double));
    for (long end = 0; end < 2 * f->struts; end++) {
        double *restrict of_joint = stresses + STRESSES * f->ends[end];
        const double *restrict row = f->coupling + STRESSES * end;
        for (int k = 0; k < STRESSES; k++) of_joint[k] += row[k] * x[end / 2];
    }
    for (long s = 0; s < f->struts; s++) {
        const double *first = stresses + STRESSES * f->ends[2 * s];
        const double *second = stresses + STRESSES * f->ends[2 * s + 1];
        const double *rows = f->coupling + 2 * STRESSES * s;
        double terms[STRESSES];
        for (int k = 0; k < STRESSES; k++)
            terms[k] = rows[k] * first[k] + rows[STRESSES + k] * second[k];
        double sum = (terms[0] + terms[2] + terms[4]) + (terms[1] + terms[3] + terms[5]);
        product[s] = f->own[s] * x[s] + sum;
    }
}

static double dot(long count, const double *a, const double *b) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (long n = 0; n < count; n++) sum += a[n] * b[n];
    return sum;
}

/* By conjugate gradients, preconditioned by `stiffness`, the inverse of F's diagonal. `residual`
   starts as e, and `forces` at zero. `work` is (3, struts). */
EXPORT void solve(long struts, long joints, const long *ends, const double *own,
                  const double *coupling, const double *stiffness, double tolerance,
                  long most_steps, double *stresses, double *work, double *residual,
                  double *forces) {
    const flexibility f = {struts, joints, ends, own, coupling, stresses};
    double *direction = work, *product = work + struts, *scaled = work + 2 * struts;
    for (long s = 0; s < struts; s++) direction[s] = stiffness[s] * residual[s];
    double square = dot(struts, residual, direction), goal = tolerance * tolerance * square;
    for (long step = 0; step < most_steps && square > goal; step++) {
        multiply(&f, direction, product);
        double alpha = square / dot(struts, direction, product);
        for (long s = 0; s < struts; s++) {
            forces[s] += alpha * direction[s];
            residual[s] -= alpha * product[s];
            scaled[s] = stiffness[s] * residual[s];
        }
        double next_square = dot(struts, residual, scaled), beta = next_square / square;
        for (long s = 0; s < struts; s++) direction[s] = scaled[s] + beta * direction[s];
        square = next_square;
    }
}
