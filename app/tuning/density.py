"""The local density of a lattice, as a differentiable function of its struts."""

import numpy as np
import torch
from scipy import ndimage
from torch import Tensor

from lattopt.forms.as_built.bricks import CORNERS
from lattopt.forms.as_built.differentiable_struts import DifferentiableStruts
from lattopt.meshes.lattice.field import Field, centres, grid_around, in_cells
from lattopt.tuning.task import Task

_SHARES = (np.arange(4) + 0.5) / 4  # of a strut's length, at which its volume is counted
_FILLETS = 0.1  # what those of a strut's own radius add to the material, where struts are dense
_LEAST_OPEN = 0.5  # of a neighbourhood; at an edge of the part, less would leave no room for struts


class LocalDensity:
    """The struts' share of the open space about each point of a grid.

    The weight falls linearly to zero at one cell from the point, along each axis. The points are
    a third of a cell apart: volumes are spread over the nearest eight, and then averaged twice over
    three points.
    """

    def __init__(self, task: Task) -> None:
        plan = task.plan
        spacing = plan.cell_size / 3
        self._grid = grid_around(plan.site.bounds, spacing, 3 * spacing)
        # A Gaussian of the weight's variance stands for it here.
        width = plan.cell_size / np.sqrt(6) / plan.grid.spacing[0]
        blurred = Field(plan.grid, ndimage.gaussian_filter(plan.open_share, width, mode="constant"))
        points = centres(self._grid, np.moveaxis(np.indices(self._grid.shape), 0, -1))
        self._room = torch.as_tensor(np.maximum(blurred(points), _LEAST_OPEN) * spacing**3)
        self._room /= 1 + _FILLETS * task.job.blend / task.radius

    def __call__(self, model: DifferentiableStruts) -> Tensor:
        grid, points = self._grid, model.along(_SHARES).reshape(-1, 3)
        volumes = (model.volumes / len(_SHARES)).repeat_interleave(len(_SHARES))
        low = np.floor(in_cells(grid, points.detach().numpy())).clip(0, np.array(grid.shape) - 2)
        above = (points - torch.as_tensor(centres(grid, low))) / grid.spacing[0]
        x, y, z = (torch.stack([1 - share, share]) for share in above.unbind(1))
        weights = (volumes * x)[:, None, None] * (y[:, None] * z)
        strides = np.array([grid.shape[1] * grid.shape[2], grid.shape[2], 1])
        rows = np.add.outer(CORNERS @ strides, low.astype(int) @ strides).ravel()
        amounts = weights.new_zeros(self._room.numel())
        amounts = amounts.index_add(0, torch.as_tensor(rows), weights.ravel()).reshape(grid.shape)
        for axis in (0, 0, 1, 1, 2, 2):  # the grid's margin is empty, so nothing wraps around
            amounts = amounts.roll(1, axis) + amounts + amounts.roll(-1, axis)
        return amounts / (3**6 * self._room)
