"""How the commands that solve a case on several ranks begin and end."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from lattopt.commands.options import check_ranks
from lattopt.console import display, launch
from lattopt.console.rank_count import evident_ranks
from lattopt.meshes.runtime.errors import InputError

if TYPE_CHECKING:
    from lattopt.case import Case
    from lattopt.results.summary import Summary


def start_ranks(
    path: Path, overrides: tuple[str, ...], asked: int | None, default: Callable[["Case"], int]
) -> None:
    """Start again on several ranks, unless a launcher has.

    A faulty case is refused before that, unless they are so few that they refuse it as quickly.
    """
    check_ranks(asked)
    launcher = launch.launcher()
    if launcher.chose_ranks:
        if asked not in (None, launcher.size):
            raise InputError(f"-n {asked}: the launcher has started {launcher.size}; leave -n out")
        return

    ranks = evident_ranks(path)
    if ranks is None or asked not in (None, ranks):
        with launch.importing():
            from lattopt.case import load_case

        logging.disable(logging.WARNING)  # the ranks read all this again, and warn then
        try:
            case = load_case(path, overrides)
            ranks = asked or default(case)
        finally:
            logging.disable(logging.NOTSET)
    if ranks > 1:
        launch.restart(ranks)


def close(summary: "Summary", case: "Case", out: Path) -> None:
    from lattopt.report.verdict import closing_lines

    for line in closing_lines(summary, case):
        display.say(line)
    report = out / "report.html"
    display.say(f"results are in {out}" + (f"; open {report}" if report.exists() else ""))
