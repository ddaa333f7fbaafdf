"""What the proof of the solid has found, as factors on the limits of the beams.

A notch raises the stress above the beams' nominal one, and fillets make the solid stiffer than the
beams. Tuning goes on with each of its measures scaled to what the solid showed.
"""

import os
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from lattopt.analyse.hot_spots import StressMap
from lattopt.forms.conditions.description import in_load_case
from lattopt.lattice.analysis import counted_bricks
from lattopt.meshes.runtime.arrays import Floats
from lattopt.results.summary import LimitSummary
from lattopt.tuning.built_limit import BuiltLimit
from lattopt.tuning.state import TuningState
from lattopt.tuning.task import Task

P = eval(os.environ.get("GP", "{}"))

_BUSY_CORNER, _CORNER_MARGIN = 0.8, P.get("bm", 1.06)
_IDLE = 0.3  # of the limit: a lower stress says little of the concentration there
_CONCENTRATIONS = P.get("K", (0.9, 2.5))  # the range that is believed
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

    if stress_limit := task.job.case.limits.stress:
        names = task.job.case.load_case_names
        at_joints, in_bricks = _nearest_peaks(task, state, stresses, _IDLE * stress_limit)
        for number, name in enumerate(names):
            of_case = in_load_case(name, len(names))
            limit, ends = by_name[f"stress{of_case}"], state.struts.ends
            nominal = np.zeros(len(at_joints))
            np.maximum.at(nominal, ends, limit.ratios.numpy())
            of_struts[limit.factor_key] = _factors(
                at_joints[:, number] / stress_limit, nominal, P.get("pow", 1)
            )[ends]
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


def _nearest_peaks(
    task: Task, state: TuningState, stresses: StressMap, least: float
) -> tuple[Floats, Floats]:
    """The highest stress about each joint and each counted brick, in each load case."""
    struts, rows = state.struts, np.flatnonzero(stresses.stresses.max(axis=1) > least)
    points, values = stresses.points[rows], stresses.stresses[rows]
    gaps, nearest = KDTree(struts.along(_SHARES).reshape(-1, 3)).query(points)
    strut, place = np.divmod(nearest, len(_SHARES))
    joints = struts.ends[strut, (_SHARES[place] > 0.5).astype(int)]
    centres = task.bricks.centres[counted_bricks(task.job, task.bricks)]
    on_solid = (task.plan.solid_distance(points) < task.radius / 4) & (len(centres) > 0)
    on_solid &= gaps > 2 * struts.radii[strut]  # a strut's root is its own
    if P.get("corners"): on_solid &= stresses.radii[rows] > 0

    at_joints, in_bricks = (
        np.zeros((n, values.shape[1])) for n in (len(struts.nodes), len(centres))
    )
    np.maximum.at(at_joints, joints[~on_solid], values[~on_solid])
    np.maximum.at(in_bricks, KDTree(centres).query(points[on_solid])[1], values[on_solid])
    return at_joints, in_bricks


def _factors(proved: Floats, nominal: Floats, power: float = 1) -> Floats:
    """Both are shares of the limit."""
    return np.clip(
        (np.maximum(proved, _IDLE) / np.maximum(nominal, _IDLE)) ** power,
        *_CONCENTRATIONS,
    )
