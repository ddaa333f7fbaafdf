/* Sparse matrices of 3×3 blocks, as SciPy's BSR holds them: block row i has the blocks
   offsets[i] … offsets[i + 1], and each block is stored row by row. */
#include <stdlib.h>
#include <string.h>

typedef struct { double at[3][3]; } block;

/* sum += a b */
static inline void add_product(block *restrict sum, const block *a, const block *b) {
    for (int i = 0; i < 3; i++)
        for (int j = 0; j < 3; j++)
            sum->at[i][j] +=
                a->at[i][0] * b->at[0][j] + a->at[i][1] * b->at[1][j] + a->at[i][2] * b->at[2][j];
}

/* Rows are short, and come nearly sorted. The few long ones are those of rigid regions. */
enum { LONGEST_BY_INSERTION = 200 };

static int compare(const void *a, const void *b) { return *(const int *)a - *(const int *)b; }

static void sort(int *values, long count) {
    if (count > LONGEST_BY_INSERTION) return qsort(values, count, sizeof(int), compare);
    for (long n = 1; n < count; n++) {
        int value = values[n];
        long place = n;
        for (; place > 0 && values[place - 1] > value; place--) values[place] = values[place - 1];
        values[place] = value;
    }
}

/* The pattern of L K R, with its diagonal and in ascending columns, as far as there is room.
   Returns the number of blocks. `seen_in` has −1 for each column. */
EXPORT long triple_pattern(long rows, const int *l_offsets, const int *l_columns,
                           const int *k_offsets, const int *k_columns, const int *r_offsets,
                           const int *r_columns, int *seen_in, long room, int *offsets,
                           int *columns) {
    long count = offsets[0] = 0;
    for (int row = 0; row < rows; row++) {
        seen_in[row] = row;
        if (count < room) columns[count] = row;
        count++;
        for (int l = l_offsets[row]; l < l_offsets[row + 1]; l++)
            for (int k = k_offsets[l_columns[l]]; k < k_offsets[l_columns[l] + 1]; k++)
                for (int r = r_offsets[k_columns[k]]; r < r_offsets[k_columns[k] + 1]; r++) {
                    int column = r_columns[r];
                    if (seen_in[column] == row) continue;
                    seen_in[column] = row;
                    if (count < room) columns[count] = column;
                    count++;
                }
        offsets[row + 1] = count;
        if (count <= room) sort(columns + offsets[row], count - offsets[row]);
    }
    return count;
}

/* The blocks of L K R in that pattern. `places` is scratch, with an entry for each column. */
EXPORT void triple_values(long rows, const int *l_offsets, const int *l_columns,
                          const int *k_offsets, const int *k_columns, const int *r_offsets,
                          const int *r_columns, const double *l_values, const double *k_values,
                          const double *r_values, int *places, const int *offsets,
                          const int *columns, double *values) {
    const block *left = (const block *)l_values, *middle = (const block *)k_values;
    const block *right = (const block *)r_values;
    block *result = (block *)values;
    for (long row = 0; row < rows; row++) {
        for (int n = offsets[row]; n < offsets[row + 1]; n++) places[columns[n]] = n;
        memset(result + offsets[row], 0, (offsets[row + 1] - offsets[row]) * sizeof(block));
        for (int l = l_offsets[row]; l < l_offsets[row + 1]; l++)
            for (int k = k_offsets[l_columns[l]]; k < k_offsets[l_columns[l] + 1]; k++) {
                block partial = {0};
                add_product(&partial, left + l, middle + k);
                for (int r = r_offsets[k_columns[k]]; r < r_offsets[k_columns[k] + 1]; r++)
                    add_product(result + places[r_columns[r]], &partial, right + r);
            }
    }
}
