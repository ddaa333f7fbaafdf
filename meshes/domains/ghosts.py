"""Rows that other ranks own, kept up to date by DOLFINx's index maps and ghost updates."""

from typing import Any, Self

import numpy as np
from mpi4py import MPI

from lattopt.meshes.domains.partition import Rows
from lattopt.meshes.runtime.arrays import Ints
from lattopt.meshes.runtime.fenics import dolfinx

_MESSAGE_TAG = 1201  # with which an index map finds its neighbours; any number serves


class Ghosted:
    """A `Reach` that holds the owned rows of an index map, then its ghosts. All is collective."""

    def __init__(self, index_map: Any) -> None:
        self._index_map = index_map
        self.owned: int = index_map.size_local
        self.size: int = self.owned + index_map.num_ghosts
        self._vectors: dict[tuple[int, type], Any] = {}

    @classmethod
    def with_ghosts(cls, comm: MPI.Comm, owned: int, numbers: Ints, owners: Ints) -> Self:
        """Each rank's rows are numbered after those of the rank before."""
        ghosts = numbers.astype(np.int64), owners.astype(np.int32)
        return cls(dolfinx.common.IndexMap(comm, owned, *ghosts, _MESSAGE_TAG))

    def fetch(self, owned: Rows) -> Rows:
        vector, rows = self._vector_like(owned)
        rows[: self.owned] = owned
        vector.scatter_forward()
        return rows.astype(owned.dtype)

    def collect(self, window: Rows) -> Rows:
        vector, rows = self._vector_like(window)
        rows[:] = window
        vector.scatter_reverse(dolfinx.la.InsertMode.add)
        return rows[: self.owned].astype(window.dtype)

    def _vector_like(self, values: Rows) -> tuple[Any, Rows]:
        """A vector for such rows, and a view of it in their shape. Making one takes messages."""
        row_shape = values.shape[1:]
        kind = int(np.prod(row_shape)), np.float64 if values.dtype.kind == "f" else np.int64
        if kind not in self._vectors:
            self._vectors[kind] = dolfinx.la.vector(self._index_map, *kind)
        vector = self._vectors[kind]
        return vector, vector.array.reshape(self.size, *row_shape)
