"""Sweep the volume fraction of the MBB beam, and plot mass against stiffness.

python examples/sweep.py [FOLDER]
"""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import lattopt

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "results/sweep")
beam = lattopt.load_case(Path(__file__).with_name("mbb.toml")).replace(
    {"domain.cells": [80, 40], "material.mass_density": 1.0, "output.report": False}
)

masses, optimized, uniform = [], [], []
for fraction in (0.10, 0.13, 0.16, 0.19, 0.22):
    case = beam.replace({"design.volume_fraction": fraction})
    summary = lattopt.run_case(case, folder / f"{fraction:.2f}", overwrite=True).summary
    masses.append(summary["mass"])
    optimized.append(1 / summary["compliance"])
    uniform.append(1 / summary["uniform_compliance"])
    print(f"mass {masses[-1]:.3f}  stiffness {optimized[-1]:.4f}  uniform {uniform[-1]:.4f}")

figure = Figure(figsize=(6, 4), layout="constrained")
axes = figure.subplots()
axes.plot(masses, optimized, "o-", label="optimized")
axes.plot(masses, uniform, "s--", label="uniform lattice")
axes.set(xlabel="mass", ylabel="stiffness (1 / compliance)")
axes.legend()
figure.savefig(folder / "sweep.png", dpi=150)
