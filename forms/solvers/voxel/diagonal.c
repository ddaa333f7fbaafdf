/* The smoother's diagonal matrix D, summed over this rank's cells. Each cell's share is at least
   its own matrix, so no eigenvalue of D⁻¹A exceeds 1. */

#if POWERS < 3
/* Linear in the coefficients, by a table [coefficient][24]. */
INLINE void cell_diagonal(const real *table, const lanes *constants, const lanes *m, lanes *d) {
    UNROLLED for (int n = 0; n < 24; n++) {
        d[n] = table[n] * m[0];
        UNROLLED for (int i = 1; i < COEFFICIENTS; i++) d[n] += table[24 * i + n] * m[i];
    }
}
#else
/* The sums of absolute values along the rows of the cell's matrix: the ℓ1 smoother of Baker,
   Falgout, Kolev and Yang, SIAM Journal on Scientific Computing 33, 2011. The table holds each unit
   displacement in the mirror basis, [24][24]. */
INLINE void cell_diagonal(const real *table, const lanes *constants, const lanes *m, lanes *d) {
    for (int column = 0; column < 24; column++) {
        lanes u[24], f[24], sum = {0};
        UNROLLED for (int n = 0; n < 24; n++) u[n] = in_all_lanes(table[24 * column + n]);
        cell_forces(constants, m, u, f);
        mirror(f);
        UNROLLED for (int n = 0; n < 24; n++) sum += absolute(f[n]);
        d[column] = sum; /* the matrix is symmetric */
    }
}
#endif

EXPORT void diagonal(const Layout *layout, const real *coefficients, const real *table, real *out) {
    unsigned mode = flush_subnormals();
    long size = layout->size;
    lanes constants[CONSTANTS];
    find_constants(layout, constants);
    memset(out, 0, 3 * size * sizeof(real));
    for (long s = 0; s < layout->first_segments[layout->planes]; s++) {
        Segment segment = layout->segments[s];
        real *sums[4];
        for (int corner = 0; corner < 4; corner++) sums[corner] = out + segment.corners[corner];
        for (long offset = 0; offset < segment.length; offset += STEP_CELLS) {
            lanes m[COEFFICIENTS], d[24], face[12];
            load_coefficients(coefficients, size, segment, offset, m);
            cell_diagonal(table, constants, m, d);
            sum_on_faces(d, face);
            add_to_nodes(face, sums, offset, size);
        }
    }
    restore_subnormals(mode);
}

/* In place. The zeros in the holes stay. */
EXPORT void invert(const Layout *layout, real *d) {
    for (long at = 0; at < 3 * layout->size; at += LANES)
        store(d + at, masked(1 / load(d + at), load(d + at) > 0));
}
