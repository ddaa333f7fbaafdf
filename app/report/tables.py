"""The report's findings, from a run's summary. The first row of a table is its head."""

from typing import Any

from lattopt.case import Case
from lattopt.report.comparison import Contender
from lattopt.report.labels import Labels
from lattopt.report.sources import AS_BUILT, BEAMS, PLANNED, PREDICTED, PROVED, SUBMODELS, VOXELS

type Summary = dict[str, Any]
type Rows = list[list[Any]]

_NEGLIGIBLE = 1e-4  # of a vector's largest component: smaller ones are shown as zero


def answer(designs: dict[str, Contender], case: Case, labels: Labels | None = None) -> Rows:
    """A column for each design. Each row says where its figures come from."""
    material, labels = case.material, labels or Labels()

    def rows(
        label: str, key: str, sources: list[str], times: float = 1, *, over: float | None = None
    ) -> Rows:
        found = []
        for source in sources:
            values = [getattr(each.sources.get(source), key, None) for each in designs.values()]
            scaled = [value and (over / value if over else times * value) for value in values]
            found.append([f"{label}, {source}", *(with_unit(x, label, labels) for x in scaled)])
        return found

    of_volume, of_peak = [PREDICTED, AS_BUILT], [PREDICTED, VOXELS, SUBMODELS, PROVED]
    stiffness = (_stiffness(each, designs["uniform"]) for each in designs.values())
    body: Rows = [["stiffness for its mass", *stiffness]]
    if material.mass_density:
        body += rows("mass", "volume", of_volume, material.mass_density)
    body += rows("volume of material", "volume", of_volume)
    body += rows("compliance", "compliance", [PREDICTED, PLANNED, BEAMS, VOXELS, PROVED])
    body += rows("nominal stress", "max_stress", [BEAMS])
    body += rows("highest stress", "max_stress", of_peak)
    if material.yield_stress:
        body += rows("safety on yield", "max_stress", of_peak, over=material.yield_stress)
    body += rows("struts", "struts", [AS_BUILT])
    return [["", *designs], *(cells for cells in body if any(cells[1:]))]


def _stiffness(design: Contender, uniform: Contender) -> str | None:
    if not ((source := design.fairest) and uniform.fairest):
        return None
    gain = design.sources[source].stiffness_over(uniform.sources[uniform.fairest])
    return f"{gain:.2f} ({source})" if gain else None


def load_cases(summary: Summary, labels: Labels) -> Rows:
    columns = ("weight", "compliance", "applied", "reaction", "max_displacement", "max_stress")
    return _by_load_case(summary, columns, labels)


def built_load_cases(lattice: Summary, labels: Labels) -> Rows:
    """Only where there are several."""
    columns = ("compliance", "max_displacement", "max_stress", "max_stress_at")
    head = ["load case", "compliance", "largest displacement", "highest stress", "at"]
    rows = _by_load_case(lattice, columns, labels)[1:]
    return [head, *rows] if len(rows) > 1 else []


def peak_stresses(summary: Summary, labels: Labels) -> Rows:
    """Of an analysis."""
    columns = ("max_stress", "max_stress_at", "max_principal_stress", "stress_99")
    head = ["load case", "highest von Mises", "at", "highest principal", "99 % is below"]
    return [head, *_by_load_case(summary, columns, labels)[1:]]


def _by_load_case(summary: Summary, columns: tuple[str, ...], labels: Labels) -> Rows:
    return [["load case", *map(_words, columns)]] + [
        [name, *(with_unit(entries.get(column), column, labels) for column in columns)]
        for name, entries in summary.get("load_cases", {}).items()
    ]


def scalars(entries: Summary, labels: Labels) -> Summary:
    return {
        _words(key): with_unit(value, key, labels)
        for key, value in entries.items()
        if not isinstance(value, dict | list)
    }


def solid(case: Case, labels: Labels) -> Summary:
    """The material that the lattice is printed in."""
    material, density = case.material, case.material.mass_density
    entries = {
        "material": material.name,
        "Young's modulus": with_unit(material.youngs_modulus, "stress", labels),
        "Poisson's ratio": material.poissons_ratio,
        "mass density": density,
        "yield stress": with_unit(material.yield_stress, "stress", labels),
    }
    if density and labels.unit("mass"):
        entries["mass density"] = f"{figure(density * case.domain.units.grams_per_cm3)} g/cm³"
    return {name: value for name, value in entries.items() if value is not None}


def versions(summary: Summary) -> Summary:
    return scalars(summary.get("versions", {}), Labels())


def with_unit(value: Any, name: str, labels: Labels) -> Any:
    """The figure of this name as text with its unit, or as it is if that is not known."""
    unit = labels.unit(name)
    if not unit or isinstance(value, bool) or not isinstance(value, int | float | list):
        return value
    if unit == labels.unit("mass") and not isinstance(value, list):
        value *= labels.grams
    return f"{figure(value)} {unit}"


def brief(value: float | None, name: str = "", labels: Labels | None = None) -> str:
    """To three digits, with the unit of the figure of this name if that is known."""
    if value is None:
        return figure(value)
    unit = labels.unit(name) if labels else ""
    if labels and unit and unit == labels.unit("mass"):
        value *= labels.grams
    return f"{figure(float(f'{value:.3g}'))} {unit}".rstrip()


def percent(share: float) -> str:
    """To two digits, so that a small share does not read as none."""
    return f"{100 * share:.0f} %" if share >= 0.1 else f"{100 * share:.2g} %"


def figure(value: object) -> str:
    """A table's cell as text, with numbers to four digits."""
    match value:
        case None:
            return "–"
        case bool():
            return "yes" if value else "no"
        case int():
            return f"{value:,}"
        case float():
            return f"{value:,.0f}" if 1e3 <= abs(value) < 1e9 else f"{value + 0.0:.4g}"
        case list():
            noise = _NEGLIGIBLE * max(map(abs, value), default=0)
            return f"({'; '.join(figure(x if abs(x) > noise else 0) for x in value)})"
    return str(value)


def _words(key: str) -> str:
    return key.replace("_", " ")
