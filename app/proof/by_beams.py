"""The proof of a lattice that is too large for voxels: its beams drive the submodels. Serial."""

from functools import partial

import numpy as np
from mpi4py import MPI
from scipy.spatial import KDTree

from lattopt.analyse.corners import THICKEST_WALL, Corners, singular_points
from lattopt.analyse.figures import SolidFigures, strictly, with_peaks
from lattopt.analyse.hot_spots import StressMap, find_peaks
from lattopt.analyse.limits import solid_limits
from lattopt.analyse.settling import Surroundings
from lattopt.analyse.specimen import Specimen
from lattopt.case.conditions import to_region
from lattopt.forms.as_built.dofs import TRANSLATIONS
from lattopt.forms.as_built.motion import SolidMotion
from lattopt.lattice.analysis import AsBuilt, counted_bricks, excluded
from lattopt.lattice.job import Job
from lattopt.meshes.lattice.outline.zones import solid_as_part
from lattopt.meshes.runtime.arrays import Floats

_CELL = 0.8  # of the first submodel, in the struts' mean radius. It then holds a whole joint.
_CROTCH = 1.5  # in a strut's radius: about so far from a joint's centre its notches lie
_ERROR = 0.5  # of a peak; docs/proof.md sets such peaks beside those of whole solids


def driven_by_beams(job: Job, specimen: Specimen, beams: AsBuilt) -> tuple[SolidFigures, StressMap]:
    """Its stiffness and its modes are the beams' own."""
    size = _CELL * float(beams.structure.struts.radii.mean())
    footprints = specimen.footprints(size)
    dense = singular_points(specimen, footprints, solid_as_part(job.plan.undrained, 3))
    chosen, wall = dense.thinned(size), min(specimen.mean_wall, THICKEST_WALL * specimen.diagonal)
    corners = Corners(chosen.points, chosen.shares * wall, dense.points)
    is_excluded = partial(specimen.is_excluded, size=size)
    around = Surroundings(specimen.loaded(footprints), specimen.mesh, corners, is_excluded)
    motion = SolidMotion(beams.structure, [x.displacement for x in beams.deformations.values()])

    def driver(points: Floats) -> Floats:
        return motion.at(points, job.plan.solid_distance(points))

    estimates, limits = _estimates(job, beams, corners), job.case.limits
    peaks = find_peaks(MPI.COMM_SELF, around, estimates, driver, size, limits.stress)
    load_cases = {name: each.model_copy() for name, each in beams.load_cases.items()}
    peak = with_peaks(load_cases, peaks, [_ERROR] * len(load_cases))
    for name, factor in beams.modes.buckling_factors.items():
        load_cases[name].buckling_factor = factor

    def movements(number: int, name: str) -> Floats:
        entry = limits.displacement[number]
        region = to_region(entry.region, job.case.domain.scale)
        nodes = beams.boundary.contact(entry.label("displacement", number), region).nodes
        return beams.deformations[name].displacement[nodes, TRANSLATIONS]

    found = beams.compliance, load_cases, beams.modes.frequencies
    judged = strictly(solid_limits(limits, *found, movements, MPI.COMM_SELF))
    assert peaks.corrected is not None
    return SolidFigures(*found, judged, peak), peaks.corrected


def _estimates(job: Job, beams: AsBuilt, corners: Corners) -> StressMap:
    """The nominal stress at both ends of each strut and in each brick. A corner has the nearest."""
    struts, bricks = beams.structure.struts, beams.structure.bricks
    counted, in_bricks = ~excluded(job, struts.middles), counted_bricks(job, bricks)
    arms = np.minimum(_CROTCH * struts.radii, struts.lengths / 2)[:, None] * struts.directions
    first, second = struts.nodes[struts.ends[counted].T]
    points = np.vstack([first + arms[counted], second - arms[counted], bricks.centres[in_bricks]])
    stresses = np.column_stack(
        [
            np.concatenate([*[each.strut_stresses[counted]] * 2, each.brick_stresses[in_bricks]])
            for each in beams.deformations.values()
        ]
    )
    counts = ~excluded(job, corners.points)
    nearest = KDTree(points, balanced_tree=False).query(corners.points[counts])[1]
    radii = np.pad(corners.radii[counts], (len(points), 0))
    points = np.vstack([points, corners.points[counts]])
    return StressMap(points, np.vstack([stresses, stresses[nearest]]), radii, np.zeros(len(radii)))
