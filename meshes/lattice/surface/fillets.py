"""Round the notches of a sampled solid, whatever made them.

The surface moves by its mean curvature, but only outward. So material gathers in the notches, and
a strut or a wall keeps its size. Unlike a smooth minimum, that does not swell a joint of many
struts. Unlike a rolling ball, it leaves no knife-edged web between struts at a narrow angle, since
a thin edge is convex and draws back.

The motion is that of a phase field (Allen and Cahn, Acta Metallurgica 27, 1979), with the solid as
an obstacle. Distances and radii are counted in samples.
"""

import math

import numpy as np

from lattopt.meshes.runtime.arrays import Floats
from lattopt.meshes.runtime.jit import inlined, kernel

BAND = 3.0  # distances are kept up to this far from the surface
SMOOTHING_REACH = 2  # samples to either side that `smoothed` reads

# The phase is 1 / (1 + exp(distance / width)). A narrower front would stick to the grid.
_WIDTH = 0.55
_BLUR_VARIANCE = 0.5  # of the weights ¼, ½, ¼
_SHARPENING = np.float32(_BLUR_VARIANCE / (2 * _WIDTH**2))  # undoes that blur on a flat front
# Steps that round the foot of a strut to a radius, over that radius squared. A straight inner edge
# has no curvature across to hold it back, and its radius is a sixth larger.
_STEPS_A_SQUARE = 0.8
_AIR = np.float32(1 / (1 + math.exp(BAND / _WIDTH)))
# When the motion ends, some holes are just closing and some struts are just meeting. That would
# leave pinholes and necks. So shortly before, a small ball of material plugs each such place. It is
# known by a phase that is neither air nor material, and that is far more level than at a surface.
_STEPS_AFTER_PLUGS = 2
_UNDECIDED, _LEVEL = (0.25, 0.8), 0.4
_PLUG_RADIUS, _PLUG_REACH = 1.3, 2
_PLUG_DISTANCES = np.linalg.norm(np.indices([2 * _PLUG_REACH + 1] * 3) - _PLUG_REACH, axis=0)
_PLUG = (1 / (1 + np.exp((_PLUG_DISTANCES - _PLUG_RADIUS) / _WIDTH))).astype(np.float32)

# These weights remove the shortest wave. Their second moment is −1/7, which moves a curved surface
# outward by as much as the flat triangles between its samples will cut off.
_SMOOTHING = np.array([-0.08, 0.25, 0.66, 0.25, -0.08], np.float32)


def fillet_reach(radius: float) -> int:
    """The samples to either side that `filleted` reads: one for each step, and those of a plug."""
    return _steps(radius) + (_PLUG_REACH + 1) * (_steps(radius) > _STEPS_AFTER_PLUGS)


def filleted(distances: Floats, radius: float) -> Floats:
    """With the feet of struts rounded to about this radius."""
    steps = _steps(radius)
    if not steps:
        return distances
    obstacle = _phases(distances)
    phase, spare = obstacle.copy(), obstacle.copy()
    for step in range(steps):
        if step == steps - _STEPS_AFTER_PLUGS > 0:
            _plug(phase.copy(), obstacle, phase)
        share = min(_STEPS_A_SQUARE * radius**2 - step, 1.0)  # the last step is a short one
        _advance(phase, obstacle, np.float32(share), spare)
        phase, spare = spare, phase
    return _distances_of(phase, obstacle, distances)


def _steps(radius: float) -> int:
    return math.ceil(_STEPS_A_SQUARE * radius**2)


def smoothed(distances: Floats) -> Floats:
    """Without the creases that the grid cannot hold, which would come out as saw teeth."""
    result = distances.copy()
    _smooth(distances, result)
    return result


def rounded_maximum(first: Floats, second: Floats, radius: float) -> Floats:
    """The intersection of two solids, with its edge rounded to about this radius."""
    overlap = np.maximum(radius - np.abs(first - second), 0)
    return np.maximum(first, second) + overlap**2 / np.float32(4 * radius)


@kernel
def _phases(distances: Floats) -> Floats:
    phases = np.full(distances.shape, _AIR, np.float32)
    flat = phases.ravel()
    for index, distance in enumerate(distances.ravel()):
        if distance < BAND:
            flat[index] = 1 / (1 + math.exp(distance / _WIDTH))
    return phases


@kernel
def _distances_of(phases: Floats, obstacle: Floats, distances: Floats) -> Floats:
    """Where nothing was added, they stay exactly as they were."""
    result = distances.copy()
    flat, least = result.ravel(), obstacle.ravel()
    for index, phase in enumerate(phases.ravel()):
        if phase > least[index]:
            flat[index] = max(_WIDTH * math.log(max(1 - float(phase), 1e-9) / phase), -BAND)
    return result


@kernel
def _advance(phase: Floats, obstacle: Floats, share: np.float32, result: Floats) -> None:
    """Blur, sharpen, and put back what the obstacle has lost. The outermost samples stay."""
    layers, rows, columns = phase.shape
    across, along = np.empty((rows, columns), np.float32), np.empty(columns, np.float32)
    one, two = np.float32(1), np.float32(2)
    for i in range(1, layers - 1):
        for j in range(rows):
            _blur(phase[i - 1, j], phase[i, j], phase[i + 1, j], across[j])
        for j in range(1, rows - 1):
            _blur(across[j - 1], across[j], across[j + 1], along)
            old, least, new = phase[i, j, 1:], obstacle[i, j, 1:], result[i, j, 1:]
            _blur(along, along[1:], along[2:], new[:-1])
            for k in range(columns - 2):
                u = new[k]
                u += _SHARPENING * u * (one - u) * (two * u - one)
                new[k] = max(old[k] + share * (u - old[k]), least[k])


@kernel
def _plug(phase: Floats, obstacle: Floats, result: Floats) -> None:
    """Only where the solid had no material at first, so that its own thin walls stay."""
    (layers, rows, columns), reach = phase.shape, _PLUG_REACH
    for i in range(reach, layers - reach):
        for j in range(reach, rows - reach):
            for k in range(reach, columns - reach):
                u = phase[i, j, k]
                if not (_UNDECIDED[0] < u < _UNDECIDED[1] and obstacle[i, j, k] < 0.5):
                    continue
                x = phase[i + 1, j, k] - phase[i - 1, j, k]
                y = phase[i, j + 1, k] - phase[i, j - 1, k]
                z = phase[i, j, k + 1] - phase[i, j, k - 1]
                if x * x + y * y + z * z < (_LEVEL * 2 * u * (1 - u) / _WIDTH) ** 2:
                    cube = result[i - reach : i + reach + 1, j - reach : j + reach + 1]
                    cube = cube[:, :, k - reach : k + reach + 1]
                    cube[:] = np.maximum(cube, _PLUG)


@inlined
def _blur(before: Floats, here: Floats, after: Floats, result: Floats) -> None:
    for k in range(len(result)):
        result[k] = np.float32(0.25) * (before[k] + after[k]) + np.float32(0.5) * here[k]


@kernel
def _smooth(values: Floats, result: Floats) -> None:
    layers, rows, columns = values.shape
    plane, line = np.empty((rows, columns), np.float32), np.empty(columns, np.float32)
    for i in range(2, layers - 2):
        plane[:] = 0
        for step, weight in enumerate(_SMOOTHING):
            _add(weight, values[i + step - 2].ravel(), plane.ravel())
        for j in range(2, rows - 2):
            line[:], result[i, j, 2:-2] = 0, 0
            for step, weight in enumerate(_SMOOTHING):
                _add(weight, plane[j + step - 2], line)
            for step, weight in enumerate(_SMOOTHING):
                _add(weight, line[step:], result[i, j, 2:-2])


@inlined
def _add(weight: np.float32, values: Floats, total: Floats) -> None:
    for k in range(len(total)):
        total[k] += weight * values[k]
