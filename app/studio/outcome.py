"""What the page shows of a run, while it goes and when it is done. For a `Worker`."""

from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from lattopt.case import Case
from lattopt.case.reader import load_record
from lattopt.meshes.domains.design import Design, Zone
from lattopt.meshes.runtime.confinement import confined
from lattopt.meshes.runtime.errors import InputError
from lattopt.report.compose import packed_models
from lattopt.report.labels import Labels
from lattopt.report.markers import Marker, find_markers
from lattopt.report.page import headline_of, labels_of, warnings_of
from lattopt.report.proof import basis_of, proof_facts, shape_facts
from lattopt.report.remarks import remarks
from lattopt.report.verdict import alarm
from lattopt.report.view import view_data
from lattopt.report.view.design import density_model
from lattopt.report.view.lattice import diameters_model
from lattopt.results import preview, read_design, read_summary
from lattopt.results.finished import StoredRun
from lattopt.results.folder import CLOSEST
from lattopt.studio.parts import part_of

# Characters of a view's data. A result has room for a million struts; a preview is sent often.
_RESULT_ROOM, _PREVIEW_ROOM = 50_000_000, 4_000_000


def result_of(folder: Path) -> dict[str, Any]:
    """The top of the report. The part's file is needed only to mark supports and loads."""
    case = _case_of(folder)
    markers = _markers(case)
    finished = StoredRun(folder, case, read_summary(folder))
    failures: list[str] = []
    models = packed_models(finished, _RESULT_ROOM, failures)
    summary, labels = finished.summary, labels_of(finished)
    built, basis = summary.lattice, basis_of(summary.lattice)
    return {
        "status": summary.status,
        "alarm": alarm(summary),
        "basis": basis and asdict(basis),
        "cards": [asdict(card) for card in headline_of(finished, labels).cards()],
        "facts": proof_facts(built, labels) | shape_facts(built, labels) if built else {},
        "remarks": remarks(summary),
        "warnings": warnings_of(summary, failures),
        "view": view_data(models, markers) if models else None,
    }


def preview_of(folder: Path) -> dict[str, Any]:
    """The struts if tuning has begun, and otherwise the design."""
    case = _case_of(folder)
    design = read_design(folder / preview.FOLDER)
    design.cell_data["zone"] = _zones(design, case)
    labels = Labels.of(case, design.dim)
    if (folder / preview.FOLDER / preview.STRUTS).exists():
        model = diameters_model(preview.read_struts_preview(folder), design, labels, _PREVIEW_ROOM)
    else:
        model = density_model(design, case.design.density, _PREVIEW_ROOM)
    return view_data([model.packed(_PREVIEW_ROOM, labels.unit("size"))], _markers(case))


def _zones(design: Design, case: Case) -> np.ndarray:
    """A preview has only densities. What is denser than any lattice is a solid zone."""
    is_solid = design.cell_data["density"] > (case.design.density[1] + 1) / 2
    return np.where(is_solid, Zone.SOLID, Zone.DESIGN)


def _case_of(folder: Path) -> Case:
    """Also refuses a folder with links that lead out of the studio's."""
    for path in (
        *folder.iterdir(),
        *(folder / preview.FOLDER).glob("*"),
        *(folder / CLOSEST).glob("*"),
    ):
        confined(path)
    return load_record(folder / "case.toml")


def _markers(case: Case) -> list[Marker]:
    with suppress(InputError):  # the part has moved, or lies outside the studio's folder
        found = case.replace({})
        return find_markers(found, part_of(found.domain))
    return []
