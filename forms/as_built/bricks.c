/* The stiffness matrix of bricks, in 3×3 blocks. */

enum { CORNERS = 8, NEIGHBOURS = 27, ENTRIES = 9 };

/* Fill the block rows, and return the number of blocks. `bricks_at` holds, for each node, the brick
   of which it is each corner, or −1. `element` is (corner, corner, 3, 3), and `slots` says which of
   a node's neighbours the second corner is, where the node is the first. */
EXPORT long assemble(long nodes, const int *bricks_at, const int *cells, const double *stiffness,
                     const double *element, const long *slots, int *offsets, int *columns,
                     double *values) {
    long count = offsets[0] = 0;
    for (long node = 0; node < nodes; node++) {
        double sums[NEIGHBOURS][ENTRIES] = {0};
        int neighbours[NEIGHBOURS];
        for (int slot = 0; slot < NEIGHBOURS; slot++) neighbours[slot] = -1;
        for (int a = 0; a < CORNERS; a++) {
            long brick = bricks_at[CORNERS * node + a];
            for (int b = 0; b < CORNERS && brick >= 0; b++) {
                long pair = CORNERS * a + b, slot = slots[pair];
                neighbours[slot] = cells[CORNERS * brick + b];
                for (int e = 0; e < ENTRIES; e++)
                    sums[slot][e] += stiffness[brick] * element[ENTRIES * pair + e];
            }
        }
        for (int slot = 0; slot < NEIGHBOURS; slot++) {
            if (neighbours[slot] < 0) continue;
            columns[count] = neighbours[slot];
            for (int e = 0; e < ENTRIES; e++) values[ENTRIES * count + e] = sums[slot][e];
            count++;
        }
        offsets[node + 1] = count;
    }
    return count;
}
