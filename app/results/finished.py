"""What the optimization hands to the stages after it."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from lattopt.case import Case
from lattopt.meshes.domains.design import Design
from lattopt.meshes.geometry.part import Part
from lattopt.results.design import read_design
from lattopt.results.summary import Summary


@dataclass
class StoredRun:
    """What the folder of a run holds. Its figures and its 3D view need no more."""

    folder: Path
    case: Case
    summary: Summary

    @cached_property
    def design(self) -> Design:
        """Whole, on this process. The ranks wrote it in pieces, so the file is what joins them."""
        return read_design(self.folder)


@dataclass(init=False)
class FinishedRun(StoredRun):
    part: Part

    def __init__(self, folder: Path, case: Case, part: Part, summary: Summary) -> None:
        super().__init__(folder, case, summary)
        self.part = part
