"""What is refused before any solve, and why."""

import re

import pytest
from cases import ANY, bent_box
from mpi4py import MPI
from support import ROOT, lattopt

from lattopt import InputError, load_case
from lattopt.problem import build_problem, estimate, load_part

WALL = {"box": [[0, 0, 0], [0, 1, 0.75]]}
NOWHERE = {"sphere": [5, 5, 5], "radius": 1}
DOWN = [0, -1, 0]

REFUSALS = {
    r"support\[0\].region: selects none": {"support": {"region": NOWHERE}},
    r"load\[0\].region: selects none": {"load": {"region": NOWHERE, "force": DOWN}},
    r"load\[0\].region: .*face": {"load": {"region": {"face": 9}, "force": DOWN}},
    r"solid\[0\].region: holds the centre of no cell": {"solid": {"region": NOWHERE}},
    "free to move along z": {"support": {"region": WALL, "fix": "xy"}},
    "free to turn about y": {"support": {"region": {"box": [[0, 0, 0], [0, 1, 0]]}}},
    r"load\[0\]: acts only on nodes that the supports hold": {
        "load": {"region": WALL, "force": DOWN}
    },
    r"load\[0\].region: lies in a void zone": {
        "void": {"region": {"box": [[1.7, -1, -1], [3, 2, 2]]}},
        "solid": [],
    },
    r"has no area for a pressure": {"load": {"region": {"point": [2, 0, 0]}, "pressure": 1}},
    r"2 separate pieces, around \(1.6.* has no support": {
        "void": {"region": {"box": [[1, -ANY, -ANY], [1.25, ANY, ANY]]}}
    },
    "leave no cell to design": {"solid": {"region": {"sphere": [0, 0, 0], "radius": 9}}},
    "leave nothing of the part": {"void": {"region": {"sphere": [0, 0, 0], "radius": 9}}},
    "design.density: .*outside the range": {"design__density": [0.001, 0.4]},
    "design.symmetry: the part is not symmetric in y": {
        "design__symmetry": "y",
        "void": {"region": {"box": [[1, 0.5, 0], [2, 1, 1]]}},
    },
    'optimizer.method: "oc" does not hold under self-weight': {
        "material__mass_density": 1,
        "optimizer__method": "oc",
        "load": {"acceleration": DOWN},
    },
    r"domain.cells: needs about .* GB .* would fit": {"domain__cells": [90000, 9000, 9000]},
}


@pytest.mark.parametrize("message", REFUSALS)
def test_refusal(message):
    with pytest.raises(InputError, match=message):
        build_problem(bent_box(**REFUSALS[message]), MPI.COMM_SELF)


@pytest.mark.parametrize("message", [r"load\[0\].region: selects none", "free to turn about y"])
def test_one_line_on_three_ranks(tmp_path, message):
    (tmp_path / "a.toml").write_text(bent_box(**REFUSALS[message]).to_toml())
    done = lattopt("run", "a.toml", ranks=3, cwd=tmp_path, timeout=120)
    assert done.returncode == 2
    (line,) = done.stderr.splitlines()
    assert re.search(rf"a\.toml: .*{message}", line)
    assert not (tmp_path / "results").exists()


def test_a_point_inside_the_part_takes_the_node_there():
    load = {"region": {"point": [1.51, 0.49, 0.37]}, "force": DOWN}
    problem = build_problem(bent_box(load=load), MPI.COMM_SELF)
    loaded = problem.load_cases[0].forces.any(axis=1)
    assert problem.domain.points()[loaded].tolist() == [[1.5, 0.5, 0.375]]


def test_the_voxel_size_that_is_offered_would_fit():
    import psutil

    case = load_case(ROOT / "examples/bracket.toml", ["domain.voxel_size=0.001"])
    with pytest.raises(InputError, match=r"voxel_size = ([\d.]+) would fit") as refusal:
        build_problem(case, MPI.COMM_SELF)
    size = float(re.search(r"= ([\d.]+) would", str(refusal.value))[1])
    needed = estimate(case.replace({"domain.voxel_size": size}), load_part(case)).memory_mb
    assert needed * 2**20 < psutil.virtual_memory().total


@pytest.mark.parametrize(
    ("table", "face", "idle", "warning"),
    [
        ("load", 2, {"point": [1, 0, 0.75]}, "load[0]: region[1] has no area"),
        ("load", 2, {"sphere": [9, 9, 9], "radius": 1}, "load[0]: region[1] has no area"),
        ("support", 1, {"sphere": [9, 9, 9], "radius": 1}, "support[0]: region[1] selects none"),
    ],
)
def test_a_member_of_a_union_that_does_nothing_is_warned_of(table, face, idle, warning, caplog):
    build_problem(bent_box(**{f"{table}__0__region": [{"face": face}] * 2}), MPI.COMM_SELF)
    assert "region[" not in caplog.text
    build_problem(bent_box(**{f"{table}__0__region": [{"face": face}, idle]}), MPI.COMM_SELF)
    assert warning in caplog.text
