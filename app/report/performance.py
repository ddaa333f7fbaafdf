"""How the part performs, by each model that has analysed it."""

from dataclasses import dataclass, field
from typing import Self

from lattopt.report.sources import ANALYSED, PREDICTED, stiffness_source, stress_source
from lattopt.results.summary import LatticeSummary, Summary


@dataclass(frozen=True)
class Performance:
    """Peaks are the highest of any load case. In 2D, the volume is extruded with the lattice."""

    source: str
    stress_source: str
    volume: float
    compliance: float | None
    max_displacement: float | None
    max_stress: float | None
    frequencies: list[float] = field(default_factory=list)
    buckling_factors: dict[str, float] = field(default_factory=dict)  # of the cases that have one

    @classmethod
    def of(
        cls, source: str, of_stress: str, volume: float, results: Summary | LatticeSummary
    ) -> Self:
        cases = results.load_cases or {}
        return cls(
            source,
            of_stress,
            volume,
            results.compliance,
            max((case.max_displacement for case in cases.values()), default=None),
            results.max_stress,
            results.frequencies or [],
            {name: case.buckling_factor for name, case in cases.items() if case.buckling_factor},
        )

    @property
    def heading(self) -> str:
        """Of all its figures together."""
        return " and ".join(dict.fromkeys([self.source, self.stress_source]))

    @property
    def weakest_case(self) -> str | None:
        """The load case with the lowest buckling factor."""
        return min(self.buckling_factors, key=self.buckling_factors.__getitem__, default=None)

    @property
    def buckling_factor(self) -> float | None:
        return min(self.buckling_factors.values(), default=None)


def performances(summary: Summary, extrusion: float = 1.0) -> list[Performance]:
    """The continuum's, then the part's if that was analysed. The last one decides."""
    source = ANALYSED if summary.is_analysis else PREDICTED
    found = [Performance.of(source, source, extrusion * summary.material_volume, summary)]
    if (built := summary.lattice) and built.proof != "none":
        sources = stiffness_source(built), stress_source(built)
        found.append(Performance.of(*sources, built.volume, built))
    return found


def original_performance(summary: Summary, extrusion: float = 1.0) -> Performance | None:
    """Of the part as solid material. Results of earlier releases have none."""
    if not (solid := summary.original):
        return None
    return Performance(
        "original",
        "original",
        extrusion * solid.volume,
        solid.compliance,
        solid.max_displacement,
        solid.max_stress,
    )


def dimension(summary: Summary) -> int:
    return len(next(iter(summary.load_cases.values())).applied)
