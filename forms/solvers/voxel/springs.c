/* A sparse matrix S of 3×3 blocks: see springs.py. Row i is at the place rows[i], and has the blocks
   from starts[i] up to starts[i + 1], whose places are in `columns`. */

/* forces = S x, [row][3]. Returns x·S x. */
EXPORT double spring_forces(long count, const long *rows, const long *starts, const long *columns,
                            const real *blocks, long size, const input *x, real *forces) {
    unsigned mode = flush_subnormals();
    double energy = 0;
    for (long row = 0; row < count; row++) {
        real sum[3] = {0};
        for (long at = starts[row]; at < starts[row + 1]; at++) {
            const real *block = blocks + 9 * at;
            const input *u = x + columns[at];
            for (int i = 0; i < 3; i++)
                sum[i] += block[3 * i] * u[0] + block[3 * i + 1] * u[size]
                          + block[3 * i + 2] * u[2 * size];
        }
        for (int i = 0; i < 3; i++) {
            forces[3 * row + i] = sum[i];
            energy += sum[i] * x[i * size + rows[row]];
        }
    }
    restore_subnormals(mode);
    return energy;
}

/* y += factor × W × forces, for a diagonal W. Without `weights`, W is the identity. */
EXPORT void add_spring_forces(long count, const long *rows, const real *forces, double factor,
                              const real *weights, long size, real *y) {
    for (long row = 0; row < count; row++) {
        for (int i = 0; i < 3; i++) {
            long at = i * size + rows[row];
            y[at] += (real)factor * (weights ? weights[at] : 1) * forces[3 * row + i];
        }
    }
}
