"""What a model can be coloured by. Each value is stored as a level, in one byte."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lattopt.meshes.runtime.arrays import Floats, Mask
from lattopt.report.colours import GREY, Colour
from lattopt.report.labels import Labels
from lattopt.report.scales import highest_stress_shown
from lattopt.report.view.packing import pack

TOP_LEVEL, _SOLID_LEVEL = 254, 255  # as in web/shading.js
SOLID_KEY = {"solid material": GREY}


@dataclass(frozen=True)
class Colouring:
    name: str  # the field's
    quantity: str
    values: Floats  # for each cell or strut; for each node if `is_nodal`
    low: float  # these two are the ends of the colour scale
    high: float
    unit: str = ""
    title: str = ""  # in the menu and the legend, if the quantity alone would mislead
    load_case: str | None = None
    is_nodal: bool = False
    solid: Mask | None = None  # what is grey instead
    keys: dict[str, Colour] = field(default_factory=dict)  # further colours in the legend
    extra: dict[str, Any] = field(default_factory=dict)  # `classes`, `flagged` and `arrow`

    def level(self, value: Any) -> np.ndarray:
        return np.rint(np.clip(value / (self.high or 1), 0, 1) * TOP_LEVEL)

    def packed(self) -> dict[str, Any]:
        levels = self.level(self.values)
        if self.solid is not None:
            levels[self.solid] = _SOLID_LEVEL
        return {
            "name": self.name,
            "quantity": self.quantity,
            "label": ", ".join(filter(None, [self.title or self.quantity, self.load_case])),
            "levels": pack(levels, np.uint8),
            "low": self.low,
            "high": self.high,
            "unit": self.unit,
            "isClipped": self.solid is None and bool(self.values.max() > self.high),
            "isNodal": self.is_nodal,
            "keys": [{"label": label, "colour": colour} for label, colour in self.keys.items()],
            **self.extra,
        }


def field_of_case(fields: Mapping[str, Floats], stem: str, load_case: str) -> Floats | None:
    """The field `stem_NAME`. A VTU file has "?" for each letter that cannot be printed."""
    name = f"{stem}_{load_case}"
    printable = "".join(letter if letter.isprintable() else "?" for letter in name)
    return fields.get(name, fields.get(printable))


def stress_colourings(
    fields: Mapping[str, Floats],
    stem: str,
    load_cases: list[str],
    labels: Labels,
    sample: Callable[[Floats], Floats],
) -> Iterator[Colouring]:
    """The highest of the load cases, then each one's. `sample` takes a field to the model's."""
    for load_case in (None, *load_cases):
        stress = fields.get(stem) if load_case is None else field_of_case(fields, stem, load_case)
        if stress is not None:
            values = sample(stress.ravel())
            yield Colouring(
                name=stress_name(load_case),
                quantity="Stress",
                values=values,
                low=0.0,
                high=highest_stress_shown(values),
                unit=labels.unit("stress"),
                load_case=load_case,
                is_nodal=stem.startswith("nodal"),
            )


def stress_name(load_case: str | None) -> str:
    return "stress" if load_case is None else f"stress_{load_case}"
