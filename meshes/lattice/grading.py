"""Fill a plan, measure the material that it took, and correct until the two agree."""

import logging
from dataclasses import replace

import numpy as np

from lattopt.meshes.lattice import rounding
from lattopt.meshes.lattice.blur import blurred
from lattopt.meshes.lattice.cells.base import Filling
from lattopt.meshes.lattice.field import Field
from lattopt.meshes.lattice.outline.plan import VOLUME_BITS, Plan
from lattopt.meshes.lattice.struts.network import Struts
from lattopt.meshes.lattice.surface.capsules import capsule_shares
from lattopt.meshes.lattice.surface.shape import PartShape
from lattopt.meshes.lattice.surface.weighing import WeighedShape, weigh
from lattopt.meshes.runtime.arrays import TINY, Floats

logger = logging.getLogger(__name__)

_LOCAL_ROUNDS, _MOST_ROUNDS = 3, 10
_TOLERANCE = 0.003  # of the whole volume, for the bare filling
_WEIGHED_TOLERANCE = 0.006  # the same with fillets, which leaves a little for the triangles
_MOST_WEIGHINGS = 7
_FILLET_SHARE = 0.08  # of a bare filling: what usual fillets add, as a first guess
_SLOPES = 1.0, 2.5  # of the true volume by the bare one; the fillets of a dense lattice grow faster
_FUTILE = 1e-3  # a smaller change of the grader's target would build the same lattice again
_CORRECTIONS = 0.6, 1.6  # the range of one round's factor, which keeps the rounds from oscillating
_FACTORS = 0.4, 2.5  # the range of all rounds' product
_FACTOR_BITS = 12
_TRACE = 1e-3  # a density that keeps the ratio of two empty places at 1
_MOST_OFFSET = 0.3  # of the least member: so far may solid material move to keep its volume


def graded_shape(plan: Plan, blend: float, growth: Field | None = None) -> WeighedShape:
    """The shape that comes nearest to the planned volume. Rank 0 leads."""
    if not plan.has_lattice:
        return _offset_to_volume(
            plan, replace(PartShape.of(plan, Struts.none(), blend), growth=growth)
        )
    grader, found, bares = _Grader(plan), [], []
    wanted = plan.volume - plan.solid_volume
    target = wanted / (1 + _FILLET_SHARE * (blend > 0))
    for _ in range(_MOST_WEIGHINGS):
        filling, bare = grader.fill(target)
        shape = replace(PartShape.of(plan, filling, blend), growth=growth)
        found.append(weigh(plan, shape))
        bares.append(bare)
        corrected = max(_next_target(plan, bares, [each.volume for each in found]), target / 2)
        is_futile = abs(corrected - target) < _FUTILE * target
        if _miss(plan, found[-1].volume) < _WEIGHED_TOLERANCE or is_futile:
            break
        target = corrected
    return min(found, key=lambda each: _miss(plan, each.volume))


def _next_target(plan: Plan, bares: list[float], volumes: list[float]) -> float:
    """For the bare filling: by a secant step from the nearest attempt so far."""
    nearest = min(range(len(bares)), key=lambda each: _miss(plan, volumes[each]))
    if np.ptp(bares):
        slope = np.polyfit(bares, volumes, 1)[0]
    else:
        slope = (volumes[nearest] - plan.solid_volume) / (bares[nearest] + TINY)
    return float(bares[nearest] + (plan.volume - volumes[nearest]) / np.clip(slope, *_SLOPES))


def _miss(plan: Plan, volume: float) -> float:
    return abs(volume / plan.volume - 1)


def _offset_to_volume(plan: Plan, shape: PartShape) -> WeighedShape:
    """With the design's solid material moved evenly in or out, by Newton's method."""
    found, offset, most = weigh(plan, shape), 0.0, _MOST_OFFSET * plan.least_member
    if plan.dense is None:
        return found
    spacing = plan.grid.spacing[0]
    is_free = (np.abs(plan.dense.values) < spacing / 2) & (plan.room_distance.values < 0)
    area = spacing**2 * max(int(is_free.sum()), 1)
    for _ in range(_MOST_WEIGHINGS):
        if _miss(plan, found.volume) < _TOLERANCE or abs(offset) == most:
            break
        offset = float(np.clip(offset + (plan.volume - found.volume) / area, -most, most))
        shape = replace(shape, dense=plan.dense_material(offset))
        found = weigh(plan, shape)
    return found


class _Grader:
    """Struts on a surface count in full, and thin members are mostly surface.

    So the first rounds correct the density place by place, and the later ones only the total.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._fill = plan.sizing.cell.filler(plan)
        self._factors: Floats = np.ones(plan.grid.shape)
        self._local_rounds = _LOCAL_ROUNDS

    def fill(self, volume: float) -> tuple[Filling, float]:
        """The filling that comes nearest to a volume outside the solids, and its estimated one."""
        plan = self._plan
        volume = float(rounding.to_bits(volume, VOLUME_BITS))
        wanted = plan.lattice_share * plan.density.values
        wanted *= volume / plan.integrate(wanted)
        wanted_nearby = self._blurred(wanted)
        best: tuple[Filling, float] = Struts.none(), 0.0
        least_miss = np.inf
        for round_number in range(_MOST_ROUNDS):
            logger.info("grading, round %d", round_number + 1, extra={"is_progress": True})
            filling = self._fill(self._factors)
            built = self._measure(filling)
            found = plan.integrate(built)
            if not found:
                break
            if self._local_rounds:
                self._local_rounds -= 1
                self._correct(wanted_nearby / self._blurred(built))
                continue
            miss = abs(found - volume) / plan.volume
            if miss < least_miss:
                least_miss, best = miss, (filling, found)
            if miss < _TOLERANCE:
                break
            self._correct(volume / found)
        return best

    def _measure(self, filling: Filling) -> Floats:
        """The share of each cell of the grid that the bare filling adds to the solids."""
        plan = self._plan
        if not isinstance(filling, Struts):
            return filling.densities * plan.lattice_share
        if not len(filling):
            return np.zeros(plan.grid.shape, np.float32)
        # Struts keep inside the part's walls, but they do enter the solids.
        shares = capsule_shares(filling, plan.grid)
        clear_of_solids = plan.solid_distance.values > plan.grid.spacing[0]
        inside_walls = np.minimum(shares, plan.open_share)
        return np.where(clear_of_solids, inside_walls, shares * plan.open_share)

    def _blurred(self, shares: Floats) -> Floats:
        plan = self._plan
        width = plan.sizing.cell.averaging_width * plan.cell_size / plan.grid.spacing[0]
        return blurred(shares, width, truncate=3) + _TRACE

    def _correct(self, ratio: Floats | float) -> None:
        factors = np.clip(self._factors * np.clip(ratio, *_CORRECTIONS), *_FACTORS)
        self._factors = rounding.to_bits(factors, _FACTOR_BITS)
