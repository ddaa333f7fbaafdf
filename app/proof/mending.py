"""Mend a part that its proof has found to miss a limit, and prove it again. Rank 0 leads.

There are two remedies. Tuning goes on with the measured concentrations of stress, which moves
material to where it is needed. Growth only adds material, but leaves the rest as it was proved, and
so comes last. Where the mass is fixed, the struts or the design's members pay for the growth.
"""

import logging
from dataclasses import replace
from pathlib import Path

from lattopt.case.lattice import TuneTable
from lattopt.lattice.pipeline import VOLUME_TOLERANCE
from lattopt.meshes.lattice.field import Field
from lattopt.meshes.lattice.grading import graded_shape
from lattopt.meshes.lattice.surface.weighing import WeighedShape, weigh
from lattopt.proof.candidate import Candidate, candidate
from lattopt.proof.growth import Grower
from lattopt.run.limits import misses_in_words

logger = logging.getLogger(__name__)

_MOST_ROUNDS = 20
_PATIENCE, _PROGRESS = 6, 0.03  # so many rounds without closing so much of the miss end the mending
# Growth cannot relieve a sharp corner of the part itself, but tuning can draw load away from it.
# That also undoes what growth has settled. So after the first round it is done only every so many,
# and only for a corner that has the highest stress, at this many times the limit.
_TUNING_INTERVAL, _FAR = 3, 1.05
_RESERVE = 0.007  # of the plan: what paying leaves for the growth that is still to come
_GROWTH_ROOM = 0.008  # of the plan: growth beyond this excess is paid for
# A lattice that is not to be tuned keeps its joints. Its struts may grow to this many times the
# thickest, and none gets thinner than the printer's least.
_RESIZING, _RESIZING_ITERATIONS, _ANY_DENSITY = 2.0, 60, 0.95


def mended(first: Candidate, out: Path) -> Candidate:
    """The first version that meets all limits, or else the one that came closest."""
    if not first.proof or first.summary.failure or not first.missed:
        return first
    grower = Grower(first.job, 2 * first.body.volume / first.body.area)
    best = latest = first
    idle_rounds = 0
    for rounds in range(1, _MOST_ROUNDS + 1):
        logger.info("Mending it, since %s", misses_in_words(latest.missed) or "it is too heavy")
        if _needs_tuning(latest, rounds):
            latest = _retuned(latest, latest.part.shape.growth, out)
        else:
            latest = _grown(latest, grower, out)
        latest.summary.mending_rounds = rounds
        if not latest.proof or latest.summary.failure:
            break
        if _miss(latest) <= 1:
            return latest
        has_gained = _miss(latest) - 1 < (1 - _PROGRESS) * (_miss(best) - 1)
        idle_rounds = 0 if has_gained else idle_rounds + 1
        best = min(best, latest, key=_miss)
        if idle_rounds == _PATIENCE:
            break
    return best


def excess(part: Candidate) -> float:
    """Of its volume over the plan's, where that is fixed."""
    return part.body.volume / part.job.plan.volume - 1 if part.job.keeps_volume else 0.0


def _miss(part: Candidate) -> float:
    """Above 1 if it misses a limit, or has grown too heavy."""
    return max(part.worst, 1 + excess(part) - VOLUME_TOLERANCE)


def _needs_tuning(part: Candidate, rounds: int) -> bool:
    """Growth knows nothing of the buckling of single struts, nor of the stiffness of beams."""
    assert part.proof is not None
    if not part.beams:
        return False
    growable = ("stress", *part.proof.energies)
    if any(not each.name.startswith(growable) for each in part.missed):
        return True
    limit, corner = part.job.case.limits.stress, part.summary.corner_stress
    if not (part.tuned and limit and corner and corner > limit):
        return False
    governs = corner == part.summary.max_stress
    return rounds == 1 or (governs and corner > _FAR * limit and rounds % _TUNING_INTERVAL == 1)


def _grown(part: Candidate, grower: Grower, out: Path) -> Candidate:
    assert part.proof is not None
    job, shape = part.job, part.part.shape
    growth = grower.grown(shape.growth, part.proof)
    grown = WeighedShape(replace(shape, growth=growth), part.body.volume)
    if job.keeps_volume:
        before, after = (weigh(job.plan, each).volume for each in (shape, grown.shape))
        if excess(part) + (after - before) / job.plan.volume > _GROWTH_ROOM:
            if part.beams:
                return _retuned(part, growth if part.tuned else None, out)
            lighter = replace(job.plan, volume=(1 - _RESERVE) * job.plan.volume)
            grown = graded_shape(lighter, job.blend, growth)
    return candidate(job, grown, part.tuned)


def _retuned(part: Candidate, growth: Field | None, out: Path) -> Candidate:
    from lattopt.tuning.stage import tune_lattice, tuned_again  # only here, since it loads PyTorch

    job, proof = part.job, part.proof
    assert proof is not None and part.beams is not None
    if part.tuned:
        unseen = part.body.volume - weigh(job.plan, part.part.shape).volume
        unseen += _RESERVE * job.plan.volume * bool(job.keeps_volume and part.missed)
        tuned = tuned_again(part.tuned, proof.figures.limits, proof.stresses, growth, unseen, out)
    else:
        radii = job.struts.radii
        thinnest, thickest = 2 * float(radii.min()), 2 * float(radii.max())
        table = TuneTable(
            diameters=(job.table.min_diameter or thinnest, _RESIZING * thickest),
            move_joints=False,
            max_density=_ANY_DENSITY,
            max_iterations=_RESIZING_ITERATIONS,
        )
        tuned = tune_lattice(job, table, part.beams, out, saves=False)
    return candidate(job, tuned.part, tuned)
