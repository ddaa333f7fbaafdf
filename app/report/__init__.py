"""The pictures and the report of a run."""

import logging

from lattopt.results.finished import FinishedRun


def write_report(finished: FinishedRun) -> list[str]:
    """Write design.png, lattice.png and report.html. Not collective.

    A failure is never an error: it is logged, and returned as a warning for the summary.
    """
    try:
        from lattopt.report.compose import compose

        return compose(finished)
    except Exception as error:
        warning = f"could not make the report ({error!r}); the results are complete"
        logging.getLogger(__name__).warning(warning)
        return [warning]
