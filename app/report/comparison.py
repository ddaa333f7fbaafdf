"""The designs that a run can set side by side, and the figures that it has of each."""

from dataclasses import dataclass, field
from typing import Self

from lattopt.results.summary import LatticeSummary, Summary

# Where a figure comes from: the optimizer's continuum, that of the design as it will be built, the
# model of the struts, or fine voxels of the exported triangles.
PREDICTED, PLANNED = "predicted", "predicted for the print"
AS_BUILT, RESOLVED = "as built", "resolved"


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
    def source(self) -> str:
        """The one that it is judged by. Only one design is ever resolved, so that is no basis."""
        built = self.sources.get(AS_BUILT)
        is_analysed = built is not None and built.compliance is not None
        return AS_BUILT if is_analysed or PREDICTED not in self.sources else PREDICTED

    @property
    def figures(self) -> Figures:
        return self.sources[self.source]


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
    if built.uniform_volume:
        designs["uniform"].sources[AS_BUILT] = Figures(
            built.uniform_volume, built.uniform_compliance, built.uniform_max_stress
        )
    if built.untuned_volume:
        designs["graded"].sources[AS_BUILT] = Figures(
            built.untuned_volume,
            built.untuned_compliance,
            built.untuned_max_stress,
            built.untuned_struts,
        )
    exported = designs.setdefault("tuned" if built.is_tuned else "graded", Contender())
    exported.sources[AS_BUILT] = Figures(
        built.volume, built.compliance, built.max_stress, built.struts or None
    )
