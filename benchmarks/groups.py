"""The command line of a benchmark that has several groups of measures."""

import argparse
from collections.abc import Collection, Iterator

type Rows = Iterator[tuple[str, str]]  # of a group: each measure, and its result


def chosen_groups(
    description: str | None, known: Collection[str], only_if_named: Collection[str] = ()
) -> list[str]:
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("groups", nargs="*", help=", ".join(known))
    names = parser.parse_args().groups or [name for name in known if name not in only_if_named]
    if unknown := [name for name in names if name not in known]:
        parser.error(f"no group is called {unknown[0]}; there are {', '.join(known)}")
    return names
