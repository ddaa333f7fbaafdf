"""The supports, loads and solid zones of a starter case, as lines of TOML."""

import logging
from collections.abc import Iterator
from typing import Any

from lattopt.case.writer import format_value
from lattopt.meshes.geometry.part import Part
from lattopt.meshes.readers.inp.deck import Deck
from lattopt.meshes.regions.shapes import Box, Faces, Group, Layer, Point, Region, Union
from lattopt.prepare.deck_conditions import deck_tables
from lattopt.prepare.guess import Proposal, guess_conditions
from lattopt.prepare.protection import protective_zones


def condition_lines(part: Part, cell_size: float, deck: Deck | None) -> Iterator[str]:
    """What a deck states is never replaced by a guess, even where it cannot be carried over."""
    entries, left_out = deck_tables(deck) if deck else ([], [])
    stated = set(deck.states) if deck else set()
    if any("displacement" in entry.keys for entry in entries):
        stated.add("load")
    if stated != {"support", "load"}:
        entries += [each for each in guess_conditions(part, cell_size) if each.table not in stated]
    entries += protective_zones(entries, part, cell_size)
    if left_out:
        logging.getLogger(__name__).warning(
            f"the case leaves out what it cannot say: {'; '.join(left_out)}"
        )
        yield "\n# This case leaves out of the deck:"
        yield from (f"#   {format_value(loss)[1:-1]}" for loss in left_out)
    for entry in entries:
        yield from _table(entry)


def is_only_weight(deck: Deck) -> bool:
    is_moved = any(any(support.hold.displacement) for support in deck.supports)
    kinds = {load.kind for load in deck.loads if any(load.value)}
    return kinds == {"acceleration"} and not (deck.nodal_forces or is_moved)


def _table(entry: Proposal) -> Iterator[str]:
    yield f"\n[[{entry.table}]]  # {entry.comment}"
    if isinstance(entry.region, Union) and len(entry.region.parts) > 1:
        yield from [
            "region = [",
            *(f"  {format_value(p)}," for p in region_spec(entry.region)),
            "]",
        ]
    elif entry.region:
        yield f"region = {format_value(region_spec(entry.region))}"
    yield from (f"{key} = {format_value(value)}" for key, value in entry.keys.items())


def region_spec(region: Region) -> Any:
    """A region as the case file writes it."""
    match region:
        case Point(at):
            return {"point": at}
        case Box(low, high):
            return {"box": (low, high)}
        case Faces(numbers):
            return {"face": numbers if len(numbers) > 1 else numbers[0]}
        case Group(name):
            return {"group": name}
        case Layer(surface, depth):
            return region_spec(surface) | {"depth": depth}
        case Union(parts):
            return (
                [region_spec(part) for part in parts] if len(parts) > 1 else region_spec(parts[0])
            )
    raise NotImplementedError(region)
