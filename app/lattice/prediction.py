"""The compliance of a design as it will be built, from its plan and the material model alone.

The optimizer's own compliance is of another part. It penalizes grey cells, which are printed in
full or not at all, and it knows neither the skin nor the struts that lie in the lattice's surface.
"""

import numpy as np

from lattopt.case import Case
from lattopt.forms.as_built.boundary import BuiltBoundary
from lattopt.forms.as_built.bricks import Bricks
from lattopt.forms.as_built.solve import solve_bricks
from lattopt.forms.as_built.structure import Structure
from lattopt.forms.conditions.nodal import NodalCase, discretize
from lattopt.lattice.job import Job
from lattopt.lattice.smearing import smear
from lattopt.meshes.geometry.part import Part
from lattopt.meshes.lattice.cells.tetra import TetraCell
from lattopt.meshes.lattice.outline.resample import mean_cell_size
from lattopt.meshes.lattice.sizing import DENSEST
from lattopt.meshes.lattice.struts.network import Struts
from lattopt.meshes.regions.selection import select_cells
from lattopt.meshes.runtime.arrays import Floats
from lattopt.models import load_model
from lattopt.optimizer import curves

_WITH_JOINTS = {"tetra-paper": "tetra"}  # for a model that leaves out the joints: one that has them
# The material models have sharp joints. Of the same mass, a filleted `tetra` is stiffer by about
# this share of its density, as fitted to the solids of small bars. Periodic cells only scatter.
_FILLET_GAIN = 0.65
_TOLERANCE = 1e-4  # of the compliance; the smeared model itself errs by several per cent


def predicted_compliance(job: Job) -> float:
    """The weighted sum over the load cases. Serial; raises `RunError` if the solver fails."""
    smeared, material = smear(job.plan), job.case.material
    bricks, volumes = smeared.bricks, smeared.volumes
    of_lattice, of_solid = _moduli(job.case, smeared.density)
    if isinstance(job.plan.sizing.cell, TetraCell) and job.blend:
        of_lattice = of_lattice * (1 + _FILLET_GAIN * smeared.density)
    moduli = of_lattice * smeared.stiffness_shares + np.outer(of_solid, smeared.solid_shares)

    structure = Structure(Struts.none(), bricks, material.youngs_modulus, material.poissons_ratio)
    conditions = discretize(job.conditions, BuiltBoundary(structure, job.sampler, np.inf))
    loads = {
        case.name: load_on_bricks(case, bricks, volumes, job.part, mean_cell_size(job.design))
        for case in conditions.load_cases
    }
    solutions = solve_bricks(bricks, moduli, conditions, loads, _TOLERANCE)
    pairs = zip(conditions.load_cases, solutions, strict=True)
    return sum(case.weight * solution.compliance for case, solution in pairs) / job.extrusion


def _moduli(case: Case, density: Floats) -> tuple[Floats, Floats]:
    """Of the lattice at these densities, (moduli, n), and of the base material.

    Beyond the model's range, stiffness is scaled with density.
    """
    model = load_model(_WITH_JOINTS.get(case.material.model, case.material.model))
    base = case.material.youngs_modulus, case.material.poissons_ratio
    material = curves.tabulated(curves.sample(model, *base))
    lowest, highest = model.density_range
    known = density.clip(lowest, max(min(highest, DENSEST), lowest))
    return material.moduli(known)[0] * density / known, material.solid


def load_on_bricks(
    case: NodalCase, bricks: Bricks, volumes: Floats, part: Part, cell_size: float
) -> Floats:
    """Nodal forces, with the weight of the bricks' `volumes` of material.

    `cell_size` is the design's, by which regions select.
    """
    load = case.forces.copy()
    for force in case.body_forces:
        chosen = volumes
        if force.region:
            chosen = volumes * select_cells(force.region, part, bricks.centres, cell_size)
        lumped = np.bincount(bricks.cells.ravel(), np.repeat(chosen / 8, 8))
        load[:, : len(force.vector)] += np.outer(lumped, force.vector)
    return load
