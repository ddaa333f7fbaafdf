"""The summary's verdict in words. Nothing here judges: it only says what `status` does."""

from collections.abc import Iterator

from lattopt.case import Case
from lattopt.report.closing import figure_lines
from lattopt.report.sources import is_unproved
from lattopt.results.summary import Summary

_UNFINISHED = {
    "stopped": "The run was stopped before its end, so nothing here is final. "
    "Run it again with --resume.",
    "running": "The run is still going, or was killed, so nothing here is final.",
}


def alarm(summary: Summary) -> str:
    """Why what the run has delivered must not be used. Empty if it has passed."""
    if summary.status == "passed":
        return ""
    if summary.status != "failed":
        words = _UNFINISHED[summary.status]
        return f"Do not print this part. {words}" if summary.lattice else words
    missed = ", ".join(limit.name for limit in summary.limits if not limit.met)
    if summary.lattice:
        cause = summary.failure or f"it does not meet its limits: {missed}"
        return f"Do not print this part: {cause}."
    if summary.failure:
        return f"The run has failed: {summary.failure}."
    return f"This {'part' if summary.is_analysis else 'design'} does not meet its limits: {missed}."


def closing_lines(summary: Summary, case: Case | None = None) -> Iterator[str]:
    """What a command ends with: the figures, and then the verdict."""
    yield from figure_lines(summary, case)
    if words := alarm(summary):
        yield words
    elif case and case.limits.given:
        yield "It meets its limits" + (
            ", as far as is known without a proof." if is_unproved(summary.lattice) else "."
        )


def caution(summary: Summary) -> str:
    """For a picture of the part, which may be passed on without its report."""
    if summary.status != "passed":
        return "Do not print"
    return "Unproved" if summary.lattice and summary.lattice.proof == "none" else ""
