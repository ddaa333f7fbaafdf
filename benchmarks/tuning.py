"""The figures of docs/tuning.md. Each study prints a table.

    python benchmarks/tuning.py gains | robustness | lightest | growth

Studies that are given the same --folder share their runs.
"""

import argparse
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import numpy as np
import robustness as harm
from lattice import build
from launch import EXAMPLES
from mpi4py import MPI
from table import head, off, row

from lattopt.case import load_case
from lattopt.lattice import build_lattice
from lattopt.lattice.analysis import AsBuilt, excluded
from lattopt.lattice.pipeline import BuiltLattice
from lattopt.lattice.resolve import resolve
from lattopt.meshes.runtime.errors import RunError
from lattopt.problem import Problem, build_problem
from lattopt.results.finished import FinishedRun
from lattopt.results.summary import read_summary
from lattopt.run import run
from lattopt.run.solid import SolidDesign, solid_design
from lattopt.tuning import tune_lattice

CANTILEVER = "cantilever", 'material.model="tetra"', "lattice.strut_diameter=0.024"
# By name: an example, and its changes.
CASES = {
    "cantilever": (*CANTILEVER, "lattice.tune.diameters=[0.015, 0.048]"),
    "cantilever, one diameter": (*CANTILEVER, "lattice.tune.diameters=[0.024, 0.024]"),
    "bracket": ("bracket_tuned",),
    "challenge": ("bracket_challenge", "lattice.strut_diameter=1.5", "lattice.tune={}"),
    "lightest": ("bracket_lightest_lattice",),
}
# The voxels of the resolved solid: three to a starting diameter or more, and within about 12 GB.
VOXELS = {
    "cantilever": 0.008,
    "cantilever, one diameter": 0.008,
    "bracket": 0.4,
    "challenge": 0.5,
    "lightest": 0.32,
}
GROWTH_DIAMETERS = 1.5, 0.69  # the second gives ten times the struts
GROWTH_ITERATIONS = 15


@dataclass(frozen=True)
class Options:
    folder: Path
    cases: list[str]


@dataclass(frozen=True)
class Pair:
    """One design's lattice, before and after tuning."""

    problem: Problem
    volume_fraction: float
    untuned: BuiltLattice
    tuned: BuiltLattice

    @cached_property
    def solid(self) -> SolidDesign:
        return solid_design(self.problem, self.volume_fraction)


@cache
def pair(folder: Path, name: str) -> Pair:
    example, *settings = CASES[name]
    case = load_case(EXAMPLES / f"{example}.toml", ["output.report=false", *settings])
    out = folder / name.replace(", ", "-").replace(" ", "-")
    with suppress(RunError):  # the continuum may miss a limit that tuning then meets
        run(case.replace({"lattice": None}), out, resume=True)
    summary = read_summary(out)
    problem = build_problem(case, MPI.COMM_SELF)
    finished = FinishedRun(out, problem.case, problem.part, summary)
    untuned = build_lattice(finished)
    tuned = tune_lattice(finished, case.lattice.tune, untuned)
    if tuned.failure:
        raise tuned.failure
    for warning in tuned.summary.warnings:
        print(f"{name}: {warning}")
    return Pair(problem, summary.volume_fraction, untuned, tuned)


def gains(options: Options) -> None:
    columns = "struts", "volume", "untuned", "tuned", "gain", "solid", "beams"
    head("case", *columns, "highest stress", "99 %, resolved")
    for name in options.cases or [name for name in CASES if name != "lightest"]:
        both = pair(options.folder, name)
        before, after = both.untuned.summary, both.tuned.summary
        soft, stiff = (resolve(each.job, VOXELS[name]) for each in (both.untuned, both.tuned))
        row(
            name,
            f"{before.struts:,} → {after.struts:,}",
            off(after.volume, after.planned_volume),
            f"{soft.compliance:.4g}",
            f"{stiff.compliance:.4g}",
            f"{soft.compliance * before.volume / (stiff.compliance * after.volume):.2f}",
            f"{both.solid.compliance:.4g}",
            off(after.compliance, stiff.compliance),
            f"{before.max_stress:.4g} → {after.max_stress:.4g}",
            f"{soft.stress_99:.4g} → {stiff.stress_99:.4g}",
        )


def robustness(options: Options) -> None:
    head("case", "design", "as designed", "load turned by 15°", "worst piece missing")
    for name in options.cases or ["cantilever", "bracket"]:
        both, found = pair(options.folder, name), {}
        for design, lattice in (("untuned", both.untuned), ("tuned", both.tuned)):
            damaged, volume = harm.lattice_damaged(lattice)
            found[design] = lattice.summary.compliance, harm.lattice_turned(lattice), damaged
        solid = harm.solid_turned_and_damaged(both.problem, both.solid, volume)
        found["solid"] = both.solid.compliance, *solid
        for design, (intact, *harmed) in found.items():
            row(name, design, f"{intact:.3f}", *(f"{c:.3f} ({off(c, intact)})" for c in harmed))


def lightest(options: Options) -> None:
    tuned = pair(options.folder, "lightest").tuned
    summary, job, structure = tuned.summary, tuned.job, tuned.analysis.structure
    solid = AsBuilt(job, VOXELS["lightest"])
    print(
        f"{1000 * summary.mass:.3f} kg, {1 - summary.solid_volume / summary.volume:.0%} of it in "
        f"{summary.struts:,} struts of {summary.min_diameter:.3g} to {summary.max_diameter:.3g}; "
        f"buckling ratio {summary.max_buckling_ratio:.2f}; "
        f"beams {off(summary.compliance, solid.compliance)} against the resolved solid"
    )
    struts = excluded(job, structure.struts.middles)
    bricks = excluded(job, structure.bricks.centres) & (structure.bricks.shares > 0.5)
    # A voxel that the surface cuts is softened, so its strain overstates the stress.
    voxels = solid.structure.bricks
    is_full = (voxels.shares > 0.95) & ~excluded(job, voxels.centres)
    head("load case", "struts", "solid", "excluded", "resolved, 99 %", "resolved, highest")
    for name, case in summary.load_cases.items():
        found, fine = tuned.analysis.deformations[name], solid.load_cases[name]
        left_out = np.append(found.strut_stresses[struts], found.brick_stresses[bricks])
        peak = solid.deformations[name].brick_stresses[is_full].max()
        stresses = case.max_strut_stress, case.max_solid_stress, left_out.max(initial=0)
        row(name, *(f"{s:,.0f}" for s in (*stresses, fine.stress_99, peak)))


def growth(options: Options) -> None:
    """Short runs, each in a process of its own."""
    head("starting diameter", "struts", "iterations", "seconds", "ms a strut and iteration", "GB")
    out = options.folder / "growth"
    run(load_case(EXAMPLES / "bracket.toml", ["lattice=", "output.report=false"]), out, resume=True)
    for diameter in GROWTH_DIAMETERS:
        (out / "tuning.h5").unlink(missing_ok=True)
        settings = f"strut_diameter={diameter}", f"tune.max_iterations={GROWTH_ITERATIONS}"
        found = build(out, *settings, "compare_uniform=false")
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
