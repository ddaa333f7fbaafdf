"""The assembled analysis: its speed on quadratic tetrahedra, and its memory on 1 to 8 ranks.

    .venv/bin/python benchmarks/assembled.py speed MESH    # against the released version
    .venv/bin/python benchmarks/assembled.py memory

`speed` runs the case that the released `lattopt init` writes for a volume mesh, to convergence.
"""

import argparse
import tempfile
from pathlib import Path

import meshio
import numpy as np
from launch import EXAMPLES, lattopt
from released import CURRENT, Version, released
from table import head, row

from lattopt import Result

ONLY_OPTIMIZE = ("lattice=", "output.report=false")
RANKS = (1, 2, 4, 8)
TINY = 4  # cubes across the cantilever, in a run whose memory is that of the libraries
# Six tetrahedra around a cube's diagonal. Corner i has the coordinates of the bits of i.
TETRAHEDRA = [[0, 1, 3, 7], [0, 3, 2, 7], [0, 2, 6, 7], [0, 6, 4, 7], [0, 4, 5, 7], [0, 5, 1, 7]]


def optimized(version: Version, case: Path, ranks: int, *settings: str) -> dict:
    """The summary, with the steps of the solver and the seconds of the whole process."""
    sets = [word for setting in (*ONLY_OPTIMIZE, *settings) for word in ("--set", setting)]
    with tempfile.TemporaryDirectory() as folder:
        seconds = version.seconds(
            "run", case, "--out", out := Path(folder, "out"), "-n", ranks, *sets
        )
        result = Result(out)
        return result.summary | {"seconds": seconds, "history": result.history}


def speed(mesh: Path, ranks: int, folder: Path) -> None:
    with released("cc47dd5") as old:
        old.seconds("init", mesh.resolve(), "--out", case := folder / "case.toml")
        for version in (old, CURRENT):  # fill the compile caches
            optimized(version, case, ranks, "optimizer.max_iterations=1")
        before, now = (optimized(version, case, ranks) for version in (old, CURRENT))

    head(f"{now['cells']:,} cells on {ranks} ranks", "released", "now", "ratio")
    for name, key in ("an iteration", "seconds_per_iteration"), ("the whole process", "seconds"):
        row(name, f"{before[key]:.3g} s", f"{now[key]:.3g} s", f"{before[key] / now[key]:.2f}×")
    steps = [run["history"]["solver_iterations"] for run in (before, now)]
    row("CG steps", *(f"{each.sum():.0f} in {len(each)} iterations" for each in steps), "")
    gap = abs(now["compliance"] / before["compliance"] - 1)
    row("compliance", before["compliance"], now["compliance"], f"differs by {gap:.0e}")


def on_voxels(across: int, _: Path) -> tuple[str, ...]:
    return f"domain.cells={[2 * across, across, across]}", 'solver.kind="assembled"'


def on_tetrahedra(across: int, folder: Path) -> tuple[str, ...]:
    """The cantilever's box, with six tetrahedra for each cube."""
    shape = (2 * across + 1, across + 1, across + 1)
    numbers = np.arange(np.prod(shape)).reshape(shape)
    steps = [numbers[i & 1, i >> 1 & 1, i >> 2] for i in range(8)]
    cells = (numbers[:-1, :-1, :-1].reshape(-1, 1) + steps)[:, TETRAHEDRA].reshape(-1, 4)
    points = np.indices(shape).reshape(3, -1).T / across
    meshio.write(path := folder / f"{across}.vtu", meshio.Mesh(points, {"tetra": cells}))
    return f'domain={{file="{path}"}}', f"optimizer.filter_radius={1.2 / across}"


CANTILEVERS = ("quadratic tetrahedra", on_tetrahedra, 20), ("voxels", on_voxels, 28)


def memory(folder: Path) -> None:
    def run(settings: tuple[str, ...], ranks: int) -> dict:
        brief = "optimizer.max_iterations=2", "optimizer.compare_solid=false"
        return lattopt(EXAMPLES / "cantilever.toml", *settings, *brief, ranks=ranks)

    head("cells", "ranks", "largest rank, above a tiny run", "CG steps", "compliance")
    for name, cells, across in CANTILEVERS:
        settings, tiny = cells(across, folder), cells(TINY, folder)
        run(tiny, 1)  # fills the compile caches
        idle = run(tiny, 1)["peak_rank_memory_mb"]
        for ranks in RANKS:
            found = run(settings, ranks)
            above = f"{found['peak_rank_memory_mb'] - idle:.0f} MB above {idle:.0f}"
            steps = f"{found['history']['solver_iterations'].sum():.0f}"
            row(f"{found['cells']:,} {name}", ranks, above, steps, f"{found['compliance']:.7g}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    groups = parser.add_subparsers(dest="group", required=True)
    groups.add_parser("memory")
    of_speed = groups.add_parser("speed")
    of_speed.add_argument("mesh", type=Path)
    of_speed.add_argument("--ranks", type=int, default=2)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if arguments.group == "speed":
            speed(arguments.mesh, arguments.ranks, Path(scratch))
        else:
            memory(Path(scratch))
