"""Compare the times that `lattopt check` gives with whole runs; see docs/commands.md.

    .venv/bin/python benchmarks/estimate.py [--ranks N] [CASE ...]
    .venv/bin/python benchmarks/estimate.py --jobs [--ranks N] [EXAMPLE ...]

On one rank a run is timed by its processor time, so other work on the machine matters little. On
several ranks it is timed by the clock: run nothing else meanwhile. All cases take about 10 minutes.
`--jobs` compares the time and memory of examples as whole processes, by the clock, in 2 minutes.
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

import table
from job import peak_memory
from launch import EXAMPLES, lattopt
from mpi4py import MPI
from released import CURRENT

from lattopt import Case, RunError, load_case, run_case
from lattopt.prepare.job_cost import job_cost
from lattopt.prepare.timing import time_optimization
from lattopt.problem import build_problem

TIP = {"face": 2}
THREE_LOADS = [
    {"case": "down", "region": TIP, "force": [0.0, -300.0, 0.0]},
    {"case": "aside", "region": TIP, "force": [0.0, 0.0, 80.0]},
    {"case": "pull", "region": TIP, "force": [2000.0, 50.0, 0.0]},
]
JOBS = ["cantilever", "bracket", "bracket_tuned", "bracket_lightest"]
SAG = {"displacement": [{"region": TIP, "max": 1.5}]}


def arm(**changes: object) -> Case:
    """The lightest flat cantilever under a stress limit."""
    tables = {
        "domain": {"box": [80.0, 24.0, 8.0], "cells": [50, 15, 5]},
        "material": {"youngs_modulus": 110000.0, "poissons_ratio": 0.31},
        "design": {"density": [0.2, 0.7]},
        "optimizer": {"objective": "mass"},
        "limits": {"stress": 400.0},
        "support": [{"region": {"face": 1}}],
        "load": THREE_LOADS[:1],
    }
    return changed(Case.from_dict(tables), changes)


def example(name: str, **changes: object) -> Case:
    return changed(load_case(EXAMPLES / f"{name}.toml"), changes)


def changed(case: Case, changes: dict[str, object]) -> Case:
    """`a__b` stands for the key `a.b`. Only the optimization is kept."""
    keys = {key.replace("__", "."): value for key, value in changes.items()}
    return case.replace(keys | {"lattice": None, "output.report": False})


CASES: dict[str, Callable[[], Case]] = {
    "stress": arm,
    "stress-fine": partial(arm, domain__cells=[100, 30, 10]),
    "stress-finest": partial(arm, domain__cells=[200, 60, 20]),
    "stress-three-loads": partial(arm, load=THREE_LOADS),
    "stress-bracket": partial(example, "bracket_lightest", domain__voxel_size=3.0),
    "stress-2d": partial(example, "l_bracket"),
    "displacement": partial(arm, limits=SAG, domain__cells=[80, 24, 8]),
    "displacement-fine": partial(arm, limits=SAG, domain__cells=[160, 48, 16]),
    "compliance-mma": partial(example, "cantilever", optimizer__method="mma"),
    "compliance": partial(example, "cantilever"),
    "compliance-bracket": partial(example, "bracket", domain__voxel_size=1.0),
    "compliance-assembled": partial(
        example, "cantilever", domain__cells=[28, 14, 14], solver__kind="assembled"
    ),
}


def whole_run(case: Case, ranks: int) -> tuple[float, int]:
    """The mean seconds of an iteration, and the number of iterations."""
    with tempfile.TemporaryDirectory() as folder:
        if ranks > 1:
            (path := Path(folder, "input.toml")).write_text(case.to_toml())
            summary = lattopt(path, ranks=ranks)
            return summary["seconds_per_iteration"], summary["iterations"]
        ends: list[float] = []
        with suppress(RunError):  # a missed limit
            run_case(case, folder, callback=lambda _: ends.append(time.process_time()))
        return (ends[-1] - ends[0]) / (len(ends) - 1), len(ends)


def compare_jobs(names: list[str], ranks: int) -> None:
    table.head("example", "seconds", "estimate / run", "GB", "estimate / run")
    for path in (EXAMPLES / f"{name}.toml" for name in names):
        cost = job_cost(build_problem(load_case(path), MPI.COMM_SELF), ranks)
        with tempfile.TemporaryDirectory() as out:
            start = time.perf_counter()
            peak = peak_memory(CURRENT.command("run", path, "--out", out, "-n", ranks))
            seconds = time.perf_counter() - start
        times = f"{seconds:.1f}", f"{cost.seconds / seconds:.2f}"
        table.row(path.stem, *times, f"{peak / 1e9:.2f}", f"{cost.memory_mb * 2**20 / peak:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"of {', '.join(CASES)}")
    parser.add_argument("--ranks", type=int, default=1)
    parser.add_argument("--jobs", action="store_true", help="whole processes of examples")
    arguments = parser.parse_args()
    if arguments.jobs:
        compare_jobs(arguments.cases or JOBS, arguments.ranks)
        return
    table.head("case", "cells", "iterations", "ms each", "estimate / run: each", "all")
    for name in arguments.cases or CASES:
        case = CASES[name]()
        problem = build_problem(case, MPI.COMM_SELF)
        timing = time_optimization(problem, arguments.ranks)
        seconds, iterations = whole_run(case, arguments.ranks)
        each = timing.seconds_per_iteration / seconds
        ratios = f"{each:.2f}", f"{each * timing.iterations / iterations:.2f}"
        table.row(
            name, f"{problem.domain.cells.total:,}", iterations, f"{1e3 * seconds:.0f}", *ratios
        )


if __name__ == "__main__":
    main()
