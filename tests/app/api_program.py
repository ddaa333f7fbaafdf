"""A user's program that needs every name, argument and attribute of docs/api.md.

test_api_page.py runs it in an empty folder, and checks that it leaves nothing of that page out.
Arguments are passed by name, since their names are public too.
"""

import tomllib
from pathlib import Path

import numpy as np
import pytest
from mpi4py import MPI

from lattopt import (
    Case,
    InputError,
    Iteration,
    Result,
    RunError,
    analyse_case,
    load_case,
    make_lattice,
    run_case,
)

# A case from dictionaries. Its part is a block of 40 × 20 × 16, in a file of another folder.
CORNERS = "".join(f"v {x} {y} {z}\n" for x in (0, 40) for y in (0, 20) for z in (0, 16))
SIDES = "f 1 2 4 3\nf 5 7 8 6\nf 1 5 6 2\nf 3 4 8 7\nf 1 3 7 5\nf 2 6 8 4\n"
Path("parts").mkdir()
Path("parts/block.obj").write_text(CORNERS + SIDES)
tables = {
    "domain": {"file": "block.obj", "voxel_size": 2.0},
    "material": {"youngs_modulus": 70000.0, "poissons_ratio": 0.33, "yield_stress": 400.0},
    "design": {"volume_fraction": 0.25, "density": [0.15, 0.5]},
    "support": [{"region": {"box": [[0, 0, 0], [0, 20, 16]]}}],
    "load": [{"region": {"box": [[40, 0, 0], [40, 20, 16]]}, "force": [0, -125, 30]}],
}
first = Case.from_dict(tables=tables, folder="parts")
assert first.design.density == (0.15, 0.5)

# Changing it gives a copy.
short = first.replace(changes={"optimizer.max_iterations": 4, "material.yield_stress": None})
assert (short.optimizer.max_iterations, short.material.yield_stress) == (4, None)
assert (first.optimizer.max_iterations, first.material.yield_stress) == (500, 400)

# To a file, and back with a change.
assert tomllib.loads(short.to_toml())["optimizer"]["penalty"] == 3
Path("short.toml").write_text(short.to_toml(), encoding="utf-8")
longer = load_case(path="short.toml", overrides=["optimizer.max_iterations=9"])
assert longer.optimizer.max_iterations == 9

# A run from the case's path, which the longer case then continues.
steps: list[Iteration] = []
result = run_case(case="short.toml", out="out", callback=steps.append, comm=MPI.COMM_SELF)
assert len(steps) == result.summary["iterations"] == 4
steps.clear()
run_case(longer, "out", callback=steps.append, resume=True)
assert [step.iteration for step in steps] == [4, 5, 6, 7, 8, 9]

# The callback sees the rows of the history.
result = Result(folder="out")
last, history = steps[-1], result.history
assert isinstance(last, Iteration)
assert last.compliance == pytest.approx(history["compliance"][-1])
assert last.volume_fraction == pytest.approx(history["volume_fraction"][-1])
assert last.solver_iterations == history["solver_iterations"][-1]
assert last.seconds == pytest.approx(history["seconds"][-1])

# The results.
assert Path(result.folder) == Path("out")
assert result.case.optimizer.max_iterations == 9
assert result.cells.shape == (20 * 10 * 8, 8)
assert np.ptp(result.points, axis=0) == pytest.approx([40, 20, 16])
fields = result.fields
assert fields["density"] == pytest.approx(fields["gamma"] * fields["kappa"])
assert fields["stress"].max() == pytest.approx(result.summary["max_stress"])
assert fields["displacement"].shape == result.points.shape
assert result.to_pyvista().integrate_data()["density"][0] == pytest.approx(0.25 * 40 * 20 * 16)

# The lattice, from a result and from a folder.
make_lattice(result=result, strut_diameter=1.5, formats=["stl"], verify=False)
assert Path("out/lattice.stl").exists()
assert result.summary["lattice"]["max_diameter"] == pytest.approx(1.5)
make_lattice("out", strut_diameter=1.25, formats=["vtu"], verify=False)
assert Path("out/lattice.vtu").exists()
assert result.summary["lattice"]["max_diameter"] == pytest.approx(1.25)

# Results are replaced only on request.
with pytest.raises(InputError, match="overwrite") as refusal:
    run_case(short, "out")
assert isinstance(refusal.value, ValueError)
assert "\n" not in str(refusal.value)
assert run_case(short, "out", overwrite=True).summary["iterations"] == 4

# The part as a solid, which is stiffer than any design in it.
solid = analyse_case(case=short, out="solid", part=None, overwrite=False, comm=MPI.COMM_SELF)
assert solid.summary["compliance"] == pytest.approx(result.summary["original"]["compliance"], 0.1)
assert solid.summary["compliance"] < result.summary["compliance"]

# Valid input that cannot be met.
with pytest.raises(RunError, match="compliance") as failure:
    run_case(short.replace({"limits.compliance": 1e-9}), "unmet")
assert isinstance(failure.value, RuntimeError)
