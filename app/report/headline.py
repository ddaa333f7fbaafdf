"""The cards at the top of the report: one for each thing that an engineer asks first."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

from lattopt.case import Case
from lattopt.case.printing import PrintTable
from lattopt.report.labels import Labels
from lattopt.report.performance import ANALYSED, Performance, last_with
from lattopt.report.tables import brief, percent
from lattopt.results.summary import LatticeSummary, Summary


@dataclass(frozen=True)
class Card:
    title: str
    value: str
    source: str = ""
    details: list[str] = field(default_factory=list)
    state: Literal["plain", "failed", "doubtful", "unknown"] = "plain"


@dataclass(frozen=True)
class Headline:
    case: Case
    summary: Summary
    found: list[Performance]
    original: Performance | None
    labels: Labels

    def cards(self) -> Iterator[Card]:
        yield from (self._mass(), self._displacement(), self._yield())
        yield from (self._buckling(), self._frequency())
        if self.summary.is_analysis:
            compliance = brief(self.summary.compliance, "compliance", self.labels)
            yield Card("Compliance", compliance, details=["the work of the loads"])
        else:
            yield self._printing(self.summary.lattice)

    def _card(
        self, title: str, value: str, of: Performance, details: list[str], *, fails: bool = False
    ) -> Card:
        source = "" if of.source == ANALYSED else of.source
        return Card(title, value, source, details, "failed" if fails else "plain")

    def _mass(self) -> Card:
        part, density = self.found[-1], self.case.material.mass_density
        title, name = ("Mass", "mass") if density else ("Volume of material", "volume")

        def amount(of: Performance) -> str:
            return brief((density or 1) * of.volume, name, self.labels)

        details = []
        if self.original:
            share = percent(part.volume / self.original.volume)
            details.append(f"{share} of the original part's {amount(self.original)}")
        elif density:
            details.append(f"{brief(part.volume, 'volume', self.labels)} of material")
        return self._card(title, amount(part), part, details)

    def _displacement(self) -> Card:
        part = last_with(self.found, "max_displacement")
        assert part  # the continuum always has one
        value = brief(part.max_displacement, "displacement", self.labels)
        details = []
        if self.original:
            original = brief(self.original.max_displacement, "displacement", self.labels)
            details.append(f"the original part: {original}")
        fails = self._misses(part, "displacement")
        return self._card("Largest displacement", value, part, details, fails=fails)

    def _yield(self) -> Card:
        part, strength = last_with(self.found, "max_stress"), self.case.material.yield_stress
        assert part and part.max_stress is not None
        stress = brief(part.max_stress, "stress", self.labels)
        original = self.original and self.original.max_stress
        fails = self._misses(part, "stress")
        if not (strength and part.max_stress):
            details = []
            if original:
                details.append(f"the original part: {brief(original, 'stress', self.labels)}")
            if not strength:
                details.append("material.yield_stress gives the safety")
            return self._card("Highest stress", stress, part, details, fails=fails)
        details = [f"highest stress {stress}"]
        if original:
            details.append(f"the original part's safety: {brief(strength / original)}")
        if self.summary.infill and not self.summary.lattice:
            details.append("a filament print is weaker across its layers")
        safety = strength / part.max_stress
        return self._card(
            "Safety on yield", brief(safety), part, details, fails=fails or safety < 1
        )

    def _buckling(self) -> Card:
        title, part = "Safety on buckling", last_with(self.found, "buckling_factor")
        if not part:
            if self.case.finds_buckling:
                return Card(title, "Cannot buckle", details=["no multiple of the loads buckles it"])
            return _unknown(title, "analysis.buckling = true finds it")
        assert part.buckling_factor
        several = len(self.summary.load_cases) > 1
        details = [f'times load case "{part.weakest_case}"' if several else "times the load"]
        if least := self.case.limits.buckling_factor:
            details.append(f"at least {brief(least)} is asked for")
        misses = self._misses(part, "buckling_factor", part.buckling_factor < (least or 0))
        fails = misses or part.buckling_factor < 1
        return self._card(title, brief(part.buckling_factor), part, details, fails=fails)

    def _frequency(self) -> Card:
        title, part = "First frequency", last_with(self.found, "frequencies")
        if not part:
            return _unknown(title, "analysis.modes = 6 finds six")
        first, *higher = (brief(each, "frequency", self.labels) for each in part.frequencies[:3])
        details = [f"then {' and '.join(higher)}"] if higher else []
        if least := self.case.limits.frequency:
            details.append(f"at least {brief(least, 'frequency', self.labels)} is asked for")
        fails = self._misses(part, "frequency", part.frequencies[0] < (least or 0))
        return self._card(title, first, part, details, fails=fails)

    def _printing(self, built: LatticeSummary | None) -> Card:
        title = "Printing"
        if not built:
            if self.summary.infill:
                filament = brief(self.summary.infill.planned_volume, "volume", self.labels)
                return Card(title, "Graded infill", details=[f"{filament} of filament"])
            return _unknown(title, "[lattice] or [infill] makes the files", "Nothing built")
        if built.failure:
            return Card(title, "Do not print", details=["see the reason above"], state="failed")
        if not built.struts:
            return Card(title, "No struts", details=["so none can overhang"])
        if built.overhang_share is None:
            return _unknown(title, "[print] checks the overhang")
        details = [f"{percent(built.overhang_share)} of the strut length overhangs"]
        if loose := built.joints_in_mid_air:
            details.append(f"{loose:,} joint{'s start' if loose > 1 else ' starts'} in mid-air")
        if loose or built.overhang_share > (self.case.print or PrintTable()).max_overhang:
            return Card(title, "Struts overhang", details=details, state="doubtful")
        return Card(title, "Struts hold up", details=details)

    def _misses(self, part: Performance, word: str, otherwise: bool = False) -> bool:
        """The limits on one figure, as the model that gave it judged them; or else `otherwise`."""
        built = self.summary.lattice
        limits = built.limits if built and part is self.found[-1] else self.summary.limits
        judged = [limit.met for limit in limits or () if limit.name.startswith(word)]
        return not all(judged) if judged else otherwise


def _unknown(title: str, remedy: str, value: str = "Not analysed") -> Card:
    return Card(title, value, details=[remedy], state="unknown")
