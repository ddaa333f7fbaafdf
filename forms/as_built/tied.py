"""Solve with beams that are tied to bricks."""

from dataclasses import dataclass

import numpy as np
from mpi4py import MPI
from scipy import sparse
from scipy.spatial import KDTree

from lattopt.forms.as_built.dofs import ROTATIONS, TRANSLATIONS, Dofs
from lattopt.forms.as_built.reduced import ReducedStiffness
from lattopt.forms.as_built.structure import Structure
from lattopt.forms.conditions.mounting import Mounting, NodeBlocks
from lattopt.forms.conditions.nodal import Movement, NodalConditions
from lattopt.forms.rigid import rigid_motions
from lattopt.forms.solvers.analysis import Solution
from lattopt.forms.solvers.blocks import BLOCK, BLOCK_SIZE, diagonal_places, projected
from lattopt.forms.solvers.shared_rows import Product
from lattopt.forms.solvers.sparse import SparseSolver
from lattopt.meshes.runtime.arrays import Floats, Ints

_REGULARIZATION = 1e-13  # of the diagonal: holds unloaded fragments of solid that hang by a corner
# A lift strains only the elements at the support, so its change has far more energy than u.
_LIFTED_TOLERANCE = 1e-3  # of the tolerance


@dataclass(frozen=True)
class _Lift:
    """How moved supports enter a load case, as in forms/solvers/statics.py."""

    displacement: Floats  # û
    forces: Floats  # what they add to the load: those of the springs, less K û
    compliance: float  # of û with no load


class TiedSolver:
    """A `BuiltSolver` for each load case of the conditions. Close it when done."""

    def __init__(self, structure: Structure, conditions: NodalConditions) -> None:
        self.conditions = conditions
        self._dofs, names = structure.dofs, [case.name for case in conditions.load_cases]
        ties = structure.tie_matrix()
        mountings = {name: conditions.mounting(name) for name in names}
        self._lifts = {
            name: _lift(structure, ties, mountings[name], movement)
            for name in names
            if (movement := conditions.movement(name))
        }
        distinct = dict.fromkeys(mountings.values())
        systems = {mounting: _ReducedSystem(structure, ties, mounting) for mounting in distinct}
        self._systems = {name: systems[mounting] for name, mounting in mountings.items()}

    def solve(
        self, case: str, load: Floats, tolerance: float, start: Floats | None = None
    ) -> Solution:
        """Under nodal forces, (nodes, 6). A `start` near the displacement saves steps."""
        forces, lift = load[self._dofs.exists], self._lifts.get(case)
        if lift is None:
            u, work = self._systems[case].solve(forces, tolerance, start)
            return Solution(self._dofs.to_nodes(u), work, 0)
        left = forces + lift.forces
        start = None if start is None else start - self._dofs.to_nodes(lift.displacement)
        change, work = self._systems[case].solve(left, _LIFTED_TOLERANCE * tolerance, start)
        compliance = lift.compliance + 2 * forces @ lift.displacement + work
        return Solution(self._dofs.to_nodes(lift.displacement + change), float(compliance), 0)

    def solve_adjoint(self, case: str, load: Floats, tolerance: float) -> Floats:
        """The displacement with no support moved, (nodes, 6)."""
        displacement, _ = self._systems[case].solve(load[self._dofs.exists], tolerance)
        return self._dofs.to_nodes(displacement)

    def stiffness(self, case: str) -> ReducedStiffness:
        system, dofs = self._systems[case], self._dofs
        return ReducedStiffness(
            system,
            to_nodes=lambda unknowns: dofs.to_nodes(system.basis @ unknowns),
            from_forces=lambda forces: system.basis.T @ forces[dofs.exists],
            from_nodes=system.unknowns,
        )

    def close(self) -> None:
        for system in dict.fromkeys(self._systems.values()):
            system.close()


class _ReducedSystem:
    """With u = B q, it solves BᵀK B q = Bᵀf.

    B ties the anchors to the bricks, and takes out the held directions. Its last columns are the
    motions of the rigid regions. It measures rotations by how far they move a strut's end, so that
    all unknowns are lengths and no choice of units affects the solver. It is a `StiffnessOperator`.

    The other unknowns are in the order of a k-d tree, so that each rank's rows are a compact piece
    of the part.
    """

    comm = MPI.COMM_SELF

    def __init__(self, structure: Structure, ties: sparse.csr_array, mounting: Mounting) -> None:
        self._structure, dofs, independent = structure, structure.dofs, structure.independent
        strut_length = float(structure.struts.lengths.mean())
        scales = np.ones(dofs.shape)
        scales[:, ROTATIONS] = 1 / strut_length
        order, rows = _spatial_order(structure), dofs.numbers()[independent]
        self._scales = scales[independent][order]
        skew = _as_matrix(mounting.skew, dofs)[rows][:, rows]
        free = sparse.diags_array(1.0 * ~mounting.held[independent]) - skew
        columns = free @ sparse.csr_array((self._scales, (order, np.arange(len(order)))))
        motions = _rigid_motions(structure)
        near_null_space = (motions / scales[:, :, None])[independent][order]
        if mounting.rigid:
            of_regions, amounts = _region_columns(mounting, motions, dofs)
            columns = sparse.hstack([columns, of_regions[rows]], "csr")
            near_null_space = np.vstack([near_null_space, amounts])
        self.basis = (ties @ columns).tocsr()
        self._columns, self.size = columns, columns.shape[1]

        self._unit = structure.youngs_modulus * strut_length  # brings the entries near 1
        reduced = projected(_sprung(structure, mounting), self.basis.tobsr(BLOCK))
        reduced.data /= self._unit
        reduced = _made_definite(reduced, skew[order][:, order])
        addition = _coupling(structure, self.basis, self._unit)
        lone_blocks = (self.size - len(order)) // BLOCK_SIZE
        self._solver = SparseSolver(reduced, near_null_space, addition, lone_blocks)

    def solve(
        self, forces: Floats, tolerance: float, start: Floats | None = None
    ) -> tuple[Floats, float]:
        """The displacement and the compliance."""
        first = None if start is None else self.unknowns(start)
        unknowns, work = self._solver.solve(self.basis.T @ forces / self._unit, tolerance, first)
        return self.basis @ unknowns, self._unit * work

    def multiply(self, x: Floats) -> Floats:
        return self._unit * self._solver.multiply(x)

    def precondition(self, residual: Floats) -> Floats:
        return self._solver.precondition(residual) / self._unit

    def restrict(self, x: Floats) -> None:
        """Nothing is left to do: B ignores the unknowns of the held directions."""

    def unknowns(self, displacement: Floats) -> Floats:
        """The nearest q, for (nodes, 6). But for their scales, B's columns are projectors."""
        unknowns: Floats = self._columns.T @ displacement[self._structure.independent]
        unknowns[: len(self._scales)] /= self._scales**2
        return unknowns

    def close(self) -> None:
        self._solver.close()


def _lift(
    structure: Structure, ties: sparse.csr_array, mounting: Mounting, movement: Movement
) -> _Lift:
    lift = ties @ movement.displacement[structure.independent]
    pulls = movement.forces[structure.dofs.exists]
    internal = _sprung(structure, mounting) @ lift
    if coupling := _coupling(structure, sparse.eye_array(len(lift), format="csr"), 1.0):
        internal += coupling(lift)
    compliance = (2 * pulls - internal) @ lift - movement.energy
    return _Lift(lift, pulls - internal, float(compliance))


def _sprung(structure: Structure, mounting: Mounting) -> sparse.bsr_array:
    """K with the springs. It is large and quick to assemble, so it is not kept."""
    springs = _as_matrix(mounting.springs, structure.dofs)
    return structure.matrix() + springs.tobsr(BLOCK) if springs.nnz else structure.matrix()


def _made_definite(reduced: sparse.bsr_array, skew: sparse.csr_array) -> sparse.bsr_array:
    """Any stiffness serves the held directions, which no load reaches. Changes its argument."""
    places = diagonal_places(reduced)
    diagonal = reduced.data[places]
    skew.resize(reduced.shape)
    is_skew = skew.diagonal() > 0
    is_held = (diagonal <= 0) & ~is_skew
    reduced.data[places] += np.where(is_held, 1.0, _REGULARIZATION * diagonal)
    if not skew.nnz:
        return reduced
    return reduced + (skew * (diagonal[is_skew].mean() or 1.0)).tobsr(BLOCK)


def _spatial_order(structure: Structure) -> Ints:
    """Of the independent components, node by node."""
    independent = structure.independent
    numbers = np.cumsum(independent).reshape(independent.shape) - 1
    nodes = KDTree(structure.points, compact_nodes=False).indices
    order: Ints = numbers[nodes][independent[nodes]]
    return order


def _coupling(structure: Structure, basis: sparse.csr_array, unit: float) -> Product | None:
    """What elastic joints add to BᵀK B q / unit, if the joints are elastic."""
    frame = structure.frame
    if not frame.coupled:
        return None
    stretch = frame.stretch @ basis[: frame.stretch.shape[1]]
    transposed = stretch.T
    return lambda unknowns: transposed @ (frame.coupling_forces(stretch @ unknowns) / unit)


def _as_matrix(terms: NodeBlocks, dofs: Dofs) -> sparse.csr_array:
    numbers, size = dofs.numbers()[terms.nodes], int(dofs.exists.sum())
    node, row, column = np.nonzero(terms.blocks)
    entries = terms.blocks[node, row, column], (numbers[node, row], numbers[node, column])
    return sparse.csr_array(entries, (size, size))


def _region_columns(
    mounting: Mounting, motions: Floats, dofs: Dofs
) -> tuple[sparse.csr_array, Floats]:
    """Two blocks of columns for each rigid region, and their amounts in the part's `motions`."""
    numbers, width = dofs.numbers(), 2 * BLOCK_SIZE
    columns, amounts = [], []
    for region in mounting.rigid:
        exists = dofs.exists[region.nodes]
        own = np.pad(region.motions[exists], ((0, 0), (0, width - region.motions.shape[2])))
        row, column = np.nonzero(own)
        entries = own[row, column], (numbers[region.nodes][exists][row], column.astype(np.int32))
        columns.append(sparse.csr_array(entries, (int(dofs.exists.sum()), width)))
        amounts.append(np.linalg.lstsq(own, motions[region.nodes][exists])[0])
    return sparse.hstack(columns, "csr"), np.vstack(amounts)


def _rigid_motions(structure: Structure) -> Floats:
    """(nodes, component, motion)"""
    points = structure.points
    motions = np.zeros((*structure.dofs.shape, 6))
    motions[:, TRANSLATIONS] = rigid_motions(points - points.mean(axis=0))
    motions[:, ROTATIONS, ROTATIONS] = np.eye(3)
    return motions
