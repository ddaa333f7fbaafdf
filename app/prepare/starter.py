"""Write a commented case that runs as it is, with sizes that suit a part."""

import logging
import tomllib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from lattopt.case import Case
from lattopt.case.settings import DomainTable
from lattopt.case.writer import format_value
from lattopt.lattice.checks import check_lattice
from lattopt.lattice.tuning_checks import DEFAULT_RANGE
from lattopt.meshes.geometry.part import Part, box_part
from lattopt.meshes.readers.inp import read_deck
from lattopt.meshes.readers.inp.deck import Deck
from lattopt.meshes.runtime.errors import InputError
from lattopt.prepare.facts import lengths
from lattopt.prepare.guess import rounded, voxel_size
from lattopt.prepare.starter_conditions import condition_lines, is_only_weight
from lattopt.prepare.units import UNIT_WORDS, domain_of, likely_unit
from lattopt.problem.units import SHORTEST_PRINT

_BOXES = {"mm": [120.0, 40.0, 60.0], "m": [0.12, 0.04, 0.06], "inch": [6.0, 2.0, 3.0]}
_BOX_CELLS = [48, 16, 24]
_MOST_MESH_NODES = 100_000  # beyond, the voxels make a far quicker start
_FILTER_CELLS = 2.5  # the filter's radius
# The struts' diameter, in cells. Within this range it keeps them few enough to tune in minutes.
_STRUT_CELLS, _MOST_STRUTS = (0.6, 1.0), 20_000
_STRUT_VOLUME = 13  # of the part for each strut, in cubed diameters, at the template's densities
_SLAB_SLENDERNESS = 5  # the shorter side of a 2D part, over the thickness that is suggested

_TEMPLATE = """\
# Change the supports and loads to your own, then `lattopt check` and `lattopt run` this file.
# {units}

[domain]
{domain}

[material]
model = "tetra"  # the lattice; `lattopt material list` shows the others
{material}

[design]
volume_fraction = 0.2  # the mass to keep, as a share of the solid part
density = [0.1, 0.4]  # the lightest and the densest lattice
# symmetry = "y"  # mirror the design about the part's mid-plane{mode}

[optimizer]
filter_radius = {radius}  # about half the thinnest member

# A region is one of these. A list of them is a union, and {{ all = [...] }} an intersection.
#   {{ face = [1, 2] }}    {{ group = "name" }}    {{ point = [x, y, z] }}
#   {{ box = [[x0, y0, z0], [x1, y1, z1]] }}    {{ sphere = [x, y, z], radius = r }}
#   {{ cylinder = [[x0, y0, z0], [x1, y1, z1]], radius = r }}    {{ file = "other.step" }}
# A support holds every direction, unless it says fix = "xz" or the like.
# A load is a total force, traction, pressure, moment, bearing or acceleration. Loads with the same
# `case` act together.
{conditions}

# [[solid]] keeps a region solid, and [[void]] keeps it empty. In both, a face or a group may have
# a depth: {{ face = 1, depth = 2.0 }} is all within that distance of the face.

"""
_LATTICE = """\
[lattice]  # with this table the run ends with a printable file
strut_diameter = {diameter}{thickness}

[lattice.tune]  # optimizes each strut and joint; remove this line for a quicker, softer lattice
# diameters = {diameters}  # the thinnest and the thickest strut
# move_joints = true
# remove_struts = true
# max_density = 0.6  # the most material in any neighbourhood of about one cell
"""
_ONLY_GRADING = """
mode = "grading"  # keeps the shape: a part that carries only its own weight would vanish"""
_PRESET = """\
name = "Ti-6Al-4V"  # the solid; `lattopt material presets` shows the others
# youngs_modulus, poissons_ratio, mass_density and yield_stress override it, or replace the name."""


def box_domain(unit: str | None) -> DomainTable:
    """The domain of a case that has no part."""
    known = domain_of({"box": _BOXES["mm"], "cells": _BOX_CELLS, "unit": unit or "mm"})
    return known.model_copy(update={"box": tuple(_BOXES[known.units.length])})


def deck_of(path: Path, table: DomainTable) -> Deck | None:
    """None unless the part is an Abaqus or CalculiX deck."""
    if path.suffix.lower() != ".inp":
        return None
    if table.scale != 1:
        raise InputError("--scale: a deck keeps its own units, which its material and loads share")
    return read_deck(path)


def starter_case(part: Part | None, file: str, table: DomainTable, deck: Deck | None) -> str:
    """`file` is the part's path from the case's folder. With no part, the case is of a box."""
    if part is None:
        box = list(table.box or ())
        part = box_part(box)
        size = box[0] / _BOX_CELLS[0]
        domain = [
            f"box = {box}  # faces 1 to 6 are x−, x+, y−, y+, z−, z+",
            f"cells = {_BOX_CELLS}",
            *_unit(part, table),
        ]
    else:
        as_is = part.mesh is not None and len(part.mesh.points) <= _MOST_MESH_NODES
        if part.mesh and as_is:
            size = (part.volume / len(part.mesh.cells)) ** (1 / part.dim)
        else:
            size = voxel_size(part)
        domain = list(_domain(part, file, table, as_is, deck))

    material = _PRESET
    units = f"The units are {table.units}. They follow from the unit of length."
    if deck and {"youngs_modulus", "poissons_ratio"} <= deck.material.keys():
        material = "\n".join(f"{key} = {value}" for key, value in deck.material.items())
        units = "The units are the deck's own."
    text = _TEMPLATE.format(
        units=units,
        domain="\n".join(domain),
        material=material,
        mode=_ONLY_GRADING if deck and is_only_weight(deck) else "",
        radius=rounded(_FILTER_CELLS * size),
        conditions="\n".join(condition_lines(part, size, deck)),
    )
    return text + _lattice(text, part, min(size, voxel_size(part)) if part.mesh else size)


def _lattice(rest: str, part: Part, size: float) -> str:
    """The lattice's tables, after the `rest` of the case. They are comments if they cannot run."""
    thinnest, thickest = (cells * size for cells in _STRUT_CELLS)
    if part.dim == 2:
        advice = "choose the thickness to extrude the design by"
    else:
        advice = "choose struts that suit this part; `lattopt check` helps"
        quick = (part.volume / _MOST_STRUTS / _STRUT_VOLUME) ** (1 / 3)
        for diameter in (float(np.clip(quick, thinnest, thickest)), thinnest):
            if _can_be_built(rest + (tables := _lattice_tables(part, diameter)), part):
                return tables
    lines = [f"For a printable file, uncomment these tables and {advice}."]
    lines += _lattice_tables(part, thinnest).splitlines()
    return "".join(f"# {line}\n" if line else "\n" for line in lines)


def _lattice_tables(part: Part, diameter: float) -> str:
    diameter = rounded(diameter)
    thickness = rounded(min(part.size.tolist()) / _SLAB_SLENDERNESS)
    return _LATTICE.format(
        diameter=diameter,
        diameters=[rounded(share * diameter) for share in DEFAULT_RANGE],
        thickness=f"\nthickness = {thickness}" if part.dim == 2 else "",
    )


def _can_be_built(text: str, part: Part) -> bool:
    # The part's path starts at the case's folder, which is not known here. A box stands in for it.
    stand_in = {"domain": {"box": part.size.tolist(), "cells": [1] * part.dim}}
    try:
        check_lattice(Case.from_dict(tomllib.loads(text) | stand_in), part)
    except InputError:
        return False
    return True


def _domain(
    part: Part, file: str, table: DomainTable, as_is: bool, deck: Deck | None
) -> Iterator[str]:
    unit = f" {table.known_unit}" if table.known_unit else ""
    yield f"file = {format_value(file)}  # {lengths(part.size.tolist(), part, ' × ')}{unit}"
    if "scale" in table.model_fields_set and table.scale != 1:
        yield f"scale = {table.scale}"
    yield from _unit(part, table)
    size = voxel_size(part)
    cells = f"about {rounded(part.volume / size**part.dim):,.0f} voxels"
    if as_is:
        yield f"# voxel_size = {size}  # {cells}, in place of the file's own mesh"
    else:
        yield f"voxel_size = {size}  # {cells}"
    if part.dim == 2:
        yield f'plane = "{"stress" if deck and deck.plane_stress else "strain"}"'
    if deck and deck.thickness not in (None, 1):
        yield f"# The deck is {deck.thickness:g} thick. Forces below are for a thickness of 1."


def _unit(part: Part, table: DomainTable) -> Iterator[str]:
    """A guess is only offered. Lengths in the case stay valid whichever unit is chosen."""
    is_plausible = part.size.max() * table.units.millimetres >= SHORTEST_PRINT
    if table.unit or (table.known_unit and is_plausible):  # stating it ends a run's warnings
        yield f'unit = "{table.known_unit}"'
    elif likely := likely_unit(part, table):
        longest = part.size.max()
        advice = f"the part is {longest:.4g} long, which suggests {UNIT_WORDS[likely]}"
        yield f'# unit = "{likely}"  # {advice}; without this line it is taken as mm'
        logging.getLogger(__name__).warning(
            f'the file declares no unit and {advice}: if so, uncomment unit = "{likely}"'
        )
    else:
        yield '# unit = "mm"  # is assumed; or "m", or "inch"'
