"""New struts between the joints that there are.

A missing strut is worth the strain energy per volume that it would store under the present
displacements, as in adaptive member adding (Gilbert and Tyas, 2003).
"""

import numpy as np
from scipy.spatial import KDTree

from lattopt.meshes.lattice.struts.neighbours import blocked, near_pairs
from lattopt.meshes.lattice.struts.network import Struts, key_pairs, pair_keys
from lattopt.meshes.runtime.arrays import Floats, Ints, Mask
from lattopt.tuning.clearance import GAP, MOST_CROTCH, SHARES, SOLID_DEPTH
from lattopt.tuning.placement import Roles
from lattopt.tuning.symmetry import Images
from lattopt.tuning.task import Task
from lattopt.tuning.walls import WALL_DEPTH

_POOL = 8  # times as many struts are compared with each other as are wanted
_MOST_CUT = 0.2  # in its radius, by the part's surface; the penalty soon mends that much


def additions(
    task: Task,
    struts: Struts,
    roles: Roles,
    images: Images,
    translations: list[Floats],
    candidates: Ints,
    *,
    least: float,
    most: int,
) -> Ints:
    """About `most` of the candidates, the best between which a thin strut is worth `least`."""

    def between(ends: Ints) -> Struts:
        return task.thinnest(struts, ends)

    translations = images.with_mirrored(translations)
    new = between(candidates)
    first, second = new.ends.T
    elongations = [
        np.vecdot(u.take(second, axis=0) - u.take(first, axis=0), new.directions)
        for u in translations
    ]
    strains = np.array(elongations) / new.lengths
    worth = task.job.case.material.youngs_modulus * np.sum(strains**2, axis=0)
    is_allowed = new.lengths < task.longest
    if task.rule:
        is_allowed &= ~task.rule.overhanging(new)
    rows = np.flatnonzero((worth > least) & is_allowed)
    new = between(new.ends[rows[np.argsort(-worth[rows], kind="stable")]])

    gap = GAP * task.radius / 2  # the penalty opens the other half
    new = between(fitting(task, struts, roles, new.ends, gap, _POOL * most))
    new = between(images.with_images(new.ends[_apart(new, gap)][: most // images.count + 1]))
    crosses_an_image = np.isin(np.arange(len(new)), near_pairs(new, gap) if len(new) else [])
    return new.ends[~crosses_an_image & ~np.isin(pair_keys(new.ends), pair_keys(struts.ends))]


def missing_pairs(struts: Struts, neighbours: int) -> Ints:
    """Each joint with so many of its nearest ones, once, where they have no strut yet."""
    if not neighbours:
        return np.empty((0, 2), np.int64)
    nodes = struts.nodes
    nearest = KDTree(nodes).query(nodes, min(neighbours + 1, len(nodes)))[1][:, 1:]
    pairs = np.stack(np.broadcast_arrays(np.arange(len(nodes))[:, None], nearest), axis=-1)
    # The lowest bit sorts a strut ahead of the same pair. np.setdiff1d takes ten times as long.
    keys = np.sort(np.append(2 * pair_keys(struts.ends), 2 * pair_keys(pairs) + 1))
    is_first = np.diff(keys >> 1, prepend=-1) > 0
    return key_pairs(keys[is_first & (keys & 1 > 0)] >> 1)


def fitting(
    task: Task, struts: Struts, roles: Roles, ends: Ints, gap: float, most: int | None = None
) -> Ints:
    """The pairs of joints between which a thin strut has room, or about the first so many."""
    ends = ends[~blocked(struts, task.thinnest(struts, ends), gap, MOST_CROTCH)]
    ends = ends[_in_the_open(task, roles, task.thinnest(struts, ends))][:most]
    fit: Ints = ends[task.walls.cuts(task.thinnest(struts, ends), roles.at_surface) < _MOST_CUT]
    return fit


def _in_the_open(task: Task, roles: Roles, new: Struts) -> Mask:
    """Whether it lies in the part and outside the solids."""
    points, radii = new.along(SHARES[1:-1]), new.radii[:, None]
    depths = WALL_DEPTH * radii * ~roles.at_surface[new.ends].any(axis=1)[:, None]
    inside = task.plan.room_distance(points) < -depths
    clear: Mask = np.all(inside & (task.plan.solid_distance(points) > SOLID_DEPTH * radii), axis=1)
    return clear


def _apart(new: Struts, gap: float) -> Mask:
    """The struts that touch no better one. Nor do they share a joint, where they might overlap."""
    better: list[list[int]] = [[] for _ in range(len(new))]
    for earlier, later in near_pairs(new, gap).tolist() if len(new) else ():
        better[later].append(earlier)
    kept, used = np.zeros(len(new), bool), set[int]()
    for row, ends in enumerate(new.ends.tolist()):
        if used.isdisjoint(ends) and not kept[better[row]].any():
            kept[row] = True
            used.update(ends)
    return kept
