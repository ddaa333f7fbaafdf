"""Measure the whole job, from the STEP file to the report, for docs/performance.md.

    .venv/bin/python benchmarks/job.py [GROUP ...]

Times are of whole processes, by the wall clock, so run nothing else meanwhile. On two cores,
`million` takes about 3 minutes, up to 8 GB, and 2 GB of disk. The others take about 6 minutes.
"""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil
from groups import Rows, chosen_groups
from launch import HERE, script
from released import CURRENT, Version, released
from stages import OTHER, STAGES
from table import head, row

UNTUNED, TUNED = "bracket.toml", "bracket_tuned.toml"
QUICK = "--set=optimizer.max_iterations=3", "--set=lattice.strut_diameter=2"  # to fill the caches
MILLION_DIAMETER = 0.362  # gives the bracket a million struts
REPEATS = 3  # of a short run, whose median counts


def whole_job(version: Version, example: str, *options: object) -> dict:
    """The lattice's summary, with the seconds of the whole process."""
    with tempfile.TemporaryDirectory() as out:
        seconds = version.seconds("run", version.examples / example, "--out", out, *options)
        return lattice_of(Path(out)) | {"process_seconds": seconds}


def lattice_of(out: Path) -> dict:
    return json.loads((out / "summary.json").read_text())["lattice"]


@cache
def released_job() -> dict:
    with released() as old:
        whole_job(old, UNTUNED, *QUICK)
        return whole_job(old, UNTUNED)


def figures(job: dict) -> str:
    return f"{job['struts']:,}, {job['compliance']:.3f}, {job['uniform_compliance']:.2f}"


def bracket() -> Rows:
    runs = [whole_job(CURRENT, UNTUNED)]  # on both sides of it, so that a busy spell slows both
    old = released_job()
    runs += [whole_job(CURRENT, UNTUNED) for _ in range(REPEATS - 1)]
    before, now = old["process_seconds"], statistics.median(r["process_seconds"] for r in runs)
    yield (
        "`bracket.toml`, whole process: against the released version",
        f"{before / now:.2f}× ({now:.1f} s against {before:.1f} s)",
    )
    yield (
        "its struts, and its graded and uniform compliance as built",
        f"{figures(runs[0])}; released {figures(old)}",
    )


def tuned() -> Rows:
    before, job = released_job()["process_seconds"], whole_job(CURRENT, TUNED)
    now = job["process_seconds"]
    yield (
        "`bracket_tuned.toml`, whole process: against the released version's untuned job",
        f"{now / before:.2f}× the time ({now:.1f} s against {before:.1f} s; "
        f"compliance {job['compliance']:.3f})",
    )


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


def million(diameter: float = MILLION_DIAMETER) -> Rows:
    with tempfile.TemporaryDirectory() as out:
        command = CURRENT.command(
            *("run", CURRENT.examples / UNTUNED, "--out", out),
            *(f"--set=lattice.strut_diameter={diameter}", "--set=lattice.compare_uniform=false"),
        )
        started = time.perf_counter()
        peak = peak_memory(command)
        seconds, lattice = time.perf_counter() - started, lattice_of(Path(out))
    yield (
        f"the bracket with {lattice['struts']:,} struts and {lattice['triangles']:,} triangles: "
        "built, written and analysed",
        f"{peak / 1e9:.1f} GB over all ranks, {seconds:.0f} s (compliance "
        f"{lattice['compliance']:.3f}, {lattice['predicted_compliance']:.3f} predicted)",
    )


def peak_memory(command: list[str]) -> int:
    """The most resident bytes of a process and its descendants together, seen from outside."""
    process, peak = psutil.Popen(command, stdout=subprocess.DEVNULL), 0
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
