"""The figures of docs/tuning.md. Each study prints a table.

    python benchmarks/tuning.py gains | robustness | lightest | growth

Studies that are given the same --folder share their runs.
"""

import argparse
import tempfile
from dataclasses import dataclass
from pathlib import Path

import robustness as harm
from lattice import build
from launch import EXAMPLES
from mpi4py import MPI
from table import head, off, row

from lattopt import Case, Result, make_lattice, run_case
from lattopt.case import load_case
from lattopt.lattice.analysis import AsBuilt
from lattopt.lattice.job import Job
from lattopt.problem import build_problem
from lattopt.results import read_design
from lattopt.run import run
from lattopt.run.solid import solid_design
from lattopt.tuning.stage import tune_lattice

CANTILEVER = "cantilever", 'material.model="tetra"', "lattice.strut_diameter=0.024"
# By name: an example, and its changes.
CASES = {
    "cantilever": (*CANTILEVER, "lattice.tune.diameters=[0.015, 0.048]"),
    "cantilever, one diameter": (*CANTILEVER, "lattice.tune.diameters=[0.024, 0.024]"),
    "bracket": ("bracket_tuned", "load.0.force=[0, 0, 20000]"),
    "challenge": ("bracket_challenge", "lattice.strut_diameter=1.5", "lattice.tune={}"),
}
GROWTH_DIAMETERS = 1.5, 0.69  # the second gives ten times the struts
GROWTH_ITERATIONS = 15


@dataclass(frozen=True)
class Options:
    folder: Path
    cases: list[str]


def designed(folder: Path, name: str) -> tuple[Case, Path]:
    """The case, and the folder of its finished optimization."""
    example, *settings = CASES[name]
    quick = "output.report=false", "optimizer.compare_solid=true", "lattice.compare_uniform=false"
    case = load_case(EXAMPLES / f"{example}.toml", [*quick, *settings])
    out = folder / name.replace(", ", "-").replace(" ", "-")
    if not out.exists():
        run(case.replace({"lattice": None}), out)
    return case, out


def proved(out: Path, **table: object) -> dict:
    make_lattice(out, **table)
    return Result(out).summary["lattice"]


def gains(options: Options) -> None:
    columns = "struts", "volume", "untuned", "tuned", "gain", "solid", "beams"
    head("case", *columns, "highest stress", "99 %")
    for name in options.cases or CASES:
        case, out = designed(options.folder, name)
        table = case.lattice.model_dump(exclude_none=True)
        before, after = proved(out, **table | {"tune": None}), proved(out, **table)
        gain = before["compliance"] * before["volume"] / (after["compliance"] * after["volume"])
        row(
            name,
            f"{before['struts']:,} → {after['struts']:,}",
            off(after["volume"], after["planned_volume"]),
            *(f"{each['compliance']:.4g}" for each in (before, after)),
            f"{gain:.2f}",
            f"{Result(out).summary['solid_compliance']:.4g}",
            off(after["beam_compliance"], after["compliance"]),
            *(f"{before[key]:.0f} → {after[key]:.0f}" for key in ("max_stress", "stress_99")),
        )


def robustness(options: Options) -> None:
    head("case", "design", "as designed", "load turned by 15°", "worst piece missing")
    for name in options.cases or ["cantilever", "bracket"]:
        case, out = designed(options.folder, name)
        problem, found = build_problem(case, MPI.COMM_SELF), {}
        job = Job(problem.case, problem.part, read_design(out))
        untuned = AsBuilt(job, job.graded)
        tuned = tune_lattice(job, case.lattice.tune, untuned, out, saves=True)
        for design, built in (("untuned", untuned), ("tuned", tuned.beams(tuned.part))):
            damaged, volume = harm.lattice_damaged(job, built)
            found[design] = built.compliance, harm.lattice_turned(built), damaged
        solid = solid_design(problem, Result(out).summary["volume_fraction"])
        found["solid"] = solid.compliance, *harm.solid_turned_and_damaged(problem, solid, volume)
        for design, (intact, *harmed) in found.items():
            row(name, design, f"{intact:.4g}", *(off(each, intact) for each in harmed))


def lightest(options: Options) -> None:
    case = load_case(EXAMPLES / "bracket_lightest_lattice.toml")
    built = run_case(case, options.folder / "lightest", resume=True).summary["lattice"]
    print(
        f"{1000 * built['mass']:.3f} kg after {built['mending_rounds']} rounds of mending, with "
        f"{built['struts']:,} struts; the mean at corners is {built['corner_stress']:.0f}"
    )
    head("load case", "peak", "99 %", "beams")
    for name, found in built["load_cases"].items():
        row(name, *(f"{found[key]:.0f}" for key in ("max_stress", "stress_99", "max_strut_stress")))


def growth(options: Options) -> None:
    """Short runs, each in a process of its own."""
    head("starting diameter", "struts", "iterations", "seconds", "ms a strut and iteration", "GB")
    out = options.folder / "growth"
    run(load_case(EXAMPLES / "bracket.toml", ["lattice=", "output.report=false"]), out, resume=True)
    for diameter in GROWTH_DIAMETERS:
        (out / "tuning.h5").unlink(missing_ok=True)
        settings = f"strut_diameter={diameter}", f"tune.max_iterations={GROWTH_ITERATIONS}"
        found = build(out, *settings, "compare_uniform=false", "verify=false")
        struts, steps = found["untuned_struts"], found["tuning_iterations"]
        seconds = found["tuning_seconds"]
        each = f"{1000 * seconds / struts / steps:.3f}"
        row(diameter, f"{struts:,}", steps, f"{seconds:.0f}", each, f"{found['gigabytes']:.1f}")


STUDIES = {study.__name__: study for study in (gains, robustness, lightest, growth)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("studies", nargs="+", choices=STUDIES)
    parser.add_argument("--folder", type=Path, help="keeps the runs")
    parser.add_argument("--cases", nargs="+", default=[], choices=CASES, help="run only these")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for study in given.studies:
            STUDIES[study](Options(given.folder or Path(scratch), given.cases))
