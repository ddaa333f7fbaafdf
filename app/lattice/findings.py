"""How the built part compares with its plan, and what to warn of."""

from collections.abc import Callable, Iterator

import numpy as np

from lattopt.lattice.job import Job
from lattopt.lattice.presence import check_presence
from lattopt.meshes.lattice.cover import cover
from lattopt.meshes.lattice.outline.plan import Plan
from lattopt.meshes.lattice.struts.network import Struts
from lattopt.meshes.lattice.surface.body import Body
from lattopt.meshes.lattice.surface.shape import PartShape
from lattopt.meshes.runtime.errors import place_in_words
from lattopt.printing.passages import narrowest_gap, passes_ball
from lattopt.results.summary import LatticeSummary

_BLOCK = 3  # cells of the lattice, along a block that the density is compared on
_VOLUME, _COMPLIANCE, _DENSITY = 0.02, 0.15, 0.2  # departures that are warned of
_FEW_CELLS = 3  # across a member
_THIN_SKIN = 0.15  # of a cell: a thinner skin makes a part softer than predicted
_BARE = 0.9  # a loaded face with a smaller share of material has no solid zone or skin
_BALL = 0.9  # of a drain's diameter: the ball that must pass it, between its flat triangles
_WINDOWS = 2, 12  # places where the pores are measured: as a rule, and under lattice.min_gap
_WHOLLY_OPEN = 0.99  # the share of a cell that is neither solid nor outside the part


def measure(job: Job, shape: PartShape, body: Body) -> LatticeSummary:
    """What was built, with no analysis yet."""
    plan, struts, mass_density = job.plan, shape.struts, job.case.material.mass_density
    summary = LatticeSummary(
        cell=plan.sizing.cell.name,
        struts=len(struts),
        triangles=len(body.triangles),
        bodies=body.pieces,
        planned_volume=plan.volume,
        volume=body.volume,
        solid_volume=plan.solid_volume,
        mass=mass_density and mass_density * body.volume,
        blend=shape.blend,
    )
    if plan.has_lattice:
        summary.cell_size = plan.cell_size
        summary.cells_across_members = plan.member_thickness / plan.cell_size
        summary.density_error = density_error(plan, body)
    if len(struts):
        summary.min_diameter = 2 * float(struts.radii.min())
        summary.max_diameter = 2 * float(struts.radii.max())
    if plan.site.skin:
        summary.skin_volume = plan.skin_volume
    if plan.site.skin or plan.site.drain_diameter or len(plan.drains) or body.cavities:
        summary.drains, summary.cavities = len(plan.drains), body.cavities
    summary.presence, summary.failure = check_presence(job, body)
    summary.failure = summary.failure or _blocked_drain(plan.drains, body)
    return summary


def _blocked_drain(drains: Struts, body: Body) -> str | None:
    for path, radius in zip(drains.nodes[drains.ends], drains.radii, strict=True):
        if not passes_ball(body, path, _BALL * radius):
            return (
                f"a ball of {2 * _BALL * radius:.3g} does not pass the drain at "
                f"{place_in_words(path[1])}; choose another lattice.drain_diameter"
            )
    return None


def begin_narrowest_gap(job: Job, shape: PartShape, body: Body) -> Callable[[], float | None]:
    """A call that gives it. It is zero if a cavity is sealed, and None for an undrained solid."""
    plan, struts = job.plan, shape.struts
    if body.cavities:
        return lambda: 0.0
    drain = 2 * float(plan.drains.radii.min(initial=np.inf))
    if not plan.has_lattice:
        return lambda: drain if len(plan.drains) else None
    pore_size = max(plan.cell_size, float(np.median(struts.lengths)) if len(struts) else 0.0)
    where = plan.grid, plan.open_share > _WHOLLY_OPEN, plan.cell_size, pore_size
    in_pores = job.begin(narrowest_gap, body, *where, _WINDOWS[bool(job.table.min_gap)])
    return lambda: gap if (gap := min(in_pores(), drain)) < np.inf else None


def density_error(plan: Plan, body: Body) -> float:
    """Built against designed material on blocks: the root mean square, over the typical amount.

    The blocks are weighted by their material, so that the void does not flatter the result.
    """
    width = max(round(_BLOCK * plan.cell_size / plan.grid.spacing[0]), 1)
    amounts = [cover(body.points, body.triangles, plan.grid), plan.designed]
    for axis, length in enumerate(plan.grid.shape):
        amounts = [np.add.reduceat(a, np.arange(0, length, width), axis, float) for a in amounts]
    built, designed = amounts
    weights = built + designed
    return float(np.sqrt(np.sum(weights * (built - designed) ** 2) / np.sum(weights * designed**2)))


def warnings(job: Job, detached: list[str], summary: LatticeSummary) -> Iterator[str]:
    """A tuned or mended lattice departs from the design on purpose, so is not held to it."""
    for label in detached:
        yield f"{label} lies far from the lattice's material"
    for entry in summary.presence or ():
        is_missed = entry.kind in ("support", "load") and entry.share == 0
        if is_missed and entry.name not in detached:
            yield f"{entry.name} touches none of the lattice; a [[solid]] zone would mend that"
    if not (summary.is_tuned or summary.mending_rounds):
        yield from _against_design(job, summary)
    yield from _of_body(job, summary)
    yield from _of_failure(job, summary)


def _against_design(job: Job, summary: LatticeSummary) -> Iterator[str]:
    plan, sizing = job.plan, job.plan.sizing
    excess = summary.volume / plan.volume - 1
    if abs(excess) > _VOLUME:
        cause = ""
        if excess > 0 and sizing.min_diameter and sizing.cell_size:
            cause = ": lattice.min_diameter holds it up, and larger cells would mend that"
        yield f"the lattice's volume is {excess:+.1%} off its plan{cause}"
    if (cells := summary.cells_across_members) and cells < _FEW_CELLS:
        yield (
            f"members are only about {cells:.1f} cells thick, too few for the material model to "
            f"hold; {sizing.remedy(cells, _FEW_CELLS + 1)} would give enough"
        )
    if summary.density_error and summary.density_error > _DENSITY:
        yield (
            f"the lattice's density is {summary.density_error:.0%} off the design's, on blocks "
            f"{_BLOCK} cells wide"
        )
    if plan.has_lattice and summary.compliance and summary.predicted_compliance:
        excess = summary.compliance - summary.predicted_compliance
        if abs(departure := excess / abs(summary.predicted_compliance)) > _COMPLIANCE:
            yield _off_prediction(job, summary, departure)


def _off_prediction(job: Job, summary: LatticeSummary, departure: float) -> str:
    """With the likeliest cause, and what to do."""
    plan, smaller = job.plan, f"a smaller lattice.{job.plan.sizing.key}"
    if departure < 0:
        return (
            f"as built, the part is stiffer than predicted: its compliance is {-departure:.0%} "
            f"lower. Go by the figure as built; {smaller} would bring the two closer"
        )
    loads = (entry for entry in summary.presence or () if entry.kind == "load")
    if 0 < plan.site.skin < _THIN_SKIN * plan.cell_size:
        advice = f"So thin a skin bends between the struts: thicken it, or choose {smaller}"
    elif bare := [entry.name for entry in loads if (entry.share or 0) < _BARE]:
        advice = f"{bare[0]} bears on single struts: give its face a [[solid]] zone"
    else:
        advice = f"Its cells may be too coarse for the design: choose {smaller}"
    return (
        f"as built, the part is softer than predicted: its compliance is {departure:.0%} higher. "
        f"{advice}"
    )


def _of_body(job: Job, summary: LatticeSummary) -> Iterator[str]:
    plan = job.plan
    if summary.bodies > job.part.bodies:
        yield f"the lattice falls into {summary.bodies} pieces; smaller cells may join them"
    if summary.cavities:
        yield (
            f"the part has {summary.cavities} sealed cavities, from which powder cannot escape; a "
            "smaller lattice.drain_diameter may fit them, and keep clear of supports and loads"
        )
    if plan.site.skin and plan.has_lattice and not len(plan.drains):
        yield "no place was found for a hole in the skin"


def _of_failure(job: Job, summary: LatticeSummary) -> Iterator[str]:
    """Under the loads as they are, where no limit has spoken."""
    strength, factor = job.case.material.yield_stress, summary.buckling_factor
    if strength and summary.max_stress and summary.max_stress > strength:
        yield (
            f"the highest stress of the printed part, {summary.max_stress:.4g}, is above the yield "
            f"stress, {strength:g}; 99 % of the material is below {summary.stress_99:.4g}"
        )
    if factor and factor < 1 and not job.case.limits.buckling_factor:
        yield f"the printed part buckles at {factor:.3g} of its load; give limits.buckling_factor"
