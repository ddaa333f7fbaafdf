"""tuning.h5: the state of tuning, from which the same case goes on."""

import json
import logging
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from lattopt.meshes.lattice.struts.network import Struts
from lattopt.meshes.runtime.errors import InputError
from lattopt.results.arrays import open_arrays, write_arrays
from lattopt.results.checkpoint import settings_of
from lattopt.tuning.state import TuningState
from lattopt.tuning.task import Task

logger = logging.getLogger(__name__)

NAME = "tuning.h5"
# Settings that leave the tuned lattice as it is. A new design removes the file.
_HARMLESS = (
    *("domain.unit", "material.name"),
    *("lattice.formats", "lattice.verify", "lattice.compare_uniform", "domain.element_size"),
    *("optimizer.max_iterations", "optimizer.tolerance", "optimizer.lower_bound"),
    *("optimizer.compare_solid", "material.yield_stress", "solver.", "output."),
)
_STRUT_ARRAYS = "nodes", "ends", "radii", "anchored"
_GROUPS = "of_struts", "of_joints", "others"
_NUMBERS = "iteration", "volume_offset", "surface_offset"


class TuningCheckpoint:
    def __init__(self, out: Path, task: Task) -> None:
        self.path = out / NAME
        settings = settings_of(task.job.case).items()
        self._identity = {key: value for key, value in settings if not key.startswith(_HARMLESS)}
        self._identity["graded"] = f"{len(task.job.struts)} struts, {len(task.bricks)} bricks"

    def save(self, state: TuningState) -> None:
        """Arrays go by number, since their names hold those of the user's load cases."""
        arrays = {name: getattr(state.struts, name) for name in _STRUT_ARRAYS}
        names = {group: list(getattr(state, group)) for group in _GROUPS}
        for group in _GROUPS:
            for number, values in enumerate(getattr(state, group).values()):
                arrays[f"{group}/{number}"] = values[None]  # a single number has no rows
        numbers = {name: getattr(state, name) for name in _NUMBERS}
        record = json.dumps({"case": self._identity, "names": names, "numbers": numbers})
        arrays["record"] = np.frombuffer(record.encode(), np.uint8)
        write_arrays(self.path, MPI.COMM_SELF, arrays, {})

    def load(self) -> TuningState | None:
        """None if there is none for this case. Tuning then starts anew, and loses only time."""
        if not self.path.exists():
            return None
        try:
            return self._read()
        except (InputError, ValueError) as error:
            logger.warning("tuning starts anew, since its checkpoint cannot be read: %s", error)
            return None

    def _read(self) -> TuningState | None:
        with open_arrays(self.path) as file:
            record = json.loads(file["record"][()].tobytes())
            is_unblended = "start" in record["case"]
            if _settings(record["case"], self._identity) != self._identity:
                logger.info("Tuning starts anew, since its settings have changed")
                return None
            groups: dict[str, Any] = {
                group: {name: np.asarray(file[f"{group}/{n}"][0]) for n, name in enumerate(names)}
                for group, names in record["names"].items()
            }
            struts = Struts(*(file[name][()] for name in _STRUT_ARRAYS))
            if is_unblended:
                return TuningState(
                    struts, groups["of_struts"], iteration=record["numbers"]["iteration"]
                )
            return TuningState(struts, **groups, **record["numbers"])


def _settings(recorded: dict[str, Any], current: dict[str, Any]) -> dict[str, Any]:
    """The migration of a checkpoint from before fillets, which lacks the keys that came with them.

    Its graded lattice and its bricks were others, so only its struts go on.
    """
    if "start" not in recorded:
        return recorded
    return {key: recorded.get(key, value) for key, value in current.items()}
