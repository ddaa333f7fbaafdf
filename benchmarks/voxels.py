"""Measure the voxel analysis at scale: its memory, its time per cell, and many ranks.

    .venv/bin/python benchmarks/voxels.py [GROUP ...]

Memory is measured from outside, as the highest sum of the resident sizes of all processes. Run
nothing else meanwhile. The group `largest` needs 20 GB of memory and 7 GB of disk, and runs only if
it is named.
"""

import subprocess
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from groups import Rows, chosen_groups
from job import peak_memory
from launch import BIN, EXAMPLES, cantilever, lattopt, medians
from table import head, row

from lattopt import Result

FIRST_ITERATIONS = "optimizer.max_iterations=8"
MANY_RANKS = 16


def watched(*arguments: object) -> tuple[dict, float, float]:
    """Run `lattopt ARGUMENTS` on two ranks. Returns its summary, peak bytes and seconds."""
    with tempfile.TemporaryDirectory() as folder:
        command = [BIN / "lattopt", *arguments, "--out", folder, "-n", 2]
        command += ["--set", "output.report=false"]
        start = time.perf_counter()
        peak = peak_memory(list(map(str, command)))
        return Result(Path(folder)).summary, peak, time.perf_counter() - start


def optimized(across: int, iterations: int) -> str:
    grid = f"domain.cells={[2 * across, across, across]}"
    settings = "--set", grid, "--set", f"optimizer.max_iterations={iterations}"
    summary, peak, seconds = watched("run", EXAMPLES / "cantilever.toml", *settings)
    return (
        f"{peak / summary['cells']:.0f} bytes a voxel ({peak / 1e9:.2f} GB); "
        f"{summary['seconds_per_iteration']:.2g} s an iteration, {seconds:.0f} s in all"
    )


def memory() -> Rows:
    yield "320×160×160, from set-up to written XDMF", optimized(160, iterations=5)


def largest() -> Rows:
    yield "586×293×293, 50.3 million voxels, 5 iterations and XDMF", optimized(293, iterations=5)


def lattice() -> Rows:
    """The bracket's lattice, from its STL file."""
    case = EXAMPLES / "bracket.toml"
    with tempfile.TemporaryDirectory() as folder:
        run = [BIN / "lattopt", "run", case, "--out", folder, "--set", "output.report=false"]
        subprocess.run(run, check=True, capture_output=True)
        part = "--part", Path(folder, "lattice.stl"), "--set", "domain.element_size=0.474"
        summary, peak, seconds = watched("analyse", case, *part)
    yield (
        f"the bracket's lattice as {summary['cells']:,} voxels",
        f"{peak / summary['cells']:.0f} bytes a voxel ({peak / 1e9:.2f} GB), {seconds:.0f} s",
    )


def size() -> Rows:
    [small] = medians(partial(cantilever, 32, FIRST_ITERATIONS))
    runs = small, cantilever(160, FIRST_ITERATIONS)
    each = [1e9 * run["seconds_per_iteration"] / run["cells"] for run in runs]
    yield (
        "time per cell over the first 8 iterations, 320×160×160 against 64×32×32",
        f"{each[1] / each[0]:.2f}× ({each[1]:.0f} against {each[0]:.0f} ns)",
    )


def ranks() -> Rows:
    """The ranks oversubscribe the cores, so only their results are given."""
    cases = {
        "64×32×32": (EXAMPLES / "cantilever.toml", "domain.cells=[64,32,32]"),
        "bracket": (EXAMPLES / "bracket.toml",),
    }
    for name, case in cases.items():
        one, many = (lattopt(*case, FIRST_ITERATIONS, ranks=count) for count in (1, MANY_RANKS))
        yield f"{name}: {MANY_RANKS} ranks against one", compared(many["history"], one["history"])


def compared(history: dict, reference: dict) -> str:
    gap = np.abs(history["compliance"] / reference["compliance"] - 1).max()
    steps = [each["solver_iterations"].astype(int).tolist() for each in (history, reference)]
    return f"CG steps {steps[0]} against {steps[1]}; compliances differ by at most {gap:.0e}"


GROUPS = {group.__name__: group for group in (memory, lattice, size, ranks, largest)}

if __name__ == "__main__":
    names = chosen_groups(__doc__, GROUPS, only_if_named=["largest"])

    cantilever(16, "optimizer.max_iterations=2", ranks=1)  # so that no compiler is measured
    head("group", "measure", "result")
    for name in names:
        for measure, result in GROUPS[name]():
            row(f"`{name}`", measure, result)
