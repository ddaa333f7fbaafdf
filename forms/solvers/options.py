"""The options that choose PETSc's solver: our defaults, with the user's laid over them."""

from collections.abc import Mapping

from lattopt.forms.fenics import PETSc

_CG = {"ksp_type": "cg", "ksp_max_it": "1000"}
# An estimate of the largest eigenvalue misses the local modes of a design with void, and the cycle
# then becomes indefinite. With the ℓ1 row sums as the smoother's diagonal, no eigenvalue exceeds 1,
# so none needs estimating. The Chebyshev interval is empirical. Its ends add up to more than 1, so
# that no mode grows.
_SMOOTHER = {
    "mg_levels_pc_jacobi_type": "rowl1",
    "mg_levels_ksp_chebyshev_eigenvalues": "0.15,0.86",
}
_GAMG = _SMOOTHER | {
    "pc_type": "gamg",
    "pc_gamg_reuse_interpolation": "true",
    "pc_gamg_coarse_eq_limit": "1000",
    "pc_gamg_use_sa_esteig": "false",
}
# On several ranks MUMPS shares out its work as it goes, and at times overruns the 20 % of spare
# workspace that it allows itself. ICNTL(14) is that allowance.
_MUMPS = {"pc_factor_mat_solver_type": "mumps", "mat_mumps_icntl_14": "100"}
_FACTORIZATIONS = ("cholesky", "lu")


def has_package(name: str) -> bool:
    """Whether PETSc was built with an external package."""
    return bool(PETSc.Sys.hasExternalPackage(name))


def solver_options(given: Mapping[str, str], direct: bool, ranks: int) -> dict[str, str]:
    """All options for a KSP. `direct` chooses a factorization over GAMG, unless `given` chooses."""
    if "pc_type" in given:
        direct = given["pc_type"] in _FACTORIZATIONS
    elif any(key.startswith(("pc_gamg", "mg_")) for key in given):
        direct = False
    options = _direct(given, ranks) if direct else _CG | _GAMG | dict(given)
    return _with_norm(options)


def leaves_preconditioner_open(given: Mapping[str, str]) -> bool:
    """Whether the user's options concern only the Krylov method."""
    return all(key.startswith("ksp_") for key in given)


def two_level_options(
    given: Mapping[str, str], is_assembled: bool, is_factored: bool, ranks: int
) -> dict[str, str]:
    """All options for a KSP whose coarse level is factored, or else gets one cycle of GAMG."""
    options = _CG | _SMOOTHER | {"pc_type": "mg", "mg_levels_pc_type": "jacobi"}
    if not is_assembled:  # such a matrix gives its row sums as its diagonal
        options["mg_levels_pc_jacobi_type"] = "diagonal"
    # The level is small, and MUMPS sends so many messages that a copy on each rank is faster.
    coarse = _direct({}, ranks, prefers_serial=True) if is_factored else _GAMG
    options |= {f"mg_coarse_{key}": value for key, value in coarse.items()}
    return _with_norm(options | dict(given))


def _with_norm(options: dict[str, str]) -> dict[str, str]:
    if options["ksp_type"] == "cg":
        options.setdefault("ksp_norm_type", "natural")  # √(rᵀM⁻¹r), near the error's energy norm
    return options


def _direct(given: Mapping[str, str], ranks: int, prefers_serial: bool = False) -> dict[str, str]:
    """A factorization by MUMPS, else by CHOLMOD, else by PETSc itself, which is always there."""
    options = {"ksp_type": "preonly", "pc_type": "cholesky"} | dict(given)
    if "pc_factor_mat_solver_type" in given:
        return options
    if has_package("mumps") and not (prefers_serial and has_package("cholmod")):
        return _MUMPS | options

    if options["pc_type"] == "cholesky" and has_package("cholmod"):
        options["pc_factor_mat_solver_type"] = "cholmod"
    else:
        options["pc_factor_mat_solver_type"] = "petsc"
        options.setdefault("pc_factor_mat_ordering_type", "nd")  # nested dissection limits fill
    if ranks == 1:
        return options
    # These two are serial. Under "redundant", each rank factors a copy of the whole matrix.
    inner = {f"redundant_{key}": value for key, value in options.items() if key.startswith("pc_")}
    return options | inner | {"pc_type": "redundant"}
