"""What an analysis of a solid comes to, whichever model drove it."""

from collections.abc import Iterable
from dataclasses import dataclass

from lattopt.analyse.hot_spots import Peaks
from lattopt.optimizer.method import Limit
from lattopt.results.summary import BuiltCaseSummary, LimitSummary, PeakSummary
from lattopt.run.limits import limit_summary


@dataclass(frozen=True)
class SolidFigures:
    compliance: float  # the weighted sum over the load cases
    load_cases: dict[str, BuiltCaseSummary]
    frequencies: list[float] | None
    limits: list[LimitSummary]
    peak: PeakSummary

    @property
    def max_stress(self) -> float:
        return max(each.max_stress or 0.0 for each in self.load_cases.values())

    @property
    def stress_99(self) -> float:
        return max(each.stress_99 or 0.0 for each in self.load_cases.values())

    @property
    def buckling_factors(self) -> dict[str, float]:
        """Of the load cases that can buckle."""
        return {name: x for name, each in self.load_cases.items() if (x := each.buckling_factor)}


def strictly(limits: Iterable[Limit]) -> list[LimitSummary]:
    """A solid has none of the slack that an optimizer's last step needs."""
    return [limit_summary(each).model_copy(update={"met": each.ratio <= 1}) for each in limits]


def with_peaks(
    load_cases: dict[str, BuiltCaseSummary], peaks: Peaks, errors: list[float]
) -> PeakSummary:
    """Put each peak in its load case, and sum up the highest.

    `errors` are those of each case's submodels, from the displacement that drove them.
    """
    for each, peak in zip(load_cases.values(), peaks.by_case, strict=True):
        each.max_stress, each.max_stress_at = peak.stress, peak.place.tolist()
    number = max(range(len(errors)), key=lambda n: peaks.by_case[n].stress)
    highest = peaks.by_case[number]
    return PeakSummary(
        max_stress_at=highest.place.tolist(),
        max_stress_case=list(load_cases)[number],
        stress_error=errors[number] + highest.change / 2 + peaks.doubts[number],
        corner_stress=peaks.corner.stress or None,
        corner_radius=peaks.corner.radius or None,
    )
