"""Refuse a [lattice] table that cannot be built, before any time is spent on it."""

from itertools import chain

import numpy as np

from lattopt.case import Case
from lattopt.case.conditions import zones
from lattopt.case.lattice import LatticeTable
from lattopt.lattice.tuning_checks import check_diameters, check_tuning
from lattopt.meshes.geometry.part import Part
from lattopt.meshes.lattice.cells import cell_named
from lattopt.meshes.lattice.outline.layers import check_layer
from lattopt.meshes.lattice.sizing import DENSEST, SOLID_ABOVE, Sizing, member_thickness
from lattopt.meshes.regions.membership import layer_facets
from lattopt.meshes.regions.shapes import Intersection, Layer, Region, Union
from lattopt.meshes.runtime.errors import InputError, about
from lattopt.models import load_model
from lattopt.printing.checks import check_printing

_MOST_BLEND = 2  # in strut diameters
AMPLE = 4  # times the fewest cells across: what a size that a message offers aims for


def check_lattice(case: Case, part: Part) -> None:
    """Raise `InputError` if no design of this case could be built. Takes well under a second."""
    if case.lattice is None:
        return
    check_printing(case, part.dim)
    table, design = case.lattice, case.design
    depth = extrusion(table, part)
    low, high = design.density
    lightest, densest = np.minimum([high if design.mode == "topology" else low, high], DENSEST)
    for label, region in chain(*zones(case)):
        with about(f"{label}.region"):
            _check_depths(region, part)
    if not table.has_size:
        return
    sizing = sizing_of(case, table).for_mean_density(densest)
    check_tuning(case, table, sizing)
    _check_blend(table, float(sizing.diameters(np.array(densest))))
    if lightest == DENSEST and high > SOLID_ABOVE:
        return  # all will be solid

    volume, area = part.volume * depth, float(part.surface.areas.sum()) * depth
    if part.dim == 2:
        area += 2 * part.volume
    across = min(member_thickness(volume, area), *part.size, depth if part.dim == 2 else np.inf)
    if 2 * table.skin >= across:
        raise InputError(
            f"lattice.skin: {table.skin:g} leaves no room for a lattice in a part that is about "
            f"{across:.3g} thick"
        )
    fewest = sizing.cell.fewest_across
    sizing.check_fit("the part is", across, float(sizing.sizes(densest)), fewest, AMPLE * fewest)

    # Where the design may turn solid, no lattice at all is certain.
    in_lattice = volume * (design.volume_fraction or 0) if high <= SOLID_ABOVE else 0.0
    counts = [
        sizing.count(np.array([kappa]), min(in_lattice / kappa, volume))
        for kappa in (lightest, densest)
    ]
    sizing.check_count(min(counts), max(counts))
    is_spread = design.mode == "grading"  # then the mean density is the volume fraction
    sizing.check_min_diameter(min(design.volume_fraction or high, high) if is_spread else high)
    if table.tune:
        thinnest, thickest = sizing_of(case, table).diameters(np.array([lightest, densest]))
        check_diameters(case, table.tune, (float(thinnest), float(thickest)))


def _check_blend(table: LatticeTable, diameter: float) -> None:
    if (table.blend or 0) > _MOST_BLEND * diameter:
        raise InputError(
            f"lattice.blend: {table.blend:g} would fill the lattice, whose members are "
            f"{diameter:.3g} thick; the most is {_MOST_BLEND * diameter:.3g}"
        )


def _check_depths(region: Region, part: Part) -> None:
    if isinstance(region, Union | Intersection):
        for member in region.parts:
            _check_depths(member, part)
    elif isinstance(region, Layer) and part.dim == 3:
        check_layer(layer_facets(region, part), region.depth, part.bounds)


def extrusion(table: LatticeTable, part: Part) -> float:
    """The thickness of a 2D part, whose loads and volumes are per unit of it; 1 in 3D."""
    if part.dim == 2 and table.thickness is None:
        raise InputError("lattice.thickness: is missing: a 2D design is extruded this far")
    if part.dim == 3 and table.thickness is not None:
        raise InputError("lattice.thickness: extrudes a 2D design, but the part is 3D")
    return table.thickness or 1.0


def sizing_of(case: Case, table: LatticeTable, nominal: float | None = None) -> Sizing:
    """`nominal` stands in for the diameter of a solid design, which needs no size."""
    model = load_model(case.material.model)
    if model.cell is None:
        raise InputError(
            f"material.model: {model.name} knows its moduli but not its cell, so it cannot be "
            "built; train it with its cell, or remove [lattice]"
        )
    cell = cell_named(model.cell, model.struts)
    diameter = table.strut_diameter if table.has_size else nominal
    return Sizing(cell, model, diameter, table.cell_size, table.min_diameter or 0.0)
