"""What an [infill] table means for a case, and whether it can be printed at all."""

import logging
import math

import numpy as np

from lattopt.case import Case
from lattopt.case.infill import InfillTable
from lattopt.infill.deposit import Deposit
from lattopt.infill.project import SOLID_PERCENT
from lattopt.meshes.geometry.part import Part
from lattopt.meshes.lattice.sizing import DENSEST, SOLID_ABOVE
from lattopt.meshes.runtime.arrays import Floats, Ints, in_space
from lattopt.meshes.runtime.errors import InputError, about
from lattopt.models import Model, load_model
from lattopt.printing.plate import upright

logger = logging.getLogger(__name__)

_EMPTIED = 0.05  # the default density where the design is empty; top layers can still bridge it
_THINNEST_CORE = 4  # in lines: a part with less room between its walls has no infill to grade
_MOST_LAYERS = 20_000  # 4 m at the usual height, and minutes of planning
_ROUND_OFF = 1e-6


def check_infill(case: Case, part: Part) -> None:
    """Raise `InputError` if no design of this case could be filled. Takes well under a second."""
    if case.infill is None:
        return
    table, unit = case.infill, case.domain.units
    with about("infill.model" if table.model else "infill.pattern"):
        model = load_model(table.model_name)
        model.check([], case.material.poissons_ratio)
    offered_percents(case, table, model)

    points, thickness = in_space(part.surface.points), extrusion(case, table, part)
    if part.dim == 2:
        points = np.vstack([points, np.add(points, (0, 0, thickness))])
    width, depth, height = np.ptp(points @ rotation_to_bed(case).T, axis=0)
    deposit = Deposit.of(table, unit.millimetres)
    hint = "" if case.domain.unit else "; if the lengths are not in mm, set domain.unit"
    for key, size, shell in (
        ("walls", min(width, depth), deposit.wall),
        ("solid_layers", height, deposit.solid_layers * deposit.layer_height),
    ):
        if size < 2 * shell + _THINNEST_CORE * deposit.line:
            raise InputError(
                f"infill.{key}: {getattr(table, key)} take {shell * unit.millimetres:.3g} mm on "
                "each side, which leaves no room for infill in a part that is "
                f"{size * unit.millimetres:.3g} mm thick{hint}"
            )
    if height > _MOST_LAYERS * deposit.layer_height:
        raise InputError(
            f"infill.layer_height: a part {height * unit.millimetres:,.0f} mm tall would have over "
            f"{_MOST_LAYERS:,} layers of {table.layer_height:g} mm; check domain.unit and scale"
        )
    if table.model_name != case.material.model and not case.lattice:
        logger.warning(
            'the design is optimized with material.model = "%s", and its infill is chosen and '
            'analysed with "%s"; use that for both, unless you also want a lattice',
            case.material.model,
            table.model_name,
        )


def extrusion(case: Case, table: InfillTable, part: Part) -> float:
    """The thickness of a 2D part, whose loads and volumes are per unit of it; 1 in 3D."""
    if part.dim == 3:
        if table.thickness:
            raise InputError("infill.thickness: extrudes a 2D design, but the part is 3D")
        return 1.0
    if thickness := table.thickness or (case.lattice and case.lattice.thickness):
        return thickness
    raise InputError("infill.thickness: is missing: a 2D design is extruded this far")


def offered_percents(case: Case, table: InfillTable, model: Model) -> Ints:
    """The densities that a level may have. Between the densest pattern and solid there is none."""
    (low, high), (least_known, most_known) = case.design.density, model.density_range
    if table.min_density:
        with about("infill.min_density"):
            model.check(table.min_density, case.material.poissons_ratio)
        if table.min_density > high:
            raise InputError(
                f"infill.min_density: {table.min_density:g} is above the design's highest "
                f"density, {high:g}"
            )
    least = table.min_density or max(
        low if case.design.mode == "grading" else _EMPTIED, least_known
    )
    first = math.ceil(100 * min(least, DENSEST) - _ROUND_OFF)
    last = math.floor(100 * min(high, most_known, DENSEST) + _ROUND_OFF)
    sparse = np.arange(first, max(first, last) + 1)
    return np.append(sparse, SOLID_PERCENT) if high > SOLID_ABOVE else sparse


def rotation_to_bed(case: Case) -> Floats:
    """The least rotation, (3, 3), that turns `print.build_direction` into z, if it is a vector."""
    direction = case.print.build_direction if case.print else None
    if direction is None or isinstance(direction, str):
        return np.eye(3)
    if not any(direction):
        raise InputError("print.build_direction: is zero")
    return upright(in_space(np.array([direction], float))[0])
