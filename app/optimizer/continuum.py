"""The part as a function of its design: γ and κ in, displacements and their derivatives out.

A designable cell has the stiffness (γᵖ + floor) C*(κ) and the relative density γκ. γ says whether
there is lattice, κ how dense it is, and C* is the lattice's homogenized stiffness. The power p
penalizes intermediate γ, as in SIMP (Bendsøe, 1989).
"""

from dataclasses import dataclass

import numpy as np

from lattopt.forms.conditions.description import BodyForce
from lattopt.forms.conditions.nodal import NodalCase
from lattopt.forms.solvers.analysis import Solution
from lattopt.forms.solvers.statics import Statics
from lattopt.meshes.runtime.arrays import Floats, Mask
from lattopt.meshes.runtime.parallel import reduce
from lattopt.optimizer.batches import BatchedCurve, cell_batches
from lattopt.optimizer.curves import MaterialCurves
from lattopt.optimizer.skin import skin_volume
from lattopt.problem import Problem

STIFFNESS_FLOOR = 1e-9  # without it, empty cells make the stiffness matrix singular

# Below about this γ, a cell's weight falls faster than its stiffness. With a weight of γ and a
# stiffness of γᵖ, nearly empty cells would sag without bound. The value is empirical.
_WEIGHT_CUTOFF = 0.1

# An adjoint only steers the next step, and no value that is compared with a limit depends on it. So
# its error may have this many times the energy, and so ten times the size, of a displacement's. It
# is held to about 1 % all the same, unless the case itself asks for less.
_ADJOINT_SLACK, _LOOSEST_ADJOINT = 100, 1e-4


@dataclass(frozen=True)
class Response:
    """A design and what the loads do to it. Arrays hold this rank's cells and nodes."""

    design: Floats  # γ and κ, (2, designable cells)
    lattice: BatchedCurve  # C*(κ) and its derivative
    moduli: Floats  # as analysed, (moduli, cells)
    loads: list[Floats]  # for each load case, with self-weight, (nodes, dim)
    solutions: list[Solution]  # for each load case
    compliance: float  # the weighted sum over the load cases
    volume_fraction: float  # with the skin, if the case counts it
    skin_share: float  # of that volume

    @property
    def steps(self) -> int:
        """The solver's steps, summed over the load cases."""
        return sum(solution.steps for solution in self.solutions)


class Continuum:
    """Analyses designs, and differentiates the results.

    A design is (2, designable cells): γ and κ of the cells that this rank owns, less those in solid
    zones. A gradient has the same shape. `volumes` are those cells' volumes, and `total_volume` is
    their sum over all ranks. Construction is collective.

    `filled`, (cells,), scales the stiffness of a solid's partly filled cells. No gradient has it.
    """

    def __init__(
        self,
        problem: Problem,
        material: MaterialCurves,
        statics: Statics,
        filled: Floats | None = None,
    ) -> None:
        self.problem, self.material, self._filled = problem, material, filled
        self.statics, self.analysis = statics, statics.analysis
        self.domain, self.comm = problem.domain, problem.domain.comm
        self.penalty = problem.case.optimizer.penalty
        self.tolerance = problem.case.solver.tolerance
        self.batches = cell_batches(problem.designable)
        count = int(np.count_nonzero(problem.designable))
        self._has_solid_zones = count < len(problem.designable)
        if self.domain.grid:  # equal volumes take no memory
            self.volumes: Floats = np.broadcast_to(self.domain.grid.cell_volume, count)
        else:
            self.volumes = np.ascontiguousarray(self.to_design_cells(self.domain.volumes))
        self.total_volume: float = reduce(self.comm, self.volumes.sum())

    def to_design_cells(self, values: Floats) -> Floats:
        """From (..., cells) to (..., designable cells). Local; may return `values` itself."""
        if not self._has_solid_zones:
            return values
        return values.compress(self.problem.designable, axis=-1)

    def to_all_cells(self, values: Floats, solid: Floats | float) -> Floats:
        """From (..., designable cells) to (..., cells). Local; may return `values` itself.

        Cells in solid zones get `solid`: one number, or one for each row.
        """
        if not self._has_solid_zones:
            return values
        whole = np.empty((*values.shape[:-1], self.domain.cells.owned))
        for batch in self.batches:
            batch.put(whole, values[..., batch.designable], solid)
        return whole

    def analyse(
        self, design: Floats, tolerance: float | None = None, *, skips_void: bool = False
    ) -> Response:
        """Solve every load case, by default to the case's `solver.tolerance`. Collective.

        The analysis keeps this design's stiffness, which `adjoint_gradient` relies on. If it
        `skips_void`, displacements and gradients may be zero where the floor is most of that.
        """
        moduli = np.empty((len(self.material.solid), self.domain.cells.owned))
        lattice, volume = BatchedCurve(self.material.moduli, design[1]), 0.0
        for batch in self.batches:
            gamma, kappa = design[:, batch.designable]
            penalized = _power(gamma, self.penalty) + STIFFNESS_FLOOR
            batch.put(moduli, penalized * lattice(batch)[0], self.material.solid)
            volume += float((gamma * kappa * self.volumes[batch.designable]).sum())
        if self._filled is not None:
            moduli *= self._filled
        is_void = self._is_void(design[0]) if skips_void else None
        self.statics.set_moduli(moduli, is_void)

        cases = self.problem.load_cases
        loads = [self._load(case, design) for case in cases]
        solutions = [
            self.statics.solve(case.name, load, case.name, tolerance or self.tolerance)
            for case, load in zip(cases, loads, strict=True)
        ]
        compliance = sum(c.weight * s.compliance for c, s in zip(cases, solutions, strict=True))
        volume = reduce(self.comm, volume)
        skin = self._skin_volume(design)
        fraction, skin_share = (volume + skin) / self.total_volume, skin / (volume + skin)
        return Response(
            design, lattice, moduli, loads, solutions, float(compliance), fraction, skin_share
        )

    def energy(self, response: Response) -> float:
        """The weighted sum of u·K u. It is the compliance unless a support moves. Collective."""
        if not any(support.is_moved for support in self.problem.case.support):
            return response.compliance
        cases = zip(self.problem.load_cases, response.loads, response.solutions, strict=True)
        work = sum(case.weight * np.vdot(load, each.displacement) for case, load, each in cases)
        return float(2 * reduce(self.comm, work) - response.compliance)

    def volume_gradient(self, response: Response) -> Floats:
        """Of the volume fraction. The density is γκ, so its derivatives are κ and γ. Local.

        A skin is taken to keep its share. Its true gradient would shun every surface, as if a skin
        had only weight and no stiffness.
        """
        scale = self.total_volume * (1 - response.skin_share)
        return response.design[::-1] * (self.volumes / scale)

    def compliance_gradient(self, response: Response) -> Floats:
        """The compliance is self-adjoint: dc = 2 u·df − u·dK u. Collective."""
        pairs = list(zip(self.problem.load_cases, response.solutions, strict=True))
        total = None  # summed in place, since these arrays are large
        for case, solution in pairs:
            energies = self.analysis.energies(solution.displacement)
            energies *= -case.weight
            total = energies if total is None else np.add(total, energies, out=total)
        assert total is not None
        gradient = self.stiffness_gradient(response, total)

        for case, solution in pairs:
            for body_force in case.body_forces:
                slope = self._self_weight_gradient(response, body_force, solution.displacement)
                gradient += 2 * case.weight * slope
        return gradient

    def adjoint_gradient(
        self, response: Response, index: int, adjoint_load: Floats, name: str
    ) -> tuple[Floats, int]:
        """The gradient of g·u in load case `index`, and the solver's steps. Collective.

        g is the `adjoint_load`, (nodes, dim), held constant. With K λ = g, d(g·u) = λ·(df − dK u).
        Solves of the same `name` and load case start from each other's solutions.
        """
        case, u = self.problem.load_cases[index], response.solutions[index].displacement
        series = f"{name}\0{case.name}"  # the separator keeps it apart from a load case's name
        tolerance = max(min(_ADJOINT_SLACK * self.tolerance, _LOOSEST_ADJOINT), self.tolerance)
        adjoint = self.statics.solve_adjoint(case.name, adjoint_load, series, tolerance)
        energies = self.analysis.cross_energies(adjoint.displacement, u)
        gradient = self.stiffness_gradient(response, np.negative(energies, out=energies))
        for body_force in case.body_forces:
            gradient += self._self_weight_gradient(response, body_force, adjoint.displacement)
        return gradient, adjoint.steps

    def _is_void(self, gamma: Floats) -> Mask:
        """(cells,)"""
        return self.to_all_cells(gamma, 1.0) < STIFFNESS_FLOOR ** (1 / self.penalty)

    def _skin_volume(self, design: Floats) -> float:
        table = self.problem.case.lattice
        if not (table and table.count_skin):
            return 0.0
        gamma, kappa = self.to_all_cells(design, 1.0)
        return skin_volume(table, self.domain, self.analysis, self.material.solid, gamma, kappa)

    def stiffness_gradient(self, response: Response, energies: Floats) -> Floats:
        """The gradient of Σ moduli · energies, with the energies (moduli, cells) held constant.

        It may take the memory of `energies`, which must not be used again.
        """
        is_alike = energies.shape == response.design.shape and energies.flags.c_contiguous
        gradient = energies if is_alike else np.empty(response.design.shape)
        for batch in self.batches:
            gamma, own = response.design[0, batch.designable], batch.take(energies)
            moduli, slopes = response.lattice(batch)
            of_moduli, of_slopes = (np.einsum("mi,mi->i", each, own) for each in (moduli, slopes))
            lower_power = _power(gamma, self.penalty - 1)
            gradient[0, batch.designable] = self.penalty * lower_power * of_moduli
            gradient[1, batch.designable] = (gamma * lower_power + STIFFNESS_FLOOR) * of_slopes
        return gradient

    def _load(self, case: NodalCase, design: Floats) -> Floats:
        """The nodal forces of a load case, with the weight of this design."""
        gamma, kappa = design
        load = case.forces
        for body_force in case.body_forces:
            density = self.to_all_cells(self._self_weight_share(gamma)[0] * kappa, 1.0)
            nodal_volumes = self.domain.lump(density * self._volumes_under(body_force))
            vector = np.pad(body_force.vector, (0, self.domain.dim - len(body_force.vector)))
            load = load + np.outer(nodal_volumes, vector)
        return load

    def _self_weight_gradient(
        self, response: Response, body_force: BodyForce, displacement: Floats
    ) -> Floats:
        """The gradient of a body force's work, with the displacement held constant."""
        gamma, kappa = response.design
        share, slope = self._self_weight_share(gamma)
        volumes = self.to_design_cells(self._volumes_under(body_force))
        cell_work = self.to_design_cells(self.domain.average(displacement @ body_force.vector))
        return np.array([slope * kappa, share]) * volumes * cell_work

    def _volumes_under(self, body_force: BodyForce) -> Floats:
        """Each cell's volume, or zero if the force does not act on it."""
        if body_force.region is None:
            return self.domain.volumes
        return self.domain.volumes * self.problem.accelerated[body_force.region]

    def _self_weight_share(self, gamma: Floats) -> tuple[Floats, Floats]:
        """The share of the lattice's weight that a cell has, and its derivative by γ.

        It is nearly γ above the cutoff, and proportional to γᵖ⁺¹ below it.
        """
        power, cutoff = gamma**self.penalty, _WEIGHT_CUTOFF**self.penalty
        fade = (1 + cutoff) * power / (power + cutoff)
        return gamma * fade, fade * (1 + self.penalty * cutoff / (power + cutoff))


def _power(base: Floats, exponent: float) -> Floats:
    """base ** exponent. The usual cube is done by multiplication, which is many times faster."""
    return base * base * base if exponent == 3 else base**exponent
