"""One thing to look at, such as the design or the lattice, packed to fit its room in the page."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from lattopt.meshes.runtime.arrays import Floats, Ints
from lattopt.report.camera import OBLIQUE_VIEWS, TOP_VIEW, view_axes
from lattopt.report.cutaway import CutPlane
from lattopt.report.view.colourings import Colouring
from lattopt.report.view.motions import Motion
from lattopt.report.view.packing import pack, size_of
from lattopt.report.view.shifts import Mover

type Piece = dict[str, Any]  # what web/struts.js, cells.js or voxels.js takes, with its `kind`

_POSITION_STEPS = 65535  # across the box, as in web/model.js
_CASE_STRESSES = "Stresses of single load cases"


@dataclass
class ViewModel:
    title: str
    file: str  # that has all its fields
    bounds: Floats  # (2, 3)
    nodes: Floats  # (nodes, 3), which the pieces share; voxels have none
    pieces: list[Piece]  # the colourings and the threshold apply to the first
    colourings: list[Colouring] = field(default_factory=list)
    motions: list[Motion] = field(default_factory=list)
    mover: Mover | None = None
    is_flat: bool = False
    threshold: float | None = None  # of the first colouring: cells below it are hidden at first
    notes: list[str] = field(default_factory=list)  # on what is left out

    def packed(self, room: int, length_unit: str, cut: CutPlane | None = None) -> dict[str, Any]:
        """For web/model.js. Fields that do not fit in `room` characters are left out, with a note.

        The pieces are always kept, so their makers must limit them. The view opens with `cut`.
        """
        origin, size = self.bounds[0], self.bounds[1] - self.bounds[0]
        steps = np.rint((self.nodes - origin) / np.where(size > 0, size, 1) * _POSITION_STEPS)
        threshold = None
        if self.threshold is not None:
            threshold = int(self.colourings[0].level(self.threshold))
        data = {
            "title": self.title,
            "origin": origin.tolist(),
            "size": size.tolist(),
            "lengthUnit": length_unit,
            "isFlat": self.is_flat,
            "home": self._first_view(),
            "nodes": pack(steps, np.uint16),
            "pieces": self.pieces,
            "threshold": threshold,
            "cut": cut
            and {"axis": cut.axis, "level": cut.level - origin[cut.axis], "side": cut.side},
            "colourings": [each.packed() for each in self.colourings if each.load_case is None],
            "motions": [],
        }
        optional = self._optional_fields(length_unit)
        fitting = _fitting(optional, room - size_of(data))
        for index in sorted(fitting):
            is_colouring = optional[index][0] == _CASE_STRESSES
            data["colourings" if is_colouring else "motions"].append(fitting[index])
        kept = Counter(optional[index][0] for index in fitting)
        data["notes"] = self.notes + [
            f"{group}: {kept[group]} of {total} fit in this page; {self.file} has them all."
            for group, total in Counter(group for group, _ in optional).items()
            if kept[group] < total
        ]
        return data

    def _first_view(self) -> dict[str, Any]:
        """That of the pictures, framed on the part, which may be far smaller than its box."""
        points = (self.mover.points if self.mover else self.nodes) - self.bounds[0]
        angles = TOP_VIEW if self.is_flat else OBLIQUE_VIEWS[0]
        axes = view_axes(angles)
        low, high = box_around(points @ axes.T)
        centre = (low + high) / 2 @ axes
        return {"angles": angles, "centre": centre.tolist(), "extent": (high - low)[:2].tolist()}

    def _optional_fields(self, length_unit: str) -> list[tuple[str, Callable[[], dict[str, Any]]]]:
        """The group of each, and what packs it."""
        stresses = [(_CASE_STRESSES, each.packed) for each in self.colourings if each.load_case]
        if not self.mover:
            return [*stresses]
        pack_motion = partial(self.mover.packed, bounds=self.bounds, length_unit=length_unit)
        return [*((each.group, partial(pack_motion, each)) for each in self.motions), *stresses]


def _fitting(
    fields: list[tuple[str, Callable[[], dict[str, Any]]]], room: int
) -> dict[int, dict[str, Any]]:
    """By their index, packed: the first of every group, then the second, until the room is full."""
    seen: Counter[str] = Counter()
    places = []
    for group, _ in fields:
        places.append(seen[group])
        seen[group] += 1
    fitting = {}
    for index in sorted(range(len(fields)), key=places.__getitem__):
        packed = fields[index][1]()
        room -= size_of(packed)
        if room < 0:
            break
        fitting[index] = packed
    return fitting


def box_around(points: Floats) -> Floats:
    return np.array([points.min(axis=0), points.max(axis=0)], float)


def cells_piece(
    cells: Ints, sides: list[list[int]] | None = None, *, is_shell: bool = False
) -> Piece:
    """Without `sides`, the cells are flat. A shell's triangles enclose a solid, and face out."""
    corners = cells.shape[1]
    return {
        "kind": "cells",
        "cells": pack(cells, np.uint32),
        "corners": corners,
        "sides": sides or [list(range(corners))],
        "isShell": is_shell,
    }
