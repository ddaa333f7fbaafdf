"""Keep every support, load and solid zone joined to the rest by a member that can be built."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage
from skimage.graph import MCP_Geometric

from lattopt.meshes.lattice.blur import blurred
from lattopt.meshes.lattice.nearest import nearest_marked
from lattopt.meshes.runtime.arrays import Floats, Mask

_MOST_CELLS = 400_000  # in the search for paths, which then takes under a second
_VOID = 0.05  # the γ that void counts as, so that a path can cross it where it must
_EDGE_WIDTH = 3  # cells over which a tube's γ falls from 1 to 0


def bridged(gamma: Floats, room: Mask, solid: Mask, goals: Sequence[Mask], radius: float) -> Floats:
    """γ, raised in a tube of `radius` cells along the densest path to each piece of each goal.

    The paths are Dijkstra's, at a cost of 1 / γ³: the compliance of a penalized bar.
    """
    stride = int(np.ceil(np.cbrt(gamma.size / _MOST_CELLS)))
    coarse = (slice(None, None, stride),) * 3
    goals = [ndimage.maximum_filter(goal, stride + 1)[coarse] & room[coarse] for goal in goals]
    targets = np.logical_or.reduce(goals)
    if not targets.any():
        return gamma
    material = blurred(np.maximum(gamma, solid) * room, radius / 2, "symmetric")[coarse]
    softened = material + _VOID
    paths = MCP_Geometric(np.where(room[coarse], 1 / (softened * softened * softened), np.inf))
    start = np.unravel_index(np.argmax(material * targets), targets.shape)
    costs = paths.find_costs([start])[0]

    axes = np.zeros(gamma.shape, bool)
    for goal in filter(np.any, goals):
        labels, count = ndimage.label(goal, np.ones((3, 3, 3)))
        for end in ndimage.minimum_position(costs, labels, np.arange(count) + 1):
            if np.isfinite(costs[end]):
                axes[coarse][tuple(np.transpose(paths.traceback(end)))] = True
    axes &= ~solid
    if not axes.any():
        return gamma
    tube = 0.5 + (radius - nearest_marked(axes)[0]) / _EDGE_WIDTH
    raised: Floats = np.maximum(gamma, tube.clip(0, 1), dtype=np.float32)
    return raised
