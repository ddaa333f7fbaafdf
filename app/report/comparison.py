"""The designs that a run can set side by side, and the figures that it has of each."""

from dataclasses import dataclass, field
from typing import Self

from lattopt.report.sources import (
    AS_BUILT,
    BEAMS,
    PLANNED,
    PREDICTED,
    PROVED,
    SUBMODELS,
    VOXELS,
    quick_source,
)
from lattopt.results.summary import LatticeSummary, Summary


@dataclass(frozen=True)
class Figures:
    """Of one design, from one source. In 2D, a volume is extruded if there is a lattice."""

    volume: float
    compliance: float | None = None
    max_stress: float | None = None
    struts: int | None = None

    def stiffness_over(self, other: Self) -> float | None:
        """How many times as stiff as another design it is, for its mass."""
        if not (self.compliance and other.compliance) or min(self.compliance, other.compliance) < 0:
            return None  # a moved support can make a compliance negative, and a ratio meaningless
        return other.compliance * other.volume / (self.compliance * self.volume)


@dataclass
class Contender:
    """A design's figures, by their source."""

    sources: dict[str, Figures] = field(default_factory=dict)

    @property
    def fairest(self) -> str | None:
        """The source to compare lattices by. All have beams, but only the exported one a proof."""
        return self._first_of(BEAMS, PROVED, VOXELS, PREDICTED)

    @property
    def truest(self) -> str | None:
        return self._first_of(PROVED, VOXELS, BEAMS, PREDICTED)

    def _first_of(self, *sources: str) -> str | None:
        """That has a compliance."""
        known = {name for name, each in self.sources.items() if each.compliance is not None}
        return next((source for source in sources if source in known), None)


def contenders(summary: Summary) -> dict[str, Contender]:
    """By name: uniform and graded, then tuned and solid if the run made them."""
    built = summary.lattice
    volume = built.planned_volume - (built.skin_volume or 0) if built else summary.material_volume
    # A skin that the optimizer counts is part of the mass that the other designs were given.
    budget = built.planned_volume if built and summary.skin_volume else volume
    uniform = Figures(budget, summary.uniform_compliance, summary.uniform_max_stress)
    graded = Figures(volume, summary.compliance, summary.max_stress)
    designs = {"uniform": Contender({PREDICTED: uniform}), "graded": Contender({PREDICTED: graded})}
    if built:
        _add_lattices(designs, built)
        if built.predicted_compliance not in (None, summary.compliance):  # earlier releases had one
            designs["graded"].sources[PLANNED] = Figures(
                built.planned_volume, built.predicted_compliance
            )
    if summary.solid_compliance:
        designs["solid"] = Contender({PREDICTED: Figures(budget, summary.solid_compliance)})
    return designs


def _add_lattices(designs: dict[str, Contender], built: LatticeSummary) -> None:
    if volume := built.uniform_volume:
        figures = Figures(volume, built.uniform_compliance, built.uniform_max_stress)
        designs["uniform"].sources[AS_BUILT] = Figures(volume)
        designs["uniform"].sources[quick_source(built)] = figures
    if volume := built.untuned_volume:
        figures = Figures(volume, built.untuned_compliance, built.untuned_max_stress)
        designs["graded"].sources[AS_BUILT] = Figures(volume, struts=built.untuned_struts)
        designs["graded"].sources[BEAMS] = figures
    exported = designs.setdefault("tuned" if built.is_tuned else "graded", Contender()).sources
    exported[AS_BUILT] = Figures(built.volume, struts=built.struts or None)
    nominal = max(filter(None, [built.beam_stress, built.max_solid_stress]), default=None)
    if built.proof == "beams":
        nominal = built.max_stress
    exported[quick_source(built)] = Figures(built.volume, built.beam_compliance, nominal)
    if built.proof == "solid":
        exported[PROVED] = Figures(built.volume, built.compliance, built.max_stress)
    elif built.proof == "submodels":
        exported[SUBMODELS] = Figures(built.volume, max_stress=built.max_stress)
