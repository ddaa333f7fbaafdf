/* The voxels' energies. kernels.py generates `cell_energies`. */

/* out[m][place] = xᵀ Kₘ y for the cell at each place. Other places get values without meaning. */
EXPORT void energies(const Layout *layout, const input *x, const input *y, real *out) {
    long size = layout->size;
    lanes constants[CONSTANTS];
    find_constants(layout, constants);
    for (long s = 0; s < layout->first_segments[layout->planes]; s++) {
        Segment segment = layout->segments[s];
        for (long offset = 0; offset < segment.length; offset += STEP_CELLS) {
            lanes u[24], v[24], energy[MODULI];
            load_cells(x, size, segment, offset, u);
            if (x == y) {
                cell_energies(constants, u, u, energy);
            } else {
                load_cells(y, size, segment, offset, v);
                cell_energies(constants, u, v, energy);
            }
            /* Unused lanes overrun into later steps, or into the last plane, which has no cells. */
            for (int m = 0; m < MODULI; m++)
                store(out + m * size + segment.corners[0] + offset, energy[m]);
        }
    }
}
