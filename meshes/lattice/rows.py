"""Millions of rows of numbers as text, several times as fast as Python's own formatting."""

import re
from collections.abc import Iterator

import numpy as np

from lattopt.meshes.runtime.arrays import Floats, Ints
from lattopt.meshes.runtime.native import kernels_beside

_BLOCK = 1 << 14  # rows at a time
_CONVERSION = re.compile(r"%(?:\.(\d+))?([deg])")
_WIDEST = 24  # characters of a number, beside those that its precision asks for


def formatted(template: str, *columns: Floats | Ints) -> Iterator[str]:
    """A template with %d, %.Ne and %.Ng, filled in with each row of the columns, in blocks."""
    pieces = _CONVERSION.split(template)
    literals = [each.encode() for each in pieces[::3]]
    precisions = np.array([int(each or 6) for each in pieces[1::3]])
    layout = (
        np.frombuffer(b"".join(literals), np.int8),
        np.cumsum([0, *map(len, literals)]),
        np.frombuffer("".join(pieces[2::3]).encode(), np.int8),
        precisions,
    )
    width = sum(map(len, literals)) + np.sum(precisions + _WIDEST)
    for start in range(0, len(columns[0]), _BLOCK):
        rows = np.column_stack([column[start : start + _BLOCK] for column in columns])
        rows = np.ascontiguousarray(rows, float).reshape(len(rows), len(precisions))
        text = np.empty(len(rows) * width, np.int8)
        length = kernels_beside(__file__)["put_rows"](*rows.shape, rows, *layout, text)
        yield str(text[:length].data, "utf-8")
