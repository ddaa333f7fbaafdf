"""The latest design and struts of a run that is still going, for the studio to show."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from mpi4py import MPI

from lattopt.meshes.domains.domain import Domain
from lattopt.meshes.lattice.struts.network import Struts
from lattopt.meshes.runtime.arrays import Floats
from lattopt.meshes.runtime.parallel import on_root
from lattopt.results.arrays import open_arrays, write_arrays
from lattopt.results.design import write_design
from lattopt.results.files import writing

FOLDER = ".preview"
DESIGN, STRUTS, TUNING_HISTORY = "design.h5", "struts.h5", "tuning.csv"
_MOST_SHARE = 0.05  # of a run's time; large previews are written less often to stay within it


class Preview:
    """`seconds` is the least time between two previews, or None for none at all."""

    def __init__(self, out: Path, seconds: float | None) -> None:
        self._folder, self._seconds = out / FOLDER, seconds
        self._next = 0.0

    @property
    def is_due(self) -> bool:
        return self._seconds is not None and time.perf_counter() >= self._next

    def show_design(self, domain: Domain, density: Floats) -> None:
        """Collective."""
        with self._timed():
            on_root(domain.comm, self._make_folder)
            write_design(self._folder, domain, {"density": density}, {})

    def show_tuning(self, iteration: int, compliance: float, volume: float, struts: Struts) -> None:
        """Every iteration's figures are kept, and its struts if a preview is due. Serial."""
        if self._seconds is None:
            return
        self._make_folder()
        with writing(path := self._folder / TUNING_HISTORY), path.open("a") as file:
            file.write(f"{iteration},{compliance:.6g},{volume:.6g}\n")
        if self.is_due:
            with self._timed():
                arrays = {"nodes": struts.nodes, "ends": struts.ends, "radii": struts.radii}
                write_arrays(self._folder / STRUTS, MPI.COMM_SELF, arrays, {})

    def _make_folder(self) -> None:
        with writing(self._folder):
            self._folder.mkdir(exist_ok=True)

    @contextmanager
    def _timed(self) -> Iterator[None]:
        start = time.perf_counter()
        yield
        took = time.perf_counter() - start
        self._next = start + max(self._seconds or 0.0, took / _MOST_SHARE)


def read_struts_preview(out: Path) -> Struts:
    with open_arrays(out / FOLDER / STRUTS) as file:
        nodes, ends, radii = (file[name][()] for name in ("nodes", "ends", "radii"))
    return Struts(nodes, ends, radii, np.zeros(len(nodes), bool))
