"""Nothing is lost: to a signal, a kill, a full disk or a second run."""

import json
import os
import resource
import signal
import subprocess
import time

import psutil
import pytest
from cases import bent_box
from support import BIN, lattopt

from lattopt import InputError, Result, RunError, make_lattice, run_case

LONG = {
    "optimizer__max_iterations": 150,
    "optimizer__tolerance": 0,
    "output__checkpoint_seconds": 0,
}


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    return run_case(bent_box(**LONG), tmp_path_factory.mktemp("whole")).summary["compliance"]


def start(folder, ranks, **changes):
    """Returns once some iterations are done."""
    (folder / "a.toml").write_text(bent_box(**LONG | changes).to_toml())
    command = [BIN / "lattopt", "run", "a.toml", "--out", "out", "-n", str(ranks)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    process = subprocess.Popen(command, cwd=folder, **pipes)
    history = folder / "out/history.csv"
    while not history.exists() or history.read_text().count("\n") < 5:
        assert process.poll() is None, process.stdout.read()
        time.sleep(0.002)
    return process


def finish(folder, ranks, expected):
    done = lattopt("run", "a.toml", "--out", "out", "--resume", "-n", ranks, cwd=folder)
    assert done.returncode == 0, done.stderr
    assert "resuming after iteration" in done.stdout + done.stderr
    result = Result(folder / "out")
    assert result.history["iteration"].tolist() == list(range(1, 151))
    assert result.summary["compliance"] == pytest.approx(expected, rel=1e-4)


def test_a_killed_run_resumes_on_other_ranks(tmp_path, expected):
    process = start(tmp_path, 2)
    for victim in [*psutil.Process(process.pid).children(recursive=True), process]:
        victim.kill()
    process.communicate()
    assert not (tmp_path / "out/summary.json").exists()
    finish(tmp_path, 3, expected)


@pytest.mark.parametrize(("number", "ranks"), [(signal.SIGTERM, 2), (signal.SIGINT, 1)])
def test_a_signal_saves_and_stops(tmp_path, expected, number, ranks):
    process = start(tmp_path, ranks, output__checkpoint_seconds=1000)
    process.send_signal(number)
    output = process.communicate(timeout=60)[0]
    assert process.returncode == 1
    assert output.count("--resume") == 1 and "Traceback" not in output
    finish(tmp_path, 1, expected)


class Interruption(Exception):
    pass


def interrupt(case, out, after):
    def callback(step):
        if step.iteration == after:
            raise Interruption

    with pytest.raises(Interruption):
        run_case(case, out, callback=callback)


# Under a stress limit the path magnifies the solver's error, so there that is made small.
@pytest.mark.parametrize(
    "changes", [{"optimizer__method": "mma"}, {"limits__stress": 400.0, "solver__tolerance": 1e-22}]
)
def test_moving_asymptotes_resume_alike(tmp_path, changes):
    case = bent_box(**LONG | {"optimizer__max_iterations": 50} | changes)
    summaries = []
    interrupt(case, tmp_path / "cut", 30)
    for out in (tmp_path / "cut", tmp_path / "whole"):
        try:
            run_case(case, out, resume=True)
        except RunError as error:
            assert "limits are not met" in str(error)
        summaries.append(Result(out).summary)
    assert summaries[0]["compliance"] == pytest.approx(summaries[1]["compliance"], rel=1e-4)


def test_a_finished_run_stays_as_it_is_or_goes_on(tmp_path, expected):
    first = run_case(bent_box(), tmp_path).summary
    again = run_case(bent_box(), tmp_path, resume=True).summary
    assert again["iterations"] == first["iterations"]
    assert again["compliance"] == pytest.approx(first["compliance"], rel=1e-7)
    further = run_case(bent_box(**LONG), tmp_path, resume=True).summary
    assert further["compliance"] == pytest.approx(expected, rel=1e-4)


def test_results_are_safe_from_another_case(tmp_path):
    run_case(bent_box(), tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    other = bent_box(design__volume_fraction=0.2)
    with pytest.raises(InputError, match="already holds results"):
        run_case(other, tmp_path)
    with pytest.raises(InputError, match=r"design\.volume_fraction from 0\.15 to 0\.2"):
        run_case(other, tmp_path, resume=True)
    with pytest.raises(InputError, match="selects none"):
        run_case(
            bent_box(support={"region": {"sphere": [9, 9, 9], "radius": 1}}),
            tmp_path,
            overwrite=True,
        )
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_two_runs_cannot_share_a_folder(tmp_path):
    def intrude(_):
        with pytest.raises(InputError, match="another run"):
            run_case(bent_box(), tmp_path, overwrite=True)
        with pytest.raises(InputError, match="another run"):
            make_lattice(tmp_path, cell_size=0.2)

    run_case(bent_box(optimizer__max_iterations=1), tmp_path, callback=intrude)


def test_damaged_and_newer_files_are_refused(tmp_path):
    result = run_case(bent_box(), tmp_path)
    os.truncate(tmp_path / "checkpoint.h5", 3000)
    with pytest.raises(InputError, match=r"checkpoint\.h5: is damaged"):
        run_case(bent_box(), tmp_path, resume=True)
    (tmp_path / "summary.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(InputError, match="format version 99"):
        _ = result.summary


def test_a_write_that_fails_leaves_the_last_checkpoint(tmp_path, expected):
    """A limit on the size of files stands in for a full disk."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)

    def fill_disk(step):
        if step.iteration == 5:
            resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, limits[1]))

    try:
        with pytest.raises(RunError, match=r"cannot write .*checkpoint\.h5: File too large"):
            run_case(bent_box(**LONG), tmp_path, callback=fill_disk)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "case.toml",
        "checkpoint.h5",
        "history.csv",
    ]
    result = run_case(bent_box(**LONG), tmp_path, resume=True)
    assert result.summary["compliance"] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("option", ["resume", "overwrite"])
def test_a_users_own_case_in_the_folder_is_never_replaced(tmp_path, option):
    text = f"# notes worth keeping\n{bent_box().to_toml()}"
    (tmp_path / "case.toml").write_text(text)
    with pytest.raises(InputError, match="is not a run's"):
        run_case(tmp_path / "case.toml", tmp_path, **{option: True})
    assert (tmp_path / "case.toml").read_text() == text
