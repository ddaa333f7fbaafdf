"""What building a lattice asks of a cell, and what cells of struts share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from lattopt.meshes.lattice.field import Field
from lattopt.meshes.lattice.struts.network import Struts
from lattopt.meshes.lattice.struts.pruning import pruned
from lattopt.meshes.lattice.surface.sheets import Sheet
from lattopt.meshes.runtime.arrays import Floats, Ints

if TYPE_CHECKING:
    from lattopt.meshes.lattice.outline.plan import Plan

type Filling = Struts | Sheet
type Filler = Callable[[Floats], Filling]  # takes a factor on the planned density, on its grid

# Diameter over cell size grows with this power of the density: 1/2 for thin struts, and more as
# they overlap in their joints.
THICKENING = 0.58
_CLEARANCE = 1.07  # in radii: how far a strut's axis keeps from the air, so that no wall cuts it
_EMBEDDING = 0.3  # in radii: how deep a joint stands in a solid or a skin


class Cell(ABC):
    """The defaults suit a periodic cell, which is wider than its members are long."""

    name: str
    struts_per_cell: float  # or as many struts as would cost the same
    has_struts = False
    varies_in_size = False  # whether neighbouring cells may differ in size
    fewest_across = 1  # cells across a part, below which it is refused
    samples_across = 5  # of the plan's grid along a cell
    averaging_width = 0.6  # in cells: the blur under which a uniform filling looks uniform
    # In cells: the depth of lattice that is as heavy as half of the struts in its surface.
    surface_net = 0.0

    @abstractmethod
    def filler(self, plan: Plan) -> Filler:
        """A function that fills the plan. Grading calls it several times."""


class StrutCell(Cell):
    """By default the network is fixed, and the diameters are graded."""

    has_struts = True
    least_valence = 2  # struts that a free joint needs to carry load

    @abstractmethod
    def network(self, plan: Plan) -> tuple[Floats, Ints]:
        """Joints (n, 3) at the plan's cell size, and the pairs of them that struts join."""

    def filler(self, plan: Plan) -> Filler:
        diameters = plan.sizing.diameters(plan.density.values)

        def radii(factors: Floats, nodes: Floats, ends: Ints) -> Floats:
            at_nodes = Field(plan.grid, diameters * factors**THICKENING)(nodes)
            return np.maximum(at_nodes, plan.sizing.min_diameter)[ends].mean(axis=1) / 2

        nodes, ends = self.network(plan)
        struts = pruned(plan, nodes, ends, radii(np.ones(1), nodes, ends), self.least_valence)
        return lambda factors: replace(struts, radii=radii(factors, struts.nodes, struts.ends))


def joint_domain(plan: Plan) -> Field:
    """Negative where joints may stand: a strut's radius from the air, or just inside a solid."""
    radii = plan.sizing.diameters(plan.density.values) / 2
    inset = _CLEARANCE * radii
    if plan.site.skin:
        inset = np.minimum(inset, plan.site.skin + _EMBEDDING * radii)
    from_air = plan.lattice_distance.values + inset
    from_solids = -plan.solid_distance.values - _EMBEDDING * radii
    return Field(plan.grid, np.maximum(from_air, from_solids))
