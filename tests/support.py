"""What tests in several folders share."""

import importlib
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
BIN = Path(sys.executable).parent


def shared(name):
    """A file of the folder of outside material beside the checkout."""
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"needs ../shared/{name}, which is not part of this project")
    return path


def launcher(ranks):
    return [
        shutil.which("mpiexec", path=f"{BIN}{os.pathsep}{os.environ['PATH']}"),
        "-n",
        str(ranks),
    ]


def lattopt(*arguments, ranks=1, timeout=600, **options):
    """Run the command line as a user would."""
    command = [*(launcher(ranks) if ranks > 1 else []), BIN / "lattopt", *arguments]
    return subprocess.run(
        list(map(str, command)), capture_output=True, text=True, timeout=timeout, **options
    )


def on_ranks(ranks, function, *arguments, timeout=600):
    """Call a test module's function under MPI, and return what it returned on rank 0 as JSON."""
    script = (
        "import json, runpy, sys; from mpi4py import MPI\n"
        f"sys.path.insert(0, {str(ROOT / 'tests')!r})\n"
        f"function = runpy.run_path({function.__code__.co_filename!r})[{function.__name__!r}]\n"
        f"result = function(*json.loads({json.dumps(arguments, default=str)!r}))\n"
        "if MPI.COMM_WORLD.rank == 0: print(json.dumps(result))"
    )
    command = [*launcher(ranks), sys.executable, "-m", "mpi4py", "-c", script]
    done = subprocess.run(command, capture_output=True, text=True, timeout=timeout)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout.splitlines()[-1])


def benchmark(name):
    """A module of benchmarks/, whose modules import each other by their bare names."""
    if (folder := str(ROOT / "benchmarks")) not in sys.path:
        sys.path.append(folder)
    return importlib.import_module(name)
