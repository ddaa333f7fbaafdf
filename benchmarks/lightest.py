"""Time examples/bracket_lightest.toml as a whole process, against the released version.

    .venv/bin/python benchmarks/lightest.py [KEY=VALUE ...]

It is timed by the clock, so run nothing else meanwhile. On two cores it takes 3 to 10 minutes.
"""

import json
import sys
import tempfile
from pathlib import Path

from released import CURRENT, Version, released
from table import head, row

EXAMPLE = "bracket_lightest.toml"
# This short run fills the caches. Its limit is one that it meets.
QUICK = "domain.voxel_size=3", "optimizer.max_iterations=2", "lattice="


def whole_job(version: Version, *settings: str) -> dict:
    """The summary, with the seconds of the whole process. A missed limit ends the benchmark."""
    options = [f"--set={setting}" for setting in settings]
    with tempfile.TemporaryDirectory() as out:
        seconds = version.seconds("run", version.examples / EXAMPLE, "--out", out, *options)
        return json.loads(Path(out, "summary.json").read_text()) | {"seconds": seconds}


def main() -> None:
    with released() as old:
        jobs = {}
        for name, version in {"released": old, "current": CURRENT}.items():
            whole_job(version, *QUICK)
            jobs[name] = whole_job(version, *sys.argv[1:])
    figures = "iterations", "volume fraction", "kg as built", "highest stress / limit"
    head("version", "seconds", "speed", *figures)
    for name, job in jobs.items():
        times = f"{job['seconds']:.1f}", f"{jobs['released']['seconds'] / job['seconds']:.2f}×"
        worst = max(limit["value"] / limit["limit"] for limit in job["limits"])
        mass = f"{1000 * job['lattice']['mass']:.4f}" if job.get("lattice") else ""
        row(name, *times, job["iterations"], f"{job['volume_fraction']:.4f}", mass, f"{worst:.3f}")


if __name__ == "__main__":
    main()
