"""Change a case's tables by dotted key, as `--set` does."""

import re
import tomllib
from typing import Any

from lattopt.case.presets import find_preset
from lattopt.case.units import SYSTEMS
from lattopt.forms.conditions.description import LOAD_KINDS
from lattopt.meshes.runtime.errors import InputError

# Setting one of these keys in such a table removes its rivals.
RIVALS: dict[str, tuple[str, ...]] = {
    "lattice": ("strut_diameter", "cell_size"),
    "load": LOAD_KINDS,
}
_DECIDE_PRESET = (["material", "name"], ["domain", "unit"])


def parse(override: str) -> tuple[str, Any]:
    """KEY=VALUE. A word is text even if the shell took its quotes, and no value gives None."""
    key, equals, text = (part.strip() for part in override.partition("="))
    if not key or not equals:
        raise InputError(f"--set {override}: must be KEY=VALUE, such as design.volume_fraction=0.3")
    try:
        return key, tomllib.loads(f"value = {text}")["value"] if text else None
    except tomllib.TOMLDecodeError:
        if text[0] in "[{\"'":
            raise InputError(f"--set {key}: {text} is not a TOML value") from None
    return key, float(text) if re.fullmatch(r"[+-]?(\.\d+|\d+\.)(e[+-]?\d+)?", text) else text


def assign(tables: dict[str, Any], key: str, value: Any) -> None:
    """Set a key such as `load[0].force`, `load.0.force` or `load.NAME.force`. None removes it."""
    steps = [quoted or bare for quoted, bare in re.findall(r'"([^"]+)"|([^.\[\]"]+)', key)]
    if not steps:
        raise InputError(f"{key}: is not a key")
    if steps in _DECIDE_PRESET and value is not None:
        _forget_preset(tables.get("material"))
    place: Any = tables
    for step in steps[:-1]:
        slot = _slot(place, step, key)
        if isinstance(place, dict) and place.get(slot) is None:
            if value is None:
                return
            place[slot] = {}
        if isinstance(place[slot], tuple):
            place[slot] = list(place[slot])
        place = place[slot]
    slot = _slot(place, steps[-1], key)
    if value is None:
        if isinstance(place, list) or slot in place:
            del place[slot]
        return
    if slot in (rivals := RIVALS.get(steps[0], ())):
        for rival in rivals:
            place.pop(rival, None)
    place[slot] = value


def _forget_preset(material: Any) -> None:
    """A run's own case.toml spells out its preset. Those values must not override the next one."""
    if isinstance(material, dict) and (preset := find_preset(material.get("name"))):
        for units in SYSTEMS.values():
            for key, value in preset.values(units).items():
                if material.get(key) == value:
                    del material[key]


def _slot(place: Any, step: str, key: str) -> Any:
    if isinstance(place, dict):
        return step
    if not isinstance(place, list):
        raise InputError(f'{key}: what comes before "{step}" is a value, not a table')
    if step.isdecimal() and int(step) < len(place):
        return int(step)
    for index, entry in enumerate(place):
        if isinstance(entry, dict) and entry.get("name") == step:
            return index
    raise InputError(
        f'{key}: the list has no entry "{step}"; give a name, or a number below {len(place)}'
    )
