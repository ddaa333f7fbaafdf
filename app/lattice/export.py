"""Write a lattice's files."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from lattopt.forms.as_built.deck import write_deck
from lattopt.forms.as_built.dofs import TRANSLATIONS
from lattopt.lattice.analysis import AsBuilt
from lattopt.lattice.job import Job
from lattopt.meshes.lattice.files import (
    single_precision,
    write_3mf,
    write_beam_3mf,
    write_stl,
    write_vtu,
)
from lattopt.meshes.lattice.surface.body import distinct_singles
from lattopt.printing.plate import standing
from lattopt.printing.survey import OverhangSurvey, lattice_direction, survey
from lattopt.results import atomic


def export(
    job: Job, built: AsBuilt, out: Path, solved: bool, surveyed: OverhangSurvey | None = None
) -> list[str]:
    """All files are replaced or none, and those of an earlier lattice go. Returns their names.

    A part without struts has no files of beams, and only one with [print] has a copy on the plate.
    The 3MF files are in mm, and the others in the case's unit.
    """
    body, plan = job.body, job.plan
    overhangs = surveyed or survey(built, job, lattice_direction(built, job, solved))
    millimetres = job.case.domain.units.millimetres
    surface: dict[str, Callable[[Path], None]] = {
        "stl": lambda path: write_stl(path, body.points, body.triangles),
        "3mf": lambda path: write_3mf(path, body.points, body.triangles, millimetres),
        "plate.3mf": lambda path: write_3mf(
            path,
            distinct_singles(standing(body.points, overhangs.rule.direction)),
            body.triangles,
            millimetres,
        ),
    }
    beams: dict[str, Callable[[Path], None]] = {
        "beams.3mf": lambda path: write_beam_3mf(
            path,
            body.struts,
            single_precision(plan.site.room),
            single_precision(plan.solids_in_room),
            millimetres,
        ),
        "vtu": lambda path: _write_fields(path, built, overhangs, solved),
        "inp": lambda path: _write_deck(path, built, solved),
    }
    writers = surface | beams if len(body.struts) else surface
    wanted: set[str] = set(job.table.formats)
    if job.case.print and "3mf" in wanted:
        wanted.add("plate.3mf")
    chosen = [ending for ending in writers if ending in wanted]
    with ExitStack() as stack:
        for ending in chosen:
            writers[ending](stack.enter_context(atomic(out / f"lattice.{ending}")))
    for ending in (surface | beams).keys() - chosen:
        (out / f"lattice.{ending}").unlink(missing_ok=True)
    return [f"lattice.{ending}" for ending in chosen]


def _write_deck(path: Path, built: AsBuilt, solved: bool) -> None:
    displacements = [each.displacement for each in built.deformations.values()] if solved else []
    write_deck(path, built.structure, built.conditions, built.loads, displacements)


def _write_fields(path: Path, built: AsBuilt, overhangs: OverhangSurvey, solved: bool) -> None:
    """Fields are named as in the design's file: the first case's, and the stresses' envelope."""
    on_struts = {"overhang": overhangs.overhanging.astype(float)}
    on_joints = {"in_mid_air": overhangs.in_mid_air.astype(float)}
    if solved:
        joints, cases = built.structure.dofs.joints, built.deformations
        stresses = {name: each.strut_stresses for name, each in cases.items()}
        moves = {name: each.displacement[joints, TRANSLATIONS] for name, each in cases.items()}
        on_struts["stress"] = np.stack([*stresses.values()]).max(axis=0)
        on_joints["displacement"] = next(iter(moves.values()))
        if len(cases) > 1:
            on_struts |= {f"stress_{name}": values for name, values in stresses.items()}
            on_joints |= {f"displacement_{name}": values for name, values in moves.items()}
        on_joints |= built.modes.on_joints
        on_struts |= built.modes.on_struts
    write_vtu(path, built.structure.struts, on_struts, on_joints)
