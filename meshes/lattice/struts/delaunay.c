/* Delaunay tetrahedra of points with whole coordinates, in exact arithmetic. See delaunay.py. */
#include <stdlib.h>

typedef struct { long x, y, z; } Point; /* no two differ by 2²⁴ in a coordinate */
typedef __int128 wide;

/* Of positive volume. Neighbour k shares the face opposite corner k; −1 stands for none. */
typedef struct { int corner[4], neighbour[4]; } Cell;

/* A face of the cavity: the new cell that will stand on it, and the cell that lies behind it. */
typedef struct { Cell cell; int side, behind_side; } Wall;

typedef struct {
    const Point *points;
    Cell *cells;
    int count;
    int *marks;  /* by cell: 2 p + 1 if point p lies in its sphere, and 2 p if p was found not to */
    int *cavity; /* the cells in whose spheres the new point lies */
    int *unused, unused_count; /* cells that were removed, and whose rows are free */
    Wall *walls;
    int *first_open; /* by point: the first of the open faces that start there, or −1 */
    struct { int to, cell, side, next; } *open; /* of new cells, which await their neighbours */
} Mesh;

/* The corners of the face opposite each corner, anticlockwise from outside. */
static const int FACES[4][3] = {{1, 2, 3}, {0, 3, 2}, {0, 1, 3}, {0, 2, 1}};

static inline Point arm(Point from, Point to) {
    return (Point){to.x - from.x, to.y - from.y, to.z - from.z};
}

static inline long squared(Point a) { return a.x * a.x + a.y * a.y + a.z * a.z; }

static inline wide triple(Point a, Point b, Point c) {
    return (wide)a.x * (b.y * c.z - b.z * c.y) + (wide)a.y * (b.z * c.x - b.x * c.z) +
           (wide)a.z * (b.x * c.y - b.y * c.x);
}

static inline _Bool is_beyond_face(const Mesh *mesh, const Cell *cell, int side, Point p) {
    Point a = arm(p, mesh->points[cell->corner[FACES[side][0]]]);
    Point b = arm(p, mesh->points[cell->corner[FACES[side][1]]]);
    Point c = arm(p, mesh->points[cell->corner[FACES[side][2]]]);
    return triple(a, b, c) < 0;
}

/* Strictly, so that points on one sphere never give a flat cell. The sum is below 2¹²⁷. */
static inline _Bool is_in_sphere(const Mesh *mesh, const Cell *cell, Point p) {
    Point a = arm(p, mesh->points[cell->corner[0]]), b = arm(p, mesh->points[cell->corner[1]]);
    Point c = arm(p, mesh->points[cell->corner[2]]), d = arm(p, mesh->points[cell->corner[3]]);
    return squared(a) * triple(b, c, d) - squared(b) * triple(a, c, d) +
               squared(c) * triple(a, b, d) - squared(d) * triple(a, b, c) > 0;
}

/* Walk toward a point until a cell holds it. In a Delaunay mesh such a walk never circles. */
static int locate(const Mesh *mesh, int row, Point p) {
    for (int side = 0; side < 4; side++)
        if (is_beyond_face(mesh, &mesh->cells[row], side, p)) {
            row = mesh->cells[row].neighbour[side];
            side = -1;
        }
    return row;
}

static int side_toward(const Cell *cell, int neighbour) {
    int side = 0;
    while (cell->neighbour[side] != neighbour) side++;
    return side;
}

/* Remove the cells in whose spheres a point lies, from one of them on. Returns the walls' count. */
static int dig_cavity(Mesh *mesh, int first, int point) {
    int inside = 2 * point + 1, outside = 2 * point, size = 1, walls = 0;
    mesh->cavity[0] = first;
    mesh->marks[first] = inside;
    for (int n = 0; n < size; n++) {
        int row = mesh->cavity[n];
        mesh->unused[mesh->unused_count++] = row;
        for (int side = 0; side < 4; side++) {
            int next = mesh->cells[row].neighbour[side];
            if (next >= 0 && mesh->marks[next] < outside) {
                _Bool is_inside = is_in_sphere(mesh, &mesh->cells[next], mesh->points[point]);
                mesh->marks[next] = is_inside ? inside : outside;
                if (is_inside) mesh->cavity[size++] = next;
            }
            if (next >= 0 && mesh->marks[next] == inside) continue;
            Wall *wall = &mesh->walls[walls++];
            int behind_side = next < 0 ? 0 : side_toward(&mesh->cells[next], row);
            *wall = (Wall){mesh->cells[row], side, behind_side};
            wall->cell.corner[side] = point;
        }
        mesh->cells[row].corner[0] = -1;
    }
    return walls;
}

/* The edge of a wall on which a face of its new cell stands, in the sense of that face. */
static void edge_under(const Cell *cell, int side, int apex, int *from, int *to) {
    const int *face = FACES[side];
    int k = face[0] == apex ? 0 : face[1] == apex ? 1 : 2;
    *from = cell->corner[face[(k + 1) % 3]];
    *to = cell->corner[face[(k + 2) % 3]];
}

/* Join each wall to the point by a new cell. Returns one of them. */
static int fill_cavity(Mesh *mesh, int walls) {
    int row = -1, open_count = 0;
    for (const Wall *wall = mesh->walls; wall < mesh->walls + walls; wall++) {
        row = mesh->unused_count ? mesh->unused[--mesh->unused_count] : mesh->count++;
        mesh->cells[row] = wall->cell;
        int behind = wall->cell.neighbour[wall->side];
        if (behind >= 0) mesh->cells[behind].neighbour[wall->behind_side] = row;
        for (int side = 0, from, to; side < 4; side++) {
            if (side == wall->side) continue;
            edge_under(&wall->cell, side, wall->side, &from, &to);
            /* The neighbour has the same edge in the other sense. */
            int *link = &mesh->first_open[to];
            while (*link >= 0 && mesh->open[*link].to != from) link = &mesh->open[*link].next;
            if (*link >= 0) {
                int other = mesh->open[*link].cell;
                mesh->cells[row].neighbour[side] = other;
                mesh->cells[other].neighbour[mesh->open[*link].side] = row;
                *link = mesh->open[*link].next;
            } else {
                mesh->open[open_count].to = to;
                mesh->open[open_count].cell = row;
                mesh->open[open_count].side = side;
                mesh->open[open_count].next = mesh->first_open[from];
                mesh->first_open[from] = open_count++;
            }
        }
    }
    return row;
}

/* The first four points enclose the others, which are added in their order. `cells` has `room`
   rows of a Cell; removed ones start with −1. Returns how many are used, or −1 if too few. */
EXPORT long triangulate(long count, const long *points, long room, int *cells) {
    long most_walls = 2 * count; /* they form a sphere of triangles on the points */
    Mesh mesh = {.points = (const Point *)points,
                 .cells = (Cell *)cells,
                 .count = 1,
                 .marks = calloc(room, sizeof(int)),
                 .cavity = malloc(room * sizeof(int)),
                 .unused = malloc(room * sizeof(int)),
                 .walls = malloc(most_walls * sizeof(Wall)),
                 .first_open = malloc(count * sizeof(int)),
                 .open = malloc(3 * most_walls * sizeof(*mesh.open))};
    for (long point = 0; point < count; point++) mesh.first_open[point] = -1;
    mesh.cells[0] = (Cell){{0, 1, 2, 3}, {-1, -1, -1, -1}};

    for (int point = 4, row = 0; point < count && mesh.count > 0; point++) {
        row = locate(&mesh, row, mesh.points[point]);
        if (!is_in_sphere(&mesh, &mesh.cells[row], mesh.points[point])) continue; /* a repeat */
        int walls = dig_cavity(&mesh, row, point);
        if (mesh.count + walls > room)
            mesh.count = -1;
        else
            row = fill_cavity(&mesh, walls);
    }
    free(mesh.marks), free(mesh.cavity), free(mesh.unused);
    free(mesh.walls), free(mesh.first_open), free(mesh.open);
    return mesh.count;
}
