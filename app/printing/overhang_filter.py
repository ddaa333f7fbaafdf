"""The overhang filter: a cell keeps only as much γ as the cells below it can carry.

    printed = min(drawn, max(printed, of the cells below))

This is the filter of M. Langelaar, "Topology optimization of 3D self-supporting structures for
additive manufacturing", Additive Manufacturing 12 (2016), with his smooth minimum and his adjoint
sweep. Two things differ. The cells below are those in a cone, so that any mesh, direction and angle
will do. And the smooth maximum is a mean with exponential weights: unlike his p-norm, it leaves a
uniform grey as it is, through any number of layers.

A sweep is serial by nature, so rank 0 does it for all cells, whatever the number of ranks.
"""

import math
from collections.abc import Callable

import numpy as np

from lattopt.meshes.runtime.arrays import Floats
from lattopt.meshes.runtime.native import kernels_beside
from lattopt.meshes.runtime.parallel import together
from lattopt.optimizer.continuum import Continuum
from lattopt.printing.cones import Cone
from lattopt.printing.load_paths import design_direction

_SHARPNESS = 40.0  # of the maximum: a cell with 0.1 less γ than another weighs a fiftieth of it
_ROUNDING = 0.01  # of the minimum: Langelaar's √ε
# The smooth minimum lets γ grow by half its rounding in each layer. On a fine mesh it is sharper,
# so that γ grows by no more than this over the part's height, and nothing rises out of the void.
_MOST_GROWTH = 0.25

type Pullback = Callable[[Floats], Floats]


class OverhangFilter:
    """Collective. Solid zones, and cells on the part's own underside, stand as they are drawn."""

    def __init__(self, continuum: Continuum, cone: Cone) -> None:
        domain, self._continuum = continuum.domain, continuum
        self._window = domain.cells.window(0, 0 if domain.comm.rank else domain.cells.total)
        centres, volumes, designable = map(
            self._window.fetch, (domain.centres(), domain.volumes, continuum.problem.designable)
        )
        with together(domain.comm):
            self._kernels = kernels_beside(__file__)
            heights = centres @ cone.direction
            starts, cells, rounding = np.zeros(1, np.int64), np.empty(0, np.int32), _ROUNDING
            if len(centres):
                below = cone.cells_below(centres, volumes, domain.grid)
                counts = np.diff(below.indptr)
                starts = np.append(0, np.cumsum(counts * designable, dtype=np.int64))
                cells = below.indices[designable.repeat(counts)].astype(np.int32, copy=False)
                layers = np.ptp(heights) / volumes.mean() ** (1 / domain.dim) + 1
                rounding = min(_ROUNDING, 2 * _MOST_GROWTH / layers)
            order = np.argsort(heights, kind="stable")
        self._sweep = len(order), order, starts, cells, _SHARPNESS, rounding

    def __call__(self, gamma: Floats) -> tuple[Floats, Pullback]:
        """What can be printed of γ, (designable cells,), and the chain rule back through that."""
        drawn = self._gathered(gamma, 1.0)
        printed, support, weights = np.empty((3, len(drawn)))
        self._kernels["sweep_up"](*self._sweep, drawn, printed, support, weights)

        def pullback(by_printed: Floats) -> Floats:
            gradient = self._gathered(by_printed, 0.0)
            self._kernels["sweep_down"](*self._sweep, drawn, printed, support, weights, gradient)
            return self._scattered(gradient)

        return self._scattered(printed), pullback

    def _gathered(self, values: Floats, in_solid: float) -> Floats:
        return self._window.fetch(self._continuum.to_all_cells(values, in_solid))

    def _scattered(self, values: Floats) -> Floats:
        return self._continuum.to_design_cells(self._window.collect(values))


def overhang_filter(continuum: Continuum) -> OverhangFilter | None:
    """That of the case, if it has one and anything can overhang. Collective."""
    case = continuum.problem.case
    if not (case.print and case.has_overhang_filter):
        return None
    # The walls of a 2D design lean the less, the more it is built along its thickness.
    direction = design_direction(continuum)[: continuum.domain.dim]
    in_plane, cosine = np.linalg.norm(direction), math.cos(math.radians(case.print.min_angle))
    if in_plane <= cosine:
        return None
    return OverhangFilter(continuum, Cone(direction / in_plane, math.acos(cosine / in_plane)))
