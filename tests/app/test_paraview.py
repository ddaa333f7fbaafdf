"""Open the XDMF files with ParaView itself."""

import json
import os
import shutil
import subprocess

import pytest
from support import ROOT, lattopt

from lattopt import Result

READERS = ["XDMFReader", "Xdmf3ReaderS", "Xdmf3ReaderT"]
SCRIPT = """
import json, sys
from paraview import servermanager, simple

def measure(source, time=None):
    warped = simple.WarpByVector(Input=source, Vectors=["POINTS", "displacement"])
    dense = simple.Threshold(
        Input=warped, Scalars=["CELLS", "density"], LowerThreshold=0.2, UpperThreshold=1
    )
    dense.UpdatePipeline(time)
    found = dense.GetDataInformation()
    return {"cells": found.GetNumberOfCells(), "bounds": found.GetBounds()}

def read(reader, path):
    key = "FileNames" if reader == "XDMFReader" else "FileName"
    source = getattr(simple, reader)(**{key: [path]})
    source.UpdatePipeline()
    arrays = [*source.CellData.values(), *source.PointData.values()]
    found = {"whole": [array.Name for array in arrays if not array.GetIsPartial()]}
    if "design" in path.rpartition("/")[2]:
        return found | measure(source)
    peaks = []
    for time in source.TimestepValues:
        source.UpdatePipeline(time)
        peaks.append(source.CellData["density"].GetRange()[1])
    return found | {"peaks": peaks}

readers, paths = sys.argv[1].split(), sys.argv[2:]
print(json.dumps({reader: [read(reader, path) for path in paths] for reader in readers}))
"""


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    pvpython = shutil.which("pvpython") or pytest.skip("needs ParaView's pvpython on PATH")
    folder = tmp_path_factory.mktemp("paraview")
    outs = [folder / "one rank", folder / "two ranks"]
    settings = ["domain.cells=[16, 8, 6]", "optimizer.max_iterations=3", "output.time_series=true"]
    settings += [
        "design.initial_density=0.15",
        "design.volume_fraction=0.15",
        "output.report=false",
    ]
    for ranks, out in enumerate(outs, 1):
        options = [word for setting in settings for word in ("--set", setting)]
        done = lattopt(
            "run", ROOT / "examples/cantilever.toml", "--out", out, "-n", ranks, *options
        )
        assert done.returncode == 0, done.stderr
    (folder / "open.py").write_text(SCRIPT)
    paths = [out / name for name in ("design.xdmf", "iterations.xdmf") for out in outs]
    done = subprocess.run(
        [pvpython, folder / "open.py", " ".join(READERS), *paths],
        capture_output=True,
        text=True,
        timeout=300,
        env=os.environ | {"PATH": f"{os.path.dirname(pvpython)}:{os.defpath}"},  # noqa: PTH120
    )
    assert done.returncode == 0, done.stderr
    assert "ERR" not in done.stderr
    return Result(outs[0]), json.loads(done.stdout.splitlines()[-1])


@pytest.mark.parametrize("reader", READERS)
def test_thresholding_while_warping(opened, reader):
    result, found = opened
    dense = result.cells[result.fields["density"] >= 0.2]
    moved = (result.points + result.fields["displacement"])[dense.ravel()]
    bounds = [end for axis in moved.T for end in (axis.min(), axis.max())]
    for design in found[reader][:2]:
        assert {"density", "gamma", "kappa", "stress", "displacement"} <= set(design["whole"])
        assert 0 < design["cells"] == len(dense) < len(result.cells)
        assert design["bounds"] == pytest.approx(bounds, abs=1e-3)


@pytest.mark.parametrize("reader", READERS)
def test_the_series_plays(opened, reader):
    result, found = opened
    for series in found[reader][2:]:
        first, second, third = series["peaks"]
        assert first < second < third == pytest.approx(result.fields["density"].max(), rel=1e-4)
