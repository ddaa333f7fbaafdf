"""The lattice as built, as a model, from whichever of its files were written."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lattopt.meshes.domains.design import Design, Zone
from lattopt.meshes.lattice.struts.network import Struts
from lattopt.meshes.runtime.arrays import Floats, Ints
from lattopt.report.colours import INK, LOAD
from lattopt.report.labels import Labels
from lattopt.report.lattice_files import (
    StlFile,
    StrutFields,
    part_folder,
    read_beam_file,
    read_stl,
    read_struts,
)
from lattopt.report.surfaces import bisected, clustered, compacted, outer_triangles
from lattopt.report.verdict import caution
from lattopt.report.view.colourings import SOLID_KEY, TOP_LEVEL, Colouring, stress_colourings
from lattopt.report.view.followers import Followers
from lattopt.report.view.mesh import ROOM_A_CORNER
from lattopt.report.view.model import ViewModel, box_around, cells_piece
from lattopt.report.view.motions import Motion, find_motions
from lattopt.report.view.packing import pack
from lattopt.report.view.shifts import Mover
from lattopt.report.view.sketch import sketch
from lattopt.results.finished import StoredRun
from lattopt.results.summary import LatticeSummary

type Triangles = tuple[Floats, Ints]

_TITLE = "Lattice as built"
_NO_FIELDS = 'Stresses and motions need "vtu" in lattice.formats.'
_OF_BEAMS = (
    "The struts are drawn without their fillets. Their stresses and shapes are those of beams, "
    "which know nothing of the notches at the joints."
)
_ROOM_A_STRUT = 28  # characters: with its joints and colours it takes about half of that
_ROOM_A_TRIANGLE = 14  # of an STL, which has no fields; it takes about half of that
_MOST_TRIANGLES = 600_000  # of an STL; a browser takes seconds to cut more
_MOST_THINNING = 4  # times as many triangles as fit: a strut then keeps about four sides
_SOLIDS_SHARE = 0.25  # of the room
_SOLID_EDGE = 0.04  # of the diagonal: longer edges are split, so that a flat skin can bend
_ENOUGH = 0.8  # of the largest displacement: if the view shows less, the page says so
_RADIUS_STEPS = 255  # up to the largest, in one byte
_SUPPORTED = (158, 196, 226)
_FLAG_RADIUS = 2.0  # of the dot on a joint in mid-air, in mean radii of the struts
_NO_TRIANGLES = np.empty((0, 3)), np.empty((0, 3), np.int64)


def lattice_model(
    finished: StoredRun, built: LatticeSummary, labels: Labels, room: int
) -> ViewModel | None:
    """To fit into `room` characters. None if no file has what can be shown."""
    model = _from_files(finished, built, labels, room)
    if model and (words := caution(finished.summary)):
        return replace(model, title=f"{model.title} ({words.lower()})")
    return model


def _from_files(
    finished: StoredRun, built: LatticeSummary, labels: Labels, room: int
) -> ViewModel | None:
    out = part_folder(finished.folder, built)
    beams = read_beam_file(out, finished.case.domain.units.millimetres)
    struts, notes = read_struts(out), []
    if struts is None:
        if beams is None:
            return _surface_model(read_stl(out), built, room)
        struts = beams.struts
        notes.append(_NO_FIELDS)
    elif "stress" in struts.on_struts:
        notes.append(_OF_BEAMS)
    solids = beams.solids if beams else _solid_cells(finished.design)
    if beams is None and built.solid_volume:
        shown = "is only sketched, from the design's cells" if len(solids[1]) else "is not shown"
        notes.append(f'Without "beams.3mf" in lattice.formats, the solid material {shown}.')
    model = struts_model(struts, solids, built, labels, room)
    return replace(model, notes=notes + model.notes)


def diameters_model(struts: Struts, design: Design, labels: Labels, room: int) -> ViewModel:
    """Of struts that are still being tuned. The design's cells stand in for the solid zones."""
    fields = StrutFields(struts.nodes, struts.ends, {"diameter": 2 * struts.radii})
    return replace(struts_model(fields, _solid_cells(design), None, labels, room), title="Struts")


def struts_model(
    struts: StrutFields, solids: Triangles, built: LatticeSummary | None, labels: Labels, room: int
) -> ViewModel:
    notes, diameters = [], struts.on_struts["diameter"]
    kept = _thickest(diameters, room // _ROOM_A_STRUT)
    if len(kept) < len(diameters):
        notes.append(f"This page holds the thickest {len(kept):,} of {len(diameters):,} struts.")
    kept = kept[np.argsort(struts.ends[kept, 0], kind="stable")]  # which compresses better
    joints, ends = compacted(struts.ends[kept])
    radius_step = float(diameters.max()) / 2 / _RADIUS_STEPS
    radii = np.maximum(np.rint(diameters[kept] / 2 / radius_step), 1)
    pieces = [
        {
            "kind": "struts",
            "ends": pack(ends, np.uint32),
            "radii": pack(radii, np.uint8),
            "radiusStep": radius_step,
        }
    ]
    colourings = _colourings(struts, kept, joints, built, labels)

    points, triangles = _drawn_solids(solids, int(_SOLIDS_SHARE * room), notes)
    if len(triangles):
        pieces.append(cells_piece(triangles + len(joints), is_shell=True))
        colourings = [replace(each, keys=each.keys | SOLID_KEY) for each in colourings]
    followers = Followers(struts.joints[joints], points)

    def at_nodes(on_joints: Floats) -> Floats:
        shifts = on_joints[joints]
        return np.concatenate([shifts, followers.shifts(shifts)])

    motions = find_motions(built, struts.on_joints, struts.on_struts, labels) if built else []
    if len(triangles) and any(_falls_short(each, at_nodes) for each in motions):
        notes.append("The solid material only follows the joints here. Under load it bends more.")
    nodes = np.concatenate([struts.joints[joints], points])
    return ViewModel(
        title=_TITLE,
        file="lattice.vtu",
        bounds=box_around(nodes),
        nodes=nodes,
        pieces=pieces,
        colourings=colourings,
        motions=motions,
        mover=Mover(nodes, at_nodes, struts=kept, ends=ends),
        notes=notes,
    )


def _falls_short(motion: Motion, at_nodes: Callable[[Floats], Floats]) -> bool:
    """Whether a load case is drawn with far less than its largest displacement."""
    if motion.largest is None:
        return False
    return bool(np.linalg.norm(at_nodes(motion.field), axis=1).max() < _ENOUGH * motion.largest)


def _thickest(diameters: Floats, most: int) -> Ints:
    """Among equal ones the choice is random, so that it leaves no region empty."""
    shuffled = np.random.default_rng(0).permutation(len(diameters))
    return np.sort(shuffled[np.argsort(-diameters[shuffled], kind="stable")[:most]])


def _colourings(
    struts: StrutFields, kept: Ints, joints: Ints, built: LatticeSummary | None, labels: Labels
) -> list[Colouring]:
    fields, diameters = struts.on_struts, struts.on_struts["diameter"]
    load_cases = list(built.load_cases or ()) if built else []
    stresses = stress_colourings(fields, "stress", load_cases, labels, lambda x: x[kept])
    colourings = [replace(each, title="Nominal beam stress") for each in stresses]
    scale = float(diameters.min()), float(diameters.max())
    colourings.append(
        Colouring("diameter", "Diameter", diameters[kept], *scale, labels.unit("diameter"))
    )
    if built and "overhang" in fields:
        colourings.append(_overhang(struts, kept, joints, built.build_direction))
    return colourings


def _overhang(
    struts: StrutFields, kept: Ints, joints: Ints, direction: list[float] | None
) -> Colouring:
    in_mid_air = struts.on_joints.get("in_mid_air", np.zeros(len(struts.joints)))[joints]
    extra = {
        "classes": [
            {"level": 0, "label": "self-supporting", "colour": _SUPPORTED},
            {"level": TOP_LEVEL, "label": "overhanging", "colour": LOAD},
        ],
        "flagged": {
            "nodes": pack(np.flatnonzero(in_mid_air), np.uint32),
            "radius": _FLAG_RADIUS * float(struts.on_struts["diameter"].mean()) / 2,
            "colour": INK,
        },
        "arrow": direction and {"direction": direction, "label": "build direction", "colour": INK},
    }
    keys = {"joints in mid-air": INK} if in_mid_air.any() else {}
    values = struts.on_struts["overhang"][kept]
    return Colouring("overhang", "Overhang", values, 0, 1, keys=keys, extra=extra)


def _solid_cells(design: Design) -> Triangles:
    if design.dim == 2:
        return _NO_TRIANGLES
    return design.points, outer_triangles(design, design.cell_data["zone"] == Zone.SOLID)[0]


def _drawn_solids(solids: Triangles, room: int, notes: list[str]) -> Triangles:
    """Adds to the notes if they are simplified."""
    points, triangles = solids
    if not len(triangles):
        return _NO_TRIANGLES
    most = room // (3 * ROOM_A_CORNER)
    if len(triangles) > most:
        notes.append("The surface of the solid material is simplified.")
    longest = _SOLID_EDGE * float(np.linalg.norm(np.ptp(points, axis=0)))
    points, triangles = bisected(points, clustered(points, triangles, most)[0], longest, most)
    used, triangles = compacted(triangles)
    return points[used], triangles


def _surface_model(stl: StlFile | None, built: LatticeSummary, room: int) -> ViewModel | None:
    """The STL's triangles. A sheet bears being simplified, but struts would soon fall apart."""
    most = min(room // _ROOM_A_TRIANGLE, _MOST_TRIANGLES)
    if not stl or (built.struts and len(stl) > _MOST_THINNING * most):
        return None
    points, triangles = sketch(stl, most)
    notes = [_NO_FIELDS] if built.struts else []
    if len(stl) > most:
        notes.append(f"The {len(stl):,} triangles are simplified to {len(triangles):,}.")
    pieces = [cells_piece(triangles, is_shell=True)]
    return ViewModel(_TITLE, "lattice.stl", box_around(points), points, pieces, notes=notes)
