"""Make the pictures and the page of a finished run, each as far as it can be made."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from PIL import Image

from lattopt.meshes.runtime import team
from lattopt.report.cutaway import CutPlane, cut_if_closed, cut_through_material
from lattopt.report.lattice_files import part_folder
from lattopt.report.markers import Marker, find_markers
from lattopt.report.page import labels_of, render_page
from lattopt.report.pictures import draw_design, draw_lattice, draw_solid
from lattopt.report.printing import printing_section
from lattopt.report.scene import as_png
from lattopt.report.verdict import caution
from lattopt.report.view import LATTICE_SHARE, ROOM, view_data
from lattopt.report.view.design import design_model
from lattopt.report.view.lattice import lattice_model
from lattopt.report.view.packing import size_of
from lattopt.report.voxel_image import VoxelImage
from lattopt.report.web.three import three_module
from lattopt.results import atomic
from lattopt.results.finished import FinishedRun, StoredRun


def compose(finished: FinishedRun) -> list[str]:
    """Returns a warning for each thing that could not be made."""
    out, case, part = finished.folder, finished.case, finished.part
    built, labels = finished.summary.lattice, labels_of(finished)
    failures: list[str] = []
    markers: list[Marker] = []
    design_cut = lattice_cut = None

    with _optional(failures, "the marks of supports and loads"):
        markers = find_markers(case, part)
    pictures = {}
    with _optional(failures, "design.png"):
        design = finished.design
        if finished.summary.is_analysis:
            picture = draw_solid(design, part, markers, labels.unit("stress"))
        else:
            image = VoxelImage.of(design, part)
            design_cut = lattice_cut = cut_if_closed(image)
            if built and (built.drains or built.cavities):
                lattice_cut = design_cut or cut_through_material(image, case.lattice)
            picture = draw_design(design, image, markers, case.design.density, design_cut)
            del image
        pictures["design"] = _saved(picture, out / "design.png")
    of_lattice = team.Future(_lattice_picture, StoredRun(out, case, finished.summary), lattice_cut)

    models, printing = [], None
    if case.output.report:
        with _optional(failures, "the section on printing"):
            printing = printing_section(finished, labels)
        with _optional(failures, "the 3D view"):
            three_module()  # without which the models are of no use
            models = packed_models(finished, ROOM, failures, design_cut, lattice_cut)
    with _optional(failures, "lattice.png"):
        pictures["lattice"] = of_lattice.result()
    if case.output.report:
        with _optional(failures, "report.html"), atomic(out / "report.html") as path:
            view = view_data(models, markers) if models else None
            page = render_page(finished, pictures, view, failures, printing)
            path.write_text(page, "utf-8", "replace")
    return failures


def packed_models(
    finished: StoredRun,
    whole_room: int,
    failures: list[str],
    design_cut: CutPlane | None = None,
    lattice_cut: CutPlane | None = None,
) -> list[dict[str, Any]]:
    """The lattice, if there is one, and the design."""
    summary, labels = finished.summary, labels_of(finished)
    length_unit = labels.unit("size")
    models = []
    with _optional(failures, "the 3D view of the lattice"):
        room = int(LATTICE_SHARE * whole_room)
        if summary.lattice and (model := lattice_model(finished, summary.lattice, labels, room)):
            models.append(model.packed(room, length_unit, lattice_cut))
    with _optional(failures, "the 3D view of the design"):
        room = whole_room - size_of(models)
        model = design_model(finished.design, summary, finished.case.design.density, labels, room)
        models.append(model.packed(room, length_unit, design_cut))
    return models


def _lattice_picture(run: StoredRun, cut: CutPlane | None) -> bytes:
    """Writes lattice.png beside the part's files, and returns it. It is empty if there are none."""
    built, name = run.summary.lattice, "lattice.png"
    (run.folder / name).unlink(missing_ok=True)  # of an earlier lattice
    if not built:
        return b""
    folder, millimetres = part_folder(run.folder, built), run.case.domain.units.millimetres
    picture = draw_lattice(folder, cut, caution(run.summary), millimetres)
    return _saved(picture, folder / name) if picture else b""


def _saved(picture: Image.Image, path: Path) -> bytes:
    data = as_png(picture)
    with atomic(path) as draft:
        draft.write_bytes(data)
    return data


@contextmanager
def _optional(failures: list[str], what: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        warning = f"could not make {what} ({error!r}); the results are complete"
        logging.getLogger(__name__).warning(warning)
        failures.append(warning)
