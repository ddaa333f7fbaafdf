"""Measure the whole job, from the STEP file to the report, for docs/performance.md.

    .venv/bin/python benchmarks/job.py [GROUP ...]

Times are of whole processes, by the wall clock, so run nothing else meanwhile. On two cores,
`million` takes about 6 minutes, up to 8 GB, and 5 GB of disk. The others take about 12 minutes.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
from groups import Rows, chosen_groups
from launch import HERE, script
from released import CURRENT, Version, released
from stages import OTHER, STAGES
from table import head, row

UNTUNED, TUNED = "bracket.toml", "bracket_tuned.toml"
QUICK = "--set=optimizer.max_iterations=3", "--set=lattice.strut_diameter=2.5"  # to fill the caches
MILLION_DIAMETER = 0.362  # gives the bracket a million struts
REPEATS = 2  # of a short run, whose median counts
STL_BYTES = 50  # of a triangle


def whole_job(version: Version, example: str, *options: object) -> dict:
    """The lattice's summary, with the seconds of the whole process."""
    with tempfile.TemporaryDirectory() as out:
        seconds = version.seconds("run", version.examples / example, "--out", out, *options)
        return lattice_of(Path(out)) | {"process_seconds": seconds}


def lattice_of(out: Path) -> dict:
    return json.loads((out / "summary.json").read_text())["lattice"]


def against_released(example: str) -> Rows:
    """Ours runs on both sides of the released version, so that a busy spell slows both."""
    with released() as version:
        whole_job(version, example, *QUICK)
        runs, old = [whole_job(CURRENT, example)], whole_job(version, example)
    runs += [whole_job(CURRENT, example) for _ in range(REPEATS - 1)]
    before, now = old["process_seconds"], statistics.median(r["process_seconds"] for r in runs)
    megabytes = STL_BYTES * runs[0]["triangles"] / 1e6
    yield (
        f"`{example}`, whole process, proved: against the released version",
        f"{now / before:.2f} times the time ({now:.1f} s against {before:.1f} s), with an STL of "
        f"{megabytes:.0f} MB",
    )


def bracket() -> Rows:
    return against_released(UNTUNED)


def tuned() -> Rows:
    return against_released(TUNED)


def ranks() -> Rows:
    """The time is the summary's, of the lattice with its analyses and its tuning."""
    for example in (UNTUNED, TUNED):
        options = "--set=optimizer.compare_solid=false", "--set=output.report=false"
        one, two = (whole_job(CURRENT, example, *options, "-n", count) for count in (1, 2))
        gap = abs(two["compliance"] / one["compliance"] - 1)
        yield (
            f"`{example}`, lattice, tuning and analyses: two ranks against one",
            f"{one['seconds'] / two['seconds']:.2f}× ({two['seconds']:.1f} s against "
            f"{one['seconds']:.1f} s; compliance differs by {gap:.0e})",
        )


def million() -> Rows:
    with released() as old:
        whole_job(old, UNTUNED, *QUICK)
        (before, _, _), (seconds, peak, lattice) = map(million_struts, (old, CURRENT))
    yield (
        f"the bracket with {lattice['struts']:,} struts and {lattice['triangles']:,} triangles: "
        f"built, written and proved by {lattice['proof']}",
        f"{peak / 1e9:.1f} GB over all ranks, and {seconds / before:.2f} times the released "
        f"version's time ({seconds:.0f} s against {before:.0f} s)",
    )


def million_struts(version: Version) -> tuple[float, int, dict]:
    """The seconds, the bytes, and the lattice's summary."""
    sizes = (
        f"--set=lattice.strut_diameter={MILLION_DIAMETER}",
        "--set=lattice.compare_uniform=false",
    )
    with tempfile.TemporaryDirectory() as out:
        command = version.command("run", version.examples / UNTUNED, "--out", out, *sizes)
        started = time.perf_counter()
        peak = peak_memory(command, os.environ | version.environment)
        return time.perf_counter() - started, peak, lattice_of(Path(out))


def peak_memory(command: list[str], environment: dict[str, str] | None = None) -> int:
    """The most resident bytes of a process and its descendants together, seen from outside."""
    process, peak = psutil.Popen(command, stdout=subprocess.DEVNULL, env=environment), 0
    while process.poll() is None:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        time.sleep(0.05)
    if process.returncode:
        sys.exit(f"{command} failed")
    return peak


def profile() -> None:
    """Seconds by stage, on each of two ranks. The uniform lattice is on rank 1."""
    columns = []
    for example in (UNTUNED, TUNED):
        with tempfile.TemporaryDirectory() as out:
            case = CURRENT.examples / example
            columns += script(HERE / "stages.py", "run", case, "--out", out, ranks=2)
    print()
    head("stage", "untuned, rank 0", "rank 1", "tuned, rank 0", "rank 1")
    for stage in (*reversed(STAGES), OTHER):
        row(stage, *(f"{column.get(stage, 0):.1f}" for column in columns))
    row("all", *(f"{sum(column.values()):.1f}" for column in columns))


GROUPS = {group.__name__: group for group in (bracket, tuned, ranks, million)}

if __name__ == "__main__":
    names = chosen_groups(__doc__, [*GROUPS, "profile"])

    whole_job(CURRENT, TUNED, *QUICK, "--set=lattice.tune.max_iterations=10")
    head("group", "measure", "result")
    for name in filter(GROUPS.__contains__, names):
        for measure, result in GROUPS[name]():
            row(f"`{name}`", measure, result)
    if "profile" in names:
        profile()
