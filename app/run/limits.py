"""How a design stands against its limits, for the summary and for messages."""

from lattopt.case import Case
from lattopt.forms.conditions.description import in_load_case
from lattopt.optimizer.method import Limit
from lattopt.results.summary import LatticeSummary, LimitSummary, Summary


def limit_summary(limit: Limit) -> LimitSummary:
    return LimitSummary(
        name=limit.name,
        limit=limit.limit,
        value=limit.value,
        met=limit.met,
        at_least=limit.is_lower or None,
    )


def confirmed_limits(case: Case, summary: Summary | LatticeSummary) -> list[LimitSummary]:
    """With the summary's own frequency and factors, which optimizers solve for only roughly.

    A load case that cannot buckle has no entry.
    """
    cases, table = summary.load_cases or {}, case.limits
    found = []
    if table.frequency and summary.frequencies:
        found.append(Limit("frequency", table.frequency, summary.frequencies[0], is_lower=True))
    for name, each in cases.items():
        if table.buckling_factor and each.buckling_factor:
            label = "buckling_factor" + in_load_case(name, len(cases))
            found.append(Limit(label, table.buckling_factor, each.buckling_factor, is_lower=True))
    others = [each for each in summary.limits or () if not each.at_least]
    return others + [limit_summary(each) for each in found]


def misses_in_words(limits: list[LimitSummary]) -> str:
    return "; ".join(
        f"{entry.name} is {entry.value:.4g}, "
        f"{abs(entry.value / entry.limit - 1):.2%} {'under' if entry.at_least else 'over'} "
        f"its limit of {entry.limit:g}"
        for entry in limits
        if not entry.met
    )
