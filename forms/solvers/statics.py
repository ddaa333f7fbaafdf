"""K u = f for each load case, with its own supports, their movement, and the rigid regions.

An `Analysis` holds its supports at zero. A moved support is met by a lift: u = û + z, where û has
the prescribed values and K z = f − K û. A rigid region is condensed (Guyan, AIAA Journal 3, 1965):
each of its motions is such a lift, and the load case finds how much of each to add.

The compliance is 2 f·u − u·K u, or −2 times the potential energy. It is f·u if no support moves,
and f·u less the work of the supports if one does. Its gradient is the same in both cases.
"""

from collections.abc import Callable, Sequence

import numpy as np
from mpi4py import MPI

from lattopt.forms.conditions.mounting import Mounting
from lattopt.forms.conditions.nodal import Movement, NodalConditions
from lattopt.forms.solvers.analysis import Analysis, Solution
from lattopt.forms.solvers.mounted import MountedStiffness
from lattopt.meshes.runtime.arrays import Floats, Mask
from lattopt.meshes.runtime.parallel import reduce

# A lift strains only the cells at the support, so z has far more energy than u, and must be solved
# to a tolerance that is tighter by their ratio. The ratio is known from the solve before.
_FIRST_RATIO, _LEAST_RATIO = 1e-3, 1e-6
_RATIO_SLACK = 4  # a solve is repeated if the ratio has fallen by more than this factor


class Statics:
    """`build` makes the analysis for a mounting. All calls are collective.

    `analysis` is one of them, for what does not depend on the supports: energies and forces.
    """

    def __init__(
        self,
        conditions: NodalConditions,
        cases: Sequence[str],
        build: Callable[[Mounting], Analysis],
    ) -> None:
        mountings = {name: conditions.mounting(name) for name in cases}
        distinct = dict.fromkeys(mountings.values())
        solvers = {each: _MountedSolver(build(each), each, conditions.comm) for each in distinct}
        self._distinct = list(solvers.values())
        self._solvers = {name: solvers[each] for name, each in mountings.items()}
        self._movements = {name: conditions.movement(name) for name in cases}
        self.analysis = self._distinct[0].analysis

    def set_moduli(self, moduli: Floats, void: Mask | None = None) -> None:
        """Several analyses all keep the void, since each would decide for itself to take it back.

        One of them gives the energies for all, so they must have the same cells.
        """
        for solver in self._distinct:
            solver.set_moduli(moduli, void if len(self._distinct) == 1 else None)

    def solve(self, case: str, load: Floats, series: str, tolerance: float) -> Solution:
        """As `Analysis.solve`, under the supports of a load case."""
        return self._solvers[case].solve(load, self._movements[case], series, tolerance)

    def solve_adjoint(self, case: str, load: Floats, series: str, tolerance: float) -> Solution:
        """The same with no support moved."""
        return self._solvers[case].solve(load, None, series, tolerance)

    def stiffness(self, case: str, tolerance: float) -> MountedStiffness:
        """K under the supports of a load case, until the moduli change."""
        return self._solvers[case].stiffness(tolerance)

    def close(self) -> None:
        for solver in self._distinct:
            solver.analysis.close()


class _MountedSolver:
    def __init__(self, analysis: Analysis, mounting: Mounting, comm: MPI.Comm) -> None:
        self.analysis, self._mounting, self._comm = analysis, mounting, comm
        self._moduli: Floats = np.empty((0, 0))
        self._ratios: dict[str, float] = {}  # by series
        self._condensed: tuple[Floats, Floats] | None = None
        self._steps = 0

    def set_moduli(self, moduli: Floats, void: Mask | None = None) -> None:
        self._moduli, self._condensed = moduli, None
        self.analysis.set_moduli(moduli, void)

    def solve(
        self, load: Floats, movement: Movement | None, series: str, tolerance: float
    ) -> Solution:
        if not movement and not self._mounting.rigid:
            return self.analysis.solve(load, series, tolerance)
        self._steps = 0
        lift = movement.displacement if movement else np.zeros_like(load)
        load = load + movement.forces if movement else load
        u, forces = self._lifted(lift, load, series, tolerance)
        if any(region.motions.shape[2] for region in self._mounting.rigid):
            shapes, stiffness = self._condensed = self._condensed or self._condense(tolerance)
            work = reduce(self._comm, np.tensordot(shapes, load - forces))
            u += np.tensordot(np.linalg.solve(stiffness, work), shapes, 1)
            forces = self._forces(u)
        compliance = self._dot(2 * load - forces, u) - (movement.energy if movement else 0)
        return Solution(u, compliance, self._steps)

    def stiffness(self, tolerance: float) -> MountedStiffness:
        if any(region.motions.shape[2] for region in self._mounting.rigid):
            self._condensed = self._condensed or self._condense(tolerance)
        return MountedStiffness(self.analysis, self._mounting, self._comm, self._condensed)

    def _condense(self, tolerance: float) -> tuple[Floats, Floats]:
        """The part's shape W in each motion of a rigid region, (motions, nodes, dim), and WᵀK W."""
        shapes: list[Floats] = []
        forces: list[Floats] = []
        for region in self._mounting.rigid:
            for motion in np.moveaxis(region.motions, 2, 0):
                lift = np.zeros(self._mounting.held.shape)
                lift[region.nodes] = motion
                series = f"\0motion {len(shapes)}"  # no load case has this name
                shape, force = self._lifted(lift, np.zeros_like(lift), series, tolerance)
                shapes.append(shape)
                forces.append(force)
        stiffness = reduce(self._comm, np.einsum("anc,bnc->ab", shapes, forces))
        return np.array(shapes), stiffness

    def _lifted(
        self, lift: Floats, load: Floats, series: str, tolerance: float
    ) -> tuple[Floats, Floats]:
        """The u that equals the lift where it is held, and K u."""
        forces = self._forces(lift)
        left = self._mounting.free_part(load - forces)
        if not reduce(self._comm, int(left.any())):
            return lift.copy(), forces
        while True:
            assumed = self._ratios.get(series, _FIRST_RATIO)
            solution = self.analysis.solve(left, series, assumed * tolerance)
            self._steps += solution.steps
            u = lift + solution.displacement
            forces = self._forces(u)
            ratio = float(np.clip(self._dot(forces, u) / solution.compliance, _LEAST_RATIO, 1))
            self._ratios[series] = ratio
            if not assumed > _RATIO_SLACK * ratio:
                return u, forces

    def _forces(self, displacement: Floats) -> Floats:
        """K u, with the springs."""
        forces, springs = self.analysis.forces(self._moduli, displacement), self._mounting.springs
        forces[springs.nodes] += springs.times(displacement)
        return forces

    def _dot(self, first: Floats, second: Floats) -> float:
        return float(reduce(self._comm, np.vdot(first, second)))
