"""Where a figure comes from. Wherever one is shown, it has one of these words beside it."""

from lattopt.results.summary import LatticeSummary, LimitSummary, Summary

PREDICTED = "predicted"  # by the optimizer's continuum
PLANNED = "predicted for the print"  # the same with no grey cells, and with the skin
ANALYSED = "analysed"  # by `lattopt analyse`
AS_BUILT = "as built"  # measured on a part's triangles
PROVED = "proved"  # the exported solid on voxels, with submodels at its peaks
SUBMODELS = "submodels"  # of the exported solid, driven by its beams
BEAMS = "beams"  # whose stresses are nominal
VOXELS = "voxels"  # of a sheet or a solid, with no submodels

_MEASURED_LIMITS = ("narrowest gap", "volume")


def is_unproved(built: LatticeSummary | None) -> bool:
    return built is not None and built.proof in ("none", "beams")


def quick_source(built: LatticeSummary) -> str:
    """The model that has no submodels: that of the uniform lattice, and of an earlier release."""
    return BEAMS if built.struts else VOXELS


def stiffness_source(built: LatticeSummary) -> str:
    """Of a part's compliance, displacements, frequencies and buckling factors."""
    return PROVED if built.proof == "solid" else quick_source(built)


def stress_source(built: LatticeSummary) -> str:
    return SUBMODELS if built.proof == "submodels" else stiffness_source(built)


def limit_source(summary: Summary, limit: LimitSummary) -> str:
    """Of the value of one of `summary.limits`. A part that nothing has judged has its design's."""
    built, of_design = summary.lattice, summary.design_limits
    if not built or of_design is None or limit in of_design:
        return ANALYSED if summary.is_analysis else PREDICTED
    if limit.name in _MEASURED_LIMITS:
        return AS_BUILT
    if limit.name.startswith("strut buckling"):
        return BEAMS
    return stress_source(built) if limit.name.startswith("stress") else stiffness_source(built)
