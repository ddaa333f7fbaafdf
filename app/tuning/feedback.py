"""What the proof of the solid has found, as factors on the limits of the beams.

A notch raises the stress above the beams' nominal one, and fillets make the solid stiffer than the
beams. Tuning goes on with each of its measures scaled to what the solid showed.

The notches of the joints count only where the mass is fixed. Where the least mass is sought, growth
mends them with less material than thicker struts do.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from lattopt.analyse.hot_spots import StressMap
from lattopt.forms.conditions.description import in_load_case
from lattopt.lattice.analysis import counted_bricks
from lattopt.meshes.lattice.struts.network import Struts
from lattopt.meshes.runtime.arrays import Floats
from lattopt.results.summary import LimitSummary
from lattopt.tuning.built_limit import BuiltLimit
from lattopt.tuning.state import TuningState
from lattopt.tuning.task import Task

_BUSY_CORNER = 0.8  # of the limit: a corner with less stress needs no factor
_CORNER_MARGIN = 1.16  # a corner's mean falls by less than the stress in its busiest brick
_IDLE = 0.3  # of the limit: a lower stress says little of the concentration there
_CONCENTRATIONS = 0.9, 2.5  # the range that is believed
_LONE_FACTORS = 0.6, 1.6  # likewise for a limit on one number
_SHARES = np.array([0.1, 0.3, 0.7, 0.9])  # of a strut's length: where its two joints are sought


def with_feedback(
    task: Task,
    state: TuningState,
    modelled: list[BuiltLimit],
    proved: list[LimitSummary],
    stresses: StressMap,
) -> TuningState:
    """`modelled` are the limits of this state, without any earlier factors."""
    of_struts, others = dict(state.of_struts), dict(state.others)
    by_name = {each.name: each for each in modelled}
    for limit in (each for each in modelled if each.is_lone and each.worst):
        for found in (each for each in proved if limit.name.startswith(each.name)):
            ratio = found.limit / found.value if found.at_least else found.value / found.limit
            others[limit.factor_key] = np.asarray(np.clip(ratio / limit.worst, *_LONE_FACTORS))

    names = task.job.case.load_case_names
    for number, name in enumerate(names if task.job.case.limits.stress else ()):
        of_case = in_load_case(name, len(names))
        if not task.minimizes_mass:
            limit = by_name[f"stress{of_case}"]
            of_struts[limit.factor_key] = _at_joints(task, state.struts, stresses, number, limit)
        if solid := by_name.get(f"stress of the solid{of_case}"):
            others[solid.factor_key] = _at_corners(task, stresses, number, solid)
    return replace(state, of_struts=of_struts, others=others)


def _at_corners(task: Task, stresses: StressMap, number: int, solid: BuiltLimit) -> Floats:
    """The factor of each counted brick in a load case. Those in one corner's ball share theirs."""
    nominal, proved = solid.ratios.numpy(), stresses.stresses[:, number] / solid.limit
    rows = np.flatnonzero((stresses.radii > 0) & (proved > _BUSY_CORNER))
    tree = KDTree(task.bricks.centres[counted_bricks(task.job, task.bricks)])
    balls = tree.query_ball_point(stresses.points[rows], stresses.radii[rows] + task.bricks.size)
    factors = np.ones(len(nominal))
    for mean, ball in zip(proved[rows], balls, strict=True):
        factor = _CORNER_MARGIN * mean / nominal[ball].max(initial=_IDLE)
        factors[ball] = np.maximum(factors[ball], factor)
    return factors


def _at_joints(
    task: Task, struts: Struts, stresses: StressMap, number: int, limit: BuiltLimit
) -> Floats:
    """The factor at both ends of each strut in a load case. The ends at one joint share theirs."""
    ratios = stresses.stresses[:, number] / limit.limit
    points, ratios = stresses.points[ratios > _IDLE], ratios[ratios > _IDLE]
    gaps, nearest = KDTree(struts.along(_SHARES).reshape(-1, 3)).query(points)
    strut, place = np.divmod(nearest, len(_SHARES))
    joints = struts.ends[strut, (_SHARES[place] > 0.5).astype(int)]
    on_solid = task.plan.solid_distance(points) < task.radius / 4
    on_solid &= gaps > 2 * struts.radii[strut]  # a strut's root is its own

    proved, nominal = np.full((2, len(struts.nodes)), _IDLE)
    np.maximum.at(proved, joints[~on_solid], ratios[~on_solid])
    np.maximum.at(nominal, struts.ends, limit.ratios.numpy())
    return np.asarray(np.clip(proved / nominal, *_CONCENTRATIONS)[struts.ends])
