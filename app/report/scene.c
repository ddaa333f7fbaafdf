/* A depth-buffer renderer. It needs no display and no graphics driver, which compute nodes lack.
   The constants of the shading were chosen by eye. */
#include <math.h>

typedef unsigned char byte;
typedef struct { double x, y, z; } Point; /* column, row and depth in pixels; z grows away */
typedef struct { byte channel[3]; } Colour;
typedef struct { long left, right, top, bottom; } Rectangle; /* of pixels, with both ends */

/* fmin and fmax are calls into the library, since they must look out for NaN. */
static double least(double a, double b) { return a < b ? a : b; }
static double most(double a, double b) { return a > b ? a : b; }

/* `camera` is a 3 x 4 matrix by rows: a rotation and a scale, and a translation. */
static Point projected(const double *camera, const float *points, long index) {
    const float *p = points + 3 * index;
    const double *x = camera, *y = camera + 4, *z = camera + 8;
    return (Point){x[0] * p[0] + x[1] * p[1] + x[2] * p[2] + x[3],
                   y[0] * p[0] + y[1] * p[1] + y[2] * p[2] + y[3],
                   z[0] * p[0] + z[1] * p[1] + z[2] * p[2] + z[3]};
}

/* Widen `bounds`, the lowest and the highest corner of a box, to hold the projected points. */
EXPORT void widen_bounds(long count, const float *points, const double *camera, double *bounds) {
    Point low = ((Point *)bounds)[0], high = ((Point *)bounds)[1];
    for (long index = 0; index < count; index++) {
        Point p = projected(camera, points, index);
        low = (Point){least(low.x, p.x), least(low.y, p.y), least(low.z, p.z)};
        high = (Point){most(high.x, p.x), most(high.y, p.y), most(high.z, p.z)};
    }
    ((Point *)bounds)[0] = low;
    ((Point *)bounds)[1] = high;
}

/* The pixels of the picture that lie within some bounds. */
static Rectangle pixels_within(double left, double right, double top, double bottom, long width,
                               long height) {
    return (Rectangle){.left = ceil(least(most(left, 0), width)),
                       .right = floor(most(least(right, width - 1), -1)),
                       .top = ceil(least(most(top, 0), height)),
                       .bottom = floor(most(least(bottom, height - 1), -1))};
}

/* Lambert shading of a unit normal that faces the viewer: ambient light, a lamp at the upper left,
   and a lamp at the eye. web/shading.js has the same. */
static double brightness(double x, double y, double z) {
    const double ambient = 0.52, lamp = 0.38, headlamp = 0.2;
    const Point to_lamp = {-0.36, -0.72, -0.59};
    return ambient + lamp * most(to_lamp.x * x + to_lamp.y * y + to_lamp.z * z, 0) - headlamp * z;
}

static Colour shaded(Colour colour, double factor) {
    for (int c = 0; c < 3; c++) colour.channel[c] = least(colour.channel[c] * factor, 255);
    return colour;
}

/* Where a function that is linear along a row turns negative: its value times `run` further on. */
typedef struct { double run; int is_left; } Edge;

static Edge edge_with(double slope) {
    const double flattest = 1e-30; /* a level edge then lies far outside the picture */
    return (Edge){-1 / (fabs(slope) > flattest ? slope : flattest), slope >= -flattest};
}

/* At the three corners of a triangle, from their unit normals in the frame of the points. */
static Point corner_brightness(const double *camera, const float *normals, double sign) {
    double scale = sqrt(camera[0] * camera[0] + camera[1] * camera[1] + camera[2] * camera[2]);
    double found[3];
    for (int corner = 0; corner < 3; corner++) {
        Point n = projected(camera, normals, corner);
        n = (Point){n.x - camera[3], n.y - camera[7], n.z - camera[11]};
        found[corner] = brightness(sign * n.x / scale, sign * n.y / scale, sign * n.z / scale);
    }
    return (Point){found[0], found[1], found[2]};
}

/* `normals`, three for each triangle, shade smoothly. `cut` is a plane in pixels, and takes away
   what has cut[0] x + cut[1] y + cut[2] z > cut[3]. Each surface that it takes from a pixel turns
   `in_section` over, which for a closed surface ends true where the plane lies inside. `normals`
   and `cut` may be null. */
EXPORT void draw_triangles(long count, const float *points, const double *camera,
                           const int *corners, const byte *colours, const float *normals,
                           const double *cut, _Bool *in_section, long lit, long width, long height,
                           float *depth, byte *image) {
    const double edge_on = 1e-12; /* twice the area, in pixels, of a triangle that is not drawn */
    const double overlap = 1e-9;  /* so that round-off leaves no gap between triangles */
    for (long t = 0; t < count; t++) {
        Point a = projected(camera, points, corners[3 * t]);
        Point b = projected(camera, points, corners[3 * t + 1]);
        Point c = projected(camera, points, corners[3 * t + 2]);
        Rectangle box = pixels_within(least(a.x, least(b.x, c.x)), most(a.x, most(b.x, c.x)),
                                      least(a.y, least(b.y, c.y)), most(a.y, most(b.y, c.y)),
                                      width, height);
        Point u = {b.x - a.x, b.y - a.y, b.z - a.z};
        Point v = {c.x - a.x, c.y - a.y, c.z - a.z};
        Point n = {u.y * v.z - u.z * v.y, u.z * v.x - u.x * v.z, u.x * v.y - u.y * v.x};
        if (!(fabs(n.z) > edge_on) || box.left > box.right || box.top > box.bottom) continue;

        /* The sign makes the normal face the viewer. */
        double length = -copysign(sqrt(n.x * n.x + n.y * n.y + n.z * n.z), n.z);
        double factor = lit ? brightness(n.x / length, n.y / length, n.z / length) : 1;
        Point light = {factor, factor, factor}; /* at a, b and c */
        if (lit && normals) light = corner_brightness(camera, normals + 9 * t, -copysign(1, n.z));
        /* A pixel is at a + p u + q v. Along a row, p, q and 1 - p - q are linear in x. */
        double inverse = 1 / n.z, dp = v.y * inverse, dq = -u.y * inverse;
        Edge edges[3] = {edge_with(dp), edge_with(dq), edge_with(-dp - dq)};
        for (long y = box.top; y <= box.bottom; y++) {
            double p = -(y - a.y) * v.x * inverse, q = (y - a.y) * u.x * inverse; /* at x = a.x */
            double values[3] = {p + overlap, q + overlap, 1 - p - q + overlap};
            double left = box.left, right = box.right;
            for (int side = 0; side < 3; side++) {
                double crossing = a.x + values[side] * edges[side].run;
                if (edges[side].is_left) left = most(left, crossing);
                else right = least(right, crossing);
            }
            if (left > right) continue;
            for (long x = ceil(left); x <= right; x++) {
                double to_b = p + (x - a.x) * dp, to_c = q + (x - a.x) * dq;
                double z = a.z + to_b * u.z + to_c * v.z;
                long pixel = y * width + x;
                if (cut && cut[0] * x + cut[1] * y + cut[2] * z > cut[3]) {
                    in_section[pixel] = !in_section[pixel];
                    continue;
                }
                if (z >= depth[pixel]) continue;
                depth[pixel] = z;
                factor = light.x + to_b * (light.y - light.x) + to_c * (light.z - light.x);
                ((Colour *)image)[pixel] = shaded(((const Colour *)colours)[t], factor);
            }
        }
    }
}

/* Close the cut of `draw_triangles` with a flat face. */
EXPORT void draw_section(const double *cut, const _Bool *in_section, const byte *colour, long width,
                         long height, float *depth, byte *image) {
    double length = -copysign(sqrt(cut[0] * cut[0] + cut[1] * cut[1] + cut[2] * cut[2]), cut[2]);
    double factor = brightness(cut[0] / length, cut[1] / length, cut[2] / length);
    for (long y = 0; y < height; y++)
        for (long x = 0; x < width; x++) {
            long pixel = y * width + x;
            double z = (cut[3] - cut[0] * x - cut[1] * y) / cut[2];
            if (!in_section[pixel] || z >= depth[pixel]) continue;
            depth[pixel] = z;
            ((Colour *)image)[pixel] = shaded(*(const Colour *)colour, factor);
        }
}

/* Rods with round ends. Each pixel sees the ball around the nearest point of the axis. */
EXPORT void draw_rods(long count, const float *points, const double *camera, const int *ends,
                      const double *radii, const byte *colours, long width, long height,
                      float *depth, byte *image) {
    const double least_radius = 0.6; /* in pixels, so that a thin rod has no gaps */
    const double tiny = 1e-12;       /* a rod may have no length, or be seen end on */
    for (long rod = 0; rod < count; rod++) {
        Point a = projected(camera, points, ends[2 * rod]);
        Point b = projected(camera, points, ends[2 * rod + 1]);
        Point axis = {b.x - a.x, b.y - a.y, b.z - a.z};
        double r = most(radii[rod], least_radius);
        double inverse = 1 / (axis.x * axis.x + axis.y * axis.y + tiny);
        Rectangle box = pixels_within(least(a.x, b.x) - r, most(a.x, b.x) + r, least(a.y, b.y) - r,
                                      most(a.y, b.y) + r, width, height);
        /* A row crosses the rod within `reach` of where it crosses the axis. */
        double rise = fabs(axis.y) > tiny ? axis.y : tiny;
        double slope = axis.x / rise, reach = r * sqrt(1 + slope * slope);
        for (long y = box.top; y <= box.bottom; y++) {
            double middle = a.x + (y - a.y) * slope;
            double left = most(box.left, middle - reach), right = least(box.right, middle + reach);
            if (left > right) continue;
            for (long x = ceil(left); x <= right; x++) {
                double along = ((x - a.x) * axis.x + (y - a.y) * axis.y) * inverse;
                along = along < 0 ? 0 : along > 1 ? 1 : along;
                /* (dx, dy, dz) runs from the ball's centre to its near side. */
                double dx = x - a.x - along * axis.x;
                double dy = y - a.y - along * axis.y;
                double dz_squared = r * r - dx * dx - dy * dy;
                if (dz_squared < 0) continue;
                double dz = -sqrt(dz_squared);
                double z = a.z + along * axis.z + dz;
                long pixel = y * width + x;
                if (z >= depth[pixel]) continue;
                depth[pixel] = z;
                double factor = brightness(dx / r, dy / r, dz / r);
                ((Colour *)image)[pixel] = shaded(((const Colour *)colours)[rod], factor);
            }
        }
    }
}

/* Screen-space ambient occlusion: darken a pixel that lies behind the mean of two opposite
   neighbours. That happens in a hollow, but not on a slope. */
EXPORT void darken_hollows(long width, long height, const float *depth, byte *image) {
    enum { PAIRS = 6, FARTHEST = 22 };
    static const struct { int x, y; } offsets[PAIRS] = {
        {3, 1}, {-1, 3}, {7, 7}, {-7, 7}, {FARTHEST, 0}, {0, FARTHEST}};
    const float darkening = 0.11f; /* the most that one pair takes away */
    const float half_depth = 14;   /* in pixels: a hollow this deep gets half of that */
    for (long y = FARTHEST; y < height - FARTHEST; y++)
        for (long x = FARTHEST; x < width - FARTHEST; x++) {
            long pixel = y * width + x;
            if (isinf(depth[pixel])) continue;
            float occlusion = 0;
            for (int pair = 0; pair < PAIRS; pair++) {
                long step = offsets[pair].y * width + offsets[pair].x;
                float behind = depth[pixel] - 0.5f * (depth[pixel + step] + depth[pixel - step]);
                if (behind > 0) occlusion += behind / (behind + half_depth);
            }
            for (int c = 0; c < 3; c++) image[3 * pixel + c] *= 1 - darkening * occlusion;
        }
}
