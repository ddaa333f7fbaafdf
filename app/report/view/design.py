"""The continuum as a model: an optimized design, or a solid part that was only analysed."""

import numpy as np

from lattopt.meshes.domains.design import Design, Zone
from lattopt.meshes.runtime.arrays import Mask
from lattopt.report.labels import Labels
from lattopt.report.scales import least_density_shown, mostly_full
from lattopt.report.view.colourings import SOLID_KEY, Colouring, stress_colourings
from lattopt.report.view.geometry import DrawnCells
from lattopt.report.view.mesh import mesh_geometry
from lattopt.report.view.model import ViewModel
from lattopt.report.view.motions import find_motions
from lattopt.report.view.shifts import Mover
from lattopt.report.view.voxels import voxel_geometry
from lattopt.results.summary import Summary

_MOSTLY = 0.5  # of merged cells: if more are solid, so is what stands for them


def design_model(
    design: Design, summary: Summary, densities: tuple[float, float], labels: Labels, room: int
) -> ViewModel:
    """`densities` are the lattice's least and highest, and `room` the characters to fit into."""
    motions = find_motions(summary, design.point_data, {}, labels)
    notes = []
    if summary.is_analysis and (full := mostly_full(design)) is not design:
        design = full
        notes.append("Voxels that the part fills by half or less are not shown.")
    threshold, shown = None, np.ones(len(design.cells), bool)
    if not summary.is_analysis:
        threshold, shown = _dense_cells(design, densities)
    geometry = _geometry(design, room, shown, len(motions))

    cases = list(summary.load_cases)
    if "nodal_stress" in design.point_data and len(geometry.nodes):
        stresses = stress_colourings(
            design.point_data, "nodal_stress", cases, labels, geometry.at_points
        )
    else:
        stresses = stress_colourings(design.cell_data, "stress", cases, labels, geometry.peaks)
    colourings = list(stresses)
    if not summary.is_analysis:
        colourings.insert(0, _by_density(design, geometry, densities))
    return ViewModel(
        title="Solid part" if summary.is_analysis else "Design",
        file="design.xdmf",
        bounds=geometry.bounds,
        nodes=geometry.nodes,
        pieces=[geometry.piece],
        colourings=colourings,
        motions=motions,
        mover=Mover(geometry.points, geometry.at_points, _nodes_of(design, shown)),
        is_flat=design.dim == 2,
        threshold=threshold,
        notes=notes + geometry.notes,
    )


def density_model(design: Design, densities: tuple[float, float], room: int) -> ViewModel:
    """Of a design that is still forming, and has no other field yet."""
    threshold, shown = _dense_cells(design, densities)
    geometry = _geometry(design, room, shown, motions=0)
    return ViewModel(
        title="Design",
        file="design.xdmf",
        bounds=geometry.bounds,
        nodes=geometry.nodes,
        pieces=[geometry.piece],
        colourings=[_by_density(design, geometry, densities)],
        mover=Mover(geometry.points, geometry.at_points),
        is_flat=design.dim == 2,
        threshold=threshold,
    )


def _dense_cells(design: Design, densities: tuple[float, float]) -> tuple[float, Mask]:
    """The density from which cells are shown at first, and those cells."""
    density, solid = design.cell_data["density"], design.cell_data["zone"] == Zone.SOLID
    threshold = least_density_shown(density[~solid], densities[0])
    return threshold, density >= threshold


def _geometry(design: Design, room: int, shown: Mask, motions: int) -> DrawnCells:
    if design.grid:
        return voxel_geometry(design, room, motions)
    return mesh_geometry(design, room, shown)


def _by_density(design: Design, geometry: DrawnCells, densities: tuple[float, float]) -> Colouring:
    is_solid = geometry.means(design.cell_data["zone"] == Zone.SOLID) > _MOSTLY
    keys = SOLID_KEY if is_solid.any() else {}
    values = geometry.means(design.cell_data["density"])
    return Colouring("density", "Density", values, *densities, solid=is_solid, keys=keys)


def _nodes_of(design: Design, cells: Mask) -> Mask:
    nodes = np.zeros(len(design.points), bool)
    for corner in design.cells.T:
        nodes[corner[cells]] = True
    return nodes
