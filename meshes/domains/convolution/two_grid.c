/* Linear interpolation from a coarse grid's nodes to runs of cells, and its transpose.

   Each run lies between four rows of nodes. `places` are where those begin among the nodes' values,
   [run][4], and `shares` are the weights of the upper rows along the two slow axes, [run][2]. Along
   the fast axis, cell k lies between nodes below[k] and below[k] + 1, and the second has the weight
   share[k]. */

enum { ROWS = 4, MOST_NODES = 64 + 1 /* around the longest run of runs.py */ };

typedef struct { long i, j, k, length, first; } Run;

static inline double row_weight(const double *shares, int row) {
    return (row / 2 ? shares[0] : 1 - shares[0]) * (row % 2 ? shares[1] : 1 - shares[1]);
}

static inline long node_count(Run run, const long *below) {
    return below[run.k + run.length - 1] + 2 - below[run.k];
}

/* Adds to `nodes`. */
EXPORT void spread(long run_count, const long *runs, const long *places, const double *shares,
                   const long *below, const double *share, const double *cells, double *nodes) {
    for (long r = 0; r < run_count; r++) {
        Run run = ((const Run *)runs)[r];
        double line[MOST_NODES] = {0};
        for (long p = 0; p < run.length; p++) {
            long k = run.k + p, node = below[k] - below[run.k];
            line[node] += (1 - share[k]) * cells[run.first + p];
            line[node + 1] += share[k] * cells[run.first + p];
        }
        long count = node_count(run, below);
        for (int row = 0; row < ROWS; row++) {
            double weight = row_weight(shares + 2 * r, row), *target = nodes + places[ROWS * r + row];
            for (long node = 0; node < count; node++) target[node] += weight * line[node];
        }
    }
}

EXPORT void interpolate(long run_count, const long *runs, const long *places, const double *shares,
                        const long *below, const double *share, const double *nodes,
                        double *cells) {
    for (long r = 0; r < run_count; r++) {
        Run run = ((const Run *)runs)[r];
        double line[MOST_NODES] = {0};
        long count = node_count(run, below);
        for (int row = 0; row < ROWS; row++) {
            double weight = row_weight(shares + 2 * r, row);
            const double *source = nodes + places[ROWS * r + row];
            for (long node = 0; node < count; node++) line[node] += weight * source[node];
        }
        for (long p = 0; p < run.length; p++) {
            long k = run.k + p, node = below[k] - below[run.k];
            cells[run.first + p] = (1 - share[k]) * line[node] + share[k] * line[node + 1];
        }
    }
}
