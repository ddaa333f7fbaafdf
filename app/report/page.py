"""report.html: one page that holds everything it shows."""

import base64
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, FileSystemLoader

from lattopt.case import Case
from lattopt.models import load_model
from lattopt.optimizer.curves import sample, tabulated
from lattopt.report import tables
from lattopt.report.comparison import contenders
from lattopt.report.headline import Headline
from lattopt.report.infill import infill_section
from lattopt.report.labels import Labels
from lattopt.report.lattice_files import part_folder
from lattopt.report.limits import design_limits_table, limits_table
from lattopt.report.modes import buckling_table, frequency_table
from lattopt.report.original import original_table
from lattopt.report.performance import dimension, original_performance, performances
from lattopt.report.plots import Plot, plot
from lattopt.report.presence import presence_table
from lattopt.report.proof import basis_of, peak_facts, proof_facts, shape_facts
from lattopt.report.remarks import remarks
from lattopt.report.sources import BEAMS, quick_source, stiffness_source, stress_source
from lattopt.report.verdict import alarm
from lattopt.report.web import joined_modules
from lattopt.results import read_history
from lattopt.results.finished import FinishedRun, StoredRun
from lattopt.results.print_summary import PrintSummary
from lattopt.results.summary import LatticeSummary, Summary

# The keys of a part that are figures of beams, though their names do not say so.
_OF_BEAMS = (
    *("untuned_compliance", "untuned_max_stress"),
    *("max_strut_stress", "max_solid_stress", "max_buckling_ratio"),
)
_MODULI_POINTS = 60
_MODULI_RANGE = 1.5  # the plot goes on to this many times the highest density used


def render_page(
    finished: FinishedRun,
    pictures: dict[str, bytes],
    view: dict[str, Any] | None,
    failures: list[str],
    printing: dict[str, Any] | None = None,
) -> str:
    """`pictures` are PNG files, `view` is the 3D view's data, and `failures` are warnings.

    `printing` is what `printing_section` gives.
    """
    case, summary, labels = finished.case, finished.summary, labels_of(finished)
    entries = summary.as_dict()
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent), autoescape=True, trim_blocks=True
    )
    environment.filters["figure"] = tables.figure
    environment.filters["with_unit"] = partial(tables.with_unit, labels=labels)
    environment.filters["file_name"] = lambda path: Path(path).name
    return environment.get_template("page.html").render(
        title=finished.folder.resolve().name,
        summary=summary,
        labels=labels,
        alarm=alarm(summary),
        remarks=remarks(summary),
        warnings=warnings_of(summary, failures),
        pictures={name: base64.b64encode(png).decode() for name, png in pictures.items()},
        view=view,
        printing=printing,
        script=view and joined_modules("report.js"),
        limits=limits_table(summary, labels),
        design_limits=design_limits_table(summary, labels),
        load_cases=tables.load_cases(entries, labels),
        solid=tables.solid(case, labels),
        case=case.to_toml(),
        continuum=tables.scalars(entries, _continuum_labels(finished)),
        versions=tables.versions(entries),
        **_performance(finished, labels),
        **(_part(finished, summary.lattice, labels) if summary.lattice else {}),
        **(_analysis(summary, labels) if summary.is_analysis else _optimization(finished, labels)),
    )


def warnings_of(summary: Summary, failures: list[str]) -> list[str]:
    return list(dict.fromkeys([*summary.warnings, *failures]))


def headline_of(finished: StoredRun, labels: Labels) -> Headline:
    case, summary = finished.case, finished.summary
    extrusion = 1.0
    if summary.lattice and case.lattice and dimension(summary) == 2:
        extrusion = case.lattice.thickness or 1.0
    found, original = performances(summary, extrusion), original_performance(summary, extrusion)
    return Headline(case, summary, found, original, labels)


def labels_of(finished: StoredRun) -> Labels:
    summary = finished.summary
    return Labels.of(finished.case, dimension(summary), is_extruded=summary.lattice is not None)


def _continuum_labels(finished: FinishedRun) -> Labels:
    """In 2D its figures stay per unit of thickness, though the lattice is extruded."""
    return Labels.of(finished.case, dimension(finished.summary))


def _performance(finished: FinishedRun, labels: Labels) -> dict[str, Any]:
    """What the page says of mass, stiffness, strength, frequencies and buckling."""
    case, summary, headline = finished.case, finished.summary, headline_of(finished, labels)
    found, original = headline.found, headline.original
    return {
        "cards": list(headline.cards()),
        "original": original and original_table(original, found, case, labels),
        "frequencies": frequency_table(found, labels),
        "buckling": case.finds_buckling and buckling_table(found, list(summary.load_cases)),
        "part_heading": found[-1].heading,
    }


def _analysis(summary: Summary, labels: Labels) -> dict[str, Any]:
    peak = peak_facts(summary, labels)
    highest = {"highest stress": tables.with_unit(summary.max_stress, "stress", labels)}
    return {
        "peak_stresses": tables.peak_stresses(summary.as_dict(), labels),
        "peak": peak and highest | peak,
    }


def _part(finished: FinishedRun, built: LatticeSummary, labels: Labels) -> dict[str, Any]:
    entries = built.model_dump(exclude_none=True)
    return {
        "basis": basis_of(built),
        "is_set_aside": part_folder(finished.folder, built) != finished.folder,
        "proof": proof_facts(built, labels),
        "shape": shape_facts(built, labels),
        "built_load_cases": tables.built_load_cases(entries, labels),
        "lattice": _all_figures(built, labels),
    }


def _optimization(finished: FinishedRun, labels: Labels) -> dict[str, Any]:
    designs = contenders(finished.summary)
    return {
        "designs": designs,
        "answer": tables.answer(designs, finished.case, labels),
        "presence": presence_table(finished.summary.lattice),
        "infill": infill_section(finished, labels),
        "plots": _convergence(finished.folder, finished.summary.as_dict())
        | _material(finished.case),
    }


def _all_figures(built: LatticeSummary, labels: Labels) -> tables.Summary:
    """Less those on printing, which have a section, and keys that this release does not know."""
    keys = LatticeSummary.model_fields.keys() - PrintSummary.model_fields.keys()
    sources = dict.fromkeys(_OF_BEAMS, BEAMS)
    sources |= dict.fromkeys(["uniform_compliance", "uniform_max_stress"], quick_source(built))
    sources |= dict.fromkeys(["compliance", "buckling_factor"], stiffness_source(built))
    sources |= dict.fromkeys(["max_stress", "stress_99"], stress_source(built))
    if built.proof == "submodels":
        sources["stress_99"] = BEAMS
    return {
        f"{name}, {sources[key]}" if key in sources else name: shown
        for key, value in built.model_dump(include=keys, exclude_none=True).items()
        for name, shown in tables.scalars({key: value}, labels).items()
    }


def _convergence(out: Path, summary: tables.Summary) -> dict[str, Plot]:
    history = read_history(out)
    curves = {
        "compliance": history["compliance"] / summary["compliance"],
        "volume": history["volume_fraction"] / summary["volume_fraction"],
    }
    return {"Each relative to its final value.": plot("iteration", history["iteration"], curves)}


def _material(case: Case) -> dict[str, Plot]:
    model = load_model(case.material.model)
    base = case.material.youngs_modulus, case.material.poissons_ratio
    material = tabulated(sample(model, *base))  # the run's own table, which needs no torch
    lowest, highest = model.density_range
    density = np.linspace(
        lowest, min(highest, _MODULI_RANGE * case.design.density[1]), _MODULI_POINTS
    )
    moduli = material.moduli(density)[0] / material.solid[:, None]
    names = ("bulk", "shear") if len(moduli) == 2 else ("bulk", "(C₁₁ − C₁₂) / 2", "C₄₄")
    caption = f"Moduli of {model.name}, relative to the solid's. The range used is shaded."
    curves = dict(zip(names, moduli, strict=True))
    return {caption: plot("density", density, curves, case.design.density)}
