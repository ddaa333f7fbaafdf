"""lattopt run"""

from collections import deque
from pathlib import Path
from typing import TYPE_CHECKING

from lattopt.commands.options import Overrides, Ranks, Switch
from lattopt.commands.parallel import close, start_ranks
from lattopt.console import display, launch
from lattopt.console.rank_count import default_ranks
from lattopt.meshes.runtime.errors import InputError

if TYPE_CHECKING:
    from lattopt.optimizer import Iteration


def run(
    case: Path,
    /,
    *,
    out: Path | None = None,
    ranks: Ranks = None,
    overrides: Overrides = (),
    resume: Switch = False,
    overwrite: Switch = False,
) -> None:
    """Do all that a case asks: mesh, optimize, make the lattice, verify it, and report.

    Args:
        case: The case file.
        out: The folder for the results. Default: `results/` and the case file's name.
        ranks: How many MPI ranks to start. Default: your cores, or fewer for a small problem.
        resume: Go on from the checkpoint in the folder, on any number of ranks.
        overwrite: Replace the results that the folder holds.
    """
    if resume and overwrite:
        raise InputError("--resume keeps what --overwrite discards; give one of them")
    start_ranks(case, overrides, ranks, default_ranks)

    with launch.importing():
        from lattopt.case import about_case, load_case

    loaded = load_case(case, overrides)
    out = out or Path("results", case.stem)

    with launch.importing():
        from lattopt.run import run as run_case

    with about_case(case):
        summary = run_case(loaded, out, resume=resume, overwrite=overwrite, callback=_Progress())
    close(summary, loaded, out)


class _Progress:
    """A line an iteration. On a terminal it stays in place and draws the latest compliances."""

    def __init__(self) -> None:
        self._latest: deque[float] = deque(maxlen=16)

    def __call__(self, step: "Iteration") -> None:
        self._latest.append(step.compliance)
        display.status(
            f"iteration {step.iteration:3d}  compliance {step.compliance:<11.6g} "
            f"volume {step.volume_fraction:.4f}  {step.solver_iterations:3d} solver steps  "
            f"{step.seconds:.3f} s{self._curve() if display.is_live() else ''}"
        )

    def _curve(self) -> str:
        low, span = min(self._latest), max(self._latest) - min(self._latest) or 1
        return "  " + "".join("▁▂▃▄▅▆▇█"[round(7 * (c - low) / span)] for c in self._latest)
