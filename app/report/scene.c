/* A depth-buffer renderer. Points are (column, row, depth) in pixels; depth grows away from the
   viewer. It needs no display and no graphics driver, which compute nodes lack. */
#include <math.h>

typedef unsigned char byte;
typedef struct { long left, right, top, bottom; } Span;

static Span span(double x0, double x1, double y0, double y1, long width, long height) {
  return (Span){ceil(fmin(fmax(x0, 0), width)), floor(fmax(fmin(x1, width - 1), -1)),
                ceil(fmin(fmax(y0, 0), height)), floor(fmax(fmin(y1, height - 1), -1))};
}

/* For a unit normal that faces the viewer: a lamp at the upper left, and one at the eye. */
static double light(double x, double y, double z) {
  return 0.52 + 0.38 * fmax(-0.36 * x - 0.72 * y - 0.59 * z, 0) - 0.2 * z;
}

static void paint(byte *pixel, const byte *colour, double brightness) {
  for (int c = 0; c < 3; c++) pixel[c] = fmin(colour[c] * brightness, 255);
}

EXPORT void triangles(long count, const double *points, const long *corners, const byte *colours,
                      long lit, long width, long height, float *depth, byte *image) {
  for (long t = 0; t < count; t++) {
    const double *a = points + 3 * corners[3 * t], *b = points + 3 * corners[3 * t + 1],
                 *c = points + 3 * corners[3 * t + 2];
    Span s = span(fmin(a[0], fmin(b[0], c[0])), fmax(a[0], fmax(b[0], c[0])),
                  fmin(a[1], fmin(b[1], c[1])), fmax(a[1], fmax(b[1], c[1])), width, height);
    double u[3], v[3];
    for (int i = 0; i < 3; i++) u[i] = b[i] - a[i], v[i] = c[i] - a[i];
    double nx = u[1] * v[2] - u[2] * v[1], ny = u[2] * v[0] - u[0] * v[2],
           nz = u[0] * v[1] - u[1] * v[0];
    if (!(fabs(nz) > 1e-12) || s.left > s.right || s.top > s.bottom) continue;
    double length = -copysign(sqrt(nx * nx + ny * ny + nz * nz), nz), inverse = 1 / nz;
    byte shade[3];
    paint(shade, colours + 3 * t, lit ? light(nx / length, ny / length, nz / length) : 1);
    for (long y = s.top; y <= s.bottom; y++)
      for (long x = s.left; x <= s.right; x++) {
        double p = ((x - a[0]) * v[1] - (y - a[1]) * v[0]) * inverse;
        double q = ((y - a[1]) * u[0] - (x - a[0]) * u[1]) * inverse;
        double z = a[2] + p * u[2] + q * v[2];
        long at = y * width + x;
        if (p < -1e-9 || q < -1e-9 || p + q > 1 + 1e-9 || z >= depth[at]) continue;
        depth[at] = z;
        for (int i = 0; i < 3; i++) image[3 * at + i] = shade[i];
      }
  }
}

/* Rods with round ends. Each pixel sees the ball around the nearest point of the axis. */
EXPORT void rods(long count, const double *points, const long *ends, const double *radii,
                 const byte *colours, long width, long height, float *depth, byte *image) {
  for (long k = 0; k < count; k++) {
    const double *a = points + 3 * ends[2 * k], *b = points + 3 * ends[2 * k + 1];
    double r = fmax(radii[k], 0.6), ux = b[0] - a[0], uy = b[1] - a[1];
    double inverse = 1 / (ux * ux + uy * uy + 1e-12);
    Span s = span(fmin(a[0], b[0]) - r, fmax(a[0], b[0]) + r, fmin(a[1], b[1]) - r,
                  fmax(a[1], b[1]) + r, width, height);
    for (long y = s.top; y <= s.bottom; y++)
      for (long x = s.left; x <= s.right; x++) {
        double t = ((x - a[0]) * ux + (y - a[1]) * uy) * inverse;
        t = t < 0 ? 0 : t > 1 ? 1 : t;
        double dx = x - a[0] - t * ux, dy = y - a[1] - t * uy, rest = r * r - dx * dx - dy * dy;
        if (rest < 0) continue;
        double dz = -sqrt(rest), z = a[2] + t * (b[2] - a[2]) + dz;
        long at = y * width + x;
        if (z >= depth[at]) continue;
        depth[at] = z;
        paint(image + 3 * at, colours + 3 * k, light(dx / r, dy / r, dz / r));
      }
  }
}

/* Darken pixels that lie behind the mean of two opposite neighbours: hollows, but no slopes. */
EXPORT void darken_hollows(long width, long height, const float *depth, byte *image) {
  static const int reach[6][2] = {{3, 1}, {-1, 3}, {7, 7}, {-7, 7}, {22, 0}, {0, 22}};
  for (long y = 22; y < height - 22; y++)
    for (long x = 22; x < width - 22; x++) {
      long at = y * width + x;
      if (isinf(depth[at])) continue;
      float hidden = 0;
      for (int k = 0; k < 6; k++) {
        long step = reach[k][1] * width + reach[k][0];
        float behind = depth[at] - 0.5f * (depth[at + step] + depth[at - step]);
        if (behind > 0) hidden += behind / (behind + 14);
      }
      for (int c = 0; c < 3; c++) image[3 * at + c] *= 1 - 0.11f * hidden;
    }
}
