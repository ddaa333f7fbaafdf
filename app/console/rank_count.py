"""How many ranks a run starts when the user does not say. Does not load MPI."""

import math
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from lattopt.console import launch

if TYPE_CHECKING:
    from lattopt.case import Case
    from lattopt.meshes.geometry.part import Part

_CELLS_A_RANK = 10_000  # with fewer, a further rank costs more than it saves
_FEW_CORES = 4  # so few ranks start sooner than a part is measured
_GLANCE_BYTES = 2**16  # a larger file is left to the reader, which knows what to refuse
_MOST_UNMEASURED = 8  # each rank holds the whole part, so more would need their use shown


def ranks_for(case: "Case", part: "Part") -> int:
    """Those of `run`; or of `analyse`, for a case that can only be analysed."""
    return default_ranks(case, part) if case.has_design else analysis_ranks(case, False)


def evident_ranks(path: Path) -> int | None:
    """What the functions below would give, if a glance at the case file shows it.

    Loading a case takes most of a second, and the ranks must load it again.
    """
    cores = launch.usable_cores()
    if cores <= _FEW_CORES and launch.find_mpiexec():
        with suppress(OSError, ValueError, LookupError, TypeError, RecursionError):
            if path.is_file() and path.stat().st_size < _GLANCE_BYTES:
                return cores if tomllib.loads(path.read_text("utf-8"))["domain"]["file"] else None
    return None


def default_ranks(case: "Case", part: "Part | None" = None) -> int:
    """The part is read if it is needed and not given."""
    if not launch.find_mpiexec():
        return 1
    cores = launch.usable_cores()
    if case.domain.file and cores <= _FEW_CORES:
        return cores
    least = _FEW_CORES if case.lattice and case.lattice.verify else 1  # for the proof's voxels
    return min(cores, max(least, int(_cells(case, part) / _CELLS_A_RANK)))


def analysis_ranks(case: "Case", has_other_part: bool) -> int:
    """Cells that are not the run's are unknown until they are made, but are seldom few."""
    domain = case.domain
    if domain.box and not (has_other_part or domain.element_size):
        return default_ranks(case.replace({"lattice": None}))
    return min(launch.usable_cores(), _MOST_UNMEASURED) if launch.find_mpiexec() else 1


def _cells(case: "Case", part: "Part | None") -> float:
    if case.domain.file is None:
        return math.prod(case.domain.cells or ())

    from lattopt.meshes.readers import read_part

    part = part or read_part(case.domain.file, case.domain.scale)
    if case.domain.voxel_size:
        return part.volume / case.domain.voxel_size**part.dim
    return 10 * len(part.mesh.cells) if part.mesh else 0  # an assembled cell costs many voxels
