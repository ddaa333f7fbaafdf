"""Small tuned lattices, and checks of them that share no code with tuning."""

import meshio
import numpy as np
import trimesh
from lattices import END, bar
from scipy.spatial import KDTree

BEND = {"region": END, "force": [0, 1, 0]}


def beam(tune=(), lattice=(), **changes):
    """A bar of about 700 struts, bent at its end. It is proved only if `lattice` says so."""
    tune = {"max_iterations": 60} | dict(tune)
    lattice = {"strut_diameter": 0.9, "verify": False, "tune": tune} | dict(lattice)
    return bar(lattice, **{"kappa": 0.22, "size": (24, 14, 12), "load": [BEND]} | changes)


def gain(summary):
    """By the beams."""
    before = summary.untuned_compliance * summary.untuned_volume
    return before / (summary.beam_compliance * summary.volume)


def struts_in(folder):
    """The joints, the pairs of them and the diameters that the VTU holds."""
    mesh = meshio.read(folder / "lattice.vtu")
    return mesh.points, mesh.cells_dict["line"], mesh.cell_data["diameter"][0]


def deepest_overlap(folder):
    """Between struts that share no joint, as a share of their radii's sum. From points on axes."""
    points, ends, diameters = struts_in(folder)
    shares = np.linspace(0, 1, 25)[:, None, None]
    samples = ((1 - shares) * points[ends[:, 0]] + shares * points[ends[:, 1]]).reshape(-1, 3)
    pairs = KDTree(samples).query_pairs(diameters.max(), output_type="ndarray")
    first, second = (pairs % len(ends)).T
    apart = ~(ends[first, :, None] == ends[second, None, :]).any(axis=(1, 2))
    distances = np.linalg.norm(samples[pairs[:, 0]] - samples[pairs[:, 1]], axis=1)
    overlaps = 1 - 2 * distances / (diameters[first] + diameters[second])
    return overlaps[apart].max(initial=0)


def sound(result, folder, planned=True):
    """The STL as trimesh reads it, once it is known to keep all that tuning promises."""
    summary, table = result.summary, result.job.table.tune
    assert summary.failure is None
    assert [each for each in summary.warnings if "is unproved" not in each] == [], summary.warnings
    mesh = trimesh.load(folder / "lattice.stl")
    assert mesh.is_watertight
    assert mesh.is_winding_consistent
    assert mesh.body_count == 1
    assert not planned or abs(mesh.volume / summary.planned_volume - 1) < 0.01
    assert summary.max_local_density <= table.max_density
    assert deepest_overlap(folder) == 0
    return mesh
