"""A rank's cells in batches, so that a formula's temporary arrays stay in the processor's cache.

On whole arrays, each term of a formula would cost eight bytes a cell and a pass over memory.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lattopt.forms.plane import Curve
from lattopt.meshes.runtime.arrays import Floats, Mask

_BATCH_CELLS = 1 << 14  # enough to hide the cost of a call to numpy
_KEPT_BATCHES = 32  # whose values and slopes of a curve are remembered: about 16 MB


@dataclass(frozen=True)
class CellBatch:
    """Consecutive cells."""

    number: int
    cells: slice  # of an array over all cells
    designable: slice  # of an array over the designable cells
    mask: Mask | None  # which of its cells are designable; None if all are

    def take(self, values: Floats) -> Floats:
        """Its designable cells' part of `values`, (..., cells)."""
        part = values[..., self.cells]
        return part if self.mask is None else part.compress(self.mask, axis=-1)

    def put(self, whole: Floats, values: Floats, solid: Floats | float) -> None:
        """Fill its part of `whole`, (..., cells), with `values`, and with `solid` in solid zones.

        `solid` is one number, or one for each row.
        """
        part = whole[..., self.cells]
        if self.mask is None:
            part[:] = values
            return
        part[:] = np.asarray(solid)[..., None]
        for row, given in zip(np.atleast_2d(part), np.atleast_2d(values), strict=True):
            row[self.mask] = given


def cell_batches(designable: Mask) -> list[CellBatch]:
    """`designable` is (cells,)."""
    batches, first = [], 0
    for number, start in enumerate(range(0, len(designable), _BATCH_CELLS)):
        cells = slice(start, start + _BATCH_CELLS)
        mask = designable[cells]
        end = first + int(np.count_nonzero(mask))
        batches.append(CellBatch(number, cells, slice(first, end), None if mask.all() else mask))
        first = end
    return batches


class BatchedCurve:
    """A material's curve at the densities κ, (designable cells,), one batch at a time.

    The first batches are evaluated only once. The others take no memory, and are evaluated anew.
    """

    def __init__(self, curve: Callable[[Floats], Curve], kappa: Floats) -> None:
        self._curve, self._kappa = curve, kappa
        self._kept: dict[int, Curve] = {}

    def __call__(self, batch: CellBatch) -> Curve:
        found = self._kept.get(batch.number) or self._curve(self._kappa[batch.designable])
        if batch.number < _KEPT_BATCHES:
            self._kept[batch.number] = found
        return found
