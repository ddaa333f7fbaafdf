"""The report's tables of natural frequencies and buckling factors. The first row is the head."""

from itertools import zip_longest

from lattopt.report.labels import Labels
from lattopt.report.performance import Performance
from lattopt.report.tables import Rows, with_unit

CANNOT_BUCKLE = "cannot buckle"


def frequency_table(found: list[Performance], labels: Labels) -> Rows:
    """A column for each model that has any."""
    columns = {each.source: each.frequencies for each in found if each.frequencies}
    if not columns:
        return []
    return [["mode", *columns]] + [
        [number, *(with_unit(value, "frequency", labels) for value in values)]
        for number, values in enumerate(zip_longest(*columns.values()), 1)
    ]


def buckling_table(found: list[Performance], load_cases: list[str]) -> Rows:
    """For a case that asks for buckling factors."""
    columns = [buckling_by_case(each, found[0], load_cases) for each in found]
    head: Rows = [["load case", *(each.source for each in found)]]
    return head + [[name, *(column[name] for column in columns)] for name in load_cases]


def buckling_by_case(
    part: Performance, continuum: Performance, load_cases: list[str]
) -> dict[str, float | str | None]:
    """If the continuum buckles, a lattice without a factor has not been shown to be safe."""
    return {
        name: part.buckling_factors.get(name)
        or (None if name in continuum.buckling_factors else CANNOT_BUCKLE)
        for name in load_cases
    }
