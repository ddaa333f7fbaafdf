/* Between a level and the next coarser one: see transfer.py. P is trilinear interpolation: along
   each axis, a coarse node has the weights ½, 1, ½ at the three fine nodes that it covers. */

/* A run of fine nodes, which is taken to begin in an even column. */
typedef struct {
    int place;     /* of that even column */
    int first;     /* 1 if the run has no node there, and otherwise 0 */
    int end;       /* one after its last node, counted from that column */
    int parity;    /* 2 i + j, where i and j say whether its plane and its row are odd */
    int coarse[4]; /* the places at half that column in the 1, 2 or 4 coarse rows around it */
} Link;

INLINE int coarse_rows(const Link *link) { return (1 + link->parity / 2) * (1 + link->parity % 2); }

/* The lanes that lie within a run, of those from `offset`. */
INLINE bits in_run(const Link *link, long offset) {
    return first_lanes(link->end - offset) & ~first_lanes(link->first - offset);
}

#define EVEN(l) (2 * l)
#define ODD(l) (2 * l + 1)
#define LOWER_PAIRS(l) (l / 2 + l % 2 * LANES)
#define UPPER_PAIRS(l) (LANES / 2 + LOWER_PAIRS(l))

/* A run's values in the even and the odd columns, for LANES coarse columns from k. */
INLINE void load_pairs(const Link *link, const real *fine, long k, lanes *even, lanes *odd) {
    const real *at = fine + link->place + 2 * k;
    lanes lower = masked(load(at), in_run(link, 2 * k));
    lanes upper = masked(load(at + LANES), in_run(link, 2 * k + LANES));
    *even = SHUFFLE(lower, upper, EVEN);
    *odd = SHUFFLE(lower, upper, ODD);
}

INLINE void add_to(real *at, lanes values) { store(at, load(at) + values); }

/* b = Pᵀ r */
EXPORT void restriction(long count, const Link *links, long fine_size, const real *r,
                        long coarse_size, real *b) {
    unsigned mode = flush_subnormals();
    memset(b, 0, 3 * coarse_size * sizeof(real));
    for (const Link *link = links; link < links + count; link++) {
        int rows = coarse_rows(link);
        real weight = (real)1 / rows;
        lanes odd_before[3] = {0};
        for (long k = 0; 2 * k <= link->end; k += LANES) {
            UNROLLED for (int c = 0; c < 3; c++) {
                lanes even, odd;
                load_pairs(link, r + c * fine_size, k, &even, &odd);
                lanes sum = weight * (even + (real)0.5 * (odd + moved_up(odd_before[c], odd)));
                odd_before[c] = odd;
                for (int row = 0; row < rows; row++)
                    add_to(b + c * coarse_size + link->coarse[row] + k, sum);
            }
        }
    }
    restore_subnormals(mode);
}

/* x += P e */
EXPORT void prolongation(long count, const Link *links, long fine_size, real *x, long coarse_size,
                         const real *e) {
    unsigned mode = flush_subnormals();
    for (const Link *link = links; link < links + count; link++) {
        int rows = coarse_rows(link);
        real weight = (real)1 / rows;
        for (long k = 0; 2 * k < link->end; k += LANES) {
            bits lower = in_run(link, 2 * k), upper = in_run(link, 2 * k + LANES);
            UNROLLED for (int c = 0; c < 3; c++) {
                lanes here = {0}, next = {0};
                for (int row = 0; row < rows; row++) {
                    here += load(e + c * coarse_size + link->coarse[row] + k);
                    next += load(e + c * coarse_size + link->coarse[row] + k + 1);
                }
                lanes even = weight * here, odd = weight / 2 * (here + next);
                real *at = x + c * fine_size + link->place + 2 * k;
                add_to(at, masked(SHUFFLE(even, odd, LOWER_PAIRS), lower));
                if (2 * k + LANES < link->end)
                    add_to(at + LANES, masked(SHUFFLE(even, odd, UPPER_PAIRS), upper));
            }
        }
    }
    restore_subnormals(mode);
}

INLINE void coarsen(long count, const Link *links, long fine_size, const real *fine,
                    long coarse_size, real *coarse, int fine_count, int coarse_count,
                    const real *table) {
    memset(coarse, 0, coarse_count * coarse_size * sizeof(real));
    for (const Link *link = links; link < links + count; link++) {
        const real *for_even = table + 2 * link->parity * coarse_count * fine_count;
        const real *for_odd = for_even + coarse_count * fine_count;
        for (long k = 0; 2 * k + 1 < link->end; k += LANES) { /* the last node has no cell */
            lanes even[27], odd[27];
            UNROLLED for (int j = 0; j < fine_count; j++)
                load_pairs(link, fine + j * fine_size, k, even + j, odd + j);
            for (int i = 0; i < coarse_count; i++) {
                lanes of_even = {0}, of_odd = {0};
                UNROLLED for (int j = 0; j < fine_count; j++) {
                    of_even += for_even[i * fine_count + j] * even[j];
                    of_odd += for_odd[i * fine_count + j] * odd[j];
                }
                add_to(coarse + i * coarse_size + link->coarse[0] + k, of_even + of_odd);
            }
        }
    }
}

/* One modulus's moments in the coarse cells, from the `fine_count` that each child has.
   `table` is [child][coarse moment][fine moment]. Constant counts let the loops be unrolled. */
EXPORT void coarsen_moments(long count, const Link *links, long fine_size, const real *fine,
                            long coarse_size, real *coarse, long fine_count, const real *table) {
    unsigned mode = flush_subnormals();
    if (fine_count == 1) coarsen(count, links, fine_size, fine, coarse_size, coarse, 1, 8, table);
    if (fine_count == 8) coarsen(count, links, fine_size, fine, coarse_size, coarse, 8, 27, table);
    if (fine_count == 27) coarsen(count, links, fine_size, fine, coarse_size, coarse, 27, 27, table);
    restore_subnormals(mode);
}
