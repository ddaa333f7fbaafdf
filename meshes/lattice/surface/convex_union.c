/* The edges of a union of convex solids. convex_union.py describes the method. */
#include <stdint.h>
#include <stdlib.h>

enum { MOST_FACES = 64, MOST_CORNERS = 64 }; /* of a solid */
typedef uint64_t FaceSet;                    /* a bit for each face of one solid */

/* Of one solid: normal · point − offset is the height above a face. */
typedef struct { double x[MOST_FACES], y[MOST_FACES], z[MOST_FACES], offset[MOST_FACES]; } Planes;

typedef struct { vec place; uint64_t name; } Vertex;
typedef struct { Vertex from, to; long left, right; } Edge; /* with its faces, seen from outside */

/* Where an edge is inside a solid, in shares of its length, and the faces that it passes there. */
typedef struct { double enter, leave; long entered, left; } Span;

/* A solid that may touch the one at hand. */
typedef struct {
    long solid;
    FaceSet above[MOST_CORNERS]; /* its faces that each corner of the one at hand lies above */
} Neighbour;

/* All solids have the same faces between their own corners. Face f of solid s is s × faces + f. */
typedef struct {
    long corners, faces;
    const long *face_offsets, *face_corners; /* anticlockwise */
    const long *across;                      /* the face beyond the side that starts at each */
    const vec *points;
    const Planes *planes;
    Edge *edges;
    long edge_count, room;

    /* For the solid at hand: */
    long solid, neighbour_count, near_count;
    Neighbour *neighbours, **near; /* all of them, and those that may touch the face at hand */
    Span *spans;
} Union;

/* Scrambled by the finalizer of Steele, Lea and Flood's SplitMix (2014), so that sums differ. */
static inline uint64_t name_of(uint64_t number) {
    number = (number + 0x9E3779B97F4A7C15u) * 0xBF58476D1CE4E5B9u;
    number = (number ^ number >> 27) * 0x94D049BB133111EBu;
    return number ^ number >> 31;
}

static inline uint64_t meeting_of(long a, long b, long c) {
    return name_of(a) + name_of(b) + name_of(c);
}

static inline double height(const Planes *planes, long face, vec p) {
    return planes->x[face] * p.x + planes->y[face] * p.y + planes->z[face] * p.z -
           planes->offset[face];
}

static inline FaceSet faces_below(const Planes *planes, long faces, vec p) {
    FaceSet below = 0;
    for (long face = 0; face < faces; face++) below |= (FaceSet)(height(planes, face, p) > 0) << face;
    return below;
}

/* Whether an edge enters a solid (Cyrus and Beck's clipping). */
static _Bool find_span(const Union *all, long solid, const Edge *edge, Span *span) {
    const Planes *planes = all->planes + solid;
    FaceSet from = faces_below(planes, all->faces, edge->from.place);
    FaceSet to = faces_below(planes, all->faces, edge->to.place);
    if (from & to) return 0;
    *span = (Span){-1, 2};
    for (FaceSet passed = from | to; passed && span->enter < span->leave; passed &= passed - 1) {
        long face = __builtin_ctzll(passed);
        double start = height(planes, face, edge->from.place);
        double share = start / (start - height(planes, face, edge->to.place));
        if (from >> face & 1) {
            if (share > span->enter) span->enter = share, span->entered = solid * all->faces + face;
        } else if (share < span->leave) {
            span->leave = share, span->left = solid * all->faces + face;
        }
    }
    return span->enter < span->leave;
}

static Vertex vertex_on(const Edge *edge, double share, long face) {
    vec place = along(edge->from.place, sub(edge->to.place, edge->from.place), share);
    return (Vertex){place, meeting_of(edge->left, edge->right, face)};
}

static void add_edge(Union *all, Edge edge) {
    if (all->edge_count < all->room) all->edges[all->edge_count] = edge;
    all->edge_count++;
}

/* Add the pieces of an edge that lie in none of the near solids, but for its own. */
static void add_open_pieces(Union *all, Edge edge) {
    long count = 0;
    for (long n = 0; n < all->near_count; n++) {
        Span span;
        long solid = all->near[n]->solid;
        if (solid == edge.left / all->faces || !find_span(all, solid, &edge, &span)) continue;
        if (span.enter < 0 && span.leave > 1) return;
        long place = count++;
        for (; place > 0 && all->spans[place - 1].enter > span.enter; place--)
            all->spans[place] = all->spans[place - 1];
        all->spans[place] = span;
    }
    Vertex start = edge.from;
    double reached = -0.5; /* beyond spans that hold the start, and short of all others */
    for (const Span *span = all->spans; span < all->spans + count; span++) {
        if (span->enter > reached) {
            Vertex end = vertex_on(&edge, span->enter, span->entered);
            add_edge(all, (Edge){start, end, edge.left, edge.right});
        }
        if (span->leave > 1) return;
        if (span->leave > reached) {
            reached = span->leave;
            start = vertex_on(&edge, reached, span->left);
        }
    }
    add_edge(all, (Edge){start, edge.to, edge.left, edge.right});
}

/* A convex piece of a face. Side k starts at corner k, and lies on the face `beyond[k]` too. */
typedef struct {
    int size;
    vec corner[2 * MOST_FACES];
    long beyond[2 * MOST_FACES];
} Piece;

/* Keep what lies below a plane (Sutherland and Hodgman's clipping). */
static void clip(const Piece *piece, const Planes *planes, long face, long number, Piece *kept) {
    kept->size = 0;
    double first = height(planes, face, piece->corner[0]), here = first;
    for (int k = 0; k < piece->size; k++) {
        int next = k + 1 < piece->size ? k + 1 : 0;
        double there = next ? height(planes, face, piece->corner[next]) : first;
        if (here <= 0) {
            kept->corner[kept->size] = piece->corner[k];
            kept->beyond[kept->size++] = piece->beyond[k];
        }
        if ((here <= 0) != (there <= 0)) {
            vec side = sub(piece->corner[next], piece->corner[k]);
            kept->corner[kept->size] = along(piece->corner[k], side, here / (here - there));
            kept->beyond[kept->size++] = here <= 0 ? number : piece->beyond[k];
        }
        here = there;
    }
}

/* Add the edges along which a face of the solid at hand enters a neighbour. */
static void add_seam(Union *all, long face, const Neighbour *neighbour) {
    Piece pieces[2], *hidden = pieces;
    FaceSet cutting = 0;
    hidden->size = 0;
    for (long k = all->face_offsets[face]; k < all->face_offsets[face + 1]; k++) {
        cutting |= neighbour->above[all->face_corners[k]];
        hidden->corner[hidden->size] = all->points[all->solid * all->corners + all->face_corners[k]];
        hidden->beyond[hidden->size++] = all->solid * all->faces + all->across[k];
    }
    for (; cutting && hidden->size; cutting &= cutting - 1) {
        long other = __builtin_ctzll(cutting);
        Piece *kept = hidden == pieces ? pieces + 1 : pieces;
        clip(hidden, all->planes + neighbour->solid, other, neighbour->solid * all->faces + other,
             kept);
        hidden = kept;
    }
    long own = all->solid * all->faces + face;
    for (int k = 0; k < hidden->size; k++) {
        long other = hidden->beyond[k];
        if (other / all->faces == all->solid) continue;
        int before = (k + hidden->size - 1) % hidden->size, next = (k + 1) % hidden->size;
        Vertex from = {hidden->corner[k], meeting_of(own, other, hidden->beyond[before])};
        Vertex to = {hidden->corner[next], meeting_of(own, other, hidden->beyond[next])};
        add_open_pieces(all, (Edge){from, to, other, own});
    }
}

static Vertex corner_of(const Union *all, long corner) {
    long row = all->solid * all->corners + corner;
    return (Vertex){all->points[row], name_of(~row)};
}

/* Each edge is added once: for the lower of its two faces. */
static void add_edges_on(Union *all, long face) {
    long first = all->face_offsets[face], end = all->face_offsets[face + 1];
    all->near_count = 0;
    for (Neighbour *each = all->neighbours; each < all->neighbours + all->neighbour_count; each++) {
        FaceSet below_all = ~(FaceSet)0, below_any = 0;
        for (long k = first; k < end; k++) {
            below_all &= each->above[all->face_corners[k]];
            below_any |= each->above[all->face_corners[k]];
        }
        if (!below_any) return; /* the whole face is buried */
        if (!below_all) all->near[all->near_count++] = each;
    }
    for (long k = first; k < end; k++) {
        if (all->across[k] < face) continue;
        Vertex from = corner_of(all, all->face_corners[k]);
        Vertex to = corner_of(all, all->face_corners[k + 1 < end ? k + 1 : first]);
        long faces_before = all->solid * all->faces;
        add_open_pieces(all, (Edge){from, to, faces_before + face, faces_before + all->across[k]});
    }
    for (long n = 0; n < all->near_count; n++)
        if (all->near[n]->solid > all->solid) add_seam(all, face, all->near[n]);
}

/* Solid s may touch those in `touching` from offsets[s] to offsets[s + 1], which are at most
   `most`. Returns the number of edges, and stores as many as there is room for. */
EXPORT long open_edges(long solids, long corners, long faces, const long *face_offsets,
                       const long *face_corners, const long *across, const double *points,
                       const double *planes, const long *offsets, const long *touching, long most,
                       long room, Edge *edges) {
    Union all = {corners, faces, face_offsets, face_corners, across, (const vec *)points,
                 (const Planes *)planes, edges, .room = room,
                 .neighbours = malloc(most * sizeof(Neighbour)),
                 .near = malloc(most * sizeof(Neighbour *)), .spans = malloc(most * sizeof(Span))};
    for (all.solid = 0; all.solid < solids; all.solid++) {
        all.neighbour_count = offsets[all.solid + 1] - offsets[all.solid];
        for (long n = 0; n < all.neighbour_count; n++) {
            long other = all.neighbours[n].solid = touching[offsets[all.solid] + n];
            for (long corner = 0; corner < corners; corner++)
                all.neighbours[n].above[corner] =
                    faces_below(all.planes + other, faces, corner_of(&all, corner).place);
        }
        for (long face = 0; face < faces; face++) add_edges_on(&all, face);
    }
    free(all.neighbours), free(all.near), free(all.spans);
    return all.edge_count;
}
