"""How the forms present the schema: what comes first, and what it is called.

Nothing here decides which keys there are. A key that is not named still gets a field, under "More".
"""

from dataclasses import dataclass
from typing import Any

from lattopt.case.presets import PRESETS
from lattopt.models.model import SHIPPED


@dataclass(frozen=True)
class FormSection:
    title: str
    table: str  # whose other keys come under "More"
    first: tuple[str, ...] = ()  # the dotted keys that are always in view
    step: str = "design"


SECTIONS = (
    FormSection("Unit and resolution", "domain", ("domain.unit", "domain.voxel_size"), "part"),
    FormSection("Material", "material", ("material.name",)),
    FormSection(
        "Goal", "design", ("optimizer.objective", "design.volume_fraction", "design.density")
    ),
    FormSection(
        "Limits", "limits", ("limits.stress", "limits.frequency", "limits.buckling_factor")
    ),
    FormSection(
        "Lattice",
        "lattice",
        (
            *("material.model", "lattice.strut_diameter", "lattice.blend", "lattice.min_gap"),
            *("lattice.skin", "lattice.skin_follows"),
        ),
    ),
    FormSection(
        "Tune each strut", "lattice.tune", ("lattice.tune.diameters", "lattice.tune.max_iterations")
    ),
    FormSection("Self-supporting struts", "print", ("print.build_direction", "print.min_angle")),
    FormSection("Infill for a filament printer", "infill", ("infill.slicer", "infill.levels")),
    FormSection("Also find", "analysis", ("analysis.modes", "analysis.buckling")),
    FormSection("Load case weights", "case_weights", ("case_weights",), "conditions"),
)

# The keys of each kind of entry that are always in view. A load's kind has a field of its own.
ENTRIES = {
    "support": ("kind",),
    "load": ("case",),
    "mass": ("mass",),
    "solid": (),
    "void": (),
    "limits.displacement": ("max",),
}

LABELS = {
    "material.name": "Solid",
    "material.model": "Cell",
    "material.youngs_modulus": "Young's modulus",
    "material.poissons_ratio": "Poisson's ratio",
    "optimizer.objective": "Make it",
    "design.volume_fraction": "Share of the mass",
    "design.density": "Lattice density",
    "limits.stress": "Highest stress",
    "limits.frequency": "Least frequency",
    "limits.buckling": "Struts may not buckle",
    "limits.buckling_factor": "Buckling factor",
    "limits.displacement.max": "At most",
    "lattice.blend": "Fillet radius",
    "lattice.min_gap": "Narrowest gap",
    "lattice.skin_follows": "Skin follows the",
    "lattice.verify": "Prove the part",
    "lattice.tune.diameters": "Printable diameters",
    "lattice.tune.max_iterations": "Most iterations",
    "print.min_angle": "Least angle",
    "analysis.modes": "Natural frequencies",
    "analysis.buckling": "Buckling factors",
    "support.fix": "Held directions",
    "support.cases": "Only in load cases",
    "support.stiffness": "Spring stiffness",
    "load.case": "Load case",
    "load.at": "Acts at",
    "mass.at": "Centre of gravity",
    "case_weights": "By name",
}

# For keys whose docstring does not serve in a form.
HELP = {
    "domain.unit": "Forces are then in N, or with inches in lbf. Choose it first: once there are "
    "supports or loads, no number of the case is converted.",
    "domain.voxel_size": "The side of the cubes in which the design is found. Smaller ones give "
    "finer shapes, and take longer.",
    "lattice.strut_diameter": "One diameter for all struts; the cells are graded. With a periodic "
    "cell, the mean one. A design that is all solid, with a density of 1 to 1, needs none.",
    "case_weights": "What each load case counts for, such as `{ lift = 2 }`. Default: 1 each.",
}

# The quantity of a key, by its last part. draft.py gives the unit of each.
_LENGTHS = (
    *("box", "voxel_size", "element_size", "filter_radius", "displacement", "at", "max"),
    *("strut_diameter", "cell_size", "min_diameter", "skin", "drain_diameter", "thickness"),
    *("diameters", "max_bridge", "blend", "min_gap"),
)
QUANTITIES = {
    **dict.fromkeys(_LENGTHS, "length"),
    **dict.fromkeys(["force", "bearing"], "force"),
    **dict.fromkeys(["youngs_modulus", "yield_stress", "stress", "traction", "pressure"], "stress"),
    **dict.fromkeys(["moment", "compliance"], "work"),
    **dict.fromkeys(["layer_height", "line_width"], "millimetres"),
    **dict.fromkeys(["checkpoint_seconds", "preview_seconds"], "time"),
    **{name: name for name in ("mass", "mass_density", "acceleration", "stiffness", "frequency")},
    "min_angle": "angle",
}

_AXES = ("x", "y", "z", "xy", "xz", "yz", "xyz")
_DIRECTIONS = {
    f"{sign}{axis}": [size * (axis == other) for other in "xyz"]
    for axis in "zxy"
    for sign, size in (("+", 1), ("−", -1))
}

# Menus, by what they show, for keys that take more than these. Other values are written as text.
MENUS: dict[str, dict[str, Any]] = {
    "material.name": {preset.name: preset.name for preset in PRESETS},
    "material.model": {name: name for name in SHIPPED},
    "optimizer.objective": {"stiffest for its mass": "compliance", "lightest in limits": "mass"},
    "design.symmetry": {axes: axes for axes in _AXES},
    "support.fix": {axes: axes for axes in _AXES},
    "print.build_direction": {"auto": "auto", **_DIRECTIONS},
}
