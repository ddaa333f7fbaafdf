"""The report's tables of limits. The first row is the head."""

from lattopt.report.labels import Labels
from lattopt.report.sources import PREDICTED, limit_source
from lattopt.report.tables import Rows, figure, with_unit
from lattopt.results.summary import LimitSummary, Summary


def limits_table(summary: Summary, labels: Labels) -> Rows:
    """Those that the verdict rests on."""
    if summary.status != "failed" and not _says_more_than_the_mass(summary.limits):
        return []
    rows = [
        [*_cells(each, labels), limit_source(summary, each), "met" if each.met else "not met"]
        for each in summary.limits
    ]
    return [["limit", "allowed", "found", "from", ""], *rows] if rows else []


def design_limits_table(summary: Summary, labels: Labels) -> Rows:
    """The optimizer's, where the part has been judged in their place. They decide nothing."""
    replaced = [each for each in summary.design_limits or () if each not in summary.limits]
    if not _says_more_than_the_mass(replaced):
        return []
    return [["limit", "allowed", PREDICTED], *(_cells(each, labels) for each in replaced)]


def _says_more_than_the_mass(limits: list[LimitSummary]) -> bool:
    return any(each.name != "volume_fraction" for each in limits)


def _cells(limit: LimitSummary, labels: Labels) -> list[str]:
    allowed, found = (figure(with_unit(x, limit.name, labels)) for x in (limit.limit, limit.value))
    return [limit.name, f"{'≥' if limit.at_least else '≤'} {allowed}", found]
