"""The state of an optimization, stored so that any number of ranks can take it up."""

import hashlib
import json
import logging
import tomllib
from collections.abc import Iterator
from dataclasses import astuple
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from lattopt.case import Case
from lattopt.case.writer import format_document
from lattopt.meshes.domains.ordering import Ordering
from lattopt.meshes.domains.partition import Slabs
from lattopt.meshes.runtime.arrays import Ints
from lattopt.meshes.runtime.errors import InputError
from lattopt.meshes.runtime.parallel import on_root, together
from lattopt.optimizer.method import Iteration, State
from lattopt.results.arrays import open_arrays, sorted_rows, write_arrays

logger = logging.getLogger(__name__)

NAME = "checkpoint.h5"
_HARMLESS = (
    *("domain.unit", "material.name"),
    *("optimizer.max_iterations", "optimizer.tolerance", "optimizer.lower_bound"),
    *("optimizer.compare_solid", "material.yield_stress", "solver.", "output.", "lattice."),
    *("infill.", "analysis.", "print.max_bridge"),
)


class Checkpoint:
    """The design that the next iteration begins with, and the history so far. Collective."""

    def __init__(self, out: Path, comm: MPI.Comm, case: Case, stored: Ints | None = None) -> None:
        """`stored` is `Domain.stored_cells`, of the designable cells."""
        self.path, self._comm, self._case = out / NAME, comm, case
        self._stored = stored
        self._settings = on_root(comm, lambda: settings_of(case))

    def save(self, state: State, history: list[Iteration]) -> None:
        order = Ordering(self._comm, self._stored)  # not kept, since it is as large as a design
        arrays = {
            f"{name}/{variable}": sorted_rows(order, row)
            for name, field in state.fields.items()
            for variable, row in zip(("gamma", "kappa"), field, strict=True)
        }
        rows = list(map(astuple, history))
        record = {"case": self._settings, "numbers": state.numbers, "history": rows}
        text = json.dumps(record).encode() if self._comm.rank == 0 else b""
        write_arrays(self.path, self._comm, arrays | {"record": np.frombuffer(text, np.uint8)}, {})

    def load(self, cells: int) -> tuple[State, list[Iteration]] | None:
        """None if the run never got as far as saving one. `cells` are this rank's designable."""
        if not on_root(self._comm, self._exists_for_this_case):
            return None
        order = Ordering(self._comm, self._stored)
        rows = Slabs.counted(self._comm, order.sorted_count(cells))
        with together(self._comm), open_arrays(self.path) as file:
            record = json.loads(file["record"][()].tobytes())
            if len(file["design/gamma"]) != rows.total:
                raise InputError(f"{self.path}: was saved for another set of cells")
            fields = {
                name: np.array([group[v][rows.start : rows.stop] for v in ("gamma", "kappa")])
                for name, group in file.items()
                if name != "record"
            }
        fields = {name: np.array(list(map(order.unsort, f))) for name, f in fields.items()}
        return State(fields, record["numbers"]), [Iteration(*row) for row in record["history"]]

    def _exists_for_this_case(self) -> bool:
        if not self.path.exists():
            if (self.path.parent / "design.h5").exists():
                raise InputError(f"{self.path}: is missing; use --overwrite to run again")
            return False
        with open_arrays(self.path) as file:
            before = json.loads(file["record"][()].tobytes())["case"]
        now = self._settings
        before = _later_defaults(self._case, now, before) | before
        changes = {
            key: f"{key} from {before.get(key, 'nothing')} to {now.get(key, 'nothing')}"
            for key in before | now
            if before.get(key) != now.get(key)
        }
        if serious := [text for key, text in changes.items() if not key.startswith(_HARMLESS)]:
            raise InputError(
                f"--resume: the case has changed since {self.path} was saved: "
                f"{'; '.join(serious)}. Undo that, or start anew with --overwrite"
            )
        if changes:
            logger.info("resuming with a changed case: %s", "; ".join(changes.values()))
        return True


def settings_of(case: Case) -> dict[str, str]:
    """Each dotted key with its value. A file counts by its content, so that it may move."""
    return dict(_flatten("", tomllib.loads(case.to_toml())))


def _later_defaults(case: Case, now: dict[str, str], before: dict[str, str]) -> dict[str, str]:
    """The keys that a later release added to a saved table, if they stand at their defaults."""
    # A table may hold nothing but another table, as a support does its region.
    saved_tables = {key[:end] for key in before for end, char in enumerate(key) if char == "."}
    added = [key for key in now if key not in before and key.rpartition(".")[0] in saved_tables]
    if not added:
        return {}
    chosen = format_document(case.model_dump(exclude_none=True, exclude_defaults=True))
    chosen_keys = dict(_flatten("", tomllib.loads(chosen)))
    return {key: now[key] for key in added if key not in chosen_keys}


def _flatten(key: str, value: Any) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _flatten(f"{key}.{name}" if key else name, item)
    elif isinstance(value, list) and any(isinstance(item, dict) for item in value):
        for index, item in enumerate(value):
            yield from _flatten(f"{key}[{index}]", item)
    elif key.endswith((".file", ".model")) and Path(value).is_absolute():
        with Path(value).open("rb") as file:
            yield key, f"content {hashlib.file_digest(file, 'sha256').hexdigest()[:12]}"
    else:
        yield key, json.dumps(value, ensure_ascii=False)
