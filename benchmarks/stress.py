"""Peaks of stress against the handbook: a plate with a hole, and a shaft with a shoulder fillet.

python benchmarks/stress.py [tetrahedra] [surfaces]
"""

import sys
import tempfile
import time
from math import pi, sqrt
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from lattopt import Case, analyse_case
from lattopt.meshes.lattice.files import write_stl
from lattopt.meshes.readers import read_part
from lattopt.meshes.runtime.mesher import gmsh_session

ANY = float("inf")
STEEL = {"youngs_modulus": 210e3, "poissons_ratio": 0.3}
LENGTH, WIDTH, THICKNESS, HOLE = 160.0, 40.0, 2.0, 10.0
LARGE, SMALL, FILLET, STEP_LENGTH = 30.0, 20.0, 2.0, 45.0


def plate(folder):
    """Pulled to a stress of 1 in its net section."""
    with gmsh_session() as gmsh:
        occ = gmsh.model.occ
        strip = occ.addBox(0, 0, 0, LENGTH, WIDTH, THICKNESS)
        hole = occ.addCylinder(LENGTH / 2, WIDTH / 2, 0, 0, 0, THICKNESS, HOLE / 2)
        occ.cut([(3, strip)], [(3, hole)])
        occ.synchronize()
        gmsh.write(str(folder / "plate.brep"))
    loads = [{"case": "tension", "force": [(WIDTH - HOLE) * THICKNESS, 0, 0]}]
    return _clamped(folder / "plate.brep", LENGTH, loads)


def shaft(folder):
    """Bent, and twisted, to a von Mises stress of 1 at the surface of its thin end."""
    with gmsh_session() as gmsh:
        occ = gmsh.model.occ
        thick = occ.addCylinder(0, 0, 0, STEP_LENGTH, 0, 0, LARGE / 2)
        thin = occ.addCylinder(STEP_LENGTH, 0, 0, STEP_LENGTH, 0, 0, SMALL / 2)
        [(_, whole)], _ = occ.fuse([(3, thick)], [(3, thin)])
        reach = SMALL / 2 + 1
        box = STEP_LENGTH - 1, -reach, -reach, STEP_LENGTH + 1, reach, reach
        occ.fillet([whole], [tag for _, tag in occ.getEntitiesInBoundingBox(*box, 1)], [FILLET])
        occ.synchronize()
        gmsh.write(str(folder / "shaft.brep"))
    modulus = pi * SMALL**3 / 32
    loads = [
        {"case": "bending", "moment": [0, 0, modulus]},
        {"case": "torsion", "moment": [2 * modulus / sqrt(3), 0, 0]},
    ]
    return _clamped(folder / "shaft.brep", 2 * STEP_LENGTH, loads)


def _clamped(path, length, loads):
    def end(x):
        return {"box": [[x, -ANY, -ANY], [x, ANY, ANY]]}

    return Case.from_dict(
        {
            "domain": {"file": str(path)},
            "material": STEEL,
            "support": [{"region": end(0)}],
            "load": [load | {"region": end(length)} for load in loads],
            "output": {"report": False},
        }
    )


def as_surface(case, degrees):
    """The same part as an STL file, turned about x, y and z with its supports and loads."""
    turn, path = Rotation.from_euler("xyz", degrees, True), case.domain.file.with_suffix(".stl")
    drawn = read_part(case.domain.file)
    write_stl(path, turn.apply(drawn.surface.points).astype(np.float32), drawn.surface.triangles)
    faces, axis = read_part(path).faces, turn.apply([1, 0, 0])
    held, *_, loaded = ({"face": x.number} for x in sorted(faces, key=lambda x: axis @ x.centre))
    changes = {"domain.file": str(path), "support.0.region": held}
    for number, load in enumerate(case.load):
        kind = "force" if load.force else "moment"
        changes[f"load.{number}.region"] = loaded
        changes[f"load.{number}.{kind}"] = turn.apply(getattr(load, kind)).tolist()
    return case.replace(changes)


def hole_in_tension():
    """Peterson's fit to Howland's solution, on the net section."""
    rest = 1 - HOLE / WIDTH
    return 2 + 0.284 * rest - 0.600 * rest**2 + 1.32 * rest**3


def fillet_in_bending():
    """Of the von Mises stress, and of the principal: Tipton, Sorem and Rolovic (1996)."""
    step, root = LARGE / SMALL, sqrt(SMALL / FILLET)
    of_mises = (-0.322 - 0.277 * step**2 + 0.599 * step**4) / (1 - 2.55 * step**2 + 5.27 * step**4)
    of_first = (-0.14 - 0.363 * step**2 + 0.503 * step**4) / (1 - 2.39 * step**2 + 3.368 * step**4)
    return (
        0.622 + 0.38 * step**-4.3 + root * sqrt(of_mises),
        0.632 + 0.377 * step**-4.4 + root * sqrt(of_first),
    )


def fillet_in_torsion():
    """Peterson's chart 3.12."""
    height = (LARGE - SMALL) / 2
    x, y = height / FILLET, 2 * height / LARGE
    terms = (
        0.905 + 0.783 * sqrt(x) - 0.075 * x,
        -0.437 - 1.969 * sqrt(x) + 0.553 * x,
        1.557 + 1.073 * sqrt(x) - 0.578 * x,
        -1.061 + 0.171 * sqrt(x) + 0.086 * x,
    )
    return sum(term * y**power for power, term in enumerate(terms))


PEAKS = "max_stress", "max_principal_stress"
HANDBOOK = {  # the peaks of each load case
    "tension": (hole_in_tension(), hole_in_tension()),
    "bending": fillet_in_bending(),
    "torsion": (fillet_in_torsion(), fillet_in_torsion() / sqrt(3)),
}
ANGLES = (0, 0, 0), (0, 0, 45), (10, 5, 3), (20, 35, 50)


def tetrahedra(case):
    yield "by default", case
    yield "12 to a circle", case.replace({"domain.elements_per_circle": 12})


def surfaces(case):
    for degrees in ANGLES:
        yield f"as STL, turned by {degrees}", as_surface(case, degrees)


STUDIES = {study.__name__: study for study in (tetrahedra, surfaces)}


def main(studies):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for case in (plate(folder), shaft(folder)):
            for label, changed in (each for study in studies for each in STUDIES[study](case)):
                started = time.perf_counter()
                result = analyse_case(changed, folder / "out", overwrite=True)
                summary, seconds = result.summary, time.perf_counter() - started
                print(case.domain.file.stem, label, f"{summary['cells']} cells, {seconds:.0f} s")
                for load, found in summary["load_cases"].items():
                    for key, known in zip(PEAKS, HANDBOOK[load], strict=True):
                        if peak := found.get(key):
                            print(
                                f"  {load} {key} {peak:.3f}: {peak / known - 1:+.1%} on {known:.3f}"
                            )
                print(*summary["warnings"], sep="\n", end="\n" * bool(summary["warnings"]))


if __name__ == "__main__":
    main(sys.argv[1:] or STUDIES)
