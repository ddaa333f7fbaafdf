"""The curves and the previews of a run that is going."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from lattopt.meshes.runtime.arrays import Floats
from lattopt.report.plots import Plot, plot
from lattopt.results import history, preview


def preview_stamp(folder: Path) -> str | None:
    """What changes with each new preview. None before the first."""
    for name in (preview.STRUTS, preview.DESIGN):
        if (path := folder / preview.FOLDER / name).exists():
            return f"{name} {path.stat().st_mtime_ns}"
    return None


def plots_of(folder: Path) -> list[dict[str, Any]]:
    sources = {
        "Design": folder / history.NAME,
        "Tuning": folder / preview.FOLDER / preview.TUNING_HISTORY,
    }
    plots = []
    for title, path in sources.items():
        rows = _rows(path)
        if len(rows) > 1:
            iteration, compliance, volume = rows.T
            curves = {"compliance": _relative(compliance), "volume": _relative(volume)}
            laid_out = asdict(plot("iteration", iteration, curves))
            plots.append({"title": title, "frame": Plot.frame, **laid_out})
    return plots


def _relative(values: Floats) -> Floats:
    sizes = np.abs(values)
    return sizes / (sizes.max() or 1)


def _rows(path: Path) -> Floats:
    """The iteration, the compliance and the volume. A resumed run may repeat iterations."""
    is_plain_file = path.is_file() and not path.is_symlink()
    whole_lines = path.read_text("utf-8", "replace").split("\n")[:-1] if is_plain_file else []
    rows = {}
    for line in whole_lines:
        try:
            iteration, compliance, volume = map(float, line.split(",")[:3])
        except ValueError:  # the header
            continue
        rows[iteration] = iteration, compliance, volume
    table = np.array(sorted(rows.values())).reshape(-1, 3)
    return table[np.isfinite(table).all(axis=1)]
