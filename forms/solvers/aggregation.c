/* Aggregates of the block rows of a matrix, and a basis for each. */
#include <math.h>

enum { NONE = -1, MOTIONS = 6 };

/* Of a motion's length: if less is left of it, it is a sum of the earlier ones. That happens where
   an aggregate's nodes lie on a line, and have no rotations of their own. */
static const double DEPENDENT = 1e-7;

/* Give each row the number of its aggregate, and return how many there are. A row whose neighbours
   are all free founds one with them. The others then join the one that most of their neighbours are
   in. A row with no neighbour stays at NONE. `founded` is scratch, and starts at NONE too. */
EXPORT long aggregate(long rows, const int *offsets, const int *columns, int *founded,
                      int *aggregates) {
    long count = 0;
    for (long row = 0; row < rows; row++) {
        _Bool is_free = offsets[row + 1] - offsets[row] > 1;
        for (int n = offsets[row]; n < offsets[row + 1] && is_free; n++)
            is_free = columns[n] >= rows || founded[columns[n]] == NONE;
        if (!is_free) continue;
        for (int n = offsets[row]; n < offsets[row + 1]; n++)
            if (columns[n] < rows) founded[columns[n]] = count;
        count++;
    }
    for (long row = 0; row < rows; row++) {
        aggregates[row] = founded[row];
        int most = 0;
        for (int n = offsets[row]; n < offsets[row + 1] && founded[row] == NONE; n++) {
            int candidate = columns[n] < rows ? founded[columns[n]] : NONE, votes = 0;
            if (candidate == NONE || candidate == aggregates[row]) continue;
            for (int m = n; m < offsets[row + 1]; m++)
                votes += columns[m] < rows && founded[columns[m]] == candidate;
            if (votes > most) most = votes, aggregates[row] = candidate;
        }
    }
    return count;
}

typedef double block_row[3][MOTIONS];

static double dot(const block_row *motions, const long *members, long count, int a, int b) {
    double sum = 0;
    for (long n = 0; n < count; n++)
        for (int i = 0; i < 3; i++) sum += motions[members[n]][i][a] * motions[members[n]][i][b];
    return sum;
}

/* motion a += factor × motion b */
static void add(block_row *motions, const long *members, long count, int a, double factor, int b) {
    for (long n = 0; n < count; n++)
        for (int i = 0; i < 3; i++) motions[members[n]][i][a] += factor * motions[members[n]][i][b];
}

/* Make the motions orthonormal on each aggregate, by the modified method of Gram and Schmidt. A
   dependent one becomes zero. Aggregate g has the rows members[offsets[g] … offsets[g + 1]]. */
EXPORT void orthonormalize(long aggregates, const long *offsets, const long *members,
                           double *values) {
    block_row *motions = (block_row *)values;
    for (long g = 0; g < aggregates; g++) {
        const long *own = members + offsets[g], count = offsets[g + 1] - offsets[g];
        for (int a = 0; a < MOTIONS; a++) {
            double whole = sqrt(dot(motions, own, count, a, a));
            for (int b = 0; b < a; b++)
                add(motions, own, count, a, -dot(motions, own, count, a, b), b);
            double left = sqrt(dot(motions, own, count, a, a));
            double scale = left > DEPENDENT * whole ? 1 / left : 0;
            add(motions, own, count, a, scale - 1, a);
        }
    }
}
