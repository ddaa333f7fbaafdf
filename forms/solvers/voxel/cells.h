/* LANES cells at a time. A cell's 24 values are numbered 8 c + 4 i + 2 j + k, for component c at
   the corner in plane i, row j and column k.

   Each cell has a number of COEFFICIENTS, in an array [coefficient][place]. `cell_forces` turns
   them and its displacements into its forces, in the mirror basis. For a voxel they are its moduli,
   and kernels.py generates that function. For a coarse cell, see moments.h. */

/* To the mirror basis or back: the 2×2×2 Walsh-Hadamard transform of each component, which is its
   own transpose. */
INLINE void mirror(lanes *u) {
    UNROLLED for (int bit = 1; bit < 8; bit *= 2) {
        UNROLLED for (int i = 0; i < 24; i++) {
            if (i & bit) continue;
            lanes sum = u[i] + u[i + bit];
            u[i + bit] = u[i] - u[i + bit];
            u[i] = sum;
        }
    }
}

/* A vector's values at the cells from `offset` in a segment, in the mirror basis. */
INLINE void load_cells(const input *x, long size, Segment segment, long offset, lanes *u) {
    UNROLLED for (int n = 0; n < 24; n++) {
        int c = n / 8, corner = n / 2 % 4, k = n % 2;
        u[n] = load_input(x + c * size + segment.corners[corner] + offset + k);
    }
    mirror(u);
}

INLINE void load_coefficients(const real *coefficients, long size, long place, lanes *m) {
    _Pragma("GCC unroll 81") for (int i = 0; i < COEFFICIENTS; i++)
        m[i] = load(coefficients + i * size + place);
}

/* Add the cells' values f to their nodes. `sums[corner]` points at the first component of the first
   cell's corner 2 i + j, and components lie `stride` apart.

   A node is corner k = 0 of the cell in its lane, and k = 1 of the cell one lane before. `carried`
   holds the values at k = 1 of the step before. So a segment needs a lane more than it has cells. */
INLINE void add_to_nodes(const lanes *f, lanes *carried, real *const *sums, long offset,
                         long stride) {
    UNROLLED for (int n = 0; n < 12; n++) {
        real *sum = sums[n % 4] + n / 4 * stride + offset;
        store(sum, load(sum) + (f[2 * n] + moved_up(carried[n], f[2 * n + 1])));
        carried[n] = f[2 * n + 1];
    }
}
