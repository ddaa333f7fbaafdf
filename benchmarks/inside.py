"""On one core: where an iteration's time goes, how near the kernel is to the machine's limits,
and whether memory creeps. The last line printed is JSON."""

import json
import time
import timeit
from collections import Counter
from collections.abc import Callable

import numpy as np
import psutil
from bandwidth import bandwidth
from launch import EXAMPLES
from mpi4py import MPI

from lattopt import load_case
from lattopt.forms.conditions.mounting import Mounting
from lattopt.forms.elasticity import voxel_matrices
from lattopt.forms.solvers.voxel.analysis import VoxelAnalysis
from lattopt.forms.solvers.voxel.history import SolutionHistory
from lattopt.forms.solvers.voxel.layout import Layout
from lattopt.forms.solvers.voxel.levels import VoxelLevel
from lattopt.forms.solvers.voxel.multigrid import Multigrid
from lattopt.forms.solvers.voxel.shared import SharedNodes
from lattopt.forms.solvers.voxel.supports import VoxelSupports
from lattopt.meshes.domains.convolution.direct import DirectConvolution
from lattopt.meshes.domains.grid import Grid
from lattopt.meshes.domains.voxels import VoxelDomain
from lattopt.optimizer.criteria import VolumeUpdate
from lattopt.optimizer.method import Method
from lattopt.optimizer.setup import build_continuum, build_method
from lattopt.problem import build_problem

STAGES = {
    "multigrid set-up": (VoxelAnalysis, "set_moduli"),
    "warm start": (SolutionHistory, "guess"),
    "multigrid cycles": (Multigrid, "cycle"),
    "rest of CG": (VoxelAnalysis, "solve"),
    "energies": (VoxelAnalysis, "energies"),
    "filter": (DirectConvolution, "__call__"),
    "update": (VolumeUpdate, "__call__"),
}


def cantilever(across: int) -> Method:
    case = load_case(EXAMPLES / "cantilever.toml", [f"domain.cells={[2 * across, across, across]}"])
    return build_method(build_continuum(build_problem(case, MPI.COMM_SELF)))


def resident_megabytes() -> list[float]:
    method, sizes = cantilever(25), []
    for _ in range(500):
        method.advance(method.evaluate())
        sizes.append(psutil.Process().memory_info().rss / 2**20)
    return [sizes[49], sizes[249], sizes[499]]


def profile() -> str:
    seconds: Counter[str] = Counter()

    def timed(stage: str, function: Callable) -> Callable:
        def wrapper(*arguments: object) -> object:
            start, inner = time.perf_counter(), seconds.total()
            result = function(*arguments)
            seconds[stage] += time.perf_counter() - start - (seconds.total() - inner)
            return result

        return wrapper

    method = cantilever(64)
    for stage, (owner, name) in STAGES.items():
        setattr(owner, name, timed(stage, getattr(owner, name)))
    for _ in range(30):
        timed("material and sensitivities", lambda: method.advance(method.evaluate()))()
    return ", ".join(
        f"{stage} {100 * t / seconds.total():.0f} %" for stage, t in seconds.most_common()
    )


def kernel() -> str:
    """A smoothing step reads b, D⁻¹ and two moduli, and reads and writes x: 56 bytes a node."""
    domain = VoxelDomain.sample(MPI.COMM_SELF, Grid((0, 0, 0), (1, 1, 1), (256, 128, 128)))
    layout = Layout(domain.comm, domain.own_cells, (1, 1, 1))
    shared, free = SharedNodes(layout), Mounting.along_axes(np.zeros((domain.nodes.total, 3), bool))
    supports = VoxelSupports(free, domain, layout, shared, 1.0)
    level = VoxelLevel(layout, shared, np.float32, voxel_matrices((1.0, 1.0, 1.0), 2), supports)
    vectors = [layout.vector(np.float32) for _ in range(3)]
    for array in (level.coefficients, *vectors):
        array[:] = 0.1
    smooth = level.kernels["smooth"].bind(*level.operator, *vectors, 0.5)
    sweep = float(np.median(timeit.repeat(smooth, number=1, repeat=20)))
    moved, most = 56 * domain.nodes.total / sweep, bandwidth()
    return (
        f"{1e9 * sweep / domain.nodes.total:.1f} ns a node: {moved / 1e9:.0f} GB/s, "
        f"{100 * moved / most:.0f} % of a triad's {most / 1e9:.0f} GB/s"
    )


found = {"resident_mb": resident_megabytes(), "a smoothing sweep over 4.3 million nodes": kernel()}
print(json.dumps(found | {"shares of an iteration, 128×64×64": profile()}))
