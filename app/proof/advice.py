"""Why a part that could not be mended misses its limit, and what would help."""

import numpy as np

from lattopt.forms.conditions.description import in_load_case
from lattopt.meshes.lattice.surface.probe import Probe
from lattopt.meshes.runtime.arrays import Floats
from lattopt.meshes.runtime.errors import place_in_words
from lattopt.proof.candidate import Candidate
from lattopt.results.summary import LimitSummary
from lattopt.run.limits import misses_in_words

_WALLED_IN = 0.8  # of the room about a hot spot: if so much is material, no more fits there
_AROUND = 3.0  # in the part's mean wall thickness
_PROBES = 2000


def why_it_fails(part: Candidate) -> str:
    """The worst miss, with its likely cause."""
    worst = max(part.missed, key=lambda each: abs(np.log(abs(each.value) / each.limit + 1e-300)))
    others = f", and {len(part.missed) - 1} more" if len(part.missed) > 1 else ""
    subject = "the printed part misses" if part.proof else "the beams of the unproved part miss"
    return f"{subject} a limit: {misses_in_words([worst])}{others}; {_remedy(part, worst)}"


def _remedy(part: Candidate, limit: LimitSummary) -> str:
    job = part.job
    if limit.name == "narrowest gap":
        key = "lattice.tune.max_density" if part.tuned else "design.density"
        return f"lower {key}, or raise lattice.{job.plan.sizing.key}"
    if limit.name == "volume":
        fraction = job.case.design.volume_fraction or 0.0
        needed = fraction * (limit.value - job.plan.solid_volume) / _designed(part)
        return (
            f"it meets the others at that volume, so raise design.volume_fraction to {needed:.2g}"
        )
    more = "raise design.volume_fraction" if job.keeps_volume else "give the part more room"
    if part.tuned and job.table.tune:
        more += ", or allow thicker struts in lattice.tune.diameters"
    if not (limit.name.startswith("stress") and part.proof):
        return f"the part is too slender for it: {more}"

    names = job.case.load_case_names
    name = next(x for x in names if limit.name == f"stress{in_load_case(x, len(names))}")
    place = np.array(part.proof.figures.load_cases[name].max_stress_at)
    where = f"that is at {place_in_words(place)}"
    if any(each.is_moved and each.acts_in(name) for each in job.conditions.supports):
        lighter = 'optimizer.objective = "mass" finds a lighter and softer part'
        remedy = lighter if job.keeps_volume else "move them less, or hold the part by springs"
        return f"{where}, where moved supports strain a stiffer part more: {remedy}"
    if _is_walled_in(part, place):
        return (
            f"{where}, where the part's own shape has no room for more material: enlarge or round "
            "it there, or spread the support or the load"
        )
    return f"{where}: {more}"


def _designed(part: Candidate) -> float:
    """The volume that `design.volume_fraction` stands for."""
    plan = part.job.plan
    return max(plan.volume - plan.solid_volume * plan.has_lattice, 1e-9 * plan.volume)


def _is_walled_in(part: Candidate, place: Floats) -> bool:
    body, reach = part.body, _AROUND * part.body.volume / part.body.area
    points = place + np.random.default_rng(0).uniform(-reach, reach, (_PROBES, 3))
    points = points[part.job.plan.room_distance(points) < 0]
    is_material = Probe(body.points, body.triangles, 1).contains(points)
    return bool(is_material.sum() > _WALLED_IN * len(points))
