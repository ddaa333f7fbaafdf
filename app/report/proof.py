"""What the report and the studio say of a part's proof, and of what was measured on its solid."""

from dataclasses import dataclass
from typing import Any

from lattopt.report.labels import Labels
from lattopt.report.sources import is_unproved, stress_source
from lattopt.report.tables import figure, percent, with_unit
from lattopt.results.summary import LatticeSummary, PeakSummary, ProofKind


@dataclass(frozen=True)
class Basis:
    """What a part's figures rest on."""

    badge: str
    text: str
    is_doubtful: bool = True


_BASES: dict[ProofKind, Basis] = {
    "solid": Basis(
        "proved",
        "The figures are proved: the exported solid was analysed on voxels, and its hot spots "
        "again in submodels.",
        is_doubtful=False,
    ),
    "submodels": Basis(
        "beams and submodels",
        "The solid was too large for voxels. Its stiffness and its modes are those of its beams, "
        "and its peaks of stress are from submodels that the beams drive.",
    ),
    "beams": Basis(
        "unproved",
        "This part is unproved: an earlier release stored it, and its figures are those of beams. "
        "Their stress is nominal, and the solid's peaks may be far higher.",
    ),
    "none": Basis(
        "unproved",
        "This part is unproved: its solid was not analysed. The figures marked as predicted are "
        "the design's, and the part may be far weaker.",
    ),
}
_STORED_WITHOUT_STRUTS = Basis(
    "unproved",
    "This part is unproved: an earlier release stored it, and its figures are those of coarse "
    "voxels. The solid's peaks may be far higher.",
)


def basis_of(built: LatticeSummary | None) -> Basis | None:
    if built and built.proof == "beams" and not built.struts:
        return _STORED_WITHOUT_STRUTS
    return _BASES[built.proof] if built else None


def peak_facts(peak: PeakSummary, labels: Labels) -> dict[str, str]:
    """Of a part or of an analysis. Empty where no submodel was solved."""
    error = peak.stress_error
    return _in_words(
        ("its place", with_unit(peak.max_stress_at, "at", labels)),
        ("its load case", peak.max_stress_case),
        ("its estimated error", None if error is None else f"± {percent(error)}"),
        ("mean stress at sharp corners", with_unit(peak.corner_stress, "stress", labels)),
        ("radius of that mean", with_unit(peak.corner_radius, "radius", labels)),
    )


def proof_facts(built: LatticeSummary, labels: Labels) -> dict[str, str]:
    """Its stresses, and how they were found."""
    source, facts = stress_source(built), {}
    if not is_unproved(built):
        facts = _in_words(
            (f"highest stress, {source}", with_unit(built.max_stress, "stress", labels))
        )
        facts |= peak_facts(built, labels)
    return facts | _in_words(
        ("nominal stress of the beams", with_unit(built.beam_stress, "stress", labels)),
        ("voxel size", with_unit(built.voxel_size, "size", labels)),
        ("rounds of mending", None if is_unproved(built) else built.mending_rounds or 0),
    )


def shape_facts(built: LatticeSummary, labels: Labels) -> dict[str, str]:
    return _in_words(
        ("fillet radius", with_unit(built.blend, "radius", labels)),
        ("thinnest strut", with_unit(built.min_diameter, "diameter", labels)),
        ("thinnest wall", with_unit(built.thinnest_wall, "wall", labels)),
        ("narrowest gap", with_unit(built.narrowest_gap, "size", labels)),
    )


def _in_words(*facts: tuple[str, Any]) -> dict[str, str]:
    return {name: figure(value) for name, value in facts if value is not None}
