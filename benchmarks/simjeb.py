"""Two brackets of SimJEB against their published results, and beside our lightest.

python benchmarks/simjeb.py FOLDER imitate      their model: linear tetrahedra on their triangles
python benchmarks/simjeb.py FOLDER held         the same, with less of the rounded bolt holes held
python benchmarks/simjeb.py FOLDER quadratic    quadratic tetrahedra on the same triangles
python benchmarks/simjeb.py FOLDER voxels SIZE  partly filled voxels
python benchmarks/simjeb.py FOLDER ours SIZE    our brackets, by the rules of `voxels`

FOLDER holds simjeb_202.obj and simjeb_373.obj, which are data/meshes/202.obj and 373.obj of
github.com/simjeb/simjeb.github.io. For `ours` it holds, or gets, the results of
examples/bracket_lightest.toml and bracket_lightest_lattice.toml under those names.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from launch import EXAMPLES
from table import head, row

from lattopt import Case, analyse_case, load_case, run_case
from lattopt.meshes.readers import read_part
from lattopt.meshes.runtime.mesher import gmsh_session

# From SimJEB's all_bracket_metadata.csv: the largest displacement, and the highest stress.
PUBLISHED = {
    202: ([1.2667, 1.1051, 0.4086, 0.3464], [778, 733, 563, 497]),
    373: ([2.7753, 4.5998, 1.1897, 0.3046], [3441, 3744, 1983, 421]),
}
TITANIUM = {"youngs_modulus": 113800.0, "poissons_ratio": 0.342, "mass_density": 4.43e-9}
LOADS = {
    "vertical": {"force": [0.0, 0.0, 35585.8]},
    "horizontal": {"force": [-37809.9, 0.0, 0.0]},
    "diagonal": {"force": [-28276.2, 0.0, 31403.9]},
    "torsion": {"moment": [0.0, 0.0, 564924.0]},
}
BOLTS = [(0.0, 0.0), (52.05, 1.58), (0.0, -148.12), (38.08, -146.97)]
PIN = {"cylinder": [[-21.965, -40.7, 44.72], [-19.895, -108.7, 44.72]], "radius": 9.6}
# Their decks hold the wall of each bolt hole, which lies within this radius. The walls of 373 are
# rounded from 5.2 out to 7.3, and how much of that they hold is not published.
WALLS, LESS_HELD = {202: 5.4, 373: 7.3}, (6.0, 5.4)
THEIR_TETRAHEDRA = {202: 171_243, 373: 268_499}
TRIANGLE, TETRAHEDRON = 2, 4  # gmsh's element types


def their_case(file, held, **domain):
    """The surface within `held` of each bolt's axis is fixed."""
    holes = [{"cylinder": [[*bolt, -1.0], [*bolt, 9.0]], "radius": held} for bolt in BOLTS]
    return Case.from_dict(
        {
            "domain": {"file": str(file)} | domain,
            "material": TITANIUM,
            "support": [{"region": holes}],
            "load": [{"case": name, "region": PIN} | load for name, load in LOADS.items()],
            "output": {"report": False},
        }
    )


def our_case(name, size):
    """The same material, supports and loads in the frame of our bracket, where their x is y."""
    case = load_case(EXAMPLES / f"{name}.toml")
    pin = case.load[0].region.model_dump(exclude_none=True)
    loads = [
        {"case": label, "region": pin, kind: [-y, x, z]}
        for label, load in LOADS.items()
        for kind, (x, y, z) in load.items()
    ]
    removed = dict.fromkeys(["design", "optimizer", "solver", "limits", "lattice", "solid"])
    changes = {"material": TITANIUM, "load": loads, "domain.element_size": size}
    return case.replace(removed | changes | {"output.report": False})


def fill_with_tetrahedra(surface, path, count=None):
    """The published triangles are the boundary of their mesh, so only its inside is made anew.

    It is refined until it has about `count` tetrahedra.
    """
    part = read_part(surface).surface
    with gmsh_session() as gmsh:
        mesh, face = gmsh.model.mesh, gmsh.model.addDiscreteEntity(2)
        mesh.addNodes(2, face, np.arange(len(part.points)) + 1, part.points.ravel())
        mesh.addElementsByType(face, TRIANGLE, [], part.triangles.ravel() + 1)
        gmsh.model.geo.addVolume([gmsh.model.geo.addSurfaceLoop([face])])
        gmsh.model.geo.synchronize()
        mesh.generate(3)
        size = (12 * part.volume / (count or 1)) ** (1 / 3)
        while count and (ratio := len(mesh.getElementsByType(TETRAHEDRON)[0]) / count) < 0.93:
            size *= ratio ** (1 / 4)
            gmsh.option.setNumber("Mesh.MeshSizeMax", size)
            mesh.clear(gmsh.model.getEntities(3))
            mesh.generate(3)
        gmsh.write(str(path))
    return str(path)


def their_cases(number, surface, study, size, mesh):
    wall = WALLS[number]
    if study == "imitate":
        fill_with_tetrahedra(surface, mesh, THEIR_TETRAHEDRA[number])
        yield number, their_case(mesh, wall, order=1)
    elif study == "held" and number == 373:
        fill_with_tetrahedra(surface, mesh, THEIR_TETRAHEDRA[number])
        for held in LESS_HELD:
            yield f"{number}, held to {held}", their_case(mesh, held, order=1)
    elif study == "quadratic":
        case = their_case(fill_with_tetrahedra(surface, mesh), wall)
        yield number, case.replace({"solver.pc_type": "cholesky"})
    elif size:
        yield number, their_case(surface, wall, element_size=size)


def report(name, case, out, part=None, published=None):
    started = time.perf_counter()
    result = analyse_case(case, out, part=part, overwrite=True)
    summary = result.summary

    def each(key, digits, divisors=(1, 1, 1, 1)):
        values = [found[key] for found in summary["load_cases"].values()]
        return ", ".join(f"{value:.{digits}f}" for value in np.divide(values, divisors))

    row(
        name,
        f"{summary['cells']:,}",
        f"{1000 * summary['mass']:.3f}",
        each("max_displacement", 3),
        each("max_displacement", 3, published[0]) if published else "",
        each("max_stress", 0),
        ", ".join(f"{result.fields[f'nodal_stress_{load}'].max():.0f}" for load in LOADS),
        each("stress_99", 0),
        f"{time.perf_counter() - started:.0f} s, {summary['peak_memory_mb'] / 1024:.1f} GB",
    )
    for warning in summary["warnings"]:
        print("warning:", warning)


def main(folder, study, size=None):
    folder, size = Path(folder).absolute(), size and float(size)
    head("part", "cells", "kg", "displacement", "÷ published", "peak", "nodal", "99 %", "cost")
    with tempfile.TemporaryDirectory() as work:
        if study == "ours":
            for name in ("bracket_lightest", "bracket_lightest_lattice"):
                if not (solid := folder / name / "lattice.stl").exists():
                    run_case(EXAMPLES / f"{name}.toml", folder / name)
                report(name, our_case(name, size), Path(work, "out"), part=solid)
            return
        for number, published in PUBLISHED.items():
            surface = folder / f"simjeb_{number}.obj"
            for name, case in their_cases(number, surface, study, size, Path(work, "part.msh")):
                report(name, case, Path(work, "out"), published=published)


if __name__ == "__main__":
    main(*sys.argv[1:])
