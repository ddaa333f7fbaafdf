"""The report's section on whether the lattice can be printed."""

import base64
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from lattopt.case.printing import PrintTable
from lattopt.meshes.lattice.struts.neighbours import covering
from lattopt.meshes.lattice.struts.network import Struts
from lattopt.meshes.runtime.arrays import Floats, Ints
from lattopt.printing.plate import upright
from lattopt.printing.rule import BuildRule
from lattopt.report.colours import GREY, LOAD, PALETTE
from lattopt.report.labels import Labels
from lattopt.report.lattice_files import part_folder, read_beam_file, read_stl, read_struts
from lattopt.report.scene import Blocks, Scene, as_png
from lattopt.report.tables import with_unit
from lattopt.results.finished import FinishedRun
from lattopt.results.summary import LatticeSummary

logger = logging.getLogger(__name__)

_FLAT_STRUT, _FLAT_FACE, _MID_AIR = LOAD, PALETTE[1], (40, 70, 220)
_FACE_COLOURS, _UP = np.array([GREY, _FLAT_FACE], np.uint8), np.array([0.0, 0.0, 1.0])
_ON_STRUT = 1.5  # in its radius: a triangle this near a strut's axis is part of it, or of a fillet
# Triangles of an STL. Of more, it takes too long to tell which are a strut's, or which overhang.
_MOST_SORTED, _MOST_PAINTED = 5_000_000, 25_000_000
_BALL = 1.6  # marks a joint in mid-air, in the joint's radius


def printing_section(finished: FinishedRun, labels: Labels) -> dict[str, Any] | None:
    """What printing.html shows. Results of earlier releases have nothing."""
    built, table = finished.summary.lattice, finished.case.print or PrintTable()
    if not built or not built.build_direction:
        return None
    return {
        "is_asked": finished.case.print is not None,
        "min_angle": table.min_angle,
        "max_bridge": table.max_bridge and with_unit(table.max_bridge, "size", labels),
        "has_plate_file": finished.summary.status == "passed"
        and "lattice.plate.3mf" in built.files,
        "rows": _rows(built, labels),
        "picture": _encoded_picture(finished, table, np.array(built.build_direction)),
    }


def _rows(built: LatticeSummary, labels: Labels) -> list[list[Any]]:
    share = built.overhang_share
    of_area = "solid zones and skin" if built.struts else "the surface"
    rows: list[list[Any]] = [
        ["build direction", built.build_direction],
        ["strut length that overhangs", None if share is None else f"{100 * share:.1f} %"],
        ["joints that start in mid-air", built.joints_in_mid_air],
        [f"overhanging area of {of_area}", with_unit(built.overhang_area, "area", labels)],
    ]
    return [["", "as built"], *(row for row in rows if row[1] is not None)]


def _encoded_picture(finished: FinishedRun, table: PrintTable, direction: Floats) -> str | None:
    millimetres = finished.case.domain.units.millimetres
    folder = part_folder(finished.folder, finished.summary.lattice)
    try:
        picture = draw_overhangs(folder, table, direction, millimetres)
    except Exception as error:  # as with any picture, the page is still worth having
        logger.warning("could not draw the overhangs (%r); the results are complete", error)
        return None
    return base64.b64encode(as_png(picture)).decode() if picture else None


def draw_overhangs(
    out: Path, table: PrintTable, direction: Floats, millimetres: float = 1.0
) -> Image.Image | None:
    """The part as it stands in the printer, from those of the lattice's files that are there."""
    scene, turn = Scene(title="As it stands in the printer"), upright(direction).T
    struts = None
    if fields := read_struts(out):
        anchored = np.zeros(len(fields.joints), bool)
        struts = Struts(fields.joints, fields.ends, fields.on_struts["diameter"] / 2, anchored)
        overhangs = fields.on_struts["overhang"] > 0
        nodes, colours = struts.nodes @ turn, np.where(overhangs[:, None], _FLAT_STRUT, GREY)
        scene.add_struts(nodes, struts.ends, 2 * struts.radii, colours)
        if len(joints := np.flatnonzero(fields.on_joints["in_mid_air"])):
            balls = np.column_stack([joints, joints])
            scene.add_struts(nodes, balls, 2 * _BALL * struts.largest_radii[joints], _MID_AIR)
        scene.legend |= {"strut that overhangs": _FLAT_STRUT, "joint in mid-air": _MID_AIR}
    if faces := _other_faces(out, struts, millimetres):

        def standing() -> Iterator[Floats]:
            return ((block.reshape(-1, 3) @ turn).reshape(-1, 3, 3) for block in faces())

        heights = [block[..., 2].min(initial=np.inf) for block in standing()]
        lowest = min(heights if struts is None else [*heights, (struts.nodes @ direction).min()])
        rule = BuildRule.of(table, _UP, lowest * _UP)

        def paint(corners: Floats) -> Ints:
            return _FACE_COLOURS[rule.overhanging_faces(corners).astype(int)]

        scene.add_solid(standing, paint)
        scene.legend["face that overhangs"] = _FLAT_FACE
    return scene.render() if scene.legend else None


def _other_faces(out: Path, struts: Struts | None, millimetres: float) -> Blocks | None:
    """The triangles that belong to no strut. The file of beams has them apart, which is quicker."""
    if struts is not None and (beams := read_beam_file(out, millimetres)):
        points, triangles = beams.solids
        corners = points[triangles]
        return (lambda: [corners]) if len(corners) else None
    if not (stl := read_stl(out)):
        return None
    if struts is None:
        return stl.blocks if len(stl) <= _MOST_PAINTED else None
    if len(stl) > _MOST_SORTED:
        return None
    thick = struts.scaled(_ON_STRUT)
    kept = [block[covering(thick, block.mean(axis=1, dtype=float)) == 0] for block in stl.blocks()]
    return lambda: kept
