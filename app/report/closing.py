"""The figures in the last lines of `lattopt run` and `lattopt analyse`."""

from collections.abc import Iterator

from lattopt.case import Case
from lattopt.report import remarks
from lattopt.report.comparison import contenders
from lattopt.report.labels import Labels
from lattopt.report.modes import buckling_by_case
from lattopt.report.performance import dimension, performances
from lattopt.report.sources import ANALYSED, is_unproved
from lattopt.report.tables import brief, percent
from lattopt.results.summary import Summary

_LISTED = 6  # frequencies in a line


def figure_lines(summary: Summary, case: Case | None) -> Iterator[str]:
    """With the case they have units, and name the load cases that cannot buckle."""
    is_built = summary.lattice is not None
    labels = Labels.of(case, dimension(summary), is_extruded=is_built) if case else Labels()
    if summary.is_analysis:
        yield _analysis_line(summary, labels)
    else:
        yield from _run_lines(summary)
        yield from _part_line(summary, labels, case.material.yield_stress if case else None)
    found = performances(summary)
    if (part := found[-1]).frequencies:
        values = ", ".join(brief(each, "frequency", labels) for each in part.frequencies[:_LISTED])
        more = ", …" * (len(part.frequencies) > _LISTED)
        yield f"natural frequencies{_from(part.source)}: {values}{more}"
    if part.buckling_factors or (case and case.finds_buckling):
        factors = buckling_by_case(part, found[0], list(summary.load_cases))
        texts = {name: x if isinstance(x, str) else brief(x) for name, x in factors.items()}
        named = [f"{name}: {text}" if len(texts) > 1 else text for name, text in texts.items()]
        yield f"buckling factor{_from(part.source)}: {'; '.join(named)}"


def _from(source: str) -> str:
    return "" if source == ANALYSED else f", {source}"


def _amount(mass: float | None, volume: float, labels: Labels) -> str:
    return (
        f"mass {brief(mass, 'mass', labels)}"
        if mass
        else f"volume {brief(volume, 'volume', labels)}"
    )


def _peak(stress: float | None, error: float | None, labels: Labels) -> str:
    doubt = "" if error is None else f" ± {percent(error)}"
    return f"highest stress {brief(stress, 'stress', labels)}{doubt}"


def _analysis_line(summary: Summary, labels: Labels) -> str:
    (part,) = performances(summary)
    return (
        f"analysed as a solid: {_amount(summary.mass, part.volume, labels)}, "
        f"largest displacement {brief(part.max_displacement, 'displacement', labels)}, "
        f"{_peak(part.max_stress, summary.stress_error, labels)}, "
        f"compliance {summary.compliance:.6g} {labels.unit('compliance')}"
    ).rstrip()


def _run_lines(summary: Summary) -> Iterator[str]:
    """Of the continuum, then of the tuned part and the solid design if the run made them."""
    ending = "converged after" if summary.converged else "stopped, not converged, after"
    gain = remarks.gain_over_uniform(summary) if summary.lattice or not summary.infill else None
    yield (
        f"{ending} {summary.iterations} iterations: compliance {summary.compliance:.6g} at "
        f"volume fraction {summary.volume_fraction:.4f}{f', {gain}' if gain else ''}"
    )
    designs = contenders(summary)
    if "tuned" in designs and (sentences := " ".join(remarks.of_tuned(designs))):
        yield sentences
    yield from remarks.against_solid(designs)
    yield from remarks.of_infill(summary)


def _part_line(summary: Summary, labels: Labels, strength: float | None) -> Iterator[str]:
    if not (built := summary.lattice):
        return
    figures, part = [_amount(built.mass, built.volume, labels)], performances(summary)[-1]
    if is_unproved(built):
        yield f"the part, unproved: {figures[0]}"
        return
    figures.append(f"largest displacement {brief(part.max_displacement, 'displacement', labels)}")
    figures.append(_peak(part.max_stress, built.stress_error, labels))
    if strength and part.max_stress:
        figures.append(f"safety on yield {brief(strength / part.max_stress)}")
    yield f"the part, {part.heading}: {', '.join(figures)}"
