"""Put together the material, the analysis and the method that a problem asks for."""

from dataclasses import replace
from functools import partial

from lattopt.forms.solvers.fallback import FallbackAnalysis
from lattopt.forms.solvers.statics import Statics
from lattopt.meshes.runtime.parallel import on_root, together
from lattopt.optimizer import curves
from lattopt.optimizer.continuum import Continuum
from lattopt.optimizer.criteria import OptimalityCriteria
from lattopt.optimizer.method import Method
from lattopt.problem import Problem


def build_statics(
    problem: Problem, moduli_count: int, solid_moduli: tuple[float, ...] | None = None
) -> Statics:
    """For `solid_moduli`, see `VoxelAnalysis`. Collective. The caller must close it when done."""
    case, domain = problem.case, problem.domain
    kind, options = case.solver.kind, case.solver.petsc_options
    build = partial(
        FallbackAnalysis,
        domain,
        moduli_count=moduli_count,
        kind=kind,
        options=options,
        solid_moduli=solid_moduli,
    )
    return Statics(problem.conditions, case.load_case_names, build)


def build_continuum(problem: Problem) -> Continuum:
    """Collective. The caller must close its statics when done."""
    case, model, domain = problem.case, problem.model, problem.domain
    statics = build_statics(problem, moduli_count=3 if model.symmetry == "cubic" else 2)

    # The voxel analysis is so quick that the network would dominate it, so it reads a table. The
    # assembled analysis takes its moduli from the network itself.
    base = case.material.youngs_modulus, case.material.poissons_ratio
    material = curves.tabulated(on_root(domain.comm, partial(curves.sample, model, *base)))
    if statics.analysis.name == "assembled":
        with together(domain.comm):
            material = replace(material, moduli=partial(curves.per_cell, model.material(*base)))
    if domain.dim == 2 and case.domain.plane == "stress":
        material = material.in_plane_stress()
    return Continuum(problem, material, statics)


def build_method(continuum: Continuum) -> Method:
    """The method that the case names, at its first design. Collective."""
    if continuum.problem.case.optimizer.method == "oc":
        return OptimalityCriteria(continuum)
    from lattopt.optimizer.mma import MovingAsymptotes  # only here: it loads scipy.optimize

    return MovingAsymptotes(continuum)
