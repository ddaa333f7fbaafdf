"""Whether the supports keep a domain from moving as a rigid body."""

from collections.abc import Sequence

import numpy as np
from mpi4py import MPI

from lattopt.forms.conditions.constraints import Constraint
from lattopt.forms.conditions.mounting import least_squares
from lattopt.forms.rigid import rigid_motions
from lattopt.meshes.domains.domain import Domain
from lattopt.meshes.runtime.arrays import Floats, Ints
from lattopt.meshes.runtime.errors import InputError
from lattopt.meshes.runtime.parallel import reduce

_MOTIONS = {
    2: ["move along x", "move along y", "turn"],
    3: [f"{verb} {axis}" for verb in ("move along", "turn about") for axis in "xyz"],
}
_UNRESISTED = 1e-12  # of the largest eigenvalue: less is round-off


def check_restraint(domain: Domain, constraints: Sequence[Constraint]) -> None:
    """Refuse supports that leave any piece of the domain free to move. Collective.

    With R the rigid motions along the supported directions, a piece is held if RᵀR is regular.
    """
    piece, count = domain.pieces()
    supported, directions = _within_reach(domain, constraints)
    points = domain.reach.fetch(domain.points())
    is_held = np.zeros(len(points), bool)
    is_held[supported] = True
    pairs = [(piece[is_held[rows]], rows[is_held[rows]]) for rows in domain.cell_nodes()]
    owners, nodes = np.unique(np.concatenate(pairs, axis=1), axis=1)
    centres, sizes = _piece_extents(domain, piece, count)
    for number, (centre, radius) in enumerate(zip(centres, sizes, strict=True)):
        rows = np.isin(supported, nodes[owners == number])
        motions = rigid_motions((points[supported[rows]] - centre) / radius)
        motions = np.einsum("nd,ndm->nm", directions[rows], motions)
        what = "the part"
        if count > 1:
            place = ", ".join(f"{x:.4g}" for x in centre)
            what = f"one of the part's {count} separate pieces, around ({place}),"
        _refuse_if_free(reduce(domain.comm, motions.T @ motions), domain.dim, what)


def _piece_extents(domain: Domain, piece: Ints, count: int) -> tuple[Floats, Floats]:
    """The mean of each piece's cells' centres, (count, dim), and a length like its radius."""
    cells = reduce(domain.comm, np.bincount(piece, minlength=count))

    def mean(values: Floats) -> Floats:
        sums = np.bincount(piece, values, count).astype(float)
        means: Floats = reduce(domain.comm, sums) / cells
        return means

    centres, squares = [], np.full(count, domain.cell_size**2)  # a lone cell has a size too
    for along in domain.centres().T:
        centres.append(mean(along))
        squares += mean((along - centres[-1][piece]) ** 2)
    return np.column_stack(centres), np.sqrt(squares)


def only_moves_rigidly(domain: Domain, constraints: Sequence[Constraint]) -> bool:
    """Whether one rigid motion meets all the supports, so that they strain nothing. Collective."""
    points = domain.points()
    arms = points - reduce(domain.comm, points.sum(axis=0)) / domain.nodes.total
    arms /= reduce(domain.comm, np.abs(arms).max(initial=0), MPI.MAX)
    along = [each.directions @ rigid_motions(arms[each.nodes]) for each in constraints]
    motions = np.concatenate([each.reshape(-1, 1, each.shape[2]) for each in along])
    values = np.concatenate([each.values.ravel() for each in constraints])
    amounts = least_squares(motions, reduce(domain.comm, values @ motions[:, 0]), domain.comm)
    misfit = values - motions[:, 0] @ amounts
    left, whole = reduce(domain.comm, [misfit @ misfit, values @ values])
    return bool(left <= _UNRESISTED * whole)


def _within_reach(domain: Domain, constraints: Sequence[Constraint]) -> tuple[Ints, Floats]:
    """Each supported direction, with its node as a row of `domain.reach`."""
    numbers = np.concatenate([c.nodes.repeat(c.values.shape[1]) for c in constraints])
    directions = np.concatenate([c.directions.reshape(-1, domain.dim) for c in constraints])
    supported = np.full(domain.nodes.owned, -1)
    supported[numbers] = domain.nodes.start + numbers
    gathered = domain.comm.allgather((supported[numbers], directions))
    numbers, directions = (np.concatenate(column) for column in zip(*gathered, strict=True))

    supported = domain.reach.fetch(supported)
    rows = np.flatnonzero(supported >= 0)
    rows = rows[np.argsort(supported[rows])]
    is_within = np.isin(numbers, supported[rows]) & directions.any(axis=1)
    return rows[np.searchsorted(supported[rows], numbers[is_within])], directions[is_within]


def _refuse_if_free(resistance: Floats, dim: int, what: str) -> None:
    values, modes = np.linalg.eigh(resistance)
    free = modes[:, values <= _UNRESISTED * values[-1]]
    if not free.size:
        return
    if not values[-1]:
        raise InputError(f"{what} has no support")
    translations = np.flatnonzero(np.diag(resistance)[:dim] == 0)
    rotation = dim + np.linalg.norm(free[dim:], axis=1).argmax()
    motion = _MOTIONS[dim][translations[0] if len(translations) else rotation]
    raise InputError(f"the supports leave {what} free to {motion}")
