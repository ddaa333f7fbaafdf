/* Queries on triangles: the nearest one to a point, ray casting, and cutting along planes.

   Exported functions take flat arrays of doubles, and view them as the structs below. */
#include <math.h>

enum { LEAF_SIZE = 4 };            /* triangles in a leaf of the tree, as in triangles.py */
static const double TINY = 1e-300; /* added to a divisor that may be zero */

typedef struct { double x[3]; } Vec;
typedef struct { Vec corner[3]; } Triangle;
typedef struct { Vec low, high; } Box;

/* Unlike fmin and fmax, these compile to one instruction. */
static inline double min(double a, double b) { return a < b ? a : b; }
static inline double max(double a, double b) { return a > b ? a : b; }

static inline Vec minus(Vec a, Vec b) {
    for (int i = 0; i < 3; i++) a.x[i] -= b.x[i];
    return a;
}

/* a + t d */
static inline Vec add_scaled(Vec a, double t, Vec d) {
    for (int i = 0; i < 3; i++) a.x[i] += t * d.x[i];
    return a;
}

static inline double dot(Vec a, Vec b) {
    return a.x[0] * b.x[0] + a.x[1] * b.x[1] + a.x[2] * b.x[2];
}

static inline Vec cross(Vec a, Vec b) {
    Vec c;
    for (int i = 0; i < 3; i++) {
        int j = (i + 1) % 3, k = (i + 2) % 3;
        c.x[i] = a.x[j] * b.x[k] - a.x[k] * b.x[j];
    }
    return c;
}

/* ---- A bounding volume hierarchy of axis-aligned boxes (Ericson, Real-Time Collision
   Detection, 2005, chapter 6).

   The root is node 1. A node holds the triangles first to end − 1. Unless it is a leaf, its
   children 2 node and 2 node + 1 hold the first and the second half of them. ---- */

enum { ROOT = 1 };

typedef struct {
    const Triangle *triangles;
    const Box *boxes; /* by node */
} Tree;

static const Box NO_BOX = {{{INFINITY, INFINITY, INFINITY}}, {{-INFINITY, -INFINITY, -INFINITY}}};

static inline void enclose(Box *box, Vec p) {
    for (int axis = 0; axis < 3; axis++) {
        box->low.x[axis] = min(box->low.x[axis], p.x[axis]);
        box->high.x[axis] = max(box->high.x[axis], p.x[axis]);
    }
}

static void fit_boxes(const Triangle *triangles, Box *boxes, long node, long first, long end) {
    Box box = NO_BOX;
    for (long row = first; row < end; row++)
        for (int corner = 0; corner < 3; corner++) enclose(&box, triangles[row].corner[corner]);
    boxes[node] = box;
    if (end - first <= LEAF_SIZE) return;
    long middle = (first + end) / 2;
    fit_boxes(triangles, boxes, 2 * node, first, middle);
    fit_boxes(triangles, boxes, 2 * node + 1, middle, end);
}

/* Fill `boxes` for `size` triangles, which are sorted so that neighbours in the list are close. */
EXPORT void build_tree(const double *triangles, double *boxes, long size) {
    fit_boxes((const Triangle *)triangles, (Box *)boxes, ROOT, 0, size);
}

/* ---- The nearest triangle ---- */

typedef struct {
    Vec point;
    double squared_distance; /* to the nearest triangle so far */
    long row;                /* of that triangle, or −1 */
} Search;

static inline double squared_distance_to_box(const Box *box, Vec p) {
    Vec gap;
    for (int axis = 0; axis < 3; axis++)
        gap.x[axis] = max(0, max(box->low.x[axis] - p.x[axis], p.x[axis] - box->high.x[axis]));
    return dot(gap, gap);
}

/* To the triangle's plane if p projects into the triangle, and else to the nearest edge. */
static inline __attribute__((always_inline)) double
squared_distance_to_triangle(const Triangle *triangle, Vec p) {
    const Vec *corner = triangle->corner;
    Vec normal = cross(minus(corner[1], corner[0]), minus(corner[2], corner[0]));
    double to_edges = INFINITY;
    int projects_inside = dot(normal, normal) > 0;
#pragma GCC unroll 3
    for (int i = 0; i < 3; i++) {
        Vec edge = minus(corner[(i + 1) % 3], corner[i]);
        Vec offset = minus(p, corner[i]);
        double along = min(1, max(0, dot(offset, edge) * (1 / (dot(edge, edge) + TINY))));
        Vec gap = add_scaled(offset, -along, edge);
        to_edges = min(to_edges, dot(gap, gap));
        projects_inside &= dot(cross(normal, edge), offset) >= 0;
    }
    double height = dot(minus(p, corner[0]), normal);
    double to_plane = height * height * (1 / (dot(normal, normal) + TINY));
    return projects_inside ? to_plane : to_edges;
}

static void search_node(const Tree *tree, Search *search, long node, long first, long end) {
    if (end - first <= LEAF_SIZE) {
        for (long row = first; row < end; row++) {
            double squared = squared_distance_to_triangle(&tree->triangles[row], search->point);
            if (squared < search->squared_distance) {
                search->squared_distance = squared;
                search->row = row;
            }
        }
        return;
    }
    long bounds[3] = {first, (first + end) / 2, end};
    double to_child[2] = {squared_distance_to_box(&tree->boxes[2 * node], search->point),
                          squared_distance_to_box(&tree->boxes[2 * node + 1], search->point)};
    /* The nearer child goes first, since what it finds often rules the other out. */
    int nearer = to_child[1] < to_child[0];
    for (int visit = 0; visit < 2; visit++) {
        int child = visit == 0 ? nearer : 1 - nearer;
        if (to_child[child] < search->squared_distance)
            search_node(tree, search, 2 * node + child, bounds[child], bounds[child + 1]);
    }
}

/* For each of `count` points, the distance to the nearest triangle and its row; or infinity and
   −1. On entry, `distances` holds how far to look. */
EXPORT void nearest(const double *triangles, const double *boxes, long size, const double *points,
                    long count, double *distances, long *rows) {
    Tree tree = {(const Triangle *)triangles, (const Box *)boxes};
    for (long i = 0; i < count; i++) {
        Search search = {.point = ((const Vec *)points)[i],
                         .squared_distance = distances[i] * distances[i],
                         .row = -1};
        search_node(&tree, &search, ROOT, 0, size);
        distances[i] = search.row < 0 ? INFINITY : sqrt(search.squared_distance);
        rows[i] = search.row;
    }
}

/* ---- Distances on a grid. A block of neighbouring points goes through the tree together, one in
   each lane of the processor's vectors. ---- */

enum { LANES = 16 };
static const int BLOCK[3] = {2, 2, 4};

typedef struct {
    double x[LANES], y[LANES], z[LANES];
    double squared_distance[LANES]; /* to the nearest triangle so far */
    Vec middle;
} Block;

static inline Vec point_in(const Block *block, int lane) {
    return (Vec){{block->x[lane], block->y[lane], block->z[lane]}};
}

/* Whether a box is nearer to any of the block's points than its nearest triangle so far. */
static inline _Bool reaches_box(const Block *block, Box box) {
    long count = 0;
#pragma GCC unroll 1
    for (int lane = 0; lane < LANES; lane++) {
        double squared = squared_distance_to_box(&box, point_in(block, lane));
        count += squared < block->squared_distance[lane];
    }
    return count > 0;
}

/* The same for a triangle's plane, which is the better bound for a large or slanting triangle. */
static inline _Bool reaches_plane(const Block *block, const Triangle *triangle) {
    const Vec *corner = triangle->corner;
    Vec normal = cross(minus(corner[1], corner[0]), minus(corner[2], corner[0]));
    long count = 0;
#pragma GCC unroll 1
    for (int lane = 0; lane < LANES; lane++) {
        double height = dot(minus(point_in(block, lane), corner[0]), normal);
        count += height * height <= block->squared_distance[lane] * dot(normal, normal);
    }
    return count > 0;
}

static void search_for_block(const Tree *tree, Block *restrict block, long node, long first,
                             long end) {
    if (!reaches_box(block, tree->boxes[node])) return;
    if (end - first <= LEAF_SIZE) {
        for (long row = first; row < end; row++) {
            Triangle triangle = tree->triangles[row];
            Box box = NO_BOX;
            for (int corner = 0; corner < 3; corner++) enclose(&box, triangle.corner[corner]);
            if (!reaches_plane(block, &triangle) || !reaches_box(block, box)) continue;
#pragma GCC unroll 1
            for (int lane = 0; lane < LANES; lane++) {
                double squared = squared_distance_to_triangle(&triangle, point_in(block, lane));
                block->squared_distance[lane] = min(block->squared_distance[lane], squared);
            }
        }
        return;
    }
    long bounds[3] = {first, (first + end) / 2, end};
    int nearer = squared_distance_to_box(&tree->boxes[2 * node + 1], block->middle) <
                 squared_distance_to_box(&tree->boxes[2 * node], block->middle);
    search_for_block(tree, block, 2 * node + nearer, bounds[nearer], bounds[nearer + 1]);
    search_for_block(tree, block, 2 * node + !nearer, bounds[!nearer], bounds[!nearer + 1]);
}

/* Of the block whose lowest point has the indices `at`. Points beyond the grid repeat its last. */
static void measure_block(const Tree *tree, long size, const double *origin, double spacing,
                          const long *shape, const long *at, double limit, float *distances) {
    Block block;
    double *coordinates[3] = {block.x, block.y, block.z};
    long cells[LANES];
    for (int lane = 0; lane < LANES; lane++) {
        int steps[3] = {lane / BLOCK[2] / BLOCK[1], lane / BLOCK[2] % BLOCK[1], lane % BLOCK[2]};
        cells[lane] = 0;
        for (int axis = 0; axis < 3; axis++) {
            long index = at[axis] + steps[axis] < shape[axis] ? at[axis] + steps[axis] : at[axis];
            coordinates[axis][lane] = origin[axis] + spacing * index;
            cells[lane] = cells[lane] * shape[axis] + index;
        }
        block.squared_distance[lane] = limit * limit;
    }
    for (int axis = 0; axis < 3; axis++)
        block.middle.x[axis] = origin[axis] + spacing * (at[axis] + (BLOCK[axis] - 1) / 2.0);
    search_for_block(tree, &block, ROOT, 0, size);
    for (int lane = 0; lane < LANES; lane++) {
        double squared = block.squared_distance[lane];
        distances[cells[lane]] = squared < limit * limit ? sqrt(squared) : INFINITY;
    }
}

/* From each point origin + spacing × (i, j, k) to the nearest triangle; infinity beyond `limit`. */
EXPORT void distances_on_grid(const double *triangles, const double *boxes, long size,
                              const double *origin, double spacing, const long *shape,
                              double limit, float *distances) {
    Tree tree = {(const Triangle *)triangles, (const Box *)boxes};
    long at[3];
    for (at[0] = 0; at[0] < shape[0]; at[0] += BLOCK[0])
        for (at[1] = 0; at[1] < shape[1]; at[1] += BLOCK[1])
            for (at[2] = 0; at[2] < shape[2]; at[2] += BLOCK[2])
                measure_block(&tree, size, origin, spacing, shape, at, limit, distances);
}

/* ---- Ray casting ---- */

typedef struct {
    Vec origin, direction;
    Vec inverse;   /* of each component of the direction */
    double length; /* to the first hit so far, in multiples of the direction */
    long row;      /* of the triangle hit there, or −1 */
    long winding;  /* exits minus entries */
} Ray;

/* The slab test: intersect the ray's intervals between each pair of parallel sides. */
static inline int hits_box(const Ray *ray, const Box *box) {
    const double round_off = 1e-12; /* so that a flat box is not missed */
    double enter = 0, leave = INFINITY;
    for (int axis = 0; axis < 3; axis++) {
        double inverse = ray->inverse.x[axis];
        double at_low = (box->low.x[axis] - ray->origin.x[axis]) * inverse;
        double at_high = (box->high.x[axis] - ray->origin.x[axis]) * inverse;
        enter = max(enter, min(at_low, at_high));
        leave = min(leave, max(at_low, at_high));
    }
    return enter <= leave * (1 + round_off);
}

/* The ray's line passes through a triangle if it passes all three edges on the same side, which
   the signs of three scalar triple products tell (Ericson, section 5.3.4). */
static inline void hit_triangle(Ray *ray, const Triangle *triangle, long row) {
    Vec offset[3];
    double side[3];
    for (int i = 0; i < 3; i++) offset[i] = minus(triangle->corner[i], ray->origin);
    for (int i = 0; i < 3; i++)
        side[i] = dot(cross(offset[i], offset[(i + 1) % 3]), ray->direction);
    if (side[0] * side[1] <= 0 || side[0] * side[2] <= 0) return;
    double length = dot(cross(offset[0], offset[1]), offset[2]) / (side[0] + side[1] + side[2]);
    if (length <= 0) return;
    ray->winding += side[0] > 0 ? 1 : -1;
    if (length < ray->length) {
        ray->length = length;
        ray->row = row;
    }
}

static void cast_into_node(const Tree *tree, Ray *ray, long node, long first, long end) {
    if (!hits_box(ray, &tree->boxes[node])) return;
    if (end - first > LEAF_SIZE) {
        long middle = (first + end) / 2;
        cast_into_node(tree, ray, 2 * node, first, middle);
        cast_into_node(tree, ray, 2 * node + 1, middle, end);
        return;
    }
    for (long row = first; row < end; row++) hit_triangle(ray, &tree->triangles[row], row);
}

/* For each of `count` rays, its first hit and its winding number. If `parallel` is set,
   `directions` holds one direction for all. */
EXPORT void cast(const double *triangles, const double *boxes, long size, const double *origins,
                 const double *directions, long parallel, long count, double *lengths, long *rows,
                 long *windings) {
    Tree tree = {(const Triangle *)triangles, (const Box *)boxes};
    for (long i = 0; i < count; i++) {
        Ray ray = {.origin = ((const Vec *)origins)[i],
                   .direction = ((const Vec *)directions)[parallel ? 0 : i],
                   .length = INFINITY,
                   .row = -1};
        for (int axis = 0; axis < 3; axis++)
            ray.inverse.x[axis] = 1 / (ray.direction.x[axis] + TINY);
        cast_into_node(&tree, &ray, ROOT, 0, size);
        lengths[i] = ray.length;
        rows[i] = ray.row;
        windings[i] = ray.winding;
    }
}

/* ---- Cutting triangles along planes normal to the axes ---- */

enum { MOST_CORNERS = 16 }; /* a triangle cut by six planes has nine; the rest is for round-off */

typedef struct {
    int size;
    Vec corner[MOST_CORNERS];
} Polygon;

typedef struct {
    const double *levels; /* ascending along each axis */
    const long *starts;   /* axis a has the levels starts[a] to starts[a + 1] − 1 */
} Planes;

typedef struct {
    long count;    /* found so far */
    long capacity; /* of the arrays; further pieces are only counted */
    Vec *centroids;
    double *areas;
    long *rows; /* of the triangle that each was cut from */
} Pieces;

/* Move what lies below a plane from `rest` to `below`. What lies in the plane stays. This is one
   step of Sutherland and Hodgman's clipping (Commun. ACM 17, 1974) that keeps both sides. */
static void split(Polygon *rest, Polygon *below, int axis, double level) {
    Polygon above = {0};
    below->size = 0;
    for (int i = 0; i < rest->size; i++) {
        if (above.size + 2 >= MOST_CORNERS || below->size + 2 >= MOST_CORNERS) break;
        Vec p = rest->corner[i];
        Vec q = rest->corner[(i + 1) % rest->size];
        Polygon *side = p.x[axis] < level ? below : &above;
        side->corner[side->size++] = p;
        if ((p.x[axis] < level) == (q.x[axis] < level)) continue;
        Vec crossing = add_scaled(p, (level - p.x[axis]) / (q.x[axis] - p.x[axis]), minus(q, p));
        crossing.x[axis] = level;
        below->corner[below->size++] = crossing;
        above.corner[above.size++] = crossing;
    }
    *rest = above;
}

/* Store a polygon's area and centroid, summed over a fan of triangles from its first corner. */
static void add_piece(Pieces *pieces, const Polygon *polygon, long row) {
    double area = 0;
    Vec moment = {{0}};
    for (int i = 2; i < polygon->size; i++) {
        Vec u = minus(polygon->corner[i - 1], polygon->corner[0]);
        Vec v = minus(polygon->corner[i], polygon->corner[0]);
        double fan_area = sqrt(dot(cross(u, v), cross(u, v))) / 2;
        area += fan_area;
        moment = add_scaled(moment, fan_area / 3, add_scaled(u, 1, v));
    }
    if (area == 0) return;
    if (pieces->count < pieces->capacity) {
        pieces->centroids[pieces->count] = add_scaled(polygon->corner[0], 1 / area, moment);
        pieces->areas[pieces->count] = area;
        pieces->rows[pieces->count] = row;
    }
    pieces->count++;
}

/* Bisect for the index of the first plane above x, or of the end of the axis's planes. */
static long first_plane_above(const Planes *planes, int axis, double x) {
    long first = planes->starts[axis], end = planes->starts[axis + 1];
    while (first < end) {
        long middle = (first + end) / 2;
        if (planes->levels[middle] <= x)
            first = middle + 1;
        else
            end = middle;
    }
    return first;
}

/* Cut a polygon into strips along one axis, and each strip along the axes that follow. */
static void slice(const Planes *planes, Pieces *pieces, Polygon rest, int axis, long row) {
    if (axis == 3) {
        add_piece(pieces, &rest, row);
        return;
    }
    double lowest = INFINITY;
    for (int i = 0; i < rest.size; i++) lowest = min(lowest, rest.corner[i].x[axis]);
    long first = planes->starts[axis], end = planes->starts[axis + 1];
    for (long plane = first_plane_above(planes, axis, lowest); plane < end && rest.size; plane++) {
        Polygon strip;
        split(&rest, &strip, axis, planes->levels[plane]);
        if (plane > first && strip.size) slice(planes, pieces, strip, axis + 1, row);
    }
}

/* The pieces between each axis's first and last plane. Returns how many there are, and stores at
   most `capacity` of them. */
EXPORT long dice(const double *triangles, long size, const double *levels, const long *starts,
                 long capacity, double *centroids, double *areas, long *rows) {
    Planes planes = {levels, starts};
    Pieces pieces = {0, capacity, (Vec *)centroids, areas, rows};
    for (long row = 0; row < size; row++) {
        const Vec *corner = ((const Triangle *)triangles)[row].corner;
        slice(&planes, &pieces, (Polygon){3, {corner[0], corner[1], corner[2]}}, 0, row);
    }
    return pieces.count;
}
