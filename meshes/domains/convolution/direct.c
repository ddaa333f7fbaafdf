/* Convolution with the weights max(0, radius − distance), one tile at a time.

   The values in and around a tile are copied into a small dense field, in which a row runs along
   the fastest axis. The weight of the neighbour at (±i, ±j, ±k) does not depend on the signs, which
   saves most of the multiplications:

     partial[k][p] = Σ over (i, j) of weight(i, j, k) × Σ± field[p + the offset of row (±i, ±j)]
     result[p]     = partial[0][p] + Σ over k ≥ 1 of (partial[k][p + k] + partial[k][p − k])

   All weights are positive, so a tiny sum keeps its relative accuracy beside a large one. An FFT
   would spread the round-off of the largest values over all cells. */

#include <string.h>

/* The doubles in one register. GCC would keep a wider vector in memory, which is far slower. */
#if defined(__AVX512F__)
enum { LANES = 8 };
#elif defined(__AVX__)
enum { LANES = 4 };
#else
enum { LANES = 2 };
#endif

enum {
    MOST_REACH = 7, /* as in direct.py */
    K_STEP = 2,     /* the table of weights is padded to a multiple of this, as in direct.py */
    MOST_K = MOST_REACH + 1,
    MOST_ROWS = MOST_K * MOST_K,
    LONGEST_RUN = 64, /* a tile's last extent, as in runs.py */
    PADDED_RUN = LONGEST_RUN + 2 * MOST_K + LANES,
};
typedef double Lanes __attribute__((vector_size(sizeof(double) * LANES), aligned(sizeof(double))));

typedef struct { long grid[3], tile[3], reach[3]; } Sizes;
typedef struct { long low[3], high[3]; } Box; /* both corners belong to it */
typedef struct { long i, j, k, length, first; } Run;

/* A `TiledRuns` of runs.py, with its cells' values. */
typedef struct {
    const Run *runs;
    const long *tile_starts;
    const double *values;
} Cells;

/* The values of all cells in a box. */
typedef struct {
    Box box;
    long layer_stride, row_stride;
    double *values;
} Field;

typedef struct {
    long row_count; /* the number of pairs (i, j) within the radius */
    long k_count;
    const double *weights; /* [row][k] */
    /* The offsets in the field of rows (i, j) and (i, −j). Their negatives give the other two. */
    long plus[MOST_ROWS], minus[MOST_ROWS];
} Stencil;

static inline Lanes load(const double *address) { return *(const Lanes *)address; }
static inline void store(double *address, Lanes values) { *(Lanes *)address = values; }
static inline long least(long a, long b) { return a < b ? a : b; }
static inline long greatest(long a, long b) { return a > b ? a : b; }

static inline double *cell_in(const Field *field, long i, long j, long k) {
    const long *low = field->box.low;
    return field->values + (i - low[0]) * field->layer_stride + (j - low[1]) * field->row_stride +
           (k - low[2]);
}

static inline long tile_number(const Sizes *sizes, long i, long j, long k) {
    long rows = (sizes->grid[1] - 1) / sizes->tile[1] + 1;
    long columns = (sizes->grid[2] - 1) / sizes->tile[2] + 1;
    return (i * rows + j) * columns + k;
}

/* A field of zeros over the cells within reach of a box. */
static Field field_around(const Sizes *sizes, Box box, double *memory) {
    long extent[3];
    for (int axis = 0; axis < 3; axis++) {
        box.low[axis] -= sizes->reach[axis];
        box.high[axis] += sizes->reach[axis];
        extent[axis] = box.high[axis] - box.low[axis] + 1;
    }
    memset(memory, 0, sizeof(double) * extent[0] * extent[1] * extent[2]);
    return (Field){box, extent[1] * extent[2], extent[2], memory};
}

/* Add the part of a run that lies in the field. */
static inline void add_run(Run run, const double *values, const Field *field) {
    const long *low = field->box.low, *high = field->box.high;
    if (run.i < low[0] || run.i > high[0] || run.j < low[1] || run.j > high[1]) return;
    long start = greatest(run.k, low[2]), stop = least(run.k + run.length, high[2] + 1);
    const double *restrict source = values + run.first + (start - run.k);
    double *restrict target = cell_in(field, run.i, run.j, start);
    for (long p = 0; p < stop - start; p++) target[p] += source[p];
}

static void add_cells(const Sizes *sizes, Cells cells, const Field *field) {
    Box tiles;
    for (int axis = 0; axis < 3; axis++) {
        tiles.low[axis] = greatest(field->box.low[axis], 0) / sizes->tile[axis];
        tiles.high[axis] = least(field->box.high[axis], sizes->grid[axis] - 1) / sizes->tile[axis];
    }
    for (long i = tiles.low[0]; i <= tiles.high[0]; i++)
        for (long j = tiles.low[1]; j <= tiles.high[1]; j++) {
            long start = cells.tile_starts[tile_number(sizes, i, j, tiles.low[2])];
            long stop = cells.tile_starts[tile_number(sizes, i, j, tiles.high[2]) + 1];
            for (long r = start; r < stop; r++) add_run(cells.runs[r], cells.values, field);
        }
}

/* partial[k] for all k. It is always inlined with a constant `k_count`, so that the compiler can
   keep the sums in registers. */
static inline __attribute__((always_inline)) void
sum_rows(const Stencil *stencil, const int k_count, const double *start, long length,
         double partial[][PADDED_RUN]) {
    for (long p = 0; p < length; p += LANES) {
        Lanes sums[MOST_K];
        for (int k = 0; k < k_count; k++) sums[k] = (Lanes){0};
        const double *centre = start + p;
        for (long row = 0; row < stencil->row_count; row++) {
            long plus = stencil->plus[row], minus = stencil->minus[row];
            Lanes four_rows = (load(centre + plus) + load(centre - plus)) +
                              (load(centre + minus) + load(centre - minus));
            const double *weights = stencil->weights + row * k_count;
            for (int k = 0; k < k_count; k++) sums[k] += weights[k] * four_rows;
        }
        for (int k = 0; k < k_count; k++) store(partial[k] + p, sums[k]);
    }
}

static inline void convolve_run(const Stencil *stencil, const Field *field, long reach, Run run,
                                double partial[][PADDED_RUN], double *out) {
    const double *start = cell_in(field, run.i, run.j, run.k - reach);
    long length = run.length + 2 * reach;
    switch (stencil->k_count) {
    case K_STEP: sum_rows(stencil, K_STEP, start, length, partial); break;
    case 2 * K_STEP: sum_rows(stencil, 2 * K_STEP, start, length, partial); break;
    case 3 * K_STEP: sum_rows(stencil, 3 * K_STEP, start, length, partial); break;
    default: sum_rows(stencil, MOST_K, start, length, partial);
    }
    double result[LONGEST_RUN];
    for (long p = 0; p < run.length; p += LANES) {
        Lanes total = load(partial[0] + reach + p);
        for (long k = 1; k <= reach; k++)
            total += load(partial[k] + reach + p + k) + load(partial[k] + reach + p - k);
        store(result + p, total);
    }
    memcpy(out + run.first, result, sizeof(double) * run.length);
}

/* out = the convolution at the own cells. `boxes` bound those of each tile that has any, `rows` are
   the pairs (i, j), and `memory` has room for the field around a whole tile. */
EXPORT void convolve(const long *size_table, long box_count, const long *boxes,
                     const long *own_runs, const long *own_starts, const double *own_values,
                     const long *halo_runs, const long *halo_starts, const double *halo_values,
                     long row_count, long k_count, const long *rows, const double *weights,
                     double *memory, double *out) {
    const Sizes *sizes = (const Sizes *)size_table;
    Cells own = {(const Run *)own_runs, own_starts, own_values};
    Cells halo = {(const Run *)halo_runs, halo_starts, halo_values};
    Stencil stencil = {row_count, k_count, weights};
    double partial[MOST_K][PADDED_RUN] __attribute__((aligned(64))) = {{0}};

    for (long b = 0; b < box_count; b++) {
        Box box = ((const Box *)boxes)[b];
        Field field = field_around(sizes, box, memory);
        add_cells(sizes, own, &field);
        add_cells(sizes, halo, &field);
        for (long row = 0; row < row_count; row++) {
            long i = rows[2 * row], j = rows[2 * row + 1];
            stencil.plus[row] = i * field.layer_stride + j * field.row_stride;
            stencil.minus[row] = i * field.layer_stride - j * field.row_stride;
        }
        long tile = tile_number(sizes, box.low[0] / sizes->tile[0], box.low[1] / sizes->tile[1],
                                box.low[2] / sizes->tile[2]);
        for (long r = own_starts[tile]; r < own_starts[tile + 1]; r++)
            convolve_run(&stencil, &field, sizes->reach[2], own.runs[r], partial, out);
    }
}
