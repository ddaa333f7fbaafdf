"""The report's table of the design beside the solid part that it replaces."""

from lattopt.case import Case
from lattopt.report.labels import Labels
from lattopt.report.performance import Performance
from lattopt.report.tables import Rows, brief, with_unit


def original_table(
    original: Performance, found: list[Performance], case: Case, labels: Labels
) -> Rows:
    """The first row is the head. The last column is the last figure over the original's."""
    density, strength = case.material.mass_density, case.material.yield_stress
    parts = [original, *found]
    figures: dict[str, list[float | None]] = {
        "mass": [density and density * each.volume for each in parts],
        "volume of material": [each.volume for each in parts],
        "largest displacement": [each.max_displacement for each in parts],
        "highest stress": [each.max_stress for each in parts],
        "safety on yield": [
            strength / each.max_stress if strength and each.max_stress else None for each in parts
        ],
        "compliance": [each.compliance for each in parts],
    }
    rows: Rows = [["", "original part", *(each.heading for each in found), "ratio"]]
    for name, (first, *others) in figures.items():
        if first is not None:
            last = next((value for value in reversed(others) if value is not None), None)
            ratio = brief(last / first) if last and last * first > 0 else None
            rows.append([name, *(with_unit(x, name, labels) for x in (first, *others)), ratio])
    return rows
