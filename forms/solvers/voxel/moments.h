/* The forces of a coarse cell, from the moments of its moduli. See moments.py.

   kernels.py defines the number of MODULI, and of POWERS that are stored along each axis.

   In the mirror basis, u[8 c + n] is 8 times the coefficient of monomial n in component c. Bits 4,
   2 and 1 of n say whether that monomial has the coordinate along the planes, rows and columns. A
   set of monomials is a mask with bit n for each. */

enum { MOMENTS = POWERS * POWERS * POWERS };

/* The scales from the mirror basis to derivatives, times the square root of the volume, in a cell
   whose first edge is 1. The coordinates span 2, and the basis holds 8 times a coefficient. */
enum { CONSTANTS = 3 };
INLINE void find_constants(const Layout *layout, lanes *scales) {
    const double *edges = layout->proportions;
    for (int a = 0; a < 3; a++)
        scales[a] = in_all_lanes(sqrt(edges[0] * edges[1] * edges[2]) / (4 * edges[a]));
}

INLINE int axis_bit(int axis) { return 4 >> axis; }

/* The monomials that are left by a derivative along an axis. */
INLINE int without(int axis) { return axis == 0 ? 0x0f : axis == 1 ? 0x33 : 0x55; }

/* The moment for the product of two monomials. */
INLINE lanes moment(const lanes *moments, int first, int second) {
    int index = 0;
    real factor = 1;
    UNROLLED for (int axis = 0; axis < 3; axis++) {
        int power = !!(first & axis_bit(axis)) + !!(second & axis_bit(axis));
        if (power == POWERS) { /* not stored, since it is a third of the zeroth */
            power = 0;
            factor /= 3;
        }
        index = POWERS * index + power;
    }
    return factor * moments[index];
}

/* The mean of modulus × strain × each monomial of the set, for a strain in those monomials. */
INLINE void weigh(const lanes *moments, int set, const lanes *strain, lanes *stress) {
    UNROLLED for (int n = 0; n < 8; n++) {
        if (!(set >> n & 1)) continue;
        stress[n] = moment(moments, n, 0) * strain[0];
        UNROLLED for (int other = 1; other < 8; other++)
            if (set >> other & 1) stress[n] += moment(moments, n, other) * strain[other];
    }
}

/* strain += ∂u/∂x along an axis, for one component u. */
INLINE void add_derivative(const lanes *u, int axis, const lanes *scales, lanes *strain) {
    UNROLLED for (int n = 0; n < 8; n++)
        if (without(axis) >> n & 1) strain[n] += scales[axis] * u[n | axis_bit(axis)];
}

/* The transpose. */
INLINE void add_forces(const lanes *stress, int axis, const lanes *scales, lanes *f) {
    UNROLLED for (int n = 0; n < 8; n++)
        if (without(axis) >> n & 1) f[n | axis_bit(axis)] += scales[axis] * stress[n];
}

/* Adding to −0, unlike +0, changes no number, so the compiler leaves that addition out. */
INLINE void clear(lanes *values, int count) {
    UNROLLED for (int i = 0; i < count; i++) values[i] = -(lanes){0};
}

/* The forms of forms/elasticity.py. With the bulk modulus κ, the first shear modulus μ and the
   last μ′, they add up to (κ − ⅔ μ) (tr ε)² + 2 μ Σ εₐₐ² + μ′ Σ γₐᵦ², where γₐᵦ = 2 εₐᵦ. */
INLINE void cell_forces(const lanes *scales, const lanes *m, const lanes *u, lanes *f) {
    const lanes *bulk = m, *shear = m + MOMENTS, *last_shear = m + (MODULI - 1) * MOMENTS;
    lanes lame[MOMENTS], trace[8], pressure[8], strain[8], stress[8];
    UNROLLED for (int i = 0; i < MOMENTS; i++) lame[i] = bulk[i] - (real)(2.0 / 3) * shear[i];
    clear(f, 24);

    clear(trace, 8);
    UNROLLED for (int a = 0; a < 3; a++) add_derivative(u + 8 * a, a, scales, trace);
    weigh(lame, without(0) | without(1) | without(2), trace, pressure);
    UNROLLED for (int a = 0; a < 3; a++) {
        clear(strain, 8);
        add_derivative(u + 8 * a, a, scales, strain);
        weigh(shear, without(a), strain, stress);
        UNROLLED for (int n = 0; n < 8; n++)
            if (without(a) >> n & 1) stress[n] = pressure[n] + 2 * stress[n];
        add_forces(stress, a, scales, f + 8 * a);
    }

    UNROLLED for (int a = 0; a < 3; a++) {
        int b = (a + 1) % 3;
        clear(strain, 8);
        add_derivative(u + 8 * a, b, scales, strain);
        add_derivative(u + 8 * b, a, scales, strain);
        weigh(last_shear, without(a) | without(b), strain, stress);
        add_forces(stress, b, scales, f + 8 * a);
        add_forces(stress, a, scales, f + 8 * b);
    }
}
