"""The one verdict of a run: its `status`, `limits` and `warnings`. Serial.

It is of the last thing that the run delivers: the exported part if there is one, else the design.
"""

from pathlib import Path

from lattopt.case import Case
from lattopt.meshes.runtime.signals import Stopped
from lattopt.results import folder
from lattopt.results.summary import LatticeSummary, Status, Summary, read_summary, write_summary
from lattopt.run.limits import misses_in_words


def reopen(out: Path, status: Status = "running") -> None:
    """Work goes on in a folder, so the verdict that it may hold no longer stands."""
    if folder.holds_summary(out):
        write_summary(out, read_summary(out).model_copy(update={"status": status}))


def deliver(summary: Summary, part: LatticeSummary) -> None:
    """Make the summary speak of this part, in place of the design or of an earlier part."""
    if summary.design_limits is None:
        summary.design_limits = summary.limits
    earlier = summary.lattice.warnings if summary.lattice else []
    kept = [warning for warning in summary.warnings if warning not in earlier]
    summary.lattice, summary.warnings = part, list(dict.fromkeys([*kept, *part.warnings]))
    is_judged = part.proof != "none" or part.is_tuned or part.failure
    summary.limits = [*(() if is_judged else summary.design_limits), *(part.limits or ())]


def conclude(summary: Summary, case: Case) -> None:
    """An unproved part that was not tuned is judged by its design."""
    summary.failure = summary.lattice.failure if summary.lattice and case.lattice else None
    misses = misses_in_words(summary.limits) if case.limits.given else ""
    if misses and not summary.failure:
        summary.failure = f"the limits are not met: {misses}"
    summary.status = "failed" if summary.failure else "passed"


def interrupt(summary: Summary, error: BaseException) -> None:
    is_stopped = isinstance(error, Stopped | KeyboardInterrupt)
    summary.status = "stopped" if is_stopped else "failed"
    summary.failure = None if is_stopped else str(error) or type(error).__name__
