import json
import os
import pty
import signal
import subprocess
import sys
from contextlib import suppress

import pytest
from support import BIN, ROOT, lattopt

MBB = ROOT / "examples" / "mbb.toml"
SMALL = ["--set", "domain.cells=[24, 12]", "--set", "optimizer.filter_radius=0.2"]


def the_message(done, status):
    assert done.returncode == status, done.stderr
    (line,) = done.stderr.splitlines()
    return line


@pytest.mark.parametrize(
    "arguments", [["--help"], ["run", "--help"], ["run", MBB, "--set", "design.mood=1"]]
)
def test_help_and_case_errors_load_nothing_heavy(arguments):
    done = lattopt(*arguments, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    loaded = {line.split("|")[-1].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert done.returncode == (0 if "--help" in arguments else 2)
    assert "cyclopts" in loaded
    assert not loaded & {"torch", "dolfinx", "gmsh", "vtkmodules", "pyvista", "mpi4py"}


@pytest.mark.parametrize(
    ("arguments", "ranks", "expected"),
    [
        (["run", MBB, "--set", "design.mood=1"], 2, 'did you mean "mode"'),
        (["run", ROOT / "examples" / "bracket.toml", "--set", "design.mood=1"], 1, '"mode"'),
        (["run", MBB, "--outt", "x"], 2, "Did you mean --out"),
        (["run", MBB, "-n", "3"], 2, "has started 2"),
        (["run", MBB, "-n", "0"], 1, "at least 1"),
        (["run", "missing.toml"], 1, "missing.toml: cannot be read"),
        (["run", ROOT / "examples" / "bracket.step"], 1, "is a part, not a case"),
        (["inspect", "missing.step"], 2, "missing.step"),
        (["rum"], 1, "run"),
    ],
)
def test_bad_input_is_one_line_on_any_number_of_ranks(arguments, ranks, expected, tmp_path):
    assert expected in the_message(lattopt(*arguments, ranks=ranks, cwd=tmp_path), 2)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    "variables",
    [
        {"OMPI_COMM_WORLD_RANK": "0", "OMPI_COMM_WORLD_SIZE": "4", "PMIX_RANK": "0"},
        {"SLURM_PROCID": "0", "SLURM_STEP_NUM_TASKS": "4"},
    ],
)
def test_a_foreign_launcher_is_refused_with_the_cure(variables, tmp_path):
    done = lattopt("run", MBB, env=os.environ | variables, cwd=tmp_path)
    assert "lattopt run -n 4" in the_message(done, 2)


def test_progress_stays_on_one_line_of_a_terminal(tmp_path):
    reader, terminal = pty.openpty()
    command = [BIN / "lattopt", "run", MBB, *SMALL, "--set", "optimizer.max_iterations=3"]
    environment = os.environ | {"TERM": "xterm"}
    with subprocess.Popen(command, stdout=terminal, cwd=tmp_path, env=environment) as process:
        os.close(terminal)
        shown = b""
        with suppress(OSError):  # how a terminal says that it has closed
            while chunk := os.read(reader, 4096):
                shown += chunk
    os.close(reader)
    assert process.returncode == 0
    assert [line.count(b"iteration ") for line in shown.split(b"\n") if b"steps" in line] == [3]
    summary = json.loads((tmp_path / "results" / "mbb" / "summary.json").read_text())
    assert (summary["ranks"], summary["converged"]) == (1, False)


def test_the_slurm_script_saves_at_the_time_limit_and_resumes(tmp_path):
    (tmp_path / "scontrol").write_text('#!/bin/sh\necho "scontrol $*"\n')
    (tmp_path / "scontrol").chmod(0o755)
    path = os.pathsep.join([str(tmp_path), str(BIN), os.environ["PATH"]])
    job = os.environ | {"PATH": path, "SLURM_NTASKS": "2", "SLURM_JOB_ID": "77"}
    endless = ["--set", "optimizer.tolerance=0", "--set", "optimizer.max_iterations=100000"]
    command = ["bash", ROOT / "docker" / "lattopt.slurm", MBB, tmp_path / "out", *SMALL, *endless]

    def until_the_limit(environment):
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        with subprocess.Popen(command, env=environment, **options) as process:
            lines = [next(line for line in process.stdout if line.startswith("iteration"))]
            process.send_signal(signal.SIGUSR1)
            lines += process.stdout
        assert process.returncode == 1
        assert lines[-1] == "scontrol requeue 77\n"
        assert sum(line.startswith("error:") for line in lines) == 1
        return [int(line.split()[1]) for line in lines if line.startswith("iteration")]

    first = until_the_limit(job)
    second = until_the_limit(job | {"SLURM_RESTART_COUNT": "1", "SLURM_NTASKS": "1"})
    assert first + second == list(range(first[0], second[-1] + 1))


def test_doctor_names_what_is_broken_and_its_cure(tmp_path):
    done = lattopt("doctor", env=os.environ | {"CC": str(tmp_path / "no-such-compiler")})
    assert the_message(done, 1) == "error: not in working order: C compiler"
    assert "install gcc" in done.stdout
    assert sys.executable.rpartition("/")[0] in done.stdout
