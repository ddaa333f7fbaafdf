"""How a design or its part compares with others of its mass, in sentences."""

from collections.abc import Iterator

from lattopt.report.comparison import Contender, contenders
from lattopt.report.sources import AS_BUILT, BEAMS, PREDICTED, PROVED, stiffness_source
from lattopt.results.summary import Summary

_SAME_MASS = 0.02  # a smaller difference is within what building a lattice misses its plan by


def remarks(summary: Summary) -> list[str]:
    """For the top of the report. The figures of an analysis speak for themselves."""
    if summary.is_analysis:
        return ["It meets its limits."] if summary.limits and summary.status == "passed" else []
    designs = contenders(summary)
    sentences = list(of_infill(summary))
    if summary.lattice or not sentences:
        sentences += of_tuned(designs) if "tuned" in designs else _of_graded(summary)
    sentences += against_solid(designs)
    sentences += _zones_present(summary)
    if not summary.converged:
        sentences.append(
            f"The optimization had not converged after {summary.iterations} iterations."
        )
    return sentences


def _zones_present(summary: Summary) -> Iterator[str]:
    built = summary.lattice if summary.status == "passed" else None
    if built and any(each.kind == "solid" for each in built.presence or ()):
        yield "Its solid zones are printed whole."


def gain_over_uniform(summary: Summary) -> str | None:
    if summary.compliance <= 0 or not summary.uniform_compliance or summary.uniform_compliance < 0:
        return None
    gain = summary.uniform_compliance / summary.compliance
    return f"{gain:.2f} times as stiff as a uniform lattice of the same mass"


def of_infill(summary: Summary) -> Iterator[str]:
    if summary.infill and (gain := summary.infill.gain):
        yield (
            f"The graded infill is predicted to be {gain:.2f} times as stiff as uniform infill of "
            "the same mass."
        )


def _of_graded(summary: Summary) -> Iterator[str]:
    if gain := gain_over_uniform(summary):
        yield f"Predicted to be {gain}."
    else:
        yield (
            f"The compliance is {summary.compliance:.4g}, against {summary.uniform_compliance:.4g} "
            "for a uniform lattice of the same mass. It counts the work of moved supports as "
            "negative, so lower is still stiffer."
        )
    if (built := summary.lattice) and built.compliance and built.predicted_compliance:
        departure = _departure(built.compliance, built.predicted_compliance)
        source = stiffness_source(built)
        subject = "proved compliance" if source == PROVED else f"compliance as {source}"
        yield f"The part's {subject} is {departure} the prediction."
    if summary.lower_bound:  # it holds for the isotropic continuum, and so not for tuned struts
        percent = int(100 * summary.lower_bound / summary.compliance)
        yield f"No design of this mass on this mesh can go below {percent} % of its compliance."


def of_tuned(designs: dict[str, Contender]) -> Iterator[str]:
    """Only the exported lattice is proved, so the gains are those of beams over beams."""
    tuned, graded, uniform = (designs[x].sources.get(BEAMS) for x in ("tuned", "graded", "uniform"))
    if tuned and graded and (gain := tuned.stiffness_over(graded)):
        text = (
            f"For its mass, the tuned lattice is {gain:.2f} times as stiff as the graded lattice "
            "that it started from"
        )
        if uniform and (gain := tuned.stiffness_over(uniform)):
            text += f", and {gain:.2f} times as stiff as a uniform one"
        yield f"{text}, each taken as beams."
    tuned, graded = (designs[name].sources.get(AS_BUILT) for name in ("tuned", "graded"))
    if tuned and graded and abs(tuned.volume / graded.volume - 1) > _SAME_MASS:
        yield f"Its mass is {_departure(tuned.volume, graded.volume)} the graded lattice's."


def against_solid(designs: dict[str, Contender]) -> Iterator[str]:
    name = "tuned" if "tuned" in designs else "graded"
    source, solid = designs[name].truest, designs.get("solid")
    if (
        source
        and solid
        and (gain := solid.sources[PREDICTED].stiffness_over(designs[name].sources[source]))
    ):
        ours = {PROVED: "proved part", BEAMS: f"{name} lattice of beams"}.get(source, "lattice")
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
