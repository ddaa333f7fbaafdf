"""Remove the triangles that a surface does not need, by collapsing edges.

An edge goes if its two ends can become one point that lies near all the planes that they stand for
(Garland and Heckbert, "Surface simplification using quadric error metrics", 1997). That point is
then moved so that the enclosed volume stays exactly as it was (Lindstrom and Turk, "Fast and memory
efficient polygonal simplification", 1998). Edges that would pinch the surface or fold it stay.
Between passes, edges are turned so that the triangles face as the true surface does. They then run
along the struts, and leave no ripples across them.

It is ours since a piece must keep its rim, to be sewn to the next, and must stay manifold.
Manifold's `simplify` takes only closed surfaces, and on a lattice it is five times as slow.
"""

import math
from typing import Any

import numpy as np

from lattopt.meshes.runtime.arrays import Floats, Ints, Mask
from lattopt.meshes.runtime.jit import inlined, kernel

type _Vector = tuple[float, float, float]

# Each pass allows a share of the tolerance, so that the cheapest edges go first. It ends with so
# many rounds of turning edges.
_PASSES = (0.3, 0), (0.5, 0), (0.7, 1), (1.0, 1), (1.0, 2)
_WORTH_TURNING = 0.95  # of the tilt: a smaller gain might be undone by the next round
_MOST_NEIGHBOURS = 14  # of a point; more would make fans of needles
_PULL = 0.02  # toward the edge's middle, against the planes' weight; it decides where they are flat
_UPRIGHT = 0.6  # the least cosine between a triangle's normal and the mean one about its new corner
# The sine of a triangle's flattest angle, about: anything flatter is a sliver.
_LEAST_PLUMPNESS = 0.04
_GONE = -1


def thinned(
    points: Floats, normals: Floats, triangles: Ints, tolerance: float
) -> tuple[Floats, Ints, Mask]:
    """The moved points, the triangles that are left, and which points lie on the rim.

    `tolerance` bounds the root mean square of a point's distance from the tangent planes that it
    stands for. Points keep their rows, though many are no longer used. The rim does not move.
    """
    points, normals, triangles = points.copy(), normals.copy(), triangles.copy()
    on_rim = _on_rim(triangles, len(points))
    quadrics = _quadrics(points, normals)
    for share, turns in _PASSES if tolerance else ():
        allowed = (share * tolerance) ** 2
        triangles = _collapse_edges(points, normals, triangles, quadrics, on_rim, allowed)
        for _ in range(turns):
            _turn_edges(points, normals, triangles, on_rim)
    return points, triangles, on_rim


@kernel
def _on_rim(triangles: Ints, count: int) -> Mask:
    """About an inner point, the triangles' sides arrive from the same points that they leave to."""
    balance = np.zeros(count, np.int64)
    for row in range(len(triangles)):
        for corner in range(3):
            here, ahead = triangles[row, corner], triangles[row, (corner + 1) % 3]
            balance[here] += _scrambled(ahead)
            balance[ahead] -= _scrambled(here)
    return balance != 0


@inlined
def _scrambled(row: int) -> int:
    """So that the sums of two different sets of rows differ."""
    mixed = (np.int64(row) + 1) * 0x2545F4914F6CDD1D
    return int(mixed ^ (mixed >> 29))


@kernel
def _quadrics(points: Floats, normals: Floats) -> Floats:
    """For each point, (n·x + d)² of its tangent plane, as the terms xx xy xz yy yz zz x y z 1."""
    quadrics = np.empty((len(points), 10))
    for row in range(len(points)):
        x, y, z = normal = _point(normals, row)
        d = -_dot(normal, _point(points, row))
        terms = x * x, x * y, x * z, y * y, y * z, z * z, x * d, y * d, z * d, d * d
        for entry in range(10):
            quadrics[row, entry] = terms[entry]
    return quadrics


@kernel
def _collapse_edges(
    points: Floats, normals: Floats, triangles: Ints, quadrics: Floats, on_rim: Mask, allowed: float
) -> Ints:
    """One pass. Each point takes its cheapest edge, and both its ends then rest until the next."""
    starts, fans = _fans(triangles, len(points))
    rests = on_rim.copy()
    ring = np.empty((2 * _MOST_NEIGHBOURS, 2), np.int32)
    for kept in range(len(points)):
        if rests[kept]:
            continue
        gone, least, place = _GONE, allowed, (0.0, 0.0, 0.0)
        for entry in range(starts[kept], starts[kept + 1]):
            other = _opposite_side(triangles, fans[entry], kept)[0]
            if other != _GONE and not rests[other]:
                error, best = _merged(points, quadrics, kept, other)
                if error < least:
                    gone, least, place = other, error, best
        if gone == _GONE:
            continue
        sides, volume = _find_ring(points, triangles, starts, fans, kept, gone, ring)
        if not _is_simple_loop(ring, sides):
            continue
        place, normal = _keeping_volume(points, ring, sides, volume, place, _point(points, kept))
        if not _is_sound_fan(points, ring, sides, place, normal):
            continue
        _merge(triangles, starts, fans, kept, gone)
        points[kept, 0], points[kept, 1], points[kept, 2] = place
        mean = _plus(_point(normals, kept), _point(normals, gone))
        normals[kept, 0], normals[kept, 1], normals[kept, 2] = _unit(mean)
        for entry in range(10):
            quadrics[kept, entry] += quadrics[gone, entry]
        rests[kept] = rests[gone] = True
    return _without_gone(triangles)


@kernel
def _turn_edges(points: Floats, normals: Floats, triangles: Ints, on_rim: Mask) -> None:
    """Give each two triangles, a b c and b a d, the diagonal with which they tilt least."""
    starts, fans = _fans(triangles, len(points))
    is_turned = np.zeros(len(triangles), np.bool_)
    is_stale = np.zeros(len(points), np.bool_)  # its fan is no longer the one that is listed
    gains = np.zeros(len(points))  # six times the volume that the turns about each point added
    for a in range(len(points)):
        if on_rim[a]:
            continue
        for entry in range(starts[a], starts[a + 1]):
            left = fans[entry]
            b, c = _opposite_side(triangles, left, a)
            if is_turned[left] or b < a:
                continue
            right, d = _across(triangles, starts, fans, a, b)
            if right == _GONE or is_turned[right] or on_rim[b] or on_rim[c] or on_rim[d]:
                continue
            before = _tilt(points, normals, a, b, c) + _tilt(points, normals, b, a, d)
            after = _tilt(points, normals, a, d, c) + _tilt(points, normals, b, c, d)
            if after > _WORTH_TURNING * before or (is_stale[c] and is_stale[d]):
                continue
            fresh, other = (d, c) if is_stale[c] else (c, d)
            is_edge = _across(triangles, starts, fans, fresh, other)[0] != _GONE
            if is_edge or not _is_convex(points, a, d, b, c):
                continue
            triangles[left, 0], triangles[left, 1], triangles[left, 2] = a, d, c
            triangles[right, 0], triangles[right, 1], triangles[right, 2] = b, c, d
            is_turned[left] = is_turned[right] = True
            rise = _minus(_point(points, d), _point(points, a))
            gain = _dot(rise, _side_area(points, b, c, _point(points, a)))
            for corner in (a, b, c, d):
                is_stale[corner] = True
                gains[corner] += gain / 4
    _give_back(points, triangles, gains)


@kernel
def _give_back(points: Floats, triangles: Ints, gains: Floats) -> None:
    """Move each point along its normal, by as much as takes its gain in volume away."""
    areas = np.zeros(points.shape)
    for row in range(len(triangles)):
        apex = _point(points, triangles[row, 0])
        area = _side_area(points, triangles[row, 1], triangles[row, 2], apex)
        for corner in range(3):
            for axis in range(3):
                areas[triangles[row, corner], axis] += area[axis]
    for row in range(len(points)):
        if not gains[row]:
            continue
        area = _point(areas, row)
        for axis in range(3):
            points[row, axis] -= gains[row] * area[axis] / _dot(area, area)


@inlined
def _tilt(points: Floats, normals: Floats, a: int, b: int, c: int) -> float:
    """How far a triangle faces away from the surface's normals at its corners."""
    own = _unit(_side_area(points, b, c, _point(points, a)))
    return 3 - _dot(own, _plus(_plus(_point(normals, a), _point(normals, b)), _point(normals, c)))


@inlined
def _across(triangles: Ints, starts: Ints, fans: Ints, end: int, start: int) -> tuple[int, int]:
    """The triangle that has the side from `start` to `end`, if any, and its third point."""
    row, third = _GONE, _GONE
    for entry in range(starts[end], starts[end + 1]):
        first, second = _opposite_side(triangles, fans[entry], end)
        if second == start:
            row, third = fans[entry], first
    return row, third


@inlined
def _is_convex(points: Floats, a: int, b: int, c: int, d: int) -> bool:
    """Whether the diagonal from b to d cuts a quadrilateral into two fair, unfolded triangles."""
    first = _side_area(points, b, d, _point(points, a))
    second = _side_area(points, d, b, _point(points, c))
    diagonal = _minus(_point(points, d), _point(points, b))
    least = (_LEAST_PLUMPNESS * _dot(diagonal, diagonal)) ** 2
    is_plump = min(_dot(first, first), _dot(second, second)) > least
    return is_plump and _dot(_unit(first), _unit(second)) > _UPRIGHT


@kernel
def _fans(triangles: Ints, count: int) -> tuple[Ints, Ints]:
    """The triangles at each point, as the offsets and the entries of a sparse matrix's rows."""
    starts = np.zeros(count + 2, np.int32)
    for point in triangles.ravel():
        starts[point + 2] += 1
    for row in range(count):
        starts[row + 2] += starts[row + 1]
    fans = np.empty(triangles.size, np.int32)
    for index, point in enumerate(triangles.ravel()):
        fans[starts[point + 1]] = index // 3
        starts[point + 1] += 1
    return starts[:-1], fans


@kernel
def _without_gone(triangles: Ints) -> Ints:
    count = 0
    for row in range(len(triangles)):
        if triangles[row, 0] != _GONE:
            for corner in range(3):
                triangles[count, corner] = triangles[row, corner]
            count += 1
    return triangles[:count]


@inlined
def _opposite_side(triangles: Ints, row: int, point: Any) -> tuple[Any, Any]:
    a, b, c = np.int64(triangles[row, 0]), np.int64(triangles[row, 1]), np.int64(triangles[row, 2])
    return (b, c) if a == point else (c, a) if b == point else (a, b)


@inlined
def _merged(points: Floats, quadrics: Floats, first: int, second: int) -> tuple[float, _Vector]:
    """The mean square distance from both points' planes, at the place where it is least."""
    q = quadrics
    xx, xy, xz = q[first, 0] + q[second, 0], q[first, 1] + q[second, 1], q[first, 2] + q[second, 2]
    yy, yz, zz = q[first, 3] + q[second, 3], q[first, 4] + q[second, 4], q[first, 5] + q[second, 5]
    linear = q[first, 6] + q[second, 6], q[first, 7] + q[second, 7], q[first, 8] + q[second, 8]
    middle = _scaled(0.5, _plus(_point(points, first), _point(points, second)))
    product = _dot((xx, xy, xz), middle), _dot((xy, yy, yz), middle), _dot((xz, yz, zz), middle)
    slope = _plus(product, linear)
    at_middle = _dot(middle, _plus(slope, linear)) + q[first, 9] + q[second, 9]

    weight = xx + yy + zz
    pull = _PULL * weight
    a, b, c = (xx + pull, xy, xz), (xy, yy + pull, yz), (xz, yz, zz + pull)
    bc, ca, ab = _cross(b, c), _cross(c, a), _cross(a, b)
    step = _scaled(-1 / _dot(a, bc), (_dot(bc, slope), _dot(ca, slope), _dot(ab, slope)))
    return (at_middle + _dot(step, slope)) / weight, _plus(middle, step)


@inlined
def _find_ring(
    points: Floats, triangles: Ints, starts: Ints, fans: Ints, kept: int, gone: int, ring: Ints
) -> tuple[int, float]:
    """List the sides around an edge. Returns their number, and six times the triangles' volume.

    The volume is taken from the point `kept`, so only the other's triangles have any.
    """
    sides, volume, origin = 0, 0.0, _point(points, kept)
    for point, other in ((kept, gone), (gone, kept)):
        arm = _minus(_point(points, point), origin)
        for entry in range(starts[point], starts[point + 1]):
            start, end = _opposite_side(triangles, fans[entry], point)
            if start in (_GONE, other) or end == other or sides == len(ring):
                continue
            ring[sides, 0], ring[sides, 1] = start, end
            sides += 1
            volume += _dot(arm, _side_area(points, start, end, origin))
    return sides, volume


@inlined
def _is_simple_loop(ring: Ints, sides: int) -> bool:
    """If a point came twice, the collapse would pinch the surface there."""
    is_simple = 3 < sides <= _MOST_NEIGHBOURS
    for side in range(sides):
        for earlier in range(side):
            is_simple &= ring[side, 0] != ring[earlier, 0]
    return is_simple


@inlined
def _keeping_volume(
    points: Floats, ring: Ints, sides: int, volume: float, place: _Vector, origin: _Vector
) -> tuple[_Vector, _Vector]:
    """The nearest place whose fan has that volume, and the fan's unit normal."""
    area = 0.0, 0.0, 0.0
    for side in range(sides):
        area = _plus(area, _side_area(points, ring[side, 0], ring[side, 1], origin))
    size = math.sqrt(_dot(area, area))
    normal = _scaled(1 / size, area)
    lift = volume / size - _dot(_minus(place, origin), normal)
    return _plus(place, _scaled(lift, normal)), normal


@inlined
def _is_sound_fan(points: Floats, ring: Ints, sides: int, place: _Vector, normal: _Vector) -> bool:
    is_sound = True
    for side in range(sides):
        start = _minus(_point(points, ring[side, 0]), place)
        end = _minus(_point(points, ring[side, 1]), place)
        area = _cross(start, end)
        upright = _dot(area, normal)
        is_sound &= upright > 0 and upright**2 > _UPRIGHT**2 * _dot(area, area)
        # A side that is short already does not count against this collapse.
        base = _minus(end, start)
        shorter_arm = math.sqrt(min(_dot(start, start), _dot(end, end)) * _dot(base, base))
        is_sound &= upright > _LEAST_PLUMPNESS * shorter_arm
    return is_sound


@inlined
def _merge(triangles: Ints, starts: Ints, fans: Ints, kept: int, gone: int) -> None:
    for entry in range(starts[gone], starts[gone + 1]):
        row = fans[entry]
        is_flat = kept in _opposite_side(triangles, row, gone)
        for corner in range(3):
            if is_flat:
                triangles[row, corner] = _GONE
            elif triangles[row, corner] == gone:
                triangles[row, corner] = kept


@inlined
def _side_area(points: Floats, start: int, end: int, apex: _Vector) -> _Vector:
    """Twice the vector area of the triangle from a side to an apex."""
    return _cross(_minus(_point(points, start), apex), _minus(_point(points, end), apex))


@inlined
def _point(points: Floats, row: int) -> _Vector:
    return points[row, 0], points[row, 1], points[row, 2]


@kernel
def _plus(a: _Vector, b: _Vector) -> _Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@kernel
def _minus(a: _Vector, b: _Vector) -> _Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@kernel
def _scaled(factor: float, a: _Vector) -> _Vector:
    return factor * a[0], factor * a[1], factor * a[2]


@kernel
def _dot(a: _Vector, b: _Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def _cross(a: _Vector, b: _Vector) -> _Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def _unit(a: _Vector) -> _Vector:
    return _scaled(1 / math.sqrt(_dot(a, a) + 1e-300), a)
