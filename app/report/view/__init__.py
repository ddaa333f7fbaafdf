"""The data of the 3D view, as JSON for web/viewer.js: the lattice, the design and the markers."""

from typing import Any

from lattopt.meshes.runtime.arrays import Floats
from lattopt.report.colours import GREY, RAMP, SECTION
from lattopt.report.markers import Marker

# The characters that the models may take. The page stays under 20 MB, and has pictures too.
ROOM = 13_000_000
LATTICE_SHARE = 0.65  # of that room; the design gets what the lattice leaves
_MOST_DOTS = 16_000  # of all markers together
_DIGITS = 7  # so that a small part far from the origin keeps its markers in place


def view_data(models: list[dict[str, Any]], markers: list[Marker]) -> dict[str, Any]:
    """`models` are packed. The first is shown first."""
    stride = sum(len(marker.dots) for marker in markers) // _MOST_DOTS + 1
    return {
        "models": models,
        "colours": {"ramp": RAMP, "solid": GREY, "section": SECTION},
        "markers": [
            {
                "label": _name_in(marker.label),
                "kind": "supports" if marker.load_case is None else "loads",
                "loadCase": marker.load_case,
                "colour": marker.colour,
                "dots": [_rounded(dot) for dot in marker.dots[::stride]],
                "anchor": _rounded(marker.anchor),
                "direction": None if marker.direction is None else _rounded(marker.direction),
            }
            for marker in markers
        ],
    }


def _name_in(label: str) -> str:
    """Of a label such as `load[0] "pin"`, the user's own name; or all of it, if it has none."""
    return label.partition('"')[2].removesuffix('"') or label


def _rounded(point: Floats) -> list[float]:
    return [float(f"{x:.{_DIGITS}g}") for x in (*point, 0.0)[:3]]
