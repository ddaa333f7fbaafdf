/* The nearest marked cell to each cell of a grid, one axis at a time. See nearest.py. */
#include <limits.h>
#include <stdlib.h>

enum { NONE = INT_MAX }; /* the squared distance of a cell that knows no marked one yet */

/* What a cell offers to the others of its line: at place x, squared + (x − place)². */
typedef struct { long place, squared; int source; } Parabola;

static inline long height(Parabola p, long x) { return p.squared + (x - p.place) * (x - p.place); }

/* Whether b is nowhere lower than both a and c, which lie to its left and its right. */
static inline _Bool is_hidden(Parabola a, Parabola b, Parabola c) {
    return (height(c, 0) - height(b, 0)) * (b.place - a.place) <=
           (height(b, 0) - height(a, 0)) * (c.place - b.place);
}

/* Give each cell of a line the lowest of the line's parabolas. */
static void sweep_line(long count, long stride, int *squared, int *sources, Parabola *lowest) {
    long size = 0;
    for (long x = 0; x < count; x++) {
        Parabola next = {x, squared[x * stride], sources[x * stride]};
        if (next.squared == NONE) continue;
        while (size > 1 && is_hidden(lowest[size - 2], lowest[size - 1], next)) size--;
        lowest[size++] = next;
    }
    for (long x = 0, k = 0; x < count && size; x++) {
        while (k + 1 < size && height(lowest[k + 1], x) < height(lowest[k], x)) k++;
        squared[x * stride] = height(lowest[k], x);
        sources[x * stride] = lowest[k].source;
    }
}

/* For each cell, the squared distance to the nearest marked one, and that one's flat index. */
EXPORT void nearest_marked(const long *shape, const _Bool *marked, int *squared, int *sources) {
    long cells = shape[0] * shape[1] * shape[2], stride = 1;
    for (long cell = 0; cell < cells; cell++) {
        squared[cell] = marked[cell] ? 0 : NONE;
        sources[cell] = cell;
    }
    for (int axis = 2; axis >= 0; stride *= shape[axis--]) {
        Parabola *lowest = malloc(shape[axis] * sizeof(Parabola));
        for (long block = 0; block < cells; block += shape[axis] * stride)
            for (long first = block; first < block + stride; first++)
                sweep_line(shape[axis], stride, squared + first, sources + first, lowest);
        free(lowest);
    }
}
