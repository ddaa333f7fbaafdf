"""The files that the page offers of a run. Only a run that has passed has any to print."""

from dataclasses import dataclass
from pathlib import Path

from lattopt.results.folder import CLOSEST
from lattopt.studio.runs import RunStatus

# Each from the most wanted down.
_OF_THE_PART = {
    "lattice.stl": "The printable part",
    "lattice.3mf": "The same, with its unit",
    "lattice.plate.3mf": "As it stands in the printer",
    "infill.3mf": "A slicer's project, with graded infill",
    "lattice.beams.3mf": "The struts as beams",
}
_OTHERS = {
    "report.html": "The whole report, which needs no network",
    "outline.stl": "The design's outline",
    "lattice.vtu": "The struts and their fields, for ParaView",
    "lattice.inp": "A deck for CalculiX or Abaqus",
    "design.xdmf": "The design's fields, for ParaView",
    "design.h5": "The arrays of design.xdmf",
    "summary.json": "Every figure",
    "case.toml": "The case as it ran",
}
_TO_PRINT = ("lattice.stl", "infill.3mf")


@dataclass(frozen=True)
class Download:
    name: str  # within the run's folder
    saved_as: str
    meaning: str
    bytes: int
    is_to_print: bool = False


def downloads_of(folder: Path, status: RunStatus) -> list[Download]:
    """A failed part may be looked at, under a name that warns. An unfinished one is not listed."""

    def found(name: str) -> list[tuple[str, int]]:
        places = [name, f"{CLOSEST}/{name}"] if status.state == "failed" else [name]
        return [(x, (folder / x).stat().st_size) for x in places if (folder / x).is_file()]

    others = [
        Download(place, name, meaning, size)
        for name, meaning in _OTHERS.items()
        for place, size in found(name)
    ]
    if status.state == "failed":
        return others + [
            Download(place, f"do-not-print.{name}", "Do not print it: the run has failed", size)
            for name in _OF_THE_PART
            for place, size in found(name)
        ]
    if status.state != "passed":
        return others
    meanings = _OF_THE_PART | ({"lattice.stl": "The part, unproved"} if status.is_unproved else {})
    return [
        Download(place, name, meaning, size, name in _TO_PRINT)
        for name, meaning in meanings.items()
        for place, size in found(name)
    ] + others
