/* Where a rank's cells and nodes of one multigrid level lie in memory. See layout.py. */

/* Cells at consecutive places. Some of those places may have no cell, and no stiffness. */
typedef struct {
    int corners[4]; /* the places of the first cell's corners 2 i + j: in plane i, row j, column 0 */
    int length;
} Segment;

/* The fields of LayoutStruct in layout.py, in the same order. */
typedef struct {
    long size;                  /* places, with the holes */
    long planes;                /* of nodes; layer i of cells lies between planes i and i + 1 */
    long plane_width;           /* places in the largest plane, and a chunk more */
    const long *plane_starts;   /* plane i has the places from plane_starts[i] up to the next */
    const long *first_segments; /* likewise for the segments of layer i */
    const Segment *segments;
    double proportions[3];      /* a cell's edges, over the first */
    const double *voxel_constants; /* on the finest level: see `voxel_constants` in kernels.py */
} Layout;
