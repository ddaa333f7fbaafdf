"""The still pictures: an optimized design, an analysed solid, and the lattice to be printed."""

from pathlib import Path

import numpy as np
from PIL import Image

from lattopt.meshes.domains.design import Design, Zone
from lattopt.meshes.geometry.part import Part
from lattopt.meshes.runtime.arrays import Floats, Ints
from lattopt.report.colours import GREY, LOAD, SECTION, SUPPORT, ramp
from lattopt.report.cutaway import CutPlane
from lattopt.report.lattice_files import read_beam_file, read_stl, read_struts
from lattopt.report.markers import Marker
from lattopt.report.scales import highest_stress_shown, least_density_shown, mostly_full
from lattopt.report.scene import Scene
from lattopt.report.surfaces import bisected, outer_triangles
from lattopt.report.voxel_image import VoxelImage

_MOST_VOXELS = 30_000_000  # more are merged before they are drawn
# Triangles of an STL. Beyond the first number they are about as small as pixels, and need no
# smooth shading. Beyond the second so are the fillets, and the struts are drawn far sooner.
_MOST_SMOOTHED, _MOST_TRIANGLES = 600_000, 15_000_000
_VOID_GREY = 246  # nearly white, so that the outline of a 2D part still shows
# A triangle has one colour. To show a nodal field, its edges are split until they are this share
# of the part's diagonal, which is a few pixels.
_SMOOTH_EDGE, _MOST_SMOOTH_TRIANGLES = 0.006, 500_000


def draw_design(
    design: Design,
    image: VoxelImage,
    markers: list[Marker],
    bounds: tuple[float, float],
    cut: CutPlane | None = None,
) -> Image.Image:
    """The material that stays, coloured by density. `bounds` are the lattice's densities."""
    scene = Scene(colour_bar=("density", *bounds), legend={"supports": SUPPORT, "loads": LOAD})
    points, faces = design.points, design.cells
    density, solid = design.cell_data["density"], design.cell_data["zone"] == Zone.SOLID
    threshold = least_density_shown(density[~solid], bounds[0])
    if design.dim == 2:
        opacity = np.minimum(density / bounds[0], 1)[:, None]
        colours = (opacity * ramp(density, *bounds) + (1 - opacity) * _VOID_GREY).astype(np.uint8)
    elif design.grid:
        image = image.coarsened(_MOST_VOXELS)
        shown = image.present & (image.density >= threshold)
        if cut:
            shown &= cut.keeps_voxels(image.grid)
        points, faces, voxels = image.faces(shown)
        solid = image.solid.ravel()[voxels]
        colours = ramp(image.density.ravel()[voxels], *bounds)
    else:
        shown = density >= threshold
        faces, cells = outer_triangles(design, shown & cut.keeps(design.centres) if cut else shown)
        solid, colours = solid[cells], ramp(density[cells], *bounds)
    if cut and design.dim == 3:
        scene.title = cut.title
    if solid.any():
        colours[solid] = GREY
        scene.legend["solid"] = GREY
    scene.add_surface(points, faces, colours)
    _add_markers(scene, markers, cut)
    return scene.render()


def draw_solid(design: Design, part: Part, markers: list[Marker], unit: str) -> Image.Image:
    """An analysed part, coloured by its stress, which is in `unit`."""
    design = mostly_full(design)
    if design.grid and design.dim == 3:
        image = VoxelImage.of(design, part).coarsened(_MOST_VOXELS)
        points, faces, voxels = image.faces(image.present)
        field, stress = design.cell_data["stress"], image.stress.ravel()[voxels]
    else:
        points, faces, field, stress = _stress_on_mesh(design)
    highest = highest_stress_shown(field)
    scene = Scene(
        colour_bar=(f"stress in {unit}:" if unit else "stress", 0, highest),
        legend={"supports": SUPPORT, "loads": LOAD},
    )
    if field.max() > highest:
        scene.title = f"The stress reaches {field.max():.4g} {unit}".rstrip() + ", beyond the scale"
    scene.add_surface(points, faces, ramp(stress, 0, highest))
    _add_markers(scene, markers, None)
    return scene.render()


def draw_lattice(
    out: Path, cut: CutPlane | None = None, caution: str = "", millimetres: float = 1.0
) -> Image.Image | None:
    """From the files that were written, so that the picture shows what will be printed.

    `caution` leads its title. The case's unit is so many `millimetres`.
    """
    scene, titles = Scene(), [caution, cut.title if cut else ""]
    stl, plane = read_stl(out), cut.plane if cut else None
    beams = struts = None
    if not stl or len(stl) > _MOST_TRIANGLES:
        beams = read_beam_file(out, millimetres)
        struts = read_struts(out) or (beams.struts if beams else None)
    if struts:
        kept = cut.keeps(struts.joints)[struts.ends].all(axis=1) if cut else slice(None)
        scene.add_struts(struts.joints, struts.ends[kept], struts.on_struts["diameter"][kept])
        if beams:
            corners = beams.solids[0][beams.solids[1]]
            scene.add_solid(lambda: [corners], cut=plane)
        titles.append("Struts are drawn without their fillets")
    elif stl:
        scene.add_solid(stl.blocks, cut=plane, is_smooth=len(stl) <= _MOST_SMOOTHED)
    else:
        return None
    scene.title = ". ".join(filter(None, titles))
    if cut:
        scene.legend["cut material"] = SECTION
    return scene.render()


def _stress_on_mesh(design: Design) -> tuple[Floats, Ints, Floats, Floats]:
    """The surface's points and triangles, the whole field, and its value on each triangle."""
    triangles, cells = outer_triangles(design, np.ones(len(design.cells), bool))
    if "nodal_stress" not in design.point_data:
        field = design.cell_data["stress"]
        return design.points, triangles, field, field[cells]
    field = design.point_data["nodal_stress"]
    longest = _SMOOTH_EDGE * float(np.linalg.norm(np.ptp(design.points, axis=0)))
    rows = np.column_stack([design.points, field])
    rows, triangles = bisected(rows, triangles, longest, _MOST_SMOOTH_TRIANGLES)
    return rows[:, :3], triangles, field, rows[triangles, 3].mean(axis=1)


def _add_markers(scene: Scene, markers: list[Marker], cut: CutPlane | None) -> None:
    for marker in markers:
        scene.add_dots(marker.dots[cut.keeps(marker.dots)] if cut else marker.dots, marker.colour)
        if marker.direction is not None:
            scene.add_arrow(marker.anchor, marker.direction, marker.colour)
