"""How a model can move: under a load case, in a natural mode, or in a buckling mode."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import count

from lattopt.meshes.runtime.arrays import Floats
from lattopt.report.labels import Labels
from lattopt.report.tables import brief
from lattopt.report.view.colourings import field_of_case, stress_name
from lattopt.results.summary import LatticeSummary, Summary

LOAD_CASES, NATURAL_MODES, BUCKLING_MODES = "Load cases", "Natural modes", "Buckling modes"


@dataclass(frozen=True)
class Motion:
    name: str  # the same in each model that has this motion
    label: str
    group: str
    field: Floats  # at the nodes of the design, or at the joints
    bows: Floats | None = None  # how far the middle of each strut moves off its chord
    load_case: str | None = None
    largest: float | None = None  # the largest displacement; a mode has none
    colouring: str | None = None  # that goes with it


def find_motions(
    results: Summary | LatticeSummary,
    on_nodes: Mapping[str, Floats],
    on_struts: Mapping[str, Floats],
    labels: Labels,
) -> list[Motion]:
    """Those that the fields hold.

    A lattice's shapes are its beams'. Its solid may have its modes in another order, so a proved
    frequency or factor is not put to them.
    """
    has_figures = not (isinstance(results, LatticeSummary) and results.proof == "solid")
    frequencies = results.frequencies if has_figures else None
    return [
        *_load_cases(results, on_nodes),
        *_natural_modes(frequencies or [], on_nodes, on_struts, labels),
        *_buckling_modes(results, on_nodes, on_struts, has_figures),
    ]


def _load_cases(
    results: Summary | LatticeSummary, on_nodes: Mapping[str, Floats]
) -> Iterator[Motion]:
    cases = results.load_cases or {}
    for index, name in enumerate(cases):
        field = field_of_case(on_nodes, "displacement", name)
        if index == 0 and field is None:
            field = on_nodes.get("displacement")
        if field is not None:
            yield Motion(
                name=f"displacement_{name}",
                label=f"Under load: {name}" if len(cases) > 1 else "Under load",
                group=LOAD_CASES,
                field=field,
                load_case=name,
                largest=cases[name].max_displacement,
                colouring=stress_name(name if len(cases) > 1 else None),
            )


def _natural_modes(
    frequencies: list[float],
    on_nodes: Mapping[str, Floats],
    on_struts: Mapping[str, Floats],
    labels: Labels,
) -> Iterator[Motion]:
    for number in count(1):
        name, label = f"mode_{number}", f"Mode {number}"
        if name not in on_nodes:
            return
        if number <= len(frequencies):
            label += f": {brief(frequencies[number - 1], 'frequency', labels)}"
        yield Motion(name, label, NATURAL_MODES, on_nodes[name], on_struts.get(f"{name}_bow"))


def _buckling_modes(
    results: Summary | LatticeSummary,
    on_nodes: Mapping[str, Floats],
    on_struts: Mapping[str, Floats],
    has_figures: bool,
) -> Iterator[Motion]:
    """From the lowest factor up."""
    cases = results.load_cases or {}
    factors = {name: case.buckling_factor for name, case in cases.items() if case.buckling_factor}
    for index, name in enumerate(sorted(factors, key=factors.__getitem__)):
        field = field_of_case(on_nodes, "buckling_mode", name)
        bows = field_of_case(on_struts, "buckling_mode", f"{name}_bow")
        if index == 0 and field is None:
            field, bows = on_nodes.get("buckling_mode"), on_struts.get("buckling_mode_bow")
        if field is not None:
            how = f"at {brief(factors[name])} ×" if has_figures else "under"
            label = f"Buckling {how} {name if len(cases) > 1 else 'the load'}"
            yield Motion(f"buckling_mode_{name}", label, BUCKLING_MODES, field, bows, name)
