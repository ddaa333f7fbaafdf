"""Run lattopt's command line, and print how long each rank spent in each stage, as JSON.

    mpiexec -n 2 .venv/bin/python benchmarks/stages.py run examples/bracket.toml

A timer interrupts the run. The time since the last interruption goes to the first stage below whose
code is then among the calls in progress.
"""

import json
import signal
import sys
import time
from collections import Counter
from types import FrameType

STAGES = {  # by pieces of "path:function"
    "imports": ("importlib._bootstrap",),
    "report": ("/report/",),
    "files": ("/lattice/export.py", "/lattice/files.py", "/run/outline.py"),
    "prediction": ("/lattice/prediction.py",),
    "outline and distance fields": ("/outline/plan.py:make_plan",),
    "packing and grading": ("/lattice/grading.py",),
    "surface": ("/surface/body.py", "/surface/tiles.py"),
    "proof": ("/proof/proof.py",),
    "presence, density and overhangs": ("/lattice/findings.py", "/printing/survey.py"),
    "tuning": ("/tuning/loop.py",),
    "beams": ("/as_built/", "/lattice/analysis.py"),
    "waiting for another rank": (":sleep_until",),
    "solid design to compare with": ("/run/solid.py",),
    "optimization": ("/run/pipeline.py:_optimize",),
    "reading and voxelizing the part": ("/problem/",),
}
OTHER = "other"
_INTERVAL = 0.01  # seconds


def stage_of(frame: FrameType | None) -> str:
    calls = ""
    while frame:
        calls += f"{frame.f_code.co_filename}:{frame.f_code.co_name}\n"
        frame = frame.f_back
    return next((name for name, marks in STAGES.items() if any(m in calls for m in marks)), OTHER)


def main() -> int:
    seconds: Counter[str] = Counter()
    last = time.perf_counter()

    def sample(_: int, frame: FrameType | None) -> None:
        nonlocal last
        before, last = last, time.perf_counter()
        seconds[stage_of(frame)] += last - before

    signal.signal(signal.SIGALRM, sample)
    signal.siginterrupt(signal.SIGALRM, False)
    signal.setitimer(signal.ITIMER_REAL, _INTERVAL, _INTERVAL)
    from lattopt import cli

    status = cli.main()
    signal.setitimer(signal.ITIMER_REAL, 0)
    from mpi4py import MPI

    if by_rank := MPI.COMM_WORLD.gather(seconds):
        print(json.dumps(by_rank))
    return status


if __name__ == "__main__":
    sys.exit(main())
