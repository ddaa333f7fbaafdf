"""Penalties that keep a tuned lattice a lattice.

Beams know nothing of each other, so two struts in one place would count twice for the price of
one. Each function gives the amounts by which a rule is broken, and the penalty is the sum of their
squares. Rules aim a little beyond what is needed, since such a penalty leaves a small violation.
"""

import numpy as np
import torch
from torch import Tensor

from lattopt.forms.as_built.differentiable_struts import DifferentiableStruts, dot, norm
from lattopt.meshes.lattice.field import Field
from lattopt.meshes.lattice.struts.neighbours import near_pairs, nearest_places
from lattopt.meshes.runtime.arrays import Floats, Ints, Mask
from lattopt.tuning.task import Task
from lattopt.tuning.walls import wall_depths

GAP = 0.25  # in starting radii: between struts that share no joint
MOST_CROTCH = 0.8  # of a strut's length, which may lie in the crotch of one joint
_MOST_BURIED = 0.7  # of its length, which may lie in both joints on average
SOLID_DEPTH = 0.1  # of a strut's axis in a solid, in its radius
SHARES = np.linspace(0, 1, 5)  # of a strut's length, at which it is held against walls and solids


class Clearance:
    def __init__(self, task: Task) -> None:
        self._radius, self._longest, self._surface = task.radius, task.longest, task.walls
        self._room_distance = task.plan.room_distance
        # No radius can take a strut out of a solid, so that needs joints that move.
        self._solid_distance = task.plan.solid_distance if task.table.move_joints else None

    def penalty(self, model: DifferentiableStruts, at_surface: Mask) -> Tensor:
        """Per strut, and of order 1 if every strut broke a rule by a starting radius."""
        lengths = [self._crossings(model), *self._merging(model), *self._walls(model, at_surface)]
        total = torch.stack([(amounts.relu() ** 2).sum() for amounts in lengths]).sum()
        return total / self._radius**2 / len(model.radii)

    def _crossings(self, model: DifferentiableStruts) -> Tensor:
        """The nearest points are held: since they minimize the distance, its gradient is exact."""
        struts, gap = model.struts, GAP * self._radius
        pairs = near_pairs(struts, gap)
        places = zip(pairs.T, nearest_places(struts, pairs), strict=True)
        first, second = (_points_on(model, rows, shares) for rows, shares in places)
        return model.radii[pairs].sum(1) + gap - norm(first - second)

    def _merging(self, model: DifferentiableStruts) -> list[Tensor]:
        """Struts must come out of their joints, and must not grow too long."""
        return [
            model.depths.crotch - MOST_CROTCH * model.lengths[:, None],
            model.depths.mean.sum(1) - _MOST_BURIED * model.lengths,
            model.lengths - self._longest,
        ]

    def _walls(self, model: DifferentiableStruts, at_surface: Mask) -> list[Tensor]:
        """Struts stay out of the solids, and in the part except toward a support or a load."""
        depths = wall_depths(at_surface[model.struts.ends], SHARES)
        outside = [_beyond(model, SHARES, self._room_distance, 1, depths)]
        outside.append(self._grazing(model, at_surface))
        if self._solid_distance is None:
            return outside
        return [*outside, _beyond(model, SHARES[1:-1], self._solid_distance, -1, -SOLID_DEPTH)]

    def _grazing(self, model: DifferentiableStruts, at_surface: Mask) -> Tensor:
        """At each strut's worst point, which may be an inner corner between the `SHARES`."""
        grazes = self._surface.grazes(model.struts, at_surface)
        points = _points_on(model, grazes.rows, grazes.shares)
        distances = _linear(grazes.distances, grazes.gradients, points)
        return distances + model.radii[grazes.rows] * torch.as_tensor(grazes.depths)


def _points_on(model: DifferentiableStruts, rows: Ints, shares: Floats) -> Tensor:
    """One on each of some struts, at a share of its length."""
    return model.starts[rows] + torch.as_tensor(shares)[:, None] * model.spans[rows]


def _beyond(
    model: DifferentiableStruts, shares: Floats, field: Field, sign: int, depths: Floats | float
) -> Tensor:
    """sign × field + radius × depth, at those shares of the struts where that is positive."""
    points = model.struts.along(shares)
    depths = np.broadcast_to(depths, points.shape[:2])
    rows, places = np.nonzero(sign * field(points) + model.struts.radii[:, None] * depths > 0)
    linearized = field.linearized(points[rows, places])
    values = _linear(*linearized, _points_on(model, rows, shares[places]))
    return sign * values + model.radii[rows] * torch.as_tensor(depths[rows, places])


def _linear(values: Floats, gradients: Floats, points: Tensor) -> Tensor:
    """A function's values at points, with their exact first derivatives."""
    moves = points - points.detach()
    return torch.as_tensor(values) + dot(torch.as_tensor(gradients), moves)
