"""HDF5 files whose rows come from all ranks, and go back to any number of them.

Rank 0 lays the file out, and the ranks fill in their own rows through MPI-IO. So no array is
gathered, and HDF5 need not be built with MPI.
"""

import contextlib
import io
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from mpi4py import MPI

from lattopt.meshes.domains.ordering import Ordering
from lattopt.meshes.domains.partition import Slabs
from lattopt.meshes.runtime.errors import InputError
from lattopt.meshes.runtime.parallel import on_root
from lattopt.results.files import FORMAT_VERSION, check_version, draft_of, publish, writing
from lattopt.results.shared_file import Piece, write_pieces

type Shapes = dict[str, tuple[tuple[int, ...], np.dtype[Any]]]

# Large enough to write at the disk's speed, and small beside the memory of a rank.
_PIECE_BYTES = 4 * 2**20


@dataclass(frozen=True)
class DeferredRows:
    """A rank's rows of an array, made only when they are written. `make` may be collective."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    make: Callable[[], np.ndarray]


type Arrays = Mapping[str, np.ndarray | DeferredRows]


def write_arrays(
    path: Path, comm: MPI.Comm, arrays: Arrays, attributes: Mapping[str, Any]
) -> Shapes:
    """Join each array's rows in the order of the ranks. Atomic and collective.

    Only one of the deferred arrays is in memory at a time.
    """
    rows = {name: Slabs.counted(comm, array.shape[0]) for name, array in arrays.items()}
    shapes = {name: ((rows[name].total, *a.shape[1:]), a.dtype) for name, a in arrays.items()}
    draft = draft_of(path)

    def fill_in(ready: Mapping[str, np.ndarray]) -> None:
        write_pieces(draft, comm, lambda: _pieces(ready, rows, offsets))

    try:
        with writing(path):
            offsets = on_root(comm, lambda: _lay_out(draft, shapes, attributes))
            if ready := {name: a for name, a in arrays.items() if isinstance(a, np.ndarray)}:
                fill_in(ready)
            for name, array in arrays.items():
                if isinstance(array, DeferredRows):
                    fill_in({name: array.make().astype(array.dtype, copy=False)})
            on_root(comm, lambda: publish(draft, path))
    finally:
        if comm.rank == 0:
            with contextlib.suppress(OSError):
                draft.unlink()
    return shapes


def sorted_rows(order: Ordering, owned: np.ndarray) -> DeferredRows:
    """This rank's rows in the file, from those that it owns."""
    shape = order.sorted_count(len(owned)), *owned.shape[1:]
    return DeferredRows(shape, owned.dtype, partial(order.sort, owned))


def _pieces(
    arrays: Mapping[str, np.ndarray], rows: Mapping[str, Slabs], offsets: Mapping[str, int]
) -> Iterator[Piece]:
    """This rank's rows as bytes, a few at a time, with their places in the file."""
    for name, array in arrays.items():
        if not array.size:
            continue
        row_bytes = array.nbytes // len(array)
        start = offsets[name] + rows[name].start * row_bytes
        count = max(1, _PIECE_BYTES // row_bytes)
        for row in range(0, len(array), count):
            yield start + row * row_bytes, array[row : row + count].tobytes()


class _SparseFile(io.RawIOBase):
    """A file in memory that stores only what is written, however far apart.

    HDF5 recovers badly from a full disk, so it never gets to see one.
    """

    def __init__(self) -> None:
        self.pieces: list[tuple[int, bytes]] = []
        self.size = self._position = 0

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self.size)[whence]
        return self._position

    def write(self, data: Any) -> int:
        self.pieces.append((self._position, bytes(data)))
        self.size = max(self.size, self.seek(len(data), io.SEEK_CUR))
        return len(data)

    def truncate(self, size: int | None = None) -> int:
        self.size = size or 0
        return self.size


def _lay_out(path: Path, shapes: Shapes, attributes: Mapping[str, Any]) -> dict[str, int]:
    """Write all but the arrays' contents, and return where each of them begins."""
    sparse, offsets = _SparseFile(), {}
    with h5py.File(sparse, "w") as file:
        file.attrs.update({"format_version": FORMAT_VERSION, **attributes})
        for name, (shape, dtype) in shapes.items():
            plan = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
            plan.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
            dataset = file.create_dataset(name, shape, dtype, dcpl=plan, fill_time="never")
            offsets[name] = dataset.id.get_offset()
    with path.open("wb") as real:
        real.truncate(sparse.size)
        for position, data in sparse.pieces:
            real.seek(position)
            real.write(data)
    return offsets


@contextlib.contextmanager
def open_arrays(path: Path) -> Iterator[h5py.File]:
    if not path.is_file():
        raise InputError(f"{path.parent}: holds no finished run ({path.name} is missing)")
    try:
        with h5py.File(path, locking=False) as file:
            check_version(path, file.attrs.get("format_version"))
            yield file
    except (OSError, KeyError) as error:
        raise InputError(f"{path}: is damaged: {str(error).splitlines()[0]}") from None
