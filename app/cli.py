"""The command line: its commands, and how a failure is reported."""

import signal
import sys
from importlib import import_module

from cyclopts import App, CycloptsError

from lattopt.console import display, launch
from lattopt.console.failure import BAD_INPUT, Failure, describe

_COMMANDS = {  # by name: the module in `commands`, and the function or app in it
    "studio": "studio:studio",
    "init": "init:init",
    "inspect": "inspect:inspect",
    "check": "check:check",
    "run": "run:run",
    "analyse": "analyse:analyse",
    "lattice": "lattice:lattice",
    "material": "material:app",
    "examples": "examples:examples",
    "doctor": "doctor:doctor",
}
_SPELLINGS = {"analyze": "analyse"}
_PARALLEL = (["run"], ["analyse"], ["lattice"])  # the commands that all ranks work on


def make_app(only: str | None = None) -> App:
    """All commands, or only one, which spares importing the others."""
    app = App(
        name="lattopt",
        help="From a CAD part, its supports and its loads to an optimized, printable lattice.",
        version=_version,
        result_action="return_value",
        suppress_keyboard_interrupt=False,
    )
    for order, (name, place) in enumerate(_COMMANDS.items()):
        if only in (None, name):
            module, attribute = place.split(":")
            app.command(getattr(import_module(f"lattopt.commands.{module}"), attribute), name=name)
            app[name].sort_key = order
    return app


def main() -> int:
    """Exit with 0 when the work is done, 2 for bad input, and 1 for any other failure."""
    launch.prepare_environment()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # stop as on Ctrl-C: tidily
    arguments = [_SPELLINGS.get(word, word) for word in sys.argv[1:2]] + sys.argv[2:]
    launcher = launch.launcher()
    is_parallel = launcher.size > 1 and arguments[:1] in _PARALLEL and "--help" not in arguments
    if launcher.chose_ranks and not is_parallel:  # rank 0 does serial work alone
        if launcher.rank > 0:
            return 0
        launch.leave_launcher()
    display.start(quiet=launcher.rank > 0)
    if is_parallel:
        from lattopt.console.ranks import on_all_ranks

        return on_all_ranks(launcher, lambda: _attempt(arguments))
    failure = _attempt(arguments)
    if failure:
        display.error(failure.message)
    return failure.status if failure else 0


def _attempt(arguments: list[str]) -> Failure | None:
    try:
        only = arguments[0] if arguments and arguments[0] in _COMMANDS else None
        make_app(only)(arguments, exit_on_error=False, print_error=False)
    except CycloptsError as error:
        return Failure(BAD_INPUT, f"{' '.join(str(error).split())} (--help shows the usage)")
    except (Exception, KeyboardInterrupt) as error:
        return describe(error)
    return None


def _version() -> str:
    from importlib.metadata import version

    return version("lattopt")
