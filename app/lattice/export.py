"""Write a lattice's files."""

import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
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
from lattopt.meshes.lattice.struts.network import Struts
from lattopt.meshes.lattice.surface.body import Body, distinct_singles
from lattopt.meshes.runtime import team
from lattopt.meshes.runtime.arrays import Floats
from lattopt.printing.plate import standing
from lattopt.printing.survey import OverhangSurvey
from lattopt.results import atomic
from lattopt.results.files import writing

logger = logging.getLogger(__name__)

type Finish = Callable[[AsBuilt | None, bool, OverhangSurvey], list[str]]

_OF_TRIANGLES, _OF_BEAMS = ("stl", "3mf", "plate.3mf"), ("beams.3mf", "vtu", "inp")


@contextmanager
def exporting(job: Job, struts: Struts, body: Body, out: Path) -> Iterator[Finish]:
    """Begin on the files that need no analysis, and yield the call that ends and names them all.

    As the block ends, all files are replaced or none, and those of an earlier lattice go. The 3MF
    files are in mm, and the others in the case's unit.
    """
    paths = _paths(out)
    chosen, mesh = _chosen(job, struts), (body.points, body.triangles)
    millimetres = job.case.domain.units.millimetres

    def finish(built: AsBuilt | None, solved: bool, overhangs: OverhangSurvey) -> list[str]:
        writers: dict[str, Callable[[Path], None]] = {
            "plate.3mf": lambda path: _write_on_plate(path, job, body, overhangs.rule.direction),
            "beams.3mf": lambda path: _write_beams(path, job, struts),
        }
        if built:
            writers["vtu"] = lambda path: _write_fields(path, built, overhangs, solved)
            writers["inp"] = lambda path: _write_deck(path, built, solved)
        for ending in sorted(chosen, key=begun.__contains__):  # those of other ranks come last
            if not job.is_small:
                logger.info("writing %s", paths[ending].name, extra={"is_progress": True})
            with writing(paths[ending]):
                if ending in begun:
                    begun[ending]()
                else:
                    writers[ending](drafts[ending])
        return [paths[ending].name for ending in chosen]

    with ExitStack() as stack:
        drafts = {ending: stack.enter_context(atomic(paths[ending])) for ending in chosen}
        begun: dict[str, Callable[[], None]] = {}
        stack.callback(team.regroup)  # no draft may be removed while another rank writes it
        if "stl" in chosen:
            begun["stl"] = job.begin(write_stl, drafts["stl"], *mesh)
        if "3mf" in chosen:
            begun["3mf"] = job.begin(write_3mf, drafts["3mf"], *mesh, millimetres)
        yield finish
    for ending in paths.keys() - chosen:
        paths[ending].unlink(missing_ok=True)


def remove_files(out: Path) -> None:
    for path in _paths(out).values():
        with writing(path):
            path.unlink(missing_ok=True)


def _paths(out: Path) -> dict[str, Path]:
    return {ending: out / f"lattice.{ending}" for ending in (*_OF_TRIANGLES, *_OF_BEAMS)}


def _chosen(job: Job, struts: Struts) -> list[str]:
    """Without struts there are no files of beams, and without [print] no copy on the plate."""
    wanted: set[str] = set(job.table.formats)
    if job.case.print and "3mf" in wanted:
        wanted.add("plate.3mf")
    possible = (*_OF_TRIANGLES, *_OF_BEAMS) if len(struts) else _OF_TRIANGLES
    return [ending for ending in possible if ending in wanted]


def _write_on_plate(path: Path, job: Job, body: Body, direction: Floats) -> None:
    points = distinct_singles(standing(body.points, direction))
    write_3mf(path, points, body.triangles, job.case.domain.units.millimetres)


def _write_beams(path: Path, job: Job, struts: Struts) -> None:
    room, solids = single_precision(job.plan.site.room), single_precision(job.plan.solids_in_room)
    write_beam_3mf(path, struts, room, solids, job.case.domain.units.millimetres)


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
