"""Supports and rigid regions in a deck, by keywords that Abaqus and CalculiX read alike.

A direction along an axis is held by *BOUNDARY. Any other, and any spring, goes through a helper
node with the components w and g, and the equation w = √k (d·u − g). A unit spring grounds w. A step
sets g to the support's value, or leaves it free, so that the support carries nothing.

Equations leave the joints' rotations free, since CalculiX expands beams into solids.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lattopt.forms.as_built.structure import Structure
from lattopt.forms.conditions.constraints import Constraint
from lattopt.forms.conditions.description import Support
from lattopt.forms.conditions.nodal import NodalConditions
from lattopt.meshes.lattice.rows import formatted
from lattopt.meshes.runtime.arrays import Floats, Ints, Mask

_RIGID_SPRING = 1e4  # times the modulus and the part's size: it yields far under 0.01 % of the part
_TERMS_IN_LINE = 3  # CalculiX reads lines of up to 132 characters


@dataclass(frozen=True)
class _Helpers:
    """Those of one support."""

    support: Support
    labels: Ints
    nodes: Ints  # of the structure
    directions: Floats  # (n, 3)
    values: Floats
    stiffnesses: Floats


class DeckSupports:
    """Its nodes and its elements have the labels from `first_label` on."""

    def __init__(self, structure: Structure, conditions: NodalConditions, first_label: int) -> None:
        self._conditions, self._points = conditions, structure.points
        self._rigid_spring = _RIGID_SPRING * structure.youngs_modulus * np.ptp(self._points)
        self._is_rigid = np.zeros(len(self._points), bool)
        for region in conditions.rigid:
            self._is_rigid[region.nodes] = True
        self._first_label = first_label
        self._helpers: list[_Helpers] = []
        label = first_label + 2 * len(conditions.rigid)  # a region's translation and rotation
        for constraint in conditions.constraints:
            helpers = self._helpers_of(constraint, label)
            label += len(helpers.labels)
            if len(helpers.labels):
                self._helpers.append(helpers)

    def model_data(self) -> Iterator[str]:
        for number, region in enumerate(self._conditions.rigid):
            yield from self._rigid_region(region.nodes, self._first_label + 2 * number)
        for each in self._helpers:
            yield from _nodes(each.labels, self._points[each.nodes])
            yield "*ELEMENT, TYPE=SPRING1, ELSET=SUPPORTS\n"
            yield from formatted("%d, %d\n", each.labels, each.labels)
            roots = np.sqrt(each.stiffnesses)
            for label, node, factors, root in zip(
                each.labels, each.nodes + 1, -roots[:, None] * each.directions, roots, strict=True
            ):
                of_node = [(node, axis, factor) for axis, factor in enumerate(factors, 1)]
                yield _equation([(label, 1, 1.0), (label, 2, root), *of_node])
        if self._helpers:
            yield "*SPRING, ELSET=SUPPORTS\n1\n1.\n"

    def step_data(self, case: str) -> Iterator[str]:
        """Abaqus takes a support's value only within a step, so each step states the supports."""
        held, values = np.zeros(self._conditions.shape, bool), np.zeros(self._conditions.shape)
        for each in reversed(self._conditions.acting(case)):  # so that the first counts
            rows, slots = np.nonzero(self._is_plain(each))
            directions = each.directions[rows, slots]
            entries = each.nodes[rows], np.abs(directions).argmax(axis=1)
            held[entries], values[entries] = True, each.values[rows, slots] * directions.sum(axis=1)
        is_alike = all(each.support.cases is None for each in self._conditions.constraints)
        yield "*BOUNDARY\n" if is_alike else "*BOUNDARY, OP=NEW\n"
        labels = np.argwhere(held) + 1
        yield from formatted("%d, %d, %d, %.10g\n", labels, labels[:, 1], values[held])
        for helpers in self._helpers:
            yield from formatted("%d, 3, 3\n", helpers.labels)
            if helpers.support.acts_in(case):
                yield from formatted("%d, 2, 2, %.10g\n", helpers.labels, helpers.values)

    def _is_plain(self, constraint: Constraint) -> Mask:
        """The directions that *BOUNDARY can hold, (n, k)."""
        along_axis = np.count_nonzero(constraint.directions, axis=2) == 1
        is_own = ~self._is_rigid[constraint.nodes, None]  # or an equation has eliminated it
        is_plain: Mask = along_axis & is_own & (constraint.stiffnesses is None)
        return is_plain

    def _helpers_of(self, constraint: Constraint, first_label: int) -> _Helpers:
        translations = constraint.directions[..., :3]
        chosen = np.nonzero(translations.any(axis=2) & ~self._is_plain(constraint))
        stiffnesses = np.full(len(chosen[0]), self._rigid_spring)
        if constraint.stiffnesses is not None:
            stiffnesses = constraint.stiffnesses[chosen]
        return _Helpers(
            support=constraint.support,
            labels=first_label + np.arange(len(stiffnesses)),
            nodes=constraint.nodes[chosen[0]],
            directions=translations[chosen],
            values=constraint.values[chosen],
            stiffnesses=stiffnesses,
        )

    def _rigid_region(self, nodes: Ints, label: int) -> Iterator[str]:
        """u = t + θ × r, with t and θ the components of two nodes at the region's middle."""
        middle = self._points[nodes].mean(axis=0)
        yield from _nodes(np.array([label, label + 1]), np.array([middle, middle]))
        for node, arm in zip(nodes + 1, self._points[nodes] - middle, strict=True):
            for axis, turns in enumerate(np.cross(np.eye(3), arm).T, 1):
                of_turns = [(label + 1, about, -turn) for about, turn in enumerate(turns, 1)]
                yield _equation([(node, axis, 1.0), (label, axis, -1.0), *of_turns])


def _nodes(labels: Ints, points: Floats) -> Iterator[str]:
    yield "*NODE\n"
    yield from formatted("%d, %.10g, %.10g, %.10g\n", labels, points)


def _equation(terms: list[tuple[int, int, float]]) -> str:
    """Σ factor × component = 0. The solver eliminates the first."""
    words = [f"{label}, {axis}, {factor:.12g}" for label, axis, factor in terms if factor]
    lines = [", ".join(words[i : i + _TERMS_IN_LINE]) for i in range(0, len(words), _TERMS_IN_LINE)]
    return "\n".join(["*EQUATION", str(len(words)), *lines, ""])
