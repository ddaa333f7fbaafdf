"""Run the cantilever across two hosts, and compare it with a run on one rank.

    sudo .venv/bin/python benchmarks/hosts.py

The hosts are made on this machine, and removed afterwards: two network namespaces, with different
names and shared memories, joined by a pair of virtual Ethernet devices and by nothing else. They
share the file system. It needs root, iproute2, and MPICH's launcher, which conda-forge has.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from launch import BIN, EXAMPLES, ONE_THREAD, lattopt
from table import head, row
from voxels import FIRST_ITERATIONS, compared

from lattopt import Result

PREFIX = f"lattopt-{os.getpid()}-"  # of a namespace's name, which ends in its address
ADDRESSES = "192.0.2.1", "192.0.2.2"  # reserved for examples, and known only inside the namespaces
DEVICE = "link0"
CARRIER_SECONDS = 2  # Linux takes up to one to mark a link as running, which MPI requires
RANKS_A_HOST = 3
CASE, SETTINGS = EXAMPLES / "cantilever.toml", ("domain.cells=[64,32,32]", FIRST_ITERATIONS)
# It takes the place of rsh: `enter ADDRESS COMMAND`.
ENTER = f"""#!/bin/sh
address=$1
shift
exec ip netns exec {PREFIX}$address unshare --uts --ipc --mount sh -c \\
    "hostname host-${{address##*.}} && mount -t tmpfs tmpfs /dev/shm && exec $*"
"""


def ip(*arguments: str) -> str:
    done = subprocess.run(["ip", *arguments], capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"ip {' '.join(arguments)} failed: {done.stderr.strip()}")
    return done.stdout


@contextmanager
def two_hosts() -> Iterator[None]:
    first, second = names = [PREFIX + address for address in ADDRESSES]
    with ExitStack() as made:
        for name in names:
            ip("netns", "add", name)
            made.callback(ip, "netns", "delete", name)
        ip("-n", first, "link", "add", DEVICE, "type", "veth", "peer", DEVICE, "netns", second)
        for name, address in zip(names, ADDRESSES, strict=True):
            ip("-n", name, "address", "add", f"{address}/24", "dev", DEVICE)
            ip("-n", name, "link", "set", DEVICE, "up")
            ip("-n", name, "link", "set", "lo", "up")
        time.sleep(CARRIER_SECONDS)
        yield


def bytes_on_the_link() -> int:
    [link] = json.loads(ip("-n", PREFIX + ADDRESSES[0], "-json", "-stats", "link", "show", DEVICE))
    return link["stats64"]["rx"]["bytes"] + link["stats64"]["tx"]["bytes"]


def run_across_hosts(folder: Path) -> Result:
    (enter := folder / "enter").write_text(ENTER)
    enter.chmod(0o700)
    hosts = ",".join(f"{address}:{RANKS_A_HOST}" for address in ADDRESSES)
    launcher = [BIN / "mpiexec", "-launcher", "rsh", "-launcher-exec", enter, "-iface", DEVICE]
    launcher += ["-hosts", hosts, "-n", len(ADDRESSES) * RANKS_A_HOST]
    program = [BIN / "lattopt", "run", CASE, "--out", folder / "out"]
    for setting in (*SETTINGS, "output.report=false"):
        program += ["--set", setting]
    command = ["ip", "netns", "exec", PREFIX + ADDRESSES[0], *launcher, *program]
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, env=ONE_THREAD)
    if done.returncode:
        sys.exit(f"the run across hosts failed:\n{done.stdout}{done.stderr}")
    return Result(folder / "out")


if __name__ == "__main__":
    alone = lattopt(CASE, *SETTINGS, ranks=1)
    with tempfile.TemporaryDirectory() as folder, two_hosts():
        result = run_across_hosts(Path(folder))
        head("measure", "result")
        row(
            f"64×32×32: {result.summary['ranks']} ranks on two hosts against one rank",
            compared(result.history, alone["history"]),
        )
        row("traffic between the hosts", f"{bytes_on_the_link() / 1e6:.0f} MB")
