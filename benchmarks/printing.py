"""The figures of docs/powder.md: what self-supporting struts cost, and a check of their STL.

    python benchmarks/printing.py [--cases NAME …] [--kinds print strict free] [--folder DIR]

Each case is run with [print], with no flat strut allowed, and without the table. The parts are
sliced by layers.py, and proved.
"""

import argparse
import tempfile
from pathlib import Path

from launch import EXAMPLES
from layers import sliced
from table import head, row

from lattopt import Result, load_case, make_lattice, run_case

CANTILEVER = 'material.model="tetra"', "lattice.strut_diameter=0.024"
# By name: an example, and its changes.
CASES = {
    "cantilever": ("cantilever", *CANTILEVER, "lattice.tune.diameters=[0.015, 0.048]"),
    "bracket": ("bracket_printed",),
}
KINDS = {"print": {}, "strict": {"print.max_overhang": 0}, "free": {"print": None}}
LAYERS_ACROSS = 5  # the thinnest strut
SLACK = 2.0  # degrees, since the corners of a strut's triangles stand out beyond its circle


def parts(case, out, with_untuned):
    """The summary of each part, while its STL is in the folder."""
    run_case(case.replace({"lattice": None}), out, resume=True)
    table = case.lattice.model_dump(exclude_none=True) | {"compare_uniform": False}
    for stage, changes in (("untuned", {"tune": None}), ("tuned", {}))[not with_untuned :]:
        make_lattice(out, **table | changes)
        yield stage, Result(out).summary["lattice"]


def study(name, kinds, folder):
    example, *settings = CASES[name]
    settings = ["output.report=false", "print.min_angle=35", *settings]
    case = load_case(EXAMPLES / f"{example}.toml", settings)
    thickness = case.lattice.tune.diameters[0] / LAYERS_ACROSS
    direction, reference = None, None
    for kind in kinds:
        out = folder / f"{name}-{kind}"
        for stage, part in parts(case.replace(KINDS[kind]), out, with_untuned=not reference):
            direction = direction or part["build_direction"]
            layers = sliced(out / "lattice.stl", direction, thickness, case.print.min_angle - SLACK)
            reference = reference or part["compliance"] * part["volume"]
            is_same = part["build_direction"] == direction
            row(
                name,
                f"{kind}, {stage}",
                f"{part['struts']:,}",
                f"{100 * part['overhang_share']:.1f} %" if is_same else "",
                part["joints_in_mid_air"] if is_same else "",
                len(layers.islands),
                f"{layers.largest_island:.2g}",
                f"{100 * layers.unsupported:.2f} %",
                f"{part['compliance']:.4g}",
                f"{reference / (part['compliance'] * part['volume']):.2f}",
            )
    return direction


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--cases", nargs="+", default=list(CASES), choices=CASES)
    parser.add_argument("--kinds", nargs="+", default=list(KINDS), choices=KINDS)
    parser.add_argument("--folder", type=Path, help="keeps the runs")
    given = parser.parse_args()
    columns = "struts", "overhang", "joints in mid-air", "islands", "largest", "unsupported"
    head("case", "part", *columns, "compliance", "gain")
    with tempfile.TemporaryDirectory() as scratch:
        folder = given.folder or Path(scratch)
        found = {name: study(name, given.kinds, folder) for name in given.cases}
    print(f"\nbuilt along {found}")
