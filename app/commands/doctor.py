"""lattopt doctor"""

import io
import os
import platform
import shutil
import subprocess
import sys
import sysconfig
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version
from math import isclose
from pathlib import Path

from lattopt.console import display, launch
from lattopt.meshes.runtime.errors import RunError

_INSTALL_DOLFINX = 'install DOLFINx 0.11 from conda-forge, or its wheel through the extra "solver"'
_INSTALL_COMPILER = "install gcc (Debian: gcc libc6-dev python3-dev), or set CC"
_INSTALL_GMSH = (
    "install gmsh; on Debian its wheel needs libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1 "
    "libgomp1"
)
_LONGEST_REASON = 200  # characters; a loader's or compiler's message can fill a screen
_LAUNCH_SECONDS = 120  # Python can take this long to start from a busy network file system


@dataclass(frozen=True)
class Check:
    """One line of the report. `attempt` returns what it found, or raises."""

    name: str
    attempt: Callable[[], str]
    remedy: str = "reinstall it"


def doctor() -> None:
    """Try every dependency on a small task, and give a remedy for each one that fails."""
    everything = checks()
    width = max(len(check.name) for check in everything)
    faulty = []
    for check in everything:
        try:
            display.say(f"ok      {check.name:{width}}  {check.attempt()}")
        except Exception as error:
            reason = " ".join(str(error).split())[:_LONGEST_REASON] or type(error).__name__
            display.say(f"FAILED  {check.name:{width}}  {reason}. Remedy: {check.remedy}")
            faulty.append(check.name)
    if faulty:
        raise RunError(f"not in working order: {', '.join(faulty)}")


def checks() -> list[Check]:
    """The platform, then each dependency in pyproject.toml under its name there."""
    return [
        Check("lattopt", lambda: f"{version('lattopt')} in {Path(__file__).parents[1]}"),
        Check("Python", lambda: f"{platform.python_version()} at {sys.executable}"),
        Check("machine", _machine),
        Check("MPI", _mpi, _INSTALL_DOLFINX),
        Check("launcher", _launcher, "put the mpiexec of that MPI first on PATH"),
        Check("DOLFINx", _dolfinx, _INSTALL_DOLFINX),
        Check("PETSc", _petsc, "use a build with real float64 scalars"),
        Check("C compiler", _compiler, _INSTALL_COMPILER),
        Check("aiohttp", _aiohttp),
        Check("cyclopts", _cyclopts),
        Check("gmsh", _gmsh, _INSTALL_GMSH),
        Check("h5py", _h5py),
        Check("jinja2", _jinja2),
        Check("lxml", _lxml),
        Check("manifold3d", _manifold3d, "install manifold3d 4 or later"),
        Check("matplotlib", _matplotlib),
        Check("mpi4py", _mpi4py, _INSTALL_DOLFINX),
        Check("nicegui", _nicegui),
        Check("numba", _numba),
        Check("numpy", _numpy),
        Check("pillow", _pillow),
        Check("psutil", _psutil),
        Check("pydantic", _pydantic),
        Check("pyvista", _pyvista),
        Check("scikit-image", _scikit_image),
        Check("scipy", _scipy),
        Check("threadpoolctl", _threadpoolctl),
        Check("torch", _torch, "install a torch before 2.16, which drops TorchScript"),
        Check("vtk", _vtk),
    ]


def _expect(holds: object, task: str) -> None:
    if not holds:
        raise RunError(f"wrong result when {task}")


def _machine() -> str:
    gigabytes = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    return f"{platform.machine()}, {launch.usable_cores()} usable cores, {gigabytes:.0f} GB"


def _mpi() -> str:
    from mpi4py import MPI

    vendor, numbers = MPI.get_vendor()
    return f"{vendor} {'.'.join(map(str, numbers))}"


def _launcher() -> str:
    mpiexec = launch.find_mpiexec()
    if mpiexec is None:
        raise RunError("found no mpiexec")
    if not _joins_ranks(mpiexec):
        raise RunError(f"the ranks that {mpiexec} starts do not see each other")
    other = shutil.which("mpirun")
    if other and Path(other).parent != Path(mpiexec).parent and not _joins_ranks(other):
        return f"{mpiexec}. Do not use {other}, which belongs to another MPI: use `run -n`"
    return f"{mpiexec} starts two ranks that see each other"


def _joins_ranks(mpiexec: str) -> bool:
    script = "from mpi4py import MPI; raise SystemExit(MPI.COMM_WORLD.size != 2)"
    done = subprocess.run(
        [mpiexec, "-n", "2", sys.executable, "-c", script],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        timeout=_LAUNCH_SECONDS,
        env=dict(os.environ),  # without what MPI has added to this process's own
    )
    return done.returncode == 0


def _dolfinx() -> str:
    from mpi4py import MPI

    from lattopt.forms.fenics import dolfinx

    if not dolfinx.__version__.startswith("0.11"):
        raise RunError(f"version {dolfinx.__version__}")
    mesh = dolfinx.mesh.create_unit_cube(MPI.COMM_SELF, 1, 1, 1)
    _expect(len(mesh.geometry.x) == 8, "meshing a cube")
    return f"{dolfinx.__version__} in {Path(dolfinx.__file__).parent}"


def _petsc() -> str:
    from lattopt.forms.fenics import PETSc

    if PETSc.ScalarType.__name__ != "float64":
        raise RunError(f"its scalars are {PETSc.ScalarType.__name__}")
    vector = PETSc.Vec().createWithArray([3.0, 4.0], comm=PETSc.COMM_SELF)
    _expect(isclose(vector.norm(), 5), "taking a vector's norm")
    mumps = "with" if PETSc.Sys.hasExternalPackage("mumps") else "without"
    return f"{'.'.join(map(str, PETSc.Sys.getVersion()))}, {mumps} MUMPS"


def _compiler() -> str:
    from lattopt.meshes.runtime.native import cache_folder, compile_kernels

    compile_kernels("EXPORT long probe(long x) { return x; }")
    if not shutil.which(compiler := os.environ.get("CC", "cc").split()[0]):  # the probe is cached
        raise RunError(f"found no {compiler}")
    if not Path(sysconfig.get_path("include"), "Python.h").exists():
        raise RunError("Python's headers are missing")
    return f"{shutil.which(compiler)}; kernels in {cache_folder('kernels')}"


def _aiohttp() -> str:
    from aiohttp import web

    _expect(web.json_response([42]).text == "[42]", "making a response")
    return version("aiohttp")


def _cyclopts() -> str:
    from cyclopts import App

    def double(number: int) -> int:
        return 2 * number

    app = App(default_command=double, result_action="return_value")
    _expect(app(["21"], exit_on_error=False) == 42, "parsing a command line")
    return version("cyclopts")


def _gmsh() -> str:
    import gmsh

    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        box = gmsh.model.occ.addBox(0, 0, 0, 1, 2, 3)
        _expect(isclose(gmsh.model.occ.getMass(3, box), 6), "measuring a box with OpenCASCADE")
        gmsh.model.occ.synchronize()
        gmsh.model.mesh.generate(3)
        _expect(len(gmsh.model.mesh.getElementTypes(dim=3)), "meshing a box")
    finally:
        gmsh.finalize()
    return gmsh.__version__


def _h5py() -> str:
    import h5py

    memory = io.BytesIO()
    with h5py.File(memory, "w") as file:
        file.create_dataset("numbers", data=[1, 2, 3], compression="gzip")
    with h5py.File(memory, "r") as file:
        _expect(file["numbers"][:].tolist() == [1, 2, 3], "writing and reading a file")
    return f"{h5py.__version__}, HDF5 {h5py.version.hdf5_version}"


def _jinja2() -> str:
    from jinja2 import Template

    _expect(Template("{{ 6 * 7 }}").render() == "42", "filling a template")
    return version("jinja2")


def _lxml() -> str:
    from lxml import etree

    _expect(etree.fromstring(b"<a><b>42</b></a>").findtext("b") == "42", "parsing XML")
    return version("lxml")


def _manifold3d() -> str:
    from manifold3d import Manifold, ManifoldError  # noqa: F401  (new in version 4, and needed)

    notched = Manifold.cube((2, 2, 2)) - Manifold.cube((1, 1, 1))
    _expect(isclose(notched.volume(), 7), "subtracting one cube from another")
    return version("manifold3d")


def _matplotlib() -> str:
    from matplotlib.figure import Figure

    figure, picture = Figure(), io.BytesIO()
    figure.add_subplot().plot([0, 1])
    figure.savefig(picture, format="svg")
    _expect(b"<svg" in picture.getvalue(), "drawing a plot")
    return version("matplotlib")


def _mpi4py() -> str:
    from mpi4py import MPI

    _expect(MPI.COMM_SELF.allreduce(42) == 42, "summing over one rank")
    return version("mpi4py")


def _nicegui() -> str:
    from lattopt.report.web.three import three_module

    _expect("OrbitControls" in three_module(), "finding its three.js")
    return f"{version('nicegui')}, for its three.js"


def _numba() -> str:
    import numba

    _expect(numba.njit(lambda x: 2 * x)(21) == 42, "compiling a function")
    return version("numba")


def _numpy() -> str:
    import numpy as np

    _expect(np.allclose(np.linalg.solve([[2, 1], [1, 3]], [4, 7]), [1, 2]), "solving a system")
    return np.__version__


def _pillow() -> str:
    from PIL import Image, ImageDraw, ImageFont

    image, file = Image.new("L", (32, 32)), io.BytesIO()
    ImageDraw.Draw(image).text((0, 0), "A", fill=255, font=ImageFont.load_default(size=20))
    image.save(file, format="png")
    _expect(Image.open(file).getbbox(), "drawing a letter")
    return version("pillow")


def _psutil() -> str:
    import psutil

    _expect(psutil.Process().memory_info().rss > 0, "measuring this process's memory")
    return psutil.__version__


def _pydantic() -> str:
    from pydantic import TypeAdapter

    _expect(TypeAdapter(list[int]).validate_python(["42"]) == [42], "validating a list")
    return version("pydantic")


def _pyvista() -> str:
    import pyvista

    _expect(isclose(pyvista.Box(bounds=(0, 1, 0, 2, 0, 3)).volume, 6), "measuring a box")
    return pyvista.__version__


def _scikit_image() -> str:
    import numpy as np
    from skimage.measure import marching_cubes

    one_voxel = np.pad(np.ones((1, 1, 1)), 1)
    _, triangles, *_ = marching_cubes(one_voxel, level=0.5)
    _expect(len(triangles) == 8, "contouring one voxel to an octahedron")
    return version("scikit-image")


def _scipy() -> str:
    import numpy as np
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import spsolve

    solution = spsolve(csc_array([[2.0, 1.0], [1.0, 3.0]]), np.array([4.0, 7.0]))
    _expect(np.allclose(solution, [1, 2]), "solving a sparse system")
    return version("scipy")


def _threadpoolctl() -> str:
    from threadpoolctl import threadpool_info, threadpool_limits

    with threadpool_limits(limits=1):
        _expect(all(pool["num_threads"] == 1 for pool in threadpool_info()), "limiting threads")
    return version("threadpoolctl")


def _torch() -> str:
    import torch

    with warnings.catch_warnings(action="ignore"):  # TorchScript announces its end in 2.16
        layer = torch.jit.script(torch.nn.Softplus())
    zero = torch.zeros((), requires_grad=True)
    (slope,) = torch.autograd.grad(layer(zero), zero)
    _expect(isclose(slope.item(), 0.5), "differentiating a TorchScript module")
    return f"{torch.__version__}, with TorchScript"


def _vtk() -> str:
    from vtkmodules.vtkCommonCore import vtkVersion
    from vtkmodules.vtkCommonDataModel import vtkUnstructuredGrid
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

    writer = vtkXMLUnstructuredGridWriter()
    writer.SetInputData(vtkUnstructuredGrid())
    writer.WriteToOutputStringOn()
    writer.Write()
    _expect("UnstructuredGrid" in writer.GetOutputString(), "writing a VTU file")
    return vtkVersion.GetVTKVersion()
