"""The network that tuning starts from: the untuned one, made fit to be moved."""

from dataclasses import replace

import numpy as np

from lattopt.forms.as_built.anchoring import anchored_in_all
from lattopt.meshes.lattice.struts.network import Struts
from lattopt.meshes.lattice.struts.roots import rooted
from lattopt.tuning.symmetry import mirrored_network, planes_of
from lattopt.tuning.task import Task

# In starting radii. Struts that are buried deeper come out of a solid apart from each other.
_DEEP = 2.2
_NEAR = 0.25  # in cells: a joint this near a solid would only hang on it by a stub
_INNER_SHARES = np.linspace(0.1, 0.9, 5)


def first_struts(task: Task) -> Struts:
    """Anchors stand at a solid's surface, diameters are in range, and symmetry is exact."""
    struts, solid_distance = task.job.struts, task.plan.solid_distance
    for plane in planes_of(task):
        struts = mirrored_network(task, struts, plane)
    if task.table.move_joints and len(task.bricks):
        struts = _drawn_to_solids(task, struts)
    is_buried = (solid_distance(struts.along(_INNER_SHARES)) < 0).all(axis=1)
    is_buried &= struts.anchored[struts.ends].all(axis=1)
    if task.table.remove_struts and not is_buried.all():
        struts = struts.select(~is_buried)
    struts = anchored_in_all(rooted(struts, solid_distance, _DEEP * task.radius), task.bricks)
    return replace(struts, radii=struts.radii.clip(*task.radii))


def _drawn_to_solids(task: Task, struts: Struts) -> Struts:
    """So that a small solid, which the packing may have missed, gets anchors too."""
    plan, nodes = task.plan, struts.nodes.copy()
    gaps = task.bricks.hosts(nodes)[1]
    near = ~struts.anchored & (gaps < _NEAR * plan.cell_size)
    nodes[near] = plan.solid_distance.project(nodes[near])
    arrived = near & (plan.solid_distance(nodes) < task.radius / 2)
    nodes[~arrived] = struts.nodes[~arrived]
    return replace(struts, nodes=nodes, anchored=struts.anchored | arrived)
