"""One iteration's changes: radii by MMA, joints by a gradient step, and then the topology.

Both steps descend the same Lagrangian, merit + price × volume / planned volume. MMA finds the price
that keeps the volume. With one diameter there is no MMA, and a controller sets it.
"""

from dataclasses import replace

import numpy as np
from mpi4py import MPI

from lattopt.optimizer import asymptotes
from lattopt.tuning import topology
from lattopt.tuning.merit import Assessment
from lattopt.tuning.overhang import with_shifts, with_spared
from lattopt.tuning.placement import Placement, Roles
from lattopt.tuning.schedule import Phase
from lattopt.tuning.state import TuningState
from lattopt.tuning.symmetry import Images
from lattopt.tuning.task import Task

_RADIUS_MOVE = 0.15  # the most that a radius changes in an iteration, as a share of it
_LEAST_RADIUS_PACE = 0.1  # radii must stay free enough to keep the volume and the limits
_MMA_MEMORY = "asymptotes", "change", "earlier_change"

# A joint's gradient spans decades from one joint to the next, and turns whenever a neighbour moves.
# So joints follow Adam (Kingma and Ba, 2015), with one scale for the three directions.
_JOINT_STEP = 0.06  # in cells
_JOINT_STEP_UNDER_RULE = 0.1  # under [print] they have farther to go
_MOMENTUM, _AVERAGING = 0.8, 0.9  # Adam's β₁ and β₂
_LEAST_SQUARE = 1e-4  # Adam's ε², as a share of the median square

_ROOM_TO_SETTLE = 0.005  # of the volume: what struts of one diameter gain once none may go
# The price's proportional-integral controller. It acts on the volume's relative excess.
_USUAL_PRICE = 0.5  # about d ln(compliance) / d ln(volume), with its sign turned
_PROPORTIONAL, _MOST_PROPORTIONAL = 15.0, 0.6
_INTEGRAL, _MOST_INTEGRAL = 1.5, 0.03


def advance(
    task: Task, placement: Placement, state: TuningState, now: Assessment, phase: Phase
) -> TuningState:
    """The next state."""
    images = Images(task, state.struts)
    roles = replace(now.roles, fixed=images.any_joint(now.roles.fixed))
    excess = now.volume / task.volume - 1 + phase.thinning * task.counts_struts
    excess += _ROOM_TO_SETTLE * (task.counts_struts and phase.changes_topology)
    state = _with_multipliers(state, now, phase).with_displacements(now.displacements)
    if task.sizes_struts:
        state, price = _resized(task, state, now, phase, images, excess)
    elif task.minimizes_mass:
        price = 0.0
    elif task.counts_struts and phase.changes_topology:
        price = _USUAL_PRICE
    else:
        state, price = _priced(state, excess)
    if task.table.move_joints:
        state = _moved(task, placement, state, now, roles, phase, images, price)
    if task.rule:
        state = with_shifts(task.rule, state)
        state = with_spared(task.rule, state, images.of_struts(now.energies))
    if task.table.remove_struts and (phase.changes_topology or phase.removes_clashes):
        state = topology.changed(task, state, now, roles, phase, excess)
    return replace(state, iteration=state.iteration + 1)


def _with_multipliers(state: TuningState, now: Assessment, phase: Phase) -> TuningState:
    of_struts, others = dict(state.of_struts), dict(state.others)
    for limit in (*now.limits, now.density):
        updated = limit.updated(state, phase)
        (of_struts if limit.of_struts else others)[limit.key] = updated
    return replace(state, of_struts=of_struts, others=others)


def _resized(
    task: Task, state: TuningState, now: Assessment, phase: Phase, images: Images, excess: float
) -> tuple[TuningState, float]:
    """With new radii, and the price of volume."""
    memory = {name: state.of_struts[name] for name in _MMA_MEMORY if name in state.of_struts}
    if (distances := memory.get("asymptotes")) is not None:  # those of new struts are zero
        memory["asymptotes"] = np.where(distances > 0, distances, asymptotes.ASYINIT)
    slopes = images.of_struts(now.merit_gradient.by_radius)
    volume_slopes = images.of_struts(now.volume_gradient.by_radius / task.volume)

    def step(*signs: int) -> tuple[TuningState, float]:
        """Under sign × excess ≤ 0, for each of the signs."""
        remembered, prices = dict(memory), np.zeros(len(signs))
        radii = asymptotes.step(
            MPI.COMM_SELF,
            remembered,
            state.struts.radii,
            bounds=task.radii,
            move=_RADIUS_MOVE * max(phase.pace, _LEAST_RADIUS_PACE) * state.struts.radii,
            values=np.array([0.0, *(sign * excess for sign in signs)]),
            gradients=np.array([slopes, *(sign * volume_slopes for sign in signs)]),
            multipliers_out=prices,
        )
        struts = replace(state.struts, radii=images.of_struts(radii))
        resized = replace(state, struts=struts, of_struts=state.of_struts | remembered)
        return resized, float(prices @ signs)

    if task.minimizes_mass:
        return step()
    resized, price = step(1)
    # In a crowded lattice the penalties would sooner leave material out, and miss the planned mass.
    return step(-1) if price == 0 and phase.fills_volume else (resized, price)


def _priced(state: TuningState, excess: float) -> tuple[TuningState, float]:
    step = np.clip(_INTEGRAL * excess, -_MOST_INTEGRAL, _MOST_INTEGRAL)
    base = np.asarray(state.others.get("price", _USUAL_PRICE) + step)
    price = base + np.clip(_PROPORTIONAL * excess, -_MOST_PROPORTIONAL, _MOST_PROPORTIONAL)
    return replace(state, others=state.others | {"price": base}), float(price)


def _moved(
    task: Task,
    placement: Placement,
    state: TuningState,
    now: Assessment,
    roles: Roles,
    phase: Phase,
    images: Images,
    price: float,
) -> TuningState:
    gradient = now.merit_gradient.by_position
    gradient = gradient + price / task.volume * now.volume_gradient.by_position
    descent = placement.admissible(state.struts, roles, images.of_vectors(-gradient))
    latest = np.vecdot(descent, descent)
    earlier = {"momentum": descent, "squares": latest} | state.of_joints
    momentum = _MOMENTUM * earlier["momentum"] + (1 - _MOMENTUM) * descent
    squares = _AVERAGING * earlier["squares"] + (1 - _AVERAGING) * latest
    scales = np.sqrt(squares + _LEAST_SQUARE * np.median(squares) + np.finfo(float).tiny)
    step = _JOINT_STEP_UNDER_RULE if task.rule else _JOINT_STEP
    moves = step * task.plan.cell_size * phase.pace * momentum / scales[:, None]

    struts = placement.placed(state.struts, roles, moves)
    struts = images.restored(struts, leads=roles.seated | struts.anchored)
    of_joints = state.of_joints | {"momentum": momentum, "squares": squares}
    return replace(state, struts=struts, of_joints=of_joints)
