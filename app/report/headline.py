"""The cards at the top of the report: one for each thing that an engineer asks first.

A card has failed only if the summary says so of a limit. A safety under 1 makes it doubtful.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

from lattopt.case import Case
from lattopt.case.printing import PrintTable
from lattopt.report.labels import Labels
from lattopt.report.performance import Performance
from lattopt.report.sources import ANALYSED, AS_BUILT, BEAMS
from lattopt.report.tables import brief, percent
from lattopt.results.summary import Summary

type CardState = Literal["plain", "failed", "doubtful", "unknown"]


@dataclass(frozen=True)
class Card:
    title: str
    value: str
    source: str = ""
    details: list[str] = field(default_factory=list)
    state: CardState = "plain"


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
            yield self._printing()

    def _card(
        self, title: str, value: str, source: str, details: list[str], state: CardState
    ) -> Card:
        return Card(title, value, "" if source == ANALYSED else source, details, state)

    def _state(self, word: str, safety: float | None = None) -> CardState:
        """By the limits whose names start with a word."""
        if any(each.name.startswith(word) and not each.met for each in self.summary.limits):
            return "failed"
        return "doubtful" if safety is not None and safety < 1 else "plain"

    def _mass(self) -> Card:
        part, built, density = self.found[-1], self.summary.lattice, self.case.material.mass_density
        title, name = ("Mass", "mass") if density else ("Volume of material", "volume")
        source, volume = (AS_BUILT, built.volume) if built else (part.source, part.volume)

        def amount(volume: float) -> str:
            return brief((density or 1) * volume, name, self.labels)

        details = []
        if self.original:
            share = percent(volume / self.original.volume)
            details.append(f"{share} of the original part's {amount(self.original.volume)}")
        elif density:
            details.append(f"{brief(volume, 'volume', self.labels)} of material")
        return self._card(title, amount(volume), source, details, self._state("volume"))

    def _displacement(self) -> Card:
        part, details = self.found[-1], []
        value = brief(part.max_displacement, "displacement", self.labels)
        if self.original:
            original = brief(self.original.max_displacement, "displacement", self.labels)
            details.append(f"the original part: {original}")
        state = self._state("displacement")
        return self._card("Largest displacement", value, part.source, details, state)

    def _yield(self) -> Card:
        part, strength = self.found[-1], self.case.material.yield_stress
        source, stress = part.stress_source, brief(part.max_stress, "stress", self.labels)
        name = "nominal stress" if source == BEAMS else "highest stress"
        original = self.original and self.original.max_stress
        error = (self.summary.lattice or self.summary).stress_error
        doubt = "" if error is None else f"± {percent(error)}"
        if not (strength and part.max_stress):
            details = [doubt] if doubt else []
            if original:
                details.append(f"the original part: {brief(original, 'stress', self.labels)}")
            if not strength:
                details.append("material.yield_stress gives the safety")
            return self._card(name.capitalize(), stress, source, details, self._state("stress"))
        details = [f"{name} {stress} {doubt}".rstrip()]
        if original:
            details.append(f"the original part's safety: {brief(strength / original)}")
        if self.summary.infill and not self.summary.lattice:
            details.append("a filament print is weaker across its layers")
        safety = strength / part.max_stress
        state = self._state("stress", safety)
        return self._card("Safety on yield", brief(safety), source, details, state)

    def _buckling(self) -> Card:
        title, part = "Safety on buckling", self.found[-1]
        if not (factor := part.buckling_factor):
            if not self.case.finds_buckling:
                return _unknown(title, "analysis.buckling = true finds it")
            if predicted := self.found[0].buckling_factor:
                return _unknown(title, f"the design's is {brief(predicted)}", "None found")
            details = ["no multiple of the loads buckles it"]
            return self._card(title, "Cannot buckle", part.source, details, "plain")
        several = len(self.summary.load_cases) > 1
        details = [f'times load case "{part.weakest_case}"' if several else "times the load"]
        if least := self.case.limits.buckling_factor:
            details.append(f"at least {brief(least)} is asked for")
        state = self._state("buckling_factor", factor)
        return self._card(title, brief(factor), part.source, details, state)

    def _frequency(self) -> Card:
        title, part = "First frequency", self.found[-1]
        if not part.frequencies:
            return _unknown(title, "analysis.modes = 6 finds six")
        first, *higher = (brief(each, "frequency", self.labels) for each in part.frequencies[:3])
        details = [f"then {' and '.join(higher)}"] if higher else []
        if least := self.case.limits.frequency:
            details.append(f"at least {brief(least, 'frequency', self.labels)} is asked for")
        return self._card(title, first, part.source, details, self._state("frequency"))

    def _printing(self) -> Card:
        title, built, infill = "Printing", self.summary.lattice, self.summary.infill
        if self.summary.status != "passed":
            value = "Do not print" if built or infill else "Nothing to print"
            return Card(title, value, details=["see the reason above"], state="failed")
        if not built:
            if infill:
                filament = brief(infill.planned_volume, "volume", self.labels)
                return Card(title, "Graded infill", details=[f"{filament} of filament"])
            return _unknown(title, "[lattice] or [infill] makes the files", "Nothing built")
        if not built.struts:
            return self._printing_of_faces(title, built.overhang_area)
        if built.overhang_share is None:
            return _unknown(title, "[print] checks the overhang")
        details = [f"{percent(built.overhang_share)} of the strut length overhangs"]
        if loose := built.joints_in_mid_air:
            details.append(f"{loose:,} joint{'s start' if loose > 1 else ' starts'} in mid-air")
        if loose or built.overhang_share > (self.case.print or PrintTable()).max_overhang:
            return Card(title, "Struts overhang", details=details, state="doubtful")
        return Card(title, "Struts hold up", details=details)

    def _printing_of_faces(self, title: str, area: float | None) -> Card:
        if area is None:
            return _unknown(title, "[print] checks the overhang")
        if not area:
            return Card(title, "No face overhangs")
        details = [f"{brief(area, 'area', self.labels)} of its surface"]
        return Card(title, "Faces overhang", details=details, state="doubtful")


def _unknown(title: str, remedy: str, value: str = "Not analysed") -> Card:
    return Card(title, value, details=[remedy], state="unknown")
