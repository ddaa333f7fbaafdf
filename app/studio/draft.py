"""The text of a case that is being edited: make it, change it, and judge it. For a `Worker`."""

import math
import re
import tomllib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from lattopt.case import Case
from lattopt.case.conditions import to_region
from lattopt.case.editing import LISTS, edited, value_at, with_lists
from lattopt.case.messages import dotted_key, explain, explain_all
from lattopt.case.reader import parse_tables, read_case_text
from lattopt.case.settings import DomainTable
from lattopt.case.statements import KeyPath
from lattopt.meshes.geometry.part import Part
from lattopt.meshes.runtime.errors import InputError
from lattopt.prepare.guess import Proposal, rounded, voxel_size
from lattopt.report.labels import Labels
from lattopt.results.collected import collected_warnings
from lattopt.studio.marks import marks_of
from lattopt.studio.parts import part_of, part_view

type Json = dict[str, Any]
type RankCount = Callable[[Case, Part], int]

_SHAPE_KEYS = ("file", "box", "scale", "unit")  # of [domain]: those that the part depends on
_STARTER_LENGTHS = [
    ("domain", "voxel_size"),
    ("optimizer", "filter_radius"),
    ("lattice", "strut_diameter"),
]
_ANY_CONDITIONS = {
    "support": [{"region": {"face": 1}}],
    "load": [{"region": {"face": 1}, "pressure": 1}],
}
_FIXED_UNITS = {"millimetres": "mm", "time": "s", "angle": "°"}
_NAMES_A_FILE = re.compile(r"[/~$]|\.\.")  # in the value of a PETSc option
# A message starts with its key, within which may stand an entry's name: load[0] "pin".region
_KEY_AHEAD = re.compile(r'([a-z_]+(?:\[\d+\]|\.\w+)*)(?: ".*?"((?:\.\w+)*))?: (.*)', re.DOTALL)


def new_case(part_path: Path) -> str:
    """That of `lattopt init`, but only a deck brings supports and loads: the user clicks those."""
    from lattopt.prepare.starter import deck_of, starter_case

    domain = _domain({"domain": {"file": part_path.name}}, part_path.parent)
    deck = deck_of(part_path, domain)
    text = starter_case(part_of(domain), part_path.name, domain, deck)
    for table in () if deck and deck.states else ("support", "load", "solid"):
        text = edited(text, (table,), None)
    return text


def changed(text: str, path: Path, changes: list[tuple[KeyPath, Any]]) -> str:
    """A value of the form {"$toml": text} is given as TOML."""
    parse_tables(text, Path(path.name))
    for key, value in changes:
        earlier, text = text, edited(text, key, _from_page(key, value))
        if key == ("domain", "unit"):
            text = _with_lengths_converted(earlier, text, path.parent)
    return text


def _with_lengths_converted(earlier: str, text: str, folder: Path) -> str:
    """Another unit rescales a CAD part. In a case that is still new, its sizes follow."""
    tables = tomllib.loads(text)
    if any(value_at(tables, path) for path in LISTS):
        return text
    with suppress(InputError):  # the review names it
        factor = _domain(tables, folder).scale / _domain(tomllib.loads(earlier), folder).scale
        for key in _STARTER_LENGTHS if factor != 1 else ():
            if isinstance(length := value_at(tables, key), int | float):
                text = edited(text, key, rounded(factor * length))
    return text


def protected(text: str, path: Path) -> str:
    """With solid zones for the supports and loads to bear on, in place of earlier such zones."""
    from lattopt.prepare.protection import protective_zones
    from lattopt.prepare.starter_conditions import region_spec

    case = Case.from_dict(parse_tables(text, Path(path.name)), path.parent)
    part, scale = part_of(case.domain), case.domain.scale
    entries = [
        Proposal(table, "", to_region(each.region, scale), each.model_dump(exclude_none=True))
        for table, listed in (("support", case.support), ("load", case.load))
        for each in listed
        if each.region
    ]
    zones = protective_zones(entries, part, case.domain.voxel_size or voxel_size(part))
    if not zones:
        raise InputError("none of the supports and loads has a surface small enough to keep solid")
    kept = [zone for zone in case.solid if not (zone.name or "").startswith("Seat ")]
    for index in reversed(range(len(case.solid))):
        if case.solid[index] not in kept:
            text = edited(text, ("solid", index), None)
    for number, zone in enumerate(zones):
        assert zone.region
        entry = {"name": f"Seat {number + 1}", "region": region_spec(zone.region)}
        text = edited(text, ("solid", len(kept) + number), entry)
    return text


def review(text: str, path: Path) -> Json:
    """What the forms and the view show. It is quick, and `check` finds the faults that are not."""
    try:
        tables = with_lists(parse_tables(text, Path(path.name)))
    except InputError as error:
        return {"text": text, "tables": None, "faults": [_fault(str(error))]}
    found: Json = {"text": text, "tables": _for_page(tables), "faults": [], "marks": []}
    found |= {"filled": {}, "units": _FIXED_UNITS, "partKey": None}
    case: Case | None
    try:
        case = Case.model_validate(tables, context=path.parent)
    except ValidationError as error:
        found["faults"] = list(map(_fault, explain_all(error, Case)))
        case = _with_any_conditions(tables, path.parent)
    try:
        domain = _domain(tables, path.parent)
        part = part_of(domain)
    except InputError as error:
        return found | {"faults": found["faults"] or [_fault(f"domain.file: {error}")]}
    modified = domain.file and domain.file.stat().st_mtime_ns
    found["partKey"] = f"{domain!r} {modified}"
    found["marks"] = list(marks_of(tables, part, domain.scale, path.parent))
    if case:
        found["filled"] = _for_page(case.model_dump(exclude_none=True))
        found["units"] = _units(case, part.dim)
    return found


def view_of_part(text: str, path: Path) -> Json:
    domain = _domain(parse_tables(text, Path(path.name)), path.parent)
    return part_view(part_of(domain), domain)


def check(text: str, path: Path, rank_count: RankCount) -> Json:
    """As `lattopt check` does it, which takes some seconds."""
    from lattopt.prepare.checking import checked_problem, cost_rows
    from lattopt.problem.units import check_units

    with collected_warnings() as warnings:
        try:
            case = _runnable(text, path)
            part = part_of(case.domain)
            check_units(case, part)
            problem = checked_problem(case, part)
            rows = [("cells", f"{problem.domain.cells.total:,}")]
            rows += cost_rows(problem, rank_count(case, part))
        except InputError as error:
            return {"faults": [_fault(str(error))], "rows": [], "warnings": warnings}
    return {"faults": [], "rows": rows, "warnings": warnings}


def command_for(path: Path) -> str:
    """The command that does what a saved case asks. Raises if the studio cannot start it."""
    return "run" if _runnable(read_case_text(path), path).has_design else "analyse"


def _runnable(text: str, path: Path) -> Case:
    case = Case.from_dict(parse_tables(text, Path(path.name)), path.parent)
    for option, value in case.solver.petsc_options.items():
        if option.startswith("options_") or _NAMES_A_FILE.search(value):
            raise InputError(
                f"solver.petsc: {option} may reach a file outside the studio's folder; "
                "run this case on the command line"
            )
    return case


def _domain(tables: Json, folder: Path) -> DomainTable:
    """As much of it as gives the part, which is then shown whatever else is wrong."""
    keys = {key: value for key in _SHAPE_KEYS if (value := value_at(tables, ("domain", key)))}
    if isinstance(box := keys.get("box"), list):
        keys["cells"] = [1] * len(box)
    try:
        return DomainTable.model_validate(keys, context=folder)
    except ValidationError as error:
        raise InputError(f"domain.{explain(error, DomainTable)}") from None


def _with_any_conditions(tables: Json, folder: Path) -> Case | None:
    """Its units and its material's figures are known before it is held and loaded."""
    with suppress(InputError):
        own = {name: tables.get(name) for name in ("domain", "material")}
        return Case.from_dict(own | _ANY_CONDITIONS, folder)
    return None


def _units(case: Case, dim: int) -> dict[str, str]:
    """By quantity. As in the report, a unit that may be wrong is left out."""
    known, system = Labels.of(case, dim).units, case.domain.units
    units = _FIXED_UNITS | {x: known[x] for x in ("length", "force", "stress") if x in known}
    if "force" in known:
        units |= {"work": known["compliance"], "stiffness": f"{known['force']}/{system.length}"}
    if "frequency" in known:
        units |= {"mass": system.mass, "mass_density": f"{system.mass}/{system.length}³"}
        units |= {"frequency": known["frequency"], "acceleration": f"{system.length}/s²"}
    return units


def _fault(message: str) -> Json:
    match = _KEY_AHEAD.fullmatch(message)
    if match and re.split(r"[.\[]", match[1])[0] in Case.model_fields:
        return {"key": match[1] + (match[2] or ""), "cause": match[3]}
    return {"key": "", "cause": message}


def _for_page(value: Any) -> Any:
    """What JSON cannot say, such as inf, goes as {"$toml": text}."""
    match value:
        case dict():
            return {key: _for_page(item) for key, item in value.items()}
        case list() | tuple():
            return list(map(_for_page, value))
        case str() | Path():
            return str(value)
        case int() | float() if math.isfinite(value):
            return value
    return {"$toml": str(value)}


def _from_page(key: KeyPath, value: Any) -> Any:
    match value:
        case {"$toml": str(text)}:
            try:
                return tomllib.loads(f"value = {text}")["value"]
            except tomllib.TOMLDecodeError:
                raise InputError(f"{dotted_key(key)}: {text} is not a TOML value") from None
        case dict():
            return {name: _from_page(key, item) for name, item in value.items()}
        case list():
            return [_from_page(key, item) for item in value]
    return value
