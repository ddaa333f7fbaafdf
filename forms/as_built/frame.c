/* The stiffness matrix of a frame, K = Bᵀ D B for the modes of forms/beams.py, in 3×3 blocks.

   With t a beam's direction, P = I − t tᵀ and L its length, twice its energy is

       stretch (t·Δu)² + twist (t·Δθ)² + symmetric |P Δθ|² + antisymmetric |P θ̄ − t × Δu / L|². */

typedef struct { double at[3][3]; } block;
typedef struct { double stretch, twist, symmetric[2], antisymmetric[2]; } stiffnesses;

/* sum += along t tᵀ + across P + turning [t]×, where [t]× v = t × v */
static void add(block *sum, const double *t, double along, double across, double turning) {
    const double cross[3][3] = {{0, -t[2], t[1]}, {t[2], 0, -t[0]}, {-t[1], t[0], 0}};
    for (int i = 0; i < 3; i++)
        for (int j = 0; j < 3; j++)
            sum->at[i][j] +=
                (along - across) * t[i] * t[j] + across * (i == j) + turning * cross[i][j];
}

/* What a beam along t adds to the forces and the moments at the joint that it starts from, by the
   translation and the rotation of one of its ends. `sign` is 1 for that joint, and −1 for the far. */
static void add_end(block *forces, block *moments, const double *t, double length,
                    const stiffnesses *k, double sign) {
    double shear = k->antisymmetric[0] / (length * length), lever = length / 2;
    add(forces, t, sign * k->stretch, sign * shear, 0);
    add(forces + 1, t, 0, 0, -lever * shear);
    add(moments, t, 0, 0, sign * lever * shear);
    add(moments + 1, t, sign * k->twist, sign * k->symmetric[0] + lever * lever * shear, 0);
}

/* Each joint has a block row of forces and one of moments. In each, two blocks for the joint itself
   are followed by two for the far end of each of its spokes. `values` starts at zero. */
EXPORT void assemble(long joints, const long *spoke_offsets, const long *struts,
                     const long *far_joints, const double *directions, const double *lengths,
                     const double *mode_stiffnesses, const long *offsets, int *columns,
                     double *values) {
    for (long joint = 0; joint < joints; joint++) {
        long first = spoke_offsets[joint], count = spoke_offsets[joint + 1] - first;
        block *forces = (block *)values + offsets[2 * joint];
        block *moments = (block *)values + offsets[2 * joint + 1];
        for (long n = 0; n < count; n++) {
            long strut = struts[first + n], place = 2 * (n + 1);
            const double *t = directions + 3 * (first + n);
            const stiffnesses *k = (const stiffnesses *)mode_stiffnesses + strut;
            add_end(forces, moments, t, lengths[strut], k, 1);
            add_end(forces + place, moments + place, t, lengths[strut], k, -1);
        }
        for (long row = 2 * joint; row < 2 * joint + 2; row++)
            for (long n = 0; n <= count; n++) {
                long coupled = n ? far_joints[first + n - 1] : joint;
                columns[offsets[row] + 2 * n] = 2 * coupled;
                columns[offsets[row] + 2 * n + 1] = 2 * coupled + 1;
            }
    }
}
