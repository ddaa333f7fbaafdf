"""The units that the report writes after its figures.

A case may use any consistent units, and a wrong label is worse than none. A preset fixes them all.
Otherwise a unit is shown only if the material's numbers make sense in it.
"""

import re
from dataclasses import dataclass, field
from typing import Self

from lattopt.case import Case

# The range of printable solids. Each is narrower than the factor of 1,000 between two systems.
_DENSITIES = 0.4, 25.0  # g/cm³: from foamed filament to above platinum
_MODULI = 800.0, 750_000.0  # MPa: from polypropylene to tungsten carbide

_OPTIMALITY_GAP = "gap"  # a share, unlike any other gap
# The quantity of a figure, by a word of its name in the summary. The last such word decides.
_QUANTITIES = {
    "mass": "mass",
    "volume": "volume",
    "area": "area",
    "compliance": "compliance",
    "stress": "stress",
    **dict.fromkeys(["frequency", "frequencies"], "frequency"),
    **dict.fromkeys(["applied", "reaction"], "force"),
    **dict.fromkeys(["size", "diameter", "radius", "blend", "gap", "wall"], "length"),
    **dict.fromkeys(["displacement", "at"], "length"),
    **dict.fromkeys(["ratio", "share", "fraction", "error", "factor"], "number"),
}


@dataclass(frozen=True)
class Labels:
    units: dict[str, str] = field(default_factory=dict)  # by quantity, those that are known
    grams: float = 1.0  # what a mass is multiplied by to be in its unit

    @classmethod
    def of(cls, case: Case, dim: int, *, is_extruded: bool = False) -> Self:
        """In 2D, loads are per unit thickness. So is the material, until a lattice is extruded."""
        system, material = case.domain.units, case.material
        density = (material.mass_density or 0) * system.grams_per_cm3
        modulus = material.youngs_modulus * system.megapascals
        has_mass = _DENSITIES[0] <= density <= _DENSITIES[1]
        has_length = bool(case.domain.known_unit or material.name or has_mass)
        has_force = bool(material.name) or (has_length and _MODULI[0] <= modulus <= _MODULI[1])

        length = system.length
        per_thickness = f"/{length}" if dim == 2 else ""
        is_slice = dim == 2 and not is_extruded
        units: dict[str, str] = {}
        if has_length:
            units["length"], units["area"] = length, f"{length}²"
            units["volume"] = f"{length}²" if is_slice else f"{length}³"
        if has_force:
            units["force"] = system.force + per_thickness
            units["stress"] = system.stress
            units["compliance"] = f"{system.force}·{length}{per_thickness}"
        if has_mass:
            units["mass"] = f"g/{length}" if is_slice else "g"
        if has_force and has_mass:  # only the two together fix the unit of time
            units["frequency"] = "Hz"
        return cls(units, system.grams if has_mass else 1.0)

    def unit(self, name: str) -> str:
        """Of a figure such as "max_stress". Empty if it has none, or that is not known."""
        figure = re.split(r'[\["]', name)[0]  # a user's own names come after these
        if figure == _OPTIMALITY_GAP:
            return ""
        words = re.split(r"[_ ]", figure)
        quantities = [_QUANTITIES[word] for word in words if word in _QUANTITIES]
        return self.units.get(quantities[-1], "") if quantities else ""
