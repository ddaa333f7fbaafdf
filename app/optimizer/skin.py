"""What a skin will add to a design's volume, so that the optimizer can leave room for it."""

import numpy as np

from lattopt.case.lattice import LatticeTable
from lattopt.forms.solvers.analysis import Analysis
from lattopt.meshes.domains.domain import Domain
from lattopt.meshes.runtime.arrays import Floats
from lattopt.meshes.runtime.parallel import reduce


def skin_volume(
    table: LatticeTable,
    domain: Domain,
    analysis: Analysis,
    solid_moduli: Floats,
    gamma: Floats,
    kappa: Floats,
) -> float:
    """The skin fills the lattice's pores under its surface. γ and κ are of all cells. Collective.

    In 2D it is for a unit of thickness.
    """
    if table.skin_follows == "part":  # it then fills the empty cells at the walls too
        gamma, kappa = np.ones_like(gamma), gamma * kappa
    areas = _nodal_areas(domain, analysis, solid_moduli, gamma)
    exposures = gamma * np.abs(domain.average(areas))  # of each cell: its weight in the porosity
    pores = 1 - kappa
    sums = [areas.sum(), exposures @ pores, exposures.sum(), (gamma * pores) @ domain.volumes]
    area, exposed_pores, exposure, all_pores = reduce(domain.comm, np.array(sums))
    on_outline = table.skin * area * exposed_pores / exposure
    share_of_covers = 2 * table.skin / table.thickness if table.thickness else 0
    on_covers = share_of_covers * (all_pores - on_outline)  # the two faces of an extruded design
    return float(min(on_outline + on_covers, all_pores))


def _nodal_areas(domain: Domain, analysis: Analysis, solid_moduli: Floats, gamma: Floats) -> Floats:
    """Each node's share of the design's surface, with the part's own walls.

    That surface is the total variation of γ, which is the sum of |∫ γ ∇N| over the nodes' shape
    functions N. These integrals are the nodal forces of a pressure γ. The analysis gives them for
    any mesh, as the forces that swell a body of stiffness γ by the displacement u = x.
    """
    points = domain.points()
    forces = analysis.forces(np.outer(solid_moduli, gamma), points)
    work, volume = reduce(domain.comm, np.array([np.vdot(forces, points), gamma @ domain.volumes]))
    pressure = work / (domain.dim * volume)
    areas: Floats = np.linalg.norm(forces, axis=1) / pressure
    return areas
