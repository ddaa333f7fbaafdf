"""Linear statics of a structure: K u = f, with its ties and supports."""

from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass

from lattopt.forms.as_built import voxel_bricks
from lattopt.forms.as_built.bricks import Bricks
from lattopt.forms.as_built.dofs import TRANSLATIONS
from lattopt.forms.as_built.structure import Structure
from lattopt.forms.as_built.tied import TiedSolver
from lattopt.forms.as_built.voxel_bricks import BrickSolver
from lattopt.forms.conditions.nodal import NodalConditions
from lattopt.forms.solvers.analysis import Solution, Stalled
from lattopt.meshes.runtime.arrays import Floats
from lattopt.meshes.runtime.errors import RunError

# Of the error's energy, against the compliance. It is tighter than that of bricks, since the beams'
# stresses are small differences between their ends.
_BEAM_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Deformation:
    """Under one load. Stresses are von Mises's, in the material itself."""

    compliance: float  # f·u, less the work of supports that are moved
    displacement: Floats  # (nodes, 6)
    strut_stresses: Floats
    brick_stresses: Floats


def solve(
    structure: Structure, conditions: NodalConditions, loads: Mapping[str, Floats]
) -> dict[str, Deformation]:
    """For each load case of the conditions, by its name. Its load is (nodes, 6)."""
    dofs = structure.dofs
    try:
        with closing(TiedSolver(structure, conditions)) as solver:
            solutions = [solver.solve(name, load, _BEAM_TOLERANCE) for name, load in loads.items()]
    except Stalled as stall:
        raise RunError(f"the lattice as built could not be analysed: {stall}") from stall
    deformations = {}
    for name, solution in zip(loads, solutions, strict=True):
        u = solution.displacement
        deformations[name] = Deformation(
            solution.compliance,
            u,
            structure.frame.stresses(u[dofs.joints]),
            structure.bricks.stresses(u[dofs.brick_nodes, TRANSLATIONS], structure.moduli[1]),
        )
    return deformations


def solve_bricks(
    bricks: Bricks,
    moduli: Floats,
    conditions: NodalConditions,
    loads: Mapping[str, Floats],
    tolerance: float = voxel_bricks.TOLERANCE,
) -> Iterator[Solution]:
    """With any moduli, (2 or 3, bricks). Raises `Stalled`."""
    with closing(BrickSolver(bricks, moduli, conditions, list(loads))) as solver:
        for name, load in loads.items():
            yield solver.solve(name, load, tolerance)
