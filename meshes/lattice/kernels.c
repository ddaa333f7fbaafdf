/* Cover of cells, and the surface of struts. Grids have unit spacing, with samples at whole numbers. */
#include <math.h>

typedef struct { double x, y, z; } vec;

static vec sub(vec a, vec b) { return (vec){a.x - b.x, a.y - b.y, a.z - b.z}; }
static vec along(vec a, vec d, double t) { return (vec){a.x + t * d.x, a.y + t * d.y, a.z + t * d.z}; }
static double dot(vec a, vec b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
static vec cross(vec a, vec b) {
  return (vec){a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}
static double least(double a, double b) { return a < b ? a : b; }
static double most(double a, double b) { return a > b ? a : b; }

/* The samples of an axis of length n that lie within reach of three coordinates. */
#define SPAN(i, n, a, b, c, reach)                                    \
  for (long i = most(ceil(least(a, least(b, c)) - (reach)), 0),       \
            last = least(floor(most(a, most(b, c)) + (reach)), n - 1); \
       i <= last; i++)

static double segment_squared(vec p, vec a, vec b) {
  vec axis = sub(b, a), arm = sub(p, a);
  vec rest = along(arm, axis, -least(most(dot(arm, axis) / (dot(axis, axis) + 1e-300), 0), 1));
  return dot(rest, rest);
}

/* Add the steps along z whose running sum is the share of each cell inside a closed surface.
   Each column of cells is pierced by rays x rays lines, and shape counts lines in x and y. */
EXPORT void cover_steps(long count, const double *points, const long *triangles, const long *shape, long rays, float *steps) {
  const vec *v = (const vec *)points;
  for (const long *t = triangles; count--; t += 3) {
    vec a = v[t[0]], b = v[t[1]], c = v[t[2]];
    SPAN(i, shape[0], a.x, b.x, c.x, 0)
    SPAN(j, shape[1], a.y, b.y, c.y, 0) {
      vec p = {i, j, 0};
      double u = cross(sub(b, p), sub(c, p)).z, w = cross(sub(c, p), sub(a, p)).z;
      double s = cross(sub(a, p), sub(b, p)).z;
      if (!((u > 0 && w > 0 && s > 0) || (u < 0 && w < 0 && s < 0))) continue;
      double z = most((u * a.z + w * b.z + s * c.z) / (u + w + s) + 0.5, 0);
      double step = (u > 0 ? -1.0 : 1.0) / (rays * rays);
      long k = z;
      float *column = steps + (i / rays * (shape[1] / rays) + j / rays) * shape[2];
      if (k < shape[2]) column[k] += step * (k + 1 - z);
      if (k + 1 < shape[2]) column[k + 1] += step * (z - k);
    }
  }
}

typedef struct { vec start, end; double radius; } strut;

/* Count the struts that touch each bin in `ends`; given `members`, list them there as well. */
EXPORT void bin_struts(long count, const double *struts, const long *shape, long *ends, int *members) {
  for (long n = 0; n < count; n++) {
    strut s = ((const strut *)struts)[n];
    double reach = s.radius + sqrt(0.75);
    SPAN(i, shape[0], s.start.x, s.end.x, s.end.x, s.radius + 0.5)
    SPAN(j, shape[1], s.start.y, s.end.y, s.end.y, s.radius + 0.5)
    SPAN(k, shape[2], s.start.z, s.end.z, s.end.z, s.radius + 0.5) {
      if (segment_squared((vec){i, j, k}, s.start, s.end) > reach * reach) continue;
      long place = ends[(i * shape[1] + j) * shape[2] + k]++;
      if (members) members[place] = n;
    }
  }
}

static double segments_squared(const strut *s, const strut *t) {
  vec u = sub(s->end, s->start), v = sub(t->end, t->start), w = sub(t->start, s->start);
  vec n = cross(u, v);
  double nn = dot(n, n), a = dot(cross(w, v), n), b = dot(cross(w, u), n);
  if (a > 0 && a < nn && b > 0 && b < nn && nn > 1e-12) return dot(w, n) * dot(w, n) / nn;
  return least(least(segment_squared(s->start, t->start, t->end), segment_squared(s->end, t->start, t->end)),
               least(segment_squared(t->start, s->start, s->end), segment_squared(t->end, s->start, s->end)));
}

/* Mark the later of any two struts that overlap other than in a joint of their own. */
EXPORT void clashes(long bins, const double *struts, const long *ends, const long *offsets, const int *members, _Bool *marked) {
  for (long bin = 0; bin < bins; bin++)
    for (long m = offsets[bin]; m < offsets[bin + 1]; m++)
      for (long n = offsets[bin], j = members[m]; n < m && !marked[j]; n++) {
        long i = members[n], *a = (long *)ends + 2 * i, *b = (long *)ends + 2 * j;
        const strut *s = (const strut *)struts + i, *t = (const strut *)struts + j;
        double reach = (s->radius + t->radius) * (s->radius + t->radius);
        int first = a[0] == b[0] || a[0] == b[1], second = b[0] == a[0] || b[0] == a[1];
        if (!first && a[1] != b[0] && a[1] != b[1])
          marked[j] = segments_squared(s, t) < reach;
        else
          marked[j] = least(segment_squared(first ? s->end : s->start, t->start, t->end),
                            segment_squared(second ? t->end : t->start, s->start, s->end)) < reach;
      }
}

/* The convex hull of directions from a node. Its faces' normals are the corners of the directions'
   Voronoi cells on the sphere, and equally thick struts meet along the sides of those cells. */
enum { MOST = 96 };
typedef struct {
  int count, faces, corner[2 * MOST][3], left[MOST][MOST]; /* left: the face of a directed edge */
  vec direction[MOST], normal[2 * MOST];
  double offset[2 * MOST];
} hull;

static vec unit(vec a) { return along((vec){0}, a, 1 / sqrt(dot(a, a) + 1e-300)); }

static void set_face(hull *h, int face, const int *c) {
  vec *d = h->direction;
  h->normal[face] = unit(cross(sub(d[c[1]], d[c[0]]), sub(d[c[2]], d[c[0]])));
  h->offset[face] = dot(h->normal[face], d[c[0]]);
  for (int k = 0; k < 3; k++) h->corner[face][k] = c[k], h->left[c[k]][c[(k + 1) % 3]] = face;
}

static void add_direction(hull *h, vec p) {
  int faces[3 * MOST][3], count = 0, new = h->count++;
  _Bool seen[2 * MOST];
  h->direction[new] = p;
  for (int f = 0; f < h->faces; f++) seen[f] = dot(h->normal[f], p) > h->offset[f];
  for (int f = 0; f < h->faces; f++)
    for (int k = 0; k < (seen[f] ? 3 : 1); k++) {
      int i = h->corner[f][k], j = h->corner[f][(k + 1) % 3];
      if (seen[f] && seen[h->left[j][i]]) continue;
      faces[count][0] = i, faces[count][1] = j, faces[count++][2] = seen[f] ? new : h->corner[f][2];
    }
  for (h->faces = 0; h->faces < count; h->faces++) set_face(h, h->faces, faces[h->faces]);
}

/* Start from a tiny tetrahedron, add the struts, then fill each wide gap with a blind direction. */
static void build_hull(hull *h, int valence, const vec *struts) {
  static const vec seed[4] = {{.01, .011, .012}, {.01, -.01, -.013}, {-.014, .01, -.01}, {-.01, -.01, .01}};
  static const int faces[4][3] = {{0, 1, 2}, {0, 3, 1}, {0, 2, 3}, {1, 3, 2}};
  h->count = h->faces = 4;
  for (int k = 0; k < 4; k++) h->direction[k] = seed[k];
  for (int k = 0; k < 4; k++) set_face(h, k, faces[k]);
  for (int k = 0; k < valence; k++) add_direction(h, struts[k]);
  for (;;) {
    int widest = 0;
    for (int f = 1; f < h->faces; f++) widest = h->offset[f] < h->offset[widest] ? f : widest;
    if (h->offset[widest] > 0.5) return;
    add_direction(h, h->normal[widest]);
  }
}

/* Where a ray from the node leaves struts of unit radius. */
static vec exit_point(vec ray, int valence, const vec *struts) {
  double cosine = 0;
  ray = unit(ray);
  for (int k = 0; k < valence; k++) cosine = most(cosine, dot(ray, struts[k]));
  return along((vec){0}, ray, 1 / sqrt(most(1 - cosine * cosine, 1e-4)));
}

/* The joint of one node whose struts, at most 64, have unit radius. Appends its points, a ring of
   them for each strut, and the triangles that close the rest. used = {points, ring entries, caps}. */
static void joint(int valence, const vec *struts, vec *points, long *rings, long *ring_ends, long *caps, long *used) {
  static _Thread_local hull h;
  static _Thread_local long side[MOST][MOST][2]; /* the points between two corners: first, count */
  build_hull(&h, valence, struts);
  long first = used[0];
  for (int f = 0; f < h.faces; f++) points[used[0]++] = exit_point(h.normal[f], valence, struts);
  for (int i = 4; i < h.count; i++) {
    long ring[8 * MOST], size = 0;
    int start = 0, blind = i >= 4 + valence;
    while (h.corner[start][0] != i && h.corner[start][1] != i && h.corner[start][2] != i)
      if (++start == h.faces) return;
    int f = start;
    do {
      int k = h.corner[f][h.corner[f][0] == i ? 2 : h.corner[f][1] == i ? 0 : 1], next = h.left[i][k];
      ring[size++] = first + f;
      if (i < k) { /* in steps of at most 50 degrees about the strut */
        vec a = cross(h.normal[f], h.direction[i]), b = cross(h.normal[next], h.direction[i]);
        double angle = acos(least(dot(unit(a), unit(b)), 1));
        int steps = blind ? 1 : 1 + angle / 0.873;
        side[i][k][0] = used[0], side[i][k][1] = steps - 1;
        for (int s = 1; s < steps; s++) {
          vec ray = along((vec){0}, h.normal[f], sin(angle * (steps - s) / steps) / sqrt(dot(a, a)));
          ray = along(ray, h.normal[next], sin(angle * s / steps) / sqrt(dot(b, b)));
          points[ring[size++] = used[0]++] = exit_point(ray, valence, struts);
        }
      } else
        for (long s = side[k][i][1]; s--;) ring[size++] = side[k][i][0] + s;
      f = next;
    } while (f != start);
    if (blind) points[used[0]++] = exit_point(h.direction[i], valence, struts);
    for (int s = 0; s < size; s++)
      if (blind) {
        long *cap = caps + 3 * used[2]++;
        cap[0] = ring[s], cap[1] = ring[(s + 1) % size], cap[2] = used[0] - 1;
      } else
        rings[used[1]++] = ring[s];
    if (!blind) ring_ends[i - 4] = used[1];
  }
}

/* All joints. Node n has the directions offsets[n] .. offsets[n + 1]; its points end at point_ends[n]. */
EXPORT void joints(long nodes, const long *offsets, const double *directions, double *points, long *point_ends, long *rings, long *ring_ends, long *caps, long *used) {
  for (long n = 0; n < nodes; n++) {
    joint(offsets[n + 1] - offsets[n], (const vec *)directions + offsets[n], (vec *)points, rings, ring_ends + offsets[n], caps, used);
    point_ends[n] = used[0];
  }
}

/* Join the two rings of each strut by triangles, always stepping to the next angle about it. */
EXPORT void tubes(long count, const long *ring_pairs, const long *offsets, const long *rings, const double *angles, long *triangles) {
  for (const long *pair = ring_pairs; count--; pair += 2) {
    long a = offsets[pair[0]], m = offsets[pair[0] + 1] - a, b = offsets[pair[1]], n = offsets[pair[1] + 1] - b;
    long i = 0, j = 0;
    for (long k = 1; k < n; k++)
      if (cos(angles[b + k] - angles[a]) > cos(angles[b + j] - angles[a])) j = k;
    for (long ahead = m, behind = n; ahead + behind; triangles += 3) {
      long next_i = (i + 1) % m, next_j = (j + n - 1) % n;
      double by_first = cos(angles[a + next_i] - angles[b + j]), by_second = cos(angles[b + next_j] - angles[a + i]);
      /* Neither ring may be used up before the other has begun, or an edge would come twice. */
      int first = !behind || (behind == 1 && ahead == m) || (ahead && by_first > by_second && !(ahead == 1 && behind == n));
      triangles[0] = rings[a + i], triangles[2] = rings[b + j];
      if (first) triangles[1] = rings[a + (i = next_i)], ahead--;
      else triangles[1] = rings[b + (j = next_j)], behind--;
    }
  }
}

/* For each direction from a node, how far along it the other struts of unit radius reach: on
   average around it, and at most. `across` holds two unit vectors normal to each direction. */
EXPORT void joint_depths(long nodes, const long *offsets, const double *directions, const double *across, double *depths) {
  enum { STEPS = 16 };
  const vec *u = (const vec *)directions, *axes = (const vec *)across;
  double cosine[STEPS], sine[STEPS];
  for (int k = 0; k < STEPS; k++) cosine[k] = cos((k + 0.25) * 2 * M_PI / STEPS), sine[k] = sin((k + 0.25) * 2 * M_PI / STEPS);
  for (long n = 0; n < nodes; n++)
    for (long i = offsets[n]; i < offsets[n + 1]; i++) {
      double reach[STEPS] = {0};
      for (long j = offsets[n]; j < offsets[n + 1]; j++) {
        double scale = (i != j) / most(1 - dot(u[i], u[j]), 1e-6);
        double x = scale * dot(axes[2 * i], u[j]), y = scale * dot(axes[2 * i + 1], u[j]);
        for (int k = 0; k < STEPS; k++) reach[k] = most(reach[k], x * cosine[k] + y * sine[k]);
      }
      double *mean = depths + 2 * i, *highest = mean + 1;
      *mean = *highest = 0;
      for (int k = 0; k < STEPS; k++) *mean += reach[k] / STEPS, *highest = most(*highest, reach[k]);
    }
}
