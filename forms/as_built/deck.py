"""A structure as an input deck that Abaqus and CalculiX read alike.

The deck counts nodes, elements and components from 1. Its nodes are the structure's, and then the
middles of the struts. Its elements are the struts' first halves, their second, and the bricks.
After both come those that the supports need.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from lattopt.forms.as_built.deck_supports import DeckSupports
from lattopt.forms.as_built.structure import Structure
from lattopt.forms.conditions.nodal import NodalConditions
from lattopt.meshes.geometry.topology import label_rows, rows_by_label
from lattopt.meshes.lattice.rows import formatted
from lattopt.meshes.runtime.arrays import Floats

_C3D8_CORNERS = [0, 4, 6, 2, 1, 5, 7, 3]  # of ours
_CLASS = 0.04  # the range of areas, and of moduli, in one set of beams
_TUNED_AREA_CLASS = 0.002  # so that each tuned strut has its own diameter, to 0.1 %
_SHARES = 20  # materials that stand for partly filled bricks
_LONGEST_NAME = 100  # CalculiX reads lines of up to 132 characters
_HEADING = """*HEADING
A lattice from lattopt
** A strut is two beams of its area. They are square, since Abaqus and CalculiX read a round section
** differently, and their modulus is raised to stand for the joints. Each load case is a step.
"""


def write_deck(
    path: Path,
    structure: Structure,
    conditions: NodalConditions,
    loads: Mapping[str, Floats],
    displacements: Sequence[Floats] = (),
) -> None:
    """`loads` are the nodal forces of each step, by its name.

    A deck cannot couple struts as elastic joints do. Their moduli are then fitted to our own
    `displacements`, if there are any.
    """
    of_joints = [each[structure.dofs.joints] for each in displacements]
    labels_used = len(structure.points) + 2 * len(structure.struts) + len(structure.bricks)
    supports = DeckSupports(structure, conditions, labels_used + 1)
    with path.open("w", encoding="ascii") as file:
        file.write(_HEADING)
        file.writelines(_nodes(structure))
        file.writelines(_beams(structure, structure.frame.secant_lengths(of_joints)))
        file.writelines(_bricks(structure))
        file.writelines(_ties(structure))
        file.writelines(supports.model_data())
        for name, load in loads.items():
            file.writelines(_step(name, supports, load))


def _nodes(structure: Structure) -> Iterator[str]:
    points = np.vstack([structure.points, structure.struts.middles])
    yield "*NODE, NSET=NALL\n"
    yield from formatted("%d, %.10g, %.10g, %.10g\n", np.arange(len(points)) + 1, points)


def _material(structure: Structure, name: str, share: float) -> str:
    constants = f"{share * structure.youngs_modulus:.10g}, {structure.poissons_ratio:.10g}"
    return f"*MATERIAL, NAME={name}\n*ELASTIC\n{constants}\n"


def _beams(structure: Structure, flexible_lengths: Floats) -> Iterator[str]:
    """In sets of one size, one modulus and one axis that none of them runs along."""
    struts, count = structure.struts, len(structure.struts)
    areas = np.pi * struts.radii**2
    stiffening = struts.lengths / flexible_lengths
    area_class = _TUNED_AREA_CLASS if structure.frame.coupled else _CLASS
    classes = np.rint([np.log(areas) / area_class, np.log(stiffening) / _CLASS])
    axes = np.abs(struts.directions).argmin(axis=1)
    middles = structure.dofs.shape[0] + np.arange(count)
    for number, rows in enumerate(rows_by_label(label_rows(np.column_stack([*classes, axes])))):
        name, side = f"STRUTS{number}", np.sqrt(areas[rows].mean())
        yield f"*ELEMENT, TYPE=B31, ELSET={name}\n"
        first, last = struts.ends[rows].T
        halves = np.column_stack([rows, first, middles[rows], rows + count, middles[rows], last])
        yield from formatted("%d, %d, %d\n" * 2, halves + 1)
        yield _material(structure, name, stiffening[rows].mean())
        yield f"*BEAM SECTION, ELSET={name}, MATERIAL={name}, SECTION=RECT\n"
        yield f"{side:.8g}, {side:.8g}\n{', '.join(map(str, np.eye(3)[axes[rows[0]]]))}\n"


def _bricks(structure: Structure) -> Iterator[str]:
    shares = structure.bricks.stiffness
    sets = np.rint(_SHARES * shares).astype(int)
    for number in np.unique(sets):
        rows, name = np.flatnonzero(sets == number), f"SOLID{number}"
        elements = 2 * len(structure.struts) + rows
        corners = structure.brick_corners(rows)[:, _C3D8_CORNERS]
        yield f"*ELEMENT, TYPE=C3D8, ELSET={name}\n"
        yield from formatted("%d" + ", %d" * 8 + "\n", elements + 1, corners + 1)
        yield _material(structure, name, shares[rows].mean())
        yield f"*SOLID SECTION, ELSET={name}, MATERIAL={name}\n"


def _ties(structure: Structure) -> Iterator[str]:
    """u − Σ Nₖ uₖ = 0 along each axis, in nine terms. The anchors' rotations stay free."""
    ties = structure.ties
    if not len(ties.anchors):
        return
    terms = np.stack([ties.corners + 1, -ties.weights], axis=2).reshape(len(ties.anchors), -1)
    for axis in (1, 2, 3):
        term = f"%d, {axis}, %.9g"
        equation = f"9\n%d, {axis}, 1., {term}, {term}\n" + 2 * f"{term}, {term}, {term}\n"
        yield "*EQUATION\n"
        yield from formatted(equation, ties.anchors + 1, terms)


def _step(name: str, supports: DeckSupports, load: Floats) -> Iterator[str]:
    yield f"** Load case: {re.sub(r'[^ -~]', '?', name)[:_LONGEST_NAME]}\n*STEP\n*STATIC\n"
    yield from supports.step_data(name)
    yield "*CLOAD, OP=NEW\n"
    yield from formatted("%d, %d, %.9e\n", np.argwhere(load) + 1, load[load != 0])
    yield "*NODE PRINT, NSET=NALL\nU\n*NODE FILE\nU\n*EL FILE\nS\n*END STEP\n"
