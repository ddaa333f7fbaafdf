/* A step along a segment: one face in each lane, and the STEP_CELLS cells between those faces.

   A face's 12 values are numbered 4 c + 2 i + j, for component c at the corner in plane i and row j.
   A cell's 24 are numbered 8 c + 4 i + 2 j + k, with k = 0 on the face in its own lane, and k = 1
   on the next. Two cells share the work on the face between them, which is sum factorization.

   Each cell has a number of COEFFICIENTS, in an array [coefficient][place]. `cell_forces` turns
   them and its displacements into its forces, in the mirror basis. It also takes the CONSTANTS
   of the cells' shape, from `find_constants`. For a voxel the coefficients are its moduli, and
   kernels.py generates both functions. For a coarse cell, see moments.h. */

enum { STEP_CELLS = LANES - 1 };

/* The lanes that hold a cell, in the step that starts at `offset` in a segment. */
INLINE bits within(Segment segment, long offset) {
    long left = segment.length - offset;
    return first_lanes(left < STEP_CELLS ? left : STEP_CELLS);
}

/* One stage of the Walsh-Hadamard transform: each two values whose numbers differ in `bit` become
   their sum and their difference. */
INLINE void butterflies(lanes *u, int count, int bit) {
    UNROLLED for (int n = 0; n < count; n++) {
        if (n & bit) continue;
        lanes sum = u[n] + u[n + bit];
        u[n + bit] = u[n] - u[n + bit];
        u[n] = sum;
    }
}

/* To the mirror basis or back: the 2×2×2 transform of each component, which is its own transpose. */
INLINE void mirror(lanes *u) {
    UNROLLED for (int bit = 1; bit < 8; bit *= 2) butterflies(u, 24, bit);
}

/* The two of its three stages that lie within a face. */
INLINE void mirror_face(lanes *face) {
    butterflies(face, 12, 1);
    butterflies(face, 12, 2);
}

/* A vector's values at the cells from `offset` in a segment, in the mirror basis. */
INLINE void load_cells(const input *x, long size, Segment segment, long offset, lanes *u) {
    lanes face[12];
    UNROLLED for (int n = 0; n < 12; n++)
        face[n] = load_input(x + n / 4 * size + segment.corners[n % 4] + offset);
    mirror_face(face);
    UNROLLED for (int n = 0; n < 12; n++) {
        u[2 * n] = face[n];
        u[2 * n + 1] = rotated_down(face[n]);
    }
    butterflies(u, 24, 1);
}

/* Those of the same cells. They are zero in the lanes that hold no cell, and so are the forces. */
INLINE void load_coefficients(const real *coefficients, long size, Segment segment, long offset,
                              lanes *m) {
    bits is_cell = within(segment, offset);
    _Pragma("GCC unroll 81") for (int i = 0; i < COEFFICIENTS; i++)
        m[i] = masked(load(coefficients + i * size + segment.corners[0] + offset), is_cell);
}

/* On each face, the sum of the values of its two cells. */
INLINE void sum_on_faces(const lanes *f, lanes *face) {
    UNROLLED for (int n = 0; n < 12; n++) face[n] = f[2 * n] + rotated_up(f[2 * n + 1]);
}

/* `sums[corner]` points at the first component of the segment's first corner 2 i + j, and
   components lie `stride` apart. */
INLINE void add_to_nodes(const lanes *face, real *const *sums, long offset, long stride) {
    UNROLLED for (int n = 0; n < 12; n++) {
        real *sum = sums[n % 4] + n / 4 * stride + offset;
        store(sum, load(sum) + face[n]);
    }
}

/* The transpose of `load_cells`, for the cells' forces f in the mirror basis. It overwrites f. */
INLINE void add_cell_forces(lanes *f, real *const *sums, long offset, long stride) {
    lanes face[12];
    /* A translation takes no force. Unlike +0, −0 lets the compiler leave out the additions. */
    UNROLLED for (int c = 0; c < 3; c++) f[8 * c] = -(lanes){0};
    butterflies(f, 24, 1);
    sum_on_faces(f, face);
    mirror_face(face);
    add_to_nodes(face, sums, offset, stride);
}
