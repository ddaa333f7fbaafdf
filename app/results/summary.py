"""summary.json: what the stages found, as typed records. docs/outputs.md explains each key.

The stages return these records, and only this module reads or writes the file. A field that is
None is left out of it.
"""

import json
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, ValidationError

from lattopt.meshes.runtime.errors import InputError
from lattopt.meshes.runtime.text import read_text
from lattopt.results.files import FORMAT_VERSION, check_version, write_text
from lattopt.results.infill_summary import InfillSummary
from lattopt.results.print_summary import PrintSummary
from lattopt.results.record import Record

NAME = "summary.json"

type Status = Literal["running", "stopped", "failed", "passed"]
# What a part's figures are of: its exported solid on voxels; beams that drive submodels of that
# solid; beams alone, in results of format 1 that have no `proof`; or nothing.
type ProofKind = Literal["solid", "submodels", "beams", "none"]


class SupportReaction(Record):
    force: list[float]
    moment: list[float]


class CaseSummary(Record):
    """One load case on the continuum, or on an analysed solid. Moments are about the origin."""

    compliance: float
    weight: float
    applied: list[float]
    applied_moment: list[float]
    reaction: list[float]
    reaction_moment: list[float]
    imbalance: float
    supports: dict[str, SupportReaction]
    max_displacement: float
    max_stress: float
    max_stress_at: list[float] | None = None  # these three only in an analysis
    max_principal_stress: float | None = None
    stress_99: float | None = None
    buckling_factor: float | None = None  # also None if this load case cannot buckle


class LimitSummary(Record):
    name: str
    limit: float
    value: float
    met: bool
    at_least: bool | None = None  # true of a lower limit


class BuiltCaseSummary(Record):
    """One load case on the exported part. A stress is None if none counts."""

    compliance: float
    max_displacement: float
    max_stress: float | None = None
    max_stress_at: list[float] | None = None
    stress_99: float | None = None
    max_strut_stress: float | None = None  # these two are nominal, of the beams and their bricks
    max_solid_stress: float | None = None
    buckling_factor: float | None = None


class PeakSummary(Record):
    """What submodels have found of a solid's highest stress."""

    max_stress_at: list[float] | None = None
    max_stress_case: str | None = None
    stress_error: float | None = None  # estimated, as a share of that stress
    corner_stress: float | None = None  # the highest mean about a sharp corner or a rigid support
    corner_radius: float | None = None  # of the ball that this mean is taken in


class PresenceSummary(Record):
    """How much of a zone, or of the surface of a support or a load, the exported part has."""

    name: str
    kind: Literal["solid", "void", "support", "load"]
    share: float | None = None  # that is material, or of a void zone air; None if it has no extent
    connected: bool | None = None  # to a support; of a support, to the part; None for a void zone


class LatticeSummary(PrintSummary, PeakSummary):
    """The exported part, which is the tuned one if tuning ran."""

    # What was built.
    cell: str
    struts: int
    triangles: int
    bodies: int
    planned_volume: float
    volume: float
    solid_volume: float
    mass: float | None = None
    cell_size: float | None = None
    cells_across_members: float | None = None
    density_error: float | None = None
    min_diameter: float | None = None
    max_diameter: float | None = None
    blend: float | None = None
    skin_volume: float | None = None
    drains: int | None = None
    cavities: int | None = None  # that are still sealed
    max_local_density: float | None = None
    presence: list[PresenceSummary] | None = None
    failure: str | None = None  # why the part must not be printed
    # Its proof. The stresses are the highest of any load case.
    proof: ProofKind = "none"
    voxel_size: float | None = None
    compliance: float | None = None
    max_stress: float | None = None
    stress_99: float | None = None
    frequencies: list[float] | None = None
    buckling_factor: float | None = None  # the lowest of any load case
    load_cases: dict[str, BuiltCaseSummary] | None = None
    limits: list[LimitSummary] | None = None
    mending_rounds: int | None = None
    predicted_compliance: float | None = None
    predicted_max_stress: float | None = None
    # The nominal figures of its beams and their bricks.
    beam_compliance: float | None = None
    beam_stress: float | None = None
    max_strut_stress: float | None = None
    max_solid_stress: float | None = None
    max_buckling_ratio: float | None = None

    # A uniform lattice of the same mass, by its beams.
    uniform_compliance: float | None = None
    uniform_volume: float | None = None
    uniform_max_stress: float | None = None
    # The graded lattice that tuning started from, by its beams, and what tuning took.
    untuned_compliance: float | None = None
    untuned_max_stress: float | None = None
    untuned_volume: float | None = None
    untuned_struts: int | None = None
    tuning_iterations: int | None = None
    tuning_seconds: float | None = None
    files: list[str] = Field(default_factory=list)
    seconds: float = 0.0
    warnings: list[str] = Field(default_factory=list)

    @property
    def is_tuned(self) -> bool:
        return self.tuning_iterations is not None


class OriginalSummary(Record):
    """The part as solid material, on the run's cells. Peaks are the highest of any load case."""

    volume: float
    mass: float | None = None
    compliance: float
    max_displacement: float
    max_stress: float


class Summary(PeakSummary):
    """Of a run, or of an analysis. That has no iterations, and none of the optimizer's figures."""

    format_version: int = FORMAT_VERSION
    # The verdict, with `limits` and `warnings`. It is of the last thing that the run delivers.
    status: Status = "running"
    failure: str | None = None
    part: str | None = None  # the file that an analysis put in place of the case's part
    cells: int
    cell_size: float | None = None  # of an analysis
    iterations: int
    converged: bool
    compliance: float
    volume_fraction: float
    max_stress: float
    max_excluded_stress: float | None = None
    stress_99: float | None = None  # of an analysis
    material_volume: float
    skin_volume: float | None = None  # the optimizer's estimate, if it counts the skin
    mass: float | None = None
    load_cases: dict[str, CaseSummary]
    frequencies: list[float] | None = None
    original: OriginalSummary | None = None
    uniform_compliance: float | None = None
    uniform_max_stress: float | None = None
    solid_compliance: float | None = None
    lower_bound: float | None = None
    gap: float | None = None
    limits: list[LimitSummary]
    design_limits: list[LimitSummary] | None = None  # if `limits` are those of the exported part
    seconds_per_iteration: float | None = None
    peak_memory_mb: float
    peak_rank_memory_mb: float
    solver: str
    ranks: int
    versions: dict[str, str]
    warnings: list[str] = Field(default_factory=list)
    lattice: LatticeSummary | None = None
    infill: InfillSummary | None = None

    @property
    def is_analysis(self) -> bool:
        return self.iterations == 0

    def as_dict(self) -> dict[str, Any]:
        """As the file holds it."""
        return self.model_dump(exclude_none=True)


def read_summary(out: Path) -> Summary:
    path = out / NAME
    if not path.is_file():
        raise InputError(f"{out}: holds no finished run ({NAME} is missing)")
    try:
        entries = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}: is damaged: {error}") from None
    if not isinstance(entries, dict):
        raise InputError(f"{path}: is damaged: it holds no keys")
    check_version(path, entries.get("format_version"))
    try:
        summary = Summary.model_validate(entries)
    except ValidationError as error:
        fault = error.errors()[0]
        key = ".".join(map(str, fault["loc"]))
        raise InputError(f"{path}: is damaged: {key}: {fault['msg'].lower()}") from None
    return summary if "status" in entries else _with_verdict(summary, out)


def _with_verdict(summary: Summary, out: Path) -> Summary:
    """The migration of results that were stored without one. Their part was never proved."""
    if built := summary.lattice:
        built.proof = "none" if built.compliance is None else "beams"
        built.beam_compliance, built.beam_stress = built.compliance, built.max_strut_stress
        summary.failure = built.failure or (built.model_extra or {}).get("tuning_failure")
        summary.warnings = list(dict.fromkeys([*summary.warnings, *built.warnings]))
        if built.limits:
            summary.design_limits, summary.limits = summary.limits, built.limits
    is_met = all(limit.met for limit in summary.limits)
    summary.status = "passed" if is_met and not summary.failure else "failed"
    if built and not (built.is_tuned or summary.failure) and (out / "tuning.h5").exists():
        summary.status = "stopped"  # the untuned lattice was written before tuning began
    return summary


def require_design(out: Path) -> None:
    if (out / NAME).is_file() and read_summary(out).is_analysis:
        raise InputError(f"{out}: holds an analysis, and so no design; `lattopt run` makes one")


def write_summary(out: Path, summary: Summary) -> None:
    write_text(out / NAME, json.dumps(summary.as_dict(), indent=2) + "\n")
