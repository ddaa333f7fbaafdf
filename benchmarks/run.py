"""Measure speed, scaling and memory, and print the table of docs/performance.md.

    .venv/bin/python benchmarks/run.py [--baseline stock_cantilever.py] [GROUP ...]

Every comparison is a ratio within this one run. Run nothing else meanwhile. All groups take about
a quarter of an hour on two cores, and 8 GB.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import cache, partial
from operator import itemgetter
from pathlib import Path

import numpy as np
from launch import BIN, EXAMPLES, HERE, cantilever, lattopt, script

type Rows = Iterator[tuple[str, str]]

SMALL, MEDIUM, LARGE = 32, 64, 160  # cells across the cantilever


def medians(*jobs: Callable[[], dict], turns: int = 3) -> list[dict]:
    """Short runs take turns, so that a busy spell of the machine falls on all alike."""
    runs = zip(*([job() for job in jobs] for _ in range(turns)), strict=True)
    return [sorted(each, key=itemgetter("seconds_per_iteration"))[turns // 2] for each in runs]


@cache
def small() -> dict:
    return medians(partial(cantilever, SMALL), turns=5)[0]


def faster(ours: dict, other: dict) -> str:
    mine, theirs = ours["seconds_per_iteration"], other["seconds_per_iteration"]
    gap = abs(ours["compliance"] / other["compliance"] - 1)
    times = f"{mine:.3g} s against {theirs:.3g} s"
    return f"{theirs / mine:.3g}× ({times}; compliance differs by {gap:.0e})"


def dolfinx() -> Rows:
    plain = script(BASELINE, "--cells", SMALL, "--iterations", 30, ranks=2)
    yield "cantilever, 64×32×32, against plain DOLFINx", faster(small(), plain)
    assembled = cantilever(SMALL, 'solver.kind="assembled"')
    yield "the assembled analysis against plain DOLFINx", faster(assembled, plain)


def pymoto() -> Rows:
    with tempfile.TemporaryDirectory() as folder:
        install = [BIN / "uv", "pip", "install", "-q", "--python", sys.executable, "--no-deps"]
        subprocess.run([*install, "--target", folder, "pymoto==2.0.1"], check=True)
        other = script(HERE / "with_pymoto.py", SMALL, 30, PYTHONPATH=folder)
    yield "the same against pyMOTO's multigrid CG, which is serial", faster(small(), other)
    yield "the same on one rank", faster(cantilever(SMALL, ranks=1), other)


def bracket() -> Rows:
    paper = EXAMPLES / "bracket.toml", "domain.voxel_size=1.2", 'material.model="tetra-paper"'
    whole = lattopt(*paper)
    steps = whole["history"]["solver_iterations"]
    yield (
        f"bracket, {whole['cells']:,} cells: CG steps an iteration, to convergence",
        f"{steps.mean():.1f} on average over {len(steps)} iterations, {steps.max():.0f} at most",
    )
    runs = (
        lattopt(*paper, "optimizer.max_iterations=12", f'solver.kind="{kind}"')
        for kind in ("voxel", "assembled")
    )
    yield "its first 12 iterations against the assembled analysis", faster(*runs)


def ranks() -> Rows:
    one, two = medians(*(partial(cantilever, MEDIUM, ranks=count) for count in (1, 2)))
    yield "two ranks against one, 128×64×64", faster(two, one)
    alone, shared = (script(HERE / "bandwidth.py", ranks=count)["bytes"] for count in (1, 2))
    yield (
        "the machine's memory bandwidth, two cores against one",
        f"{shared / alone:.2f}× ({shared / 1e9:.0f} against {alone / 1e9:.0f} GB/s)",
    )
    runs = {1: one, 2: two} | {count: cantilever(MEDIUM, ranks=count) for count in (4, 8)}
    idle = cantilever(4, ranks=1)["peak_rank_memory_mb"]
    memory = ", ".join(f"{run['peak_rank_memory_mb'] - idle:.0f}" for run in runs.values())
    yield "memory of the largest of 1, 2, 4 and 8 ranks", f"{memory} MB above {idle:.0f} MB at rest"
    steps = ", ".join(f"{run['history']['solver_iterations'].sum():.0f}" for run in runs.values())
    yield "CG steps in 30 iterations on 1, 2, 4 and 8 ranks", steps


def size() -> Rows:
    runs = [small(), cantilever(MEDIUM), cantilever(LARGE)]
    each = [1e9 * run["seconds_per_iteration"] / run["cells"] for run in runs]
    yield (
        "time per cell at 66 thousand, 524 thousand and 8.2 million cells",
        f"{', '.join(f'{t:.0f}' for t in each)} ns: {each[-1] / each[0]:.2f}×",
    )
    per_cell = runs[-1]["peak_memory_mb"] * 2**20 / runs[-1]["cells"]
    yield "memory at 8.2 million cells, from set-up to written XDMF", f"{per_cell:.0f} bytes a cell"


def cases() -> Rows:
    patch = "region={box=[[2.0,0.425,0.425],[2.0,0.575,0.575]]}"
    kinds = ["force=[0,-1,0]", "force=[0,0,0.5]", "force=[2,0,0]", "moment=[0.1,0,0]"]
    loads = ",".join(f'{{{patch},{kind},case="{kind[:12]}"}}' for kind in kinds)
    runs = medians(partial(cantilever, MEDIUM, f"load=[{loads}]"), partial(cantilever, MEDIUM))
    four, one = (run["seconds_per_iteration"] for run in runs)
    yield "four load cases against one, 128×64×64", f"{four / one:.2f}× the time"


def process() -> Rows:
    start = time.perf_counter()
    script(BASELINE, ranks=2)
    plain = time.perf_counter() - start
    ours = lattopt(EXAMPLES / "cantilever.toml", "output.report=true")["seconds"]
    yield (
        "the paper's cantilever as a whole process, against plain DOLFINx",
        f"{plain / ours:.1f}× ({ours:.1f} s against {plain:.0f} s)",
    )


def inside() -> Rows:
    found = script(HERE / "inside.py")
    resident = np.array(found.pop("resident_mb"))
    yield "memory in iterations 50, 250 and 500", ", ".join(f"{m:.0f}" for m in resident) + " MB"
    yield from found.items()


GROUPS = [dolfinx, pymoto, bracket, ranks, size, cases, process, inside]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("groups", nargs="*", help=", ".join(group.__name__ for group in GROUPS))
    default = HERE.parents[1] / "shared/baseline/stock_cantilever.py"
    parser.add_argument("--baseline", type=Path, default=default, help="the plain DOLFINx program")
    arguments = parser.parse_args()
    BASELINE = arguments.baseline
    for kind in ("voxel", "assembled"):
        cantilever(4, f'solver.kind="{kind}"')  # fills the compile caches
    print("| measure | result |\n|---|---|")
    for group in GROUPS:
        if group in (dolfinx, process) and not BASELINE.exists():
            print(f"| {group.__name__} | left out: {BASELINE} is missing |")
        elif group.__name__ in arguments.groups or not arguments.groups:
            for measure, result in group():
                print(f"| {measure} | {result} |", flush=True)
