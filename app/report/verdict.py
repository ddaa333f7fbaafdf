"""The answer of a run, in sentences: for the top of the report, and for the command's last line."""

from collections.abc import Iterator

from lattopt.case import Case
from lattopt.report.comparison import AS_BUILT, PREDICTED, Contender, contenders
from lattopt.report.labels import Labels
from lattopt.report.modes import buckling_by_case
from lattopt.report.performance import last_with, performances
from lattopt.report.tables import brief
from lattopt.results.summary import Summary

_SAME_MASS = 0.02  # a smaller difference is within what building a lattice misses its plan by
_LISTED = 6  # frequencies in a closing line


def verdict(summary: Summary) -> str:
    """It speaks of the tuned part, if there is one."""
    return " ".join([*alarms(summary), *remarks(summary)])


def alarms(summary: Summary) -> list[str]:
    """Why the part must not be used as it is."""
    return [*_not_whole(summary), *_missed_limits(summary), *_buckles(summary)]


def remarks(summary: Summary) -> list[str]:
    """The rest of the verdict. The figures of an analysis speak for themselves."""
    if summary.is_analysis:
        return ["It meets its limits."] if summary.limits and not alarms(summary) else []
    designs = contenders(summary)
    sentences = list(_of_infill(summary))
    if summary.lattice or not sentences:
        sentences += _of_tuned(designs) if "tuned" in designs else _of_graded(summary)
    sentences += _against_solid(designs)
    sentences += _zones_present(summary)
    if not summary.converged:
        sentences.append(
            f"The optimization had not converged after {summary.iterations} iterations."
        )
    return sentences


def closing_lines(summary: Summary, case: Case | None = None) -> Iterator[str]:
    """With the case they have units, and name the load cases that cannot buckle."""
    labels = Labels.of(case, dimension(summary)) if case else Labels()
    yield from _analysis_lines(summary, labels) if summary.is_analysis else _run_lines(summary)
    found = performances(summary)
    if part := last_with(found, "frequencies"):
        values = ", ".join(brief(each, "frequency", labels) for each in part.frequencies[:_LISTED])
        more = ", …" * (len(part.frequencies) > _LISTED)
        yield f"natural frequencies{_from(part.source)}: {values}{more}"
    part = last_with(found, "buckling_factor") or found[0]
    if part.buckling_factors or (case and case.finds_buckling):
        factors = buckling_by_case(part, found[0], list(summary.load_cases))
        texts = {name: x if isinstance(x, str) else brief(x) for name, x in factors.items()}
        named = [f"{name}: {text}" if len(texts) > 1 else text for name, text in texts.items()]
        yield f"buckling factor{_from(part.source)}: {'; '.join(named)}"
    yield from alarms(summary) if summary.is_analysis else _buckles(summary)


def dimension(summary: Summary) -> int:
    return len(next(iter(summary.load_cases.values())).applied)


def _from(source: str) -> str:
    return f", {source}" if source in (PREDICTED, AS_BUILT) else ""


def _analysis_lines(summary: Summary, labels: Labels) -> Iterator[str]:
    (part,) = performances(summary)
    name, amount = ("mass", summary.mass) if summary.mass else ("volume", part.volume)
    yield (
        f"analysed as a solid: {name} {brief(amount, name, labels)}, "
        f"largest displacement {brief(part.max_displacement, 'displacement', labels)}, "
        f"highest stress {brief(part.max_stress, 'stress', labels)}, "
        f"compliance {summary.compliance:.6g} {labels.unit('compliance')}"
    ).rstrip()


def _run_lines(summary: Summary) -> Iterator[str]:
    """Of the continuum, then of the tuned part and the solid design if the run made them."""
    ending = "converged after" if summary.converged else "stopped, not converged, after"
    gain = _gain_over_uniform(summary) if summary.lattice or not summary.infill else None
    yield (
        f"{ending} {summary.iterations} iterations: compliance {summary.compliance:.6g} at "
        f"volume fraction {summary.volume_fraction:.4f}{f', {gain}' if gain else ''}"
    )
    designs = contenders(summary)
    if "tuned" in designs:
        yield " ".join(_of_tuned(designs))
    yield from _against_solid(designs)
    yield from _of_infill(summary)


def _not_whole(summary: Summary) -> Iterator[str]:
    if summary.lattice and summary.lattice.failure:
        yield f"Do not print this part: {summary.lattice.failure}."


def _buckles(summary: Summary) -> Iterator[str]:
    """The lattice's own factor decides, where there is one. Its resolved solid may overrule it."""
    part = last_with(performances(summary), "buckling_factor")
    if part and (factor := part.buckling_factor) and factor < 1:
        buckles = {PREDICTED: "It is predicted to buckle", AS_BUILT: "As built, it buckles"}
        several = len(summary.load_cases) > 1
        load = f'load case "{part.weakest_case}"' if several else "its load"
        yield f"{buckles.get(part.source, 'It buckles')} at {brief(factor)} times {load}."


def _zones_present(summary: Summary) -> Iterator[str]:
    built = summary.lattice
    if built and not built.failure and any(each.kind == "solid" for each in built.presence or ()):
        yield "Its solid zones are printed whole."


def _missed_limits(summary: Summary) -> Iterator[str]:
    """A tuned lattice meets its limits as built, whatever the continuum did."""
    built = summary.lattice
    missed = ", ".join(limit.name for limit in summary.limits if not limit.met)
    if missed and not (built and built.is_tuned):
        subject = "part" if summary.is_analysis else "design"
        yield f"This {subject} does not meet its limits: {missed}."
    elif built and (missed := ", ".join(each.name for each in built.limits or () if not each.met)):
        yield f"As built, it does not meet its limits: {missed}."


def _gain_over_uniform(summary: Summary) -> str | None:
    if summary.compliance <= 0 or not summary.uniform_compliance or summary.uniform_compliance < 0:
        return None
    gain = summary.uniform_compliance / summary.compliance
    return f"{gain:.2f} times as stiff as a uniform lattice of the same mass"


def _of_infill(summary: Summary) -> Iterator[str]:
    if summary.infill and (gain := summary.infill.gain):
        yield (
            f"The graded infill is predicted to be {gain:.2f} times as stiff as uniform infill of "
            "the same mass."
        )


def _of_graded(summary: Summary) -> Iterator[str]:
    if gain := _gain_over_uniform(summary):
        yield f"Predicted to be {gain}."
    else:
        yield (
            f"The compliance is {summary.compliance:.4g}, against {summary.uniform_compliance:.4g} "
            "for a uniform lattice of the same mass. It counts the work of moved supports as "
            "negative, so lower is still stiffer."
        )
    if (built := summary.lattice) and built.compliance and built.predicted_compliance:
        departure = _departure(built.compliance, built.predicted_compliance)
        yield f"As built, its compliance is {departure} the prediction."
    if summary.lower_bound:  # it holds for the isotropic continuum, and so not for tuned struts
        percent = int(100 * summary.lower_bound / summary.compliance)
        yield f"No design of this mass on this mesh can go below {percent} % of its compliance."


def _of_tuned(designs: dict[str, Contender]) -> Iterator[str]:
    tuned = designs["tuned"].figures
    graded, uniform = (designs[name].sources.get(AS_BUILT) for name in ("graded", "uniform"))
    if graded and (gain := tuned.stiffness_over(graded)):
        text = (
            f"As built, the tuned lattice has a compliance of {tuned.compliance:.4g}. For its mass "
            f"it is {gain:.2f} times as stiff as the graded lattice that it started from"
        )
        if uniform and (gain := tuned.stiffness_over(uniform)):
            text += f", and {gain:.2f} times as stiff as a uniform one"
        yield f"{text}."
    elif tuned.compliance is not None:
        yield f"As built, the tuned lattice has a compliance of {tuned.compliance:.4g}."
    if graded and abs(tuned.volume / graded.volume - 1) > _SAME_MASS:
        yield f"Its mass is {_departure(tuned.volume, graded.volume)} the graded lattice's."


def _against_solid(designs: dict[str, Contender]) -> Iterator[str]:
    name = "tuned" if "tuned" in designs else "graded"
    lattice, solid = designs[name], designs.get("solid")
    if solid and (gain := solid.figures.stiffness_over(lattice.figures)):
        ours = f"{name} lattice {lattice.source}" if lattice.source == AS_BUILT else "lattice"
        if gain >= 1:
            yield (
                f"A solid topology-optimized design is predicted to be {gain:.2f} times as stiff "
                f"for its mass as the {ours}."
            )
        else:
            yield (
                f"The {ours} is {1 / gain:.2f} times as stiff for its mass as a solid "
                "topology-optimized design is predicted to be."
            )


def _departure(value: float, reference: float) -> str:
    excess = (value - reference) / abs(reference)
    return f"{100 * abs(excess):.1f} % {'above' if excess > 0 else 'below'}"
