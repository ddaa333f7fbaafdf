"""The vibration and the buckling of a structure: of the whole, and of single struts. Serial.

The eigenvalues μ are those of forms/modes. The unknowns are the solver's own, then the bows.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from mpi4py import MPI
from scipy import ndimage

from lattopt.forms import beams
from lattopt.forms.as_built.beam_modes import UNKNOWNS, BeamForces, BeamMotion, BowingBeams, Terms
from lattopt.forms.as_built.bricks import CORNERS
from lattopt.forms.as_built.dofs import TRANSLATIONS
from lattopt.forms.as_built.reduced import BuiltSolver
from lattopt.forms.as_built.structure import Structure
from lattopt.forms.conditions.nodal import NodalConditions
from lattopt.forms.modes.carried import CarriedInertia
from lattopt.forms.modes.eigen import largest_eigenpairs
from lattopt.forms.modes.fading import SLIVER, fading
from lattopt.forms.modes.measures import buckling_floors
from lattopt.forms.modes.pencil import StiffnessOperator
from lattopt.forms.modes.stress_cells import StressCells, stresses_of
from lattopt.meshes.runtime.arrays import Floats, Mask

_STRUTS_AT_ONCE = 2048  # whose matrices are formed together: so many fit in the cache


@dataclass(frozen=True)
class BuiltShape:
    nodal: Floats  # (nodes, 6)
    bows: Floats  # (struts, 3)


@dataclass(frozen=True)
class BuiltSpectrum:
    values: Floats  # μ, descending
    shapes: list[BuiltShape]  # with φᵀK φ = 1


type _Forces = Callable[[BuiltShape], BuiltShape]  # A φ


class BuiltModes:
    """Its methods take the name of a load case, and raise `Stalled` if they do not converge."""

    def __init__(
        self, structure: Structure, conditions: NodalConditions, solver: BuiltSolver
    ) -> None:
        self._structure, self._conditions, self._solver = structure, conditions, solver
        self._brick_nodes = structure.dofs.brick_nodes, TRANSLATIONS

    @property
    def mounted_cases(self) -> list[str]:
        """The first load case of each set of supports."""
        return self._conditions.mounted_cases()

    def vibration(
        self,
        case: str,
        inertia: "Inertia",
        count: int,
        tolerance: float,
        start: Sequence[BuiltShape] = (),
    ) -> BuiltSpectrum:
        """μ = 1 / ω²"""
        structure, bricks = self._structure, self._structure.bricks
        left = max(inertia.volume - float(bricks.volumes.sum()), 0.0)
        volumes = structure.struts.volumes
        masses = inertia.mass_density * left * volumes / (volumes.sum() or 1)
        of_struts = self._on_struts(
            lambda some, rows, motion: some.mass_terms(motion, masses[rows])
        )
        eighths = inertia.mass_density * bricks.volumes * self._attached / 8
        lumped = np.zeros(structure.dofs.shape)
        at_nodes = np.bincount(bricks.cells.ravel(), eighths.repeat(8), len(bricks.nodes))
        lumped[self._brick_nodes] = at_nodes[:, None]

        def mass(shape: BuiltShape) -> BuiltShape:
            forces = of_struts(shape, lumped * shape.nodal)
            inertia.carried.add_to(forces.nodal, shape.nodal)
            return forces

        return self._solve(case, mass, count, tolerance, (0.0, 0.0), start)

    def buckling(
        self,
        case: str,
        displacement: Floats,
        count: int,
        tolerance: float,
        start: Sequence[BuiltShape] = (),
        least: float = 0.0,
    ) -> BuiltSpectrum:
        """μ = 1 / the buckling factor, if above `least`. A case that cannot buckle has none."""
        structure, cells, reverse = self._structure, self._stress_cells, -displacement
        joints = reverse[structure.dofs.joints]
        has_struts = len(structure.struts) > 0
        strains = cells.strains(reverse[self._brick_nodes])
        stresses = stresses_of(strains, self._stress_moduli, 3)
        in_bricks = np.linalg.norm(stresses, axis=1).max(initial=0)
        in_struts = structure.frame.stresses(joints).max() if has_struts else 0
        peak = float(max(in_bricks, in_struts)) / structure.youngs_modulus
        if not peak:
            return BuiltSpectrum(np.empty(0), [])
        forces = structure.frame.forces(joints) if has_struts else np.empty((0, beams.MODES))

        def terms(some: BowingBeams, rows: slice, motion: BeamMotion) -> Terms:
            return some.stress_terms(motion, self._as_vectors(forces[rows], rows))

        of_struts = self._on_struts(terms)

        def softening(shape: BuiltShape) -> BuiltShape:
            nodal = np.zeros(shape.nodal.shape)
            nodal[self._brick_nodes] = cells.multiply(stresses, shape.nodal[self._brick_nodes])
            return of_struts(shape, nodal)

        return self._solve(case, softening, count, tolerance, buckling_floors(peak, least), start)

    def brick_stress_slopes(self, shape: BuiltShape) -> Floats:
        """The derivative of the bricks' φᵀG φ by the displacement, (nodes, 6)."""
        cells, slopes = self._stress_cells, np.zeros(shape.nodal.shape)
        squares = cells.squares([shape.nodal[self._brick_nodes]], [1.0])
        tensors = stresses_of(squares, self._stress_moduli, 3)
        slopes[self._brick_nodes] = cells.strains_transposed(
            tensors, len(self._structure.bricks.nodes)
        )
        return slopes

    def _solve(
        self,
        case: str,
        forces_of: _Forces,
        count: int,
        tolerance: float,
        floors: tuple[float, float],
        start: Sequence[BuiltShape],
    ) -> BuiltSpectrum:
        reduced = self._solver.stiffness(case)
        size = reduced.operator.size

        def shape_of(x: Floats) -> BuiltShape:
            return BuiltShape(reduced.to_nodes(x[:size]), x[size:].reshape(-1, 3))

        def product(x: Floats) -> Floats:
            forces = forces_of(shape_of(x))
            return np.append(reduced.from_forces(forces.nodal), forces.bows)

        starts = [np.append(reduced.from_nodes(each.nodal), each.bows) for each in start]
        pairs = largest_eigenpairs(
            _WithBows(reduced.operator, self._bow_stiffnesses.repeat(3)),
            product,
            count,
            tolerance,
            floors=floors,
            start=np.array(starts) if starts else None,
        )
        return BuiltSpectrum(pairs.values, [shape_of(vector) for vector in pairs.vectors])

    def _beams(self, rows: slice) -> BowingBeams:
        struts, flexible = self._structure.struts, self._structure.frame.flexible
        lengths = flexible.stretching[rows], flexible.bending[rows], flexible.shearing[rows]
        geometry = struts.directions[rows], struts.lengths[rows], struts.radii[rows]
        return BowingBeams(
            *geometry, beams.FlexibleLengths(*lengths), self._structure.poissons_ratio
        )

    def _as_vectors(self, forces: Floats, rows: slice) -> BeamForces:
        struts = self._structure.struts
        across = struts.section_axes[0][rows]
        axes = np.stack([across, np.cross(struts.directions[rows], across)], axis=1)
        symmetric, antisymmetric = (
            np.einsum("sa,sai->si", forces[:, modes], axes)
            for modes in (beams.SYMMETRIC, beams.ANTISYMMETRIC)
        )
        return BeamForces(
            forces[:, beams.STRETCH], forces[:, beams.TWIST], symmetric, antisymmetric
        )

    def _on_struts(
        self, terms: Callable[[BowingBeams, slice, BeamMotion], Terms]
    ) -> Callable[[BuiltShape, Floats], BuiltShape]:
        """The product with the struts' matrix of a quadratic form, added to some nodal forces."""
        ends, joints = self._structure.struts.ends, self._structure.dofs.joints
        matrices = np.empty((len(ends), UNKNOWNS, UNKNOWNS))
        for first in range(0, len(ends), _STRUTS_AT_ONCE):
            rows = slice(first, first + _STRUTS_AT_ONCE)
            some = self._beams(rows)
            matrices[rows] = some.matrices(partial(terms, some, rows))
        places = (beams.NODE_DOFS * ends[:, :, None] + np.arange(beams.NODE_DOFS)).reshape(-1, 12)

        def multiply(moved: BuiltShape, nodal: Floats) -> BuiltShape:
            unknowns = np.hstack([moved.nodal.take(places), moved.bows])
            forces = np.vecdot(matrices, unknowns[:, None])
            on_joints = np.bincount(places.ravel(), forces[:, :12].ravel(), nodal[joints].size)
            nodal[joints] += on_joints.reshape(-1, beams.NODE_DOFS)
            return BuiltShape(nodal, forces[:, 12:])

        return multiply

    @cached_property
    def _bow_stiffnesses(self) -> Floats:
        if not len(self._structure.struts):
            return np.empty(0)
        stiffnesses: Floats = self._beams(slice(None)).bow_stiffnesses
        return self._structure.youngs_modulus * stiffnesses

    @cached_property
    def _stress_cells(self) -> StressCells:
        bricks = self._structure.bricks
        return StressCells(bricks.cells, CORNERS, bricks.grid.spacing)

    @cached_property
    def _stress_moduli(self) -> Floats:
        relative = self._structure.bricks.stiffness
        faded = relative * fading(relative, SLIVER)[0] * self._attached
        return np.outer(self._structure.moduli, faded)

    @cached_property
    def _attached(self) -> Mask:
        """The bricks that faces join to a strut or a support. Others hang by an edge, and flap."""
        structure, bricks = self._structure, self._structure.bricks
        pieces = ndimage.label(bricks.active)[0][bricks.active]
        is_held = np.zeros(structure.dofs.shape[0], bool)
        for constraint in self._conditions.constraints:
            is_held[constraint.nodes] = True
        at_supports = is_held[structure.brick_corners(slice(None))].sum(axis=1) >= len(CORNERS) / 2
        main = np.argmax(np.bincount(pieces, minlength=1)) if not len(structure.struts) else -1
        return np.isin(pieces, [*pieces[at_supports], *pieces[structure.ties.hosts], main])


@dataclass(frozen=True)
class Inertia:
    mass_density: float
    volume: float  # the whole part's true one; the struts share what the bricks leave of it
    carried: CarriedInertia


class _WithBows:
    """A `StiffnessOperator` with further unknowns, each of which has a stiffness of its own."""

    comm = MPI.COMM_SELF

    def __init__(self, operator: StiffnessOperator, stiffnesses: Floats) -> None:
        self._operator, self._stiffnesses = operator, stiffnesses
        self._own, self._bows = slice(operator.size), slice(operator.size, None)
        self.size = operator.size + len(stiffnesses)

    def multiply(self, x: Floats) -> Floats:
        return np.append(self._operator.multiply(x[self._own]), self._stiffnesses * x[self._bows])

    def precondition(self, residual: Floats) -> Floats:
        of_bows = residual[self._bows] / self._stiffnesses
        return np.append(self._operator.precondition(residual[self._own]), of_bows)

    def restrict(self, x: Floats) -> None:
        self._operator.restrict(x[self._own])
