"""One iteration's change of the struts that exist: idle ones go, and better ones come.

A strut is worth its strain energy per volume. It is judged against a typical one.
"""

import numpy as np

from lattopt.meshes.lattice.struts.neighbours import near_pairs
from lattopt.meshes.lattice.struts.network import Struts
from lattopt.meshes.runtime.arrays import Floats, Ints, Mask
from lattopt.tuning.additions import additions
from lattopt.tuning.merit import Assessment
from lattopt.tuning.placement import Roles
from lattopt.tuning.props import propped
from lattopt.tuning.removal import removable, with_leftovers
from lattopt.tuning.schedule import Phase
from lattopt.tuning.state import TuningState
from lattopt.tuning.symmetry import Images
from lattopt.tuning.task import Task
from lattopt.tuning.turnover import turnover_of
from lattopt.tuning.unprintable import carried, keeping_whole, needed_bearers, unprintable

_THINNEST = 1.01  # of the least radius: thicker struts must first shrink before they may go
_FEWEST_ADDED = 6  # allowed, so that a small lattice too gets back a strut that it needs
_SHORT = 0.1  # of the planned volume: if more is missing, any strut is welcome
_SHORT_AT_LAST = 0.01  # the same, late in a run where only more struts can bring more volume
_CATCHING_UP = 0.5  # of the excess volume, which the removal of struts takes away at once


def changed(
    task: Task, state: TuningState, now: Assessment, roles: Roles, phase: Phase, excess: float
) -> TuningState:
    """`excess` is the volume above the plan, as a share of it."""
    struts, images, turnover = state.struts, Images(task, state.struts), turnover_of(task)
    worth = images.of_struts(now.energies / struts.volumes)
    share = turnover.typical
    typical = float(np.quantile(worth, share, weights=struts.volumes, method="inverted_cdf"))
    idle = (struts.radii < _THINNEST * task.radii[0]) & (worth < typical)
    idle &= phase.changes_topology if task.counts_struts else phase.removes_idle
    if phase.removes_clashes:
        clashing = images.of_struts(_lesser_of_clashes(struts, worth).astype(float)) > 0
        idle, worth = idle | clashing, np.where(clashing, 0, worth)

    ends: Ints = np.empty((0, 2), np.int64)
    most = int(turnover.most_removed * len(struts)) + 1
    if phase.changes_topology:
        short = _SHORT_AT_LAST if task.counts_struts and phase.fills_volume else _SHORT
        is_short = excess < -short and not task.minimizes_mass
        ends = additions(
            task,
            struts,
            roles,
            images,
            now.translations,
            now.missing_pairs,
            least=0.0 if is_short else turnover.promising * typical,
            most=max(int(turnover.most_added * len(struts)), _FEWEST_ADDED),
        )
        if task.counts_struts:
            too_many = excess * task.volume / now.strut_volume * len(struts)
            most = int(np.clip(len(ends) + _CATCHING_UP * too_many, 0, most))

    state = state.extended(ends, task.radii[0])
    if task.rule:
        state = propped(task, task.rule, state, roles, phase)
        roles = roles.padded(len(state.struts.nodes))
    added = 0, len(state.struts) - len(struts)
    idle, worth = np.pad(idle, added), np.pad(worth, added, "maximum")
    removed = _removed(task, state, roles, phase, idle, worth, most)
    return state if removed.all() else state.select(~removed)


def _removed(
    task: Task, state: TuningState, roles: Roles, phase: Phase, idle: Mask, worth: Floats, most: int
) -> Mask:
    """What cannot be printed, about `most` of the idle struts, and what these leave dangling."""
    struts, images = state.struts, Images(task, state.struts)
    bearing = removed = np.zeros(len(struts), bool)
    if task.rule:
        bearing = images.of_struts(needed_bearers(task, task.rule, struts, phase) * 1.0) > 0
        going = unprintable(task, task.rule, state, roles, worth, phase)
        removed = images.of_struts(going * 1.0) > 0
    removed = removable(struts, roles, idle, worth, most, removed, carried(task, struts, bearing))
    removed[removed] = images.complete(struts.ends[removed])
    removed = with_leftovers(struts, roles, removed, bearing)
    if task.rule:
        removed = keeping_whole(task, struts, roles, removed)
    removed[removed] = images.complete(struts.ends[removed])
    return removed


def _lesser_of_clashes(struts: Struts, worth: Floats) -> Mask:
    """Of each two struts that overlap outside a joint, the one that is worth less."""
    pairs, lesser = near_pairs(struts, 0.0), np.zeros(len(struts), bool)
    lesser[pairs[np.arange(len(pairs)), worth[pairs].argmin(axis=1)]] = True
    return lesser
