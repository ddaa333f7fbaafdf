"""The figures of docs/lattice.md: `python benchmarks/lattice.py STUDY...`.

The studies are `promise`, `beams`, `parts` and `scaling`. Each prints a table. `parts` reads the
files in the folder that the environment variable LATTOPT_PARTS names.
"""

import json
import os
import subprocess
import sys
import tempfile
from contextlib import redirect_stdout
from pathlib import Path

from table import head, off, row

from lattopt import InputError
from lattopt.case import Case, load_case
from lattopt.commands.init import init
from lattopt.run import run

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
BUILD = """
import json, resource, sys, time
from pathlib import Path
from lattopt.run import remake_lattice
from lattopt.case import load_case
out = Path(sys.argv[1])
remake_lattice(load_case(out / "case.toml", sys.argv[2:]), out)
print(json.dumps([time.process_time(), resource.getrusage(0).ru_maxrss / 1e6]))
"""


def optimize(example, out, *settings):
    case = load_case(EXAMPLES / f"{example}.toml", ["lattice=", "output.report=false", *settings])
    return run(case, out, overwrite=True).as_dict()


def build(out, *settings):
    """The lattice's summary, with the processor time and peak memory of its own process."""
    command = [sys.executable, "-c", BUILD, out, *(f"lattice.{each}" for each in settings)]
    seconds, memory = json.loads(subprocess.check_output(command))
    lattice = json.loads((out / "summary.json").read_text())["lattice"]
    return lattice | {"seconds": seconds, "gigabytes": memory}


def bar(model, density, lattice, plates):
    """Uniform, held at one end, and loaded through a solid plate at the other."""
    size, end = [20, 12, 11], {"face": 2}
    solids = [{"box": [[x, 0, 0], [x + 2, 12, 11]]} for x in (18, 0)[:plates]]
    tables = {
        "domain": {"box": size, "cells": size},
        "material": {"model": model, "youngs_modulus": 1.0, "poissons_ratio": 0.3},
        "design": {"volume_fraction": density, "density": [density] * 2, "mode": "grading"},
        "optimizer": {"max_iterations": 1},
        "support": [{"region": {"face": 1}}],
        "load": [
            {"region": end, "force": [1, 0, 0], "case": "pull"},
            {"region": end, "force": [0, 1, 0], "case": "bend"},
            {"region": end, "moment": [1, 0, 0], "case": "twist"},
        ],
        "solid": [{"region": solids}],
        "output": {"report": False},
    }
    return Case.from_dict(tables | {"lattice": lattice | {"compare_uniform": False}})


def beams(out):
    """The error of their compliance against the proof's."""
    head("cell", "density", "held", "struts", "pull, bending and twist together")
    for model, density, lattice, plates in [
        ("tetra", 0.3, {"strut_diameter": 1.0}, 2),
        ("tetra", 0.45, {"strut_diameter": 1.0}, 2),
        ("tetra", 0.45, {"strut_diameter": 1.0}, 1),
        ("tetra", 0.15, {"strut_diameter": 0.7}, 2),
        ("octet", 0.35, {"cell_size": 5.0}, 2),
        ("bcc", 0.3, {"cell_size": 4.0}, 2),
    ]:
        built = run(bar(model, density, lattice, plates), out, overwrite=True).lattice
        held = "by a plate" if plates == 2 else "by its struts"
        row(model, density, held, built.struts, off(built.beam_compliance, built.compliance))


def promise(out):
    compliances = "optimizer", "predicted", "proved", "off"
    head("part", "model", "size", "struts", "volume", "local density", *compliances, "stress")
    for example, model, size, settings in (
        ("cantilever", "tetra", "d = 0.02", ["strut_diameter=0.02"]),
        ("bracket", "tetra", "d = 1.5", ["strut_diameter=1.5"]),
        ("bracket", "tetra", "d = 1.5, skin 0.8", ["strut_diameter=1.5", "skin=0.8"]),
        ("bracket", "octet", "cell = 7", ["cell_size=7"]),
        ("bracket", "gyroid", "cell = 9", ["cell_size=9"]),
    ):
        summary = optimize(example, out, f'material.model="{model}"')
        lattice = build(out, "formats=[]", "compare_uniform=false", *settings)
        predicted, built = lattice["predicted_compliance"], lattice["compliance"]
        stresses = summary["max_stress"], lattice["stress_99"], lattice["max_stress"]
        row(
            example,
            model,
            size,
            f"{lattice['struts']:,}",
            off(lattice["volume"], lattice["planned_volume"]),
            f"{100 * lattice['density_error']:.1f} %",
            *(f"{each:.2f}" for each in (summary["compliance"], predicted, built)),
            off(built, predicted),
            ", ".join(f"{stress:.3g}" for stress in stresses),
        )


def parts(out):
    """The case that `lattopt init` writes for each part, less its tuning."""
    head("file", "struts", "against the optimizer", "against the prediction")
    settings = ["output.report=false", "lattice.tune=", "lattice.formats=[]"]
    for part in sorted(Path(os.environ["LATTOPT_PARTS"]).iterdir()):
        try:
            with redirect_stdout(sys.stderr):
                init(part, out=out.parent / "case.toml", overwrite=True)
            case = load_case(out.parent / "case.toml", [*settings, "lattice.compare_uniform=false"])
        except InputError:  # it is no solid, or too thin for the starter's struts
            continue
        summary = run(case, out, overwrite=True)
        built = summary.lattice
        references = summary.compliance, built.predicted_compliance
        row(f"`{part.name}`", f"{built.struts:,}", *(off(built.compliance, x) for x in references))


def scaling(out):
    head("diameter", "struts", "triangles", "seconds", "GB")
    optimize("bracket", out)
    for diameter in (1.4, 0.66):
        lattice = build(out, f"strut_diameter={diameter}", "compare_uniform=false")
        counts = lattice["struts"], lattice["triangles"]
        row(diameter, *counts, f"{lattice['seconds']:.0f}", f"{lattice['gigabytes']:.1f}")


if __name__ == "__main__":
    studies = {study.__name__: study for study in (promise, beams, parts, scaling)}
    if not sys.argv[1:] or not set(sys.argv[1:]) <= studies.keys():
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:]:
            studies[name](Path(folder, "out"))
