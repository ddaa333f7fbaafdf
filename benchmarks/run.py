"""Measure speed, scaling and memory, and print the table of docs/performance.md.

    .venv/bin/python benchmarks/run.py [GROUP ...]

Every comparison is a ratio within this one run, between programs on the same number of ranks. Run
nothing else meanwhile. All groups take about 20 minutes on two cores, and 8 GB. The group `pymoto`
installs pyMOTO from PyPI into a temporary folder.
"""

import tempfile
import time
from functools import cache, partial
from operator import itemgetter

import numpy as np
from groups import Rows, chosen_groups
from launch import EXAMPLES, HERE, ITERATIONS, cantilever, install, lattopt, medians, script

SMALL, MEDIUM, LARGE = 32, 64, 160  # cells across the cantilever
BASELINE = HERE / "plain_dolfinx.py"
PYMOTO = "pymoto==2.0.1"


@cache
def small(ranks: int) -> dict:
    return medians(partial(cantilever, SMALL, ranks=ranks), repeats=5)[0]


def speedup(ours: dict, other: dict) -> str:
    mine, theirs = ours["seconds_per_iteration"], other["seconds_per_iteration"]
    gap = abs(ours["compliance"] / other["compliance"] - 1)
    times = f"{mine:.3g} s against {theirs:.3g} s"
    return f"{theirs / mine:.3g}× ({times}; compliance differs by {gap:.0e})"


@cache
def plain(ranks: int) -> dict:
    return script(BASELINE, "--cells", SMALL, "--iterations", ITERATIONS, ranks=ranks)


def dolfinx() -> Rows:
    """Our short runs lie on both sides of the long one, since a shared host's pace drifts."""
    runs = [cantilever(SMALL) for _ in range(3)]
    other = plain(2)
    runs += [cantilever(SMALL) for _ in range(4)]
    runs.sort(key=itemgetter("seconds_per_iteration"))
    yield (
        "64×32×32: voxel analysis against plain DOLFINx, two ranks each",
        speedup(runs[len(runs) // 2], other),
    )


def serial() -> Rows:
    yield (
        "64×32×32: voxel analysis against plain DOLFINx, one rank each",
        speedup(small(1), plain(1)),
    )


def assembled() -> Rows:
    yield (
        "64×32×32: assembled analysis against plain DOLFINx, two ranks each",
        speedup(cantilever(SMALL, 'solver.kind="assembled"'), plain(2)),
    )


def pymoto() -> Rows:
    with tempfile.TemporaryDirectory() as folder:
        install(PYMOTO, folder)
        other = script(HERE / "with_pymoto.py", SMALL, ITERATIONS, PYTHONPATH=folder)
    yield "64×32×32: voxel analysis on one rank against serial pyMOTO", speedup(small(1), other)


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
    yield "bracket, first 12 iterations: voxel against assembled analysis", speedup(*runs)


def ranks() -> Rows:
    one, two = medians(*(partial(cantilever, MEDIUM, ranks=count) for count in (1, 2)))
    yield "128×64×64: two ranks against one", speedup(two, one)
    alone, shared = (script(HERE / "bandwidth.py", ranks=count)["bytes"] for count in (1, 2))
    yield (
        "the machine's memory bandwidth, two cores against one",
        f"{shared / alone:.2f}× ({shared / 1e9:.0f} against {alone / 1e9:.0f} GB/s)",
    )
    runs = {1: one, 2: two} | {count: cantilever(MEDIUM, ranks=count) for count in (4, 8)}
    idle = cantilever(4, ranks=1)["peak_rank_memory_mb"]
    memory = ", ".join(f"{run['peak_rank_memory_mb'] - idle:.0f}" for run in runs.values())
    yield (
        "128×64×64: memory of the largest of 1, 2, 4 and 8 ranks",
        f"{memory} MB above a tiny run's {idle:.0f} MB",
    )
    steps = ", ".join(f"{run['history']['solver_iterations'].sum():.0f}" for run in runs.values())
    yield "128×64×64: total CG steps on 1, 2, 4 and 8 ranks", steps


def size() -> Rows:
    runs = [small(2), cantilever(MEDIUM), cantilever(LARGE)]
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
    yield "128×64×64: four load cases against one", f"{four / one:.2f}× the time"


def process() -> Rows:
    start = time.perf_counter()
    script(BASELINE, ranks=2)
    theirs = time.perf_counter() - start
    ours = lattopt(EXAMPLES / "cantilever.toml", "output.report=true")["seconds"]
    yield (
        "50×25×25, whole process to convergence: against plain DOLFINx, two ranks each",
        f"{theirs / ours:.1f}× ({ours:.1f} s against {theirs:.0f} s)",
    )


def inside() -> Rows:
    found = script(HERE / "inside.py")
    resident = np.array(found.pop("resident_mb"))
    yield "memory in iterations 50, 250 and 500", ", ".join(f"{m:.0f}" for m in resident) + " MB"
    yield from found.items()


GROUPS = {
    group.__name__: group
    for group in (dolfinx, serial, assembled, pymoto, process, bracket, ranks, size, cases, inside)
}

if __name__ == "__main__":
    names = chosen_groups(__doc__, GROUPS)

    # Fill every program's compile caches, so that no compiler is timed.
    for kind in ("voxel", "assembled"):
        cantilever(4, f'solver.kind="{kind}"')
    script(BASELINE, "--cells", 4, "--iterations", 1)

    print("| group | measure | result |\n|---|---|---|")
    for name in names:
        for measure, result in GROUPS[name]():
            print(f"| `{name}` | {measure} | {result} |", flush=True)
