/* The surfaces of joints, and the tubes between them. hull.py describes the method. */

enum { SEEDS = 4, MOST = 96 }; /* directions: the first tetrahedron's, and all of one joint */
enum { MOST_IN_RING = 8 * MOST }; /* points */
static const double WIDEST_GAP = 0.5; /* cos 60°: a wider Voronoi cell would cut the joint flat */
static const double WIDEST_SIDE = 0.873; /* 50°, about a strut's axis */

/* The convex hull of the directions from a node. Its faces' normals are the corners of the
   directions' Voronoi cells on the sphere. */
typedef struct {
    int count, faces;
    vec direction[MOST];
    int corner[2 * MOST][3];
    vec normal[2 * MOST];
    double offset[2 * MOST];
    int left[MOST][MOST]; /* the face to the left of the edge from one direction to another */
} Hull;

/* What the joints have written so far. */
typedef struct {
    vec *points;
    int *rings, *caps;
    long point_count, ring_count, cap_count;
} Surface;

static void set_face(Hull *hull, int face, int first, int second, int third) {
    int corners[3] = {first, second, third};
    vec a = hull->direction[first], b = hull->direction[second], c = hull->direction[third];
    hull->normal[face] = unit(cross(sub(b, a), sub(c, a)));
    hull->offset[face] = dot(hull->normal[face], a);
    for (int k = 0; k < 3; k++) {
        hull->corner[face][k] = corners[k];
        hull->left[corners[k]][corners[(k + 1) % 3]] = face;
    }
}

/* One step of the incremental hull: the faces that see the new point give way to a fan from it.
   The fan has two faces more, unless a seed goes with them. */
static void add_direction(Hull *hull, vec direction) {
    int seeing[2 * MOST], seeing_count = 0, horizon[3 * MOST][2], horizon_count = 0;
    int added = hull->count++;
    _Bool sees[2 * MOST];
    hull->direction[added] = direction;
    for (int f = 0; f < hull->faces; f++) {
        sees[f] = dot(hull->normal[f], direction) > hull->offset[f];
        seeing[seeing_count] = f;
        seeing_count += sees[f];
    }
    for (int n = 0; n < seeing_count; n++)
        for (int k = 0; k < 3; k++) {
            int from = hull->corner[seeing[n]][k], to = hull->corner[seeing[n]][(k + 1) % 3];
            horizon[horizon_count][0] = from;
            horizon[horizon_count][1] = to;
            horizon_count += !sees[hull->left[to][from]];
        }
    for (int n = 0; n < horizon_count; n++)
        set_face(hull, n < seeing_count ? seeing[n] : hull->faces++, horizon[n][0], horizon[n][1],
                 added);
    for (int n = seeing_count - 1; n >= horizon_count; n--) { /* the last face fills each gap */
        const int *last = hull->corner[--hull->faces];
        if (seeing[n] < hull->faces) set_face(hull, seeing[n], last[0], last[1], last[2]);
    }
}

/* Start from a tiny tetrahedron, add the spokes, then fill each wide gap with a cap's direction. */
static void build_hull(Hull *hull, int valence, const vec *spokes) {
    static const vec seeds[SEEDS] = {
        {.01, .011, .012}, {.01, -.01, -.013}, {-.014, .01, -.01}, {-.01, -.01, .01}};
    static const int faces[4][3] = {{0, 1, 2}, {0, 3, 1}, {0, 2, 3}, {1, 3, 2}};
    hull->count = SEEDS;
    hull->faces = 4;
    for (int k = 0; k < SEEDS; k++) hull->direction[k] = seeds[k];
    for (int f = 0; f < 4; f++) set_face(hull, f, faces[f][0], faces[f][1], faces[f][2]);
    for (int k = 0; k < valence; k++) add_direction(hull, spokes[k]);
    for (;;) {
        int widest = 0;
        for (int f = 1; f < hull->faces; f++)
            if (hull->offset[f] < hull->offset[widest] - 1e-9) widest = f; /* ties go to the first */
        if (hull->offset[widest] > WIDEST_GAP) return;
        add_direction(hull, hull->normal[widest]);
    }
}

/* Append the point at which a ray from the node leaves struts of unit radius. */
static long add_exit_point(Surface *surface, vec ray, int valence, const vec *spokes) {
    double cosine = 0;
    ray = unit(ray);
    for (int k = 0; k < valence; k++) cosine = max(cosine, dot(ray, spokes[k]));
    surface->points[surface->point_count] = scaled(ray, 1 / sqrt(max(1 - cosine * cosine, 1e-4)));
    return surface->point_count++;
}

/* Where a face has a direction among its corners, or −1. */
static int place_in_face(const Hull *hull, int face, int direction) {
    for (int k = 0; k < 3; k++)
        if (hull->corner[face][k] == direction) return k;
    return -1;
}

/* Append the points that divide a Voronoi edge evenly, as seen along a spoke. Returns them. */
static range divide_edge(Surface *surface, vec from, vec to, vec spoke, int valence,
                         const vec *spokes) {
    vec a = cross(from, spoke), b = cross(to, spoke);
    double cosine = dot(a, b) / sqrt(dot(a, a) * dot(b, b) + 1e-300);
    double angle = cosine > cos(WIDEST_SIDE) ? 0 : acos(max(cosine, -1));
    int steps = 1 + angle / WIDEST_SIDE;
    long first = surface->point_count;
    for (int s = 1; s < steps; s++) {
        vec ray = scaled(from, sin(angle * (steps - s) / steps) / sqrt(dot(a, a)));
        ray = along(ray, to, sin(angle * s / steps) / sqrt(dot(b, b)));
        add_exit_point(surface, ray, valence, spokes);
    }
    return (range){first, surface->point_count - 1};
}

/* Append one joint: its points, a ring of them for each spoke, and the caps over the rest. */
static void add_joint(Surface *surface, int valence, const vec *spokes, long *ring_ends) {
    static _Thread_local Hull hull;
    static _Thread_local range edge_points[MOST][MOST]; /* between the cells of two directions */
    build_hull(&hull, valence, spokes);
    long first_corner = surface->point_count;
    for (int f = 0; f < hull.faces; f++) add_exit_point(surface, hull.normal[f], valence, spokes);

    for (int i = SEEDS; i < hull.count; i++) {
        _Bool is_cap = i >= SEEDS + valence;
        int start = 0;
        while (place_in_face(&hull, start, i) < 0)
            if (++start == hull.faces) return;

        /* Walk around the direction's Voronoi cell. */
        long ring[MOST_IN_RING], size = 0;
        int face = start;
        do {
            int other = hull.corner[face][(place_in_face(&hull, face, i) + 2) % 3];
            int next = hull.left[i][other];
            ring[size++] = first_corner + face;
            if (i < other) {
                range added = {0, -1};
                if (!is_cap)
                    added = divide_edge(surface, hull.normal[face], hull.normal[next],
                                        hull.direction[i], valence, spokes);
                edge_points[i][other] = added;
                for (long p = added.first; p <= added.last; p++) ring[size++] = p;
            } else {
                range shared = edge_points[other][i];
                for (long p = shared.last; p >= shared.first; p--) ring[size++] = p;
            }
            face = next;
        } while (face != start);

        if (is_cap) {
            long apex = add_exit_point(surface, hull.direction[i], valence, spokes);
            for (int s = 0; s < size; s++) {
                int *cap = surface->caps + 3 * surface->cap_count++;
                cap[0] = ring[s];
                cap[1] = ring[(s + 1) % size];
                cap[2] = apex;
            }
        } else {
            for (int s = 0; s < size; s++) surface->rings[surface->ring_count++] = ring[s];
            ring_ends[i - SEEDS] = surface->ring_count;
        }
    }
}

/* All joints, as arms from their nodes. Node n has the directions offsets[n] … offsets[n + 1]. Its
   points end at point_ends[n], and its triangles in `caps` at cap_ends[n]. */
EXPORT void joints(long nodes, const long *offsets, const double *directions, const double *radii,
                   double *arms, long *point_ends, int *rings, long *ring_ends, int *caps,
                   long *cap_ends) {
    Surface surface = {(vec *)arms, rings, caps};
    for (long n = 0; n < nodes; n++) {
        const vec *spokes = (const vec *)directions + offsets[n];
        long first = surface.point_count;
        add_joint(&surface, offsets[n + 1] - offsets[n], spokes, ring_ends + offsets[n]);
        for (long p = first; p < surface.point_count; p++)
            surface.points[p] = scaled(surface.points[p], radii[n]);
        point_ends[n] = surface.point_count;
        cap_ends[n] = surface.cap_count;
    }
}

/* One end of a strut. */
typedef struct {
    const int *points;
    int size;
    double height[MOST_IN_RING], highest; /* of the points, along the strut from their node */
    vec outward[MOST_IN_RING];            /* from the strut's axis to the points, of unit length */
} Ring;

static void measure_ring(Ring *ring, const int *points, int size, const vec *arms, vec direction) {
    ring->points = points;
    ring->size = size;
    ring->highest = 0;
    for (int k = 0; k < size; k++) {
        ring->height[k] = dot(arms[points[k]], direction);
        ring->outward[k] = unit(along(arms[points[k]], direction, -ring->height[k]));
        ring->highest = max(ring->highest, ring->height[k]);
    }
}

/* Where the rings of a short strut would meet, draw their farthest points back to the node. */
static void make_room(const Ring *ends, double room, double *shares) {
    if (ends[0].highest + ends[1].highest <= room) return;
    for (const Ring *ring = ends; ring < ends + 2; ring++) {
        double allowed = ring->highest * room / (ends[0].highest + ends[1].highest);
        for (int k = 0; k < ring->size; k++)
            if (ring->height[k] > allowed)
                shares[ring->points[k]] = min(shares[ring->points[k]], allowed / ring->height[k]);
    }
}

/* Join two rings, always stepping to the next angle about the strut. They run in opposite senses.
   There is one triangle for each of their points. */
static void join_rings(const Ring *a, const Ring *b, int *triangles) {
    int i = 0, j = 0;
    for (int k = 1; k < b->size; k++)
        if (dot(b->outward[k], a->outward[0]) > dot(b->outward[j], a->outward[0])) j = k;

    for (int a_left = a->size, b_left = b->size; a_left + b_left > 0; triangles += 3) {
        int next_i = i + 1 < a->size ? i + 1 : 0, next_j = (j ? j : b->size) - 1;
        _Bool step_on_a =
            dot(a->outward[next_i], b->outward[j]) > dot(b->outward[next_j], a->outward[i]);
        /* Neither ring may be used up before the other has begun, or an edge would come twice. */
        if (a_left == 0 || (a_left == 1 && b_left == b->size)) step_on_a = 0;
        if (b_left == 0 || (b_left == 1 && a_left == a->size)) step_on_a = 1;
        triangles[0] = a->points[i];
        triangles[1] = step_on_a ? a->points[next_i] : b->points[next_j];
        triangles[2] = b->points[j];
        i = step_on_a ? next_i : i;
        j = step_on_a ? j : next_j;
        a_left -= step_on_a;
        b_left -= !step_on_a;
    }
}

/* The triangles of each strut, and the share of its arm that each point keeps. Strut n has the
   spokes pairs[2 n] and pairs[2 n + 1], and its rings may take up rooms[n] of its length. */
EXPORT void tubes(long count, const long *pairs, const long *offsets, const int *rings,
                  const double *directions, const double *rooms, const double *arms,
                  double *shares, int *triangles) {
    static _Thread_local Ring ends[2];
    for (long strut = 0; strut < count; strut++) {
        for (int end = 0; end < 2; end++) {
            long spoke = pairs[2 * strut + end];
            measure_ring(ends + end, rings + offsets[spoke], offsets[spoke + 1] - offsets[spoke],
                         (const vec *)arms, ((const vec *)directions)[spoke]);
        }
        make_room(ends, rooms[strut], shares);
        join_rings(ends, ends + 1, triangles);
        triangles += 3 * (ends[0].size + ends[1].size);
    }
}

/* Turn arms into points, in place. */
EXPORT void place_points(long count, const int *owners, const double *nodes, const double *shares,
                         double *arms) {
    vec *points = (vec *)arms;
    for (long p = 0; p < count; p++)
        points[p] = along(((const vec *)nodes)[owners[p]], points[p], shares[p]);
}
