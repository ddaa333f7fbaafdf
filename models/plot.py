"""A model against its data and the Hashin-Shtrikman bound."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from lattopt.models.model import Model
from lattopt.models.tensors import hashin_shtrikman, mean_moduli

_SYMBOLS = {2: ("K", "G"), 3: ("K", "G₁ = (C₁₁ − C₁₂) / 2", "G₂ = C₄₄")}


def plot_model(model: Model, poissons_ratio: float) -> Figure:
    """Bulk modulus, shear moduli and strut stress. Dots are the table at this Poisson's ratio."""
    table = model.table.rows(np.isclose(model.table.poissons_ratio, poissons_ratio))
    density = np.geomspace(*model.density_range, 300)
    material = model.material(1.0, poissons_ratio)
    moduli, symbols = material.moduli(density)[0], _SYMBOLS[len(table.moduli)]
    factors = np.sqrt(material.stress_weights(density)[0])

    figure = Figure(figsize=(13, 4.4), layout="constrained")
    figure.suptitle(f"{model.name}, base ν = {poissons_ratio:g}", parse_math=False)
    bulk, shear, stress = figure.subplots(1, 3, sharex=True)
    for index, symbol in enumerate(symbols):
        axes, colour = (shear if index else bulk), f"C{index}"
        axes.plot(density, moduli[index], colour, label=symbol)
        axes.plot(table.density, table.moduli[index], f"{colour}o", markersize=4)
        stress.plot(density, factors[index], colour, label=symbol.split()[0])
        if table.stress is not None:
            stress.plot(table.density, table.stress[index], f"{colour}o", markersize=4)
    if len(moduli) == 3:
        shear.plot(density, mean_moduli(moduli)[1], "C7", linewidth=1, label="mean")
    for axes, bound in zip((bulk, shear), hashin_shtrikman(density, poissons_ratio), strict=True):
        axes.plot(density, bound, "k--", linewidth=1, label="Hashin-Shtrikman bound")
        axes.plot([], [], "ko", markersize=4, label="data")
        axes.set(yscale="log")
    labels = "bulk modulus / E", "shear modulus / E", "strut stress / (E × strain)"
    for axes, label in zip((bulk, shear, stress), labels, strict=True):
        axes.set(xscale="log", xlabel="relative density", ylabel=label)
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("")
        axes.grid(which="both", alpha=0.25)
        axes.legend()
    return figure
