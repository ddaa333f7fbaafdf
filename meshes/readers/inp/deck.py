"""The material, supports and loads of a deck, said in terms of its mesh's groups."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from lattopt.meshes.arrays import Floats, Ints
from lattopt.meshes.part import Part
from lattopt.meshes.readers.elements import Block
from lattopt.meshes.readers.inp.keywords import Keyword, number, read_keywords
from lattopt.meshes.readers.inp.model import Model, node_block, reading
from lattopt.meshes.regions import Faces, Group, Point, Region, Union, Vector

_NAMED_SUPPORTS = {"ENCASTRE": (0, 1, 2), "PINNED": (0, 1, 2)}
_NAMED_SUPPORTS |= {"XSYMM": (0,), "YSYMM": (1,), "ZSYMM": (2,)}
_NAMED_SUPPORTS |= {"XASYMM": (1, 2), "YASYMM": (0, 2), "ZASYMM": (0, 1)}
_NOT_CARRIED = {"TRANSFORM", "EQUATION", "MPC", "TIE", "CONTACTPAIR", "COUPLING", "RIGIDBODY"}
_NOT_CARRIED |= {"TEMPERATURE", "PRE-TENSIONSECTION", "SPRING", "BEAMSECTION", "SHELLSECTION"}
_MOST_DIRECTIONS = 12  # of a step's nodal forces, beyond which none is tried as a traction


@dataclass(frozen=True)
class DeckLoad:
    step: str
    kind: str  # "force", "pressure" or "acceleration"
    value: Vector
    region: Region | None = None


@dataclass(frozen=True)
class Deck:
    part: Part
    material: dict[str, float]  # youngs_modulus, poissons_ratio, mass_density, yield_stress
    supports: list[tuple[Region, tuple[int, ...]]]  # with the directions held
    loads: list[DeckLoad]
    plane_stress: bool
    left_out: list[str]  # what the deck asks for and a case cannot say


@dataclass
class _Step:
    """The loads in force. They last into the next step, unless it renews them."""

    name: str
    forces: dict[tuple[int, int], float] = field(default_factory=dict)  # by node and direction
    spread: dict[tuple[str, ...], tuple[str, Vector, list[Block]]] = field(default_factory=dict)
    renewed: set[tuple[int, int]] = field(default_factory=set)  # the forces that this step gave


def read_deck(path: Path) -> Deck:
    """Supports and loads that the deck puts on no named set get groups such as "load-1"."""
    keywords = read_keywords(path)
    model, groups, left_out = Model(keywords), dict[str, list[Block]](), list[str]()
    held: dict[str, set[int]] = defaultdict(set)
    steps = [_Step("")]
    for keyword in keywords:
        with reading(keyword):
            if keyword.name == "STEP":
                name = keyword.options.get("NAME", f"step-{len(steps)}")
                steps.append(_Step(name, dict(steps[-1].forces), dict(steps[-1].spread)))
            elif keyword.name == "BOUNDARY":
                _hold(keyword, model, held, left_out)
            elif keyword.name == "CLOAD":
                _push(keyword, model, steps[-1], left_out)
            elif keyword.name in ("DLOAD", "DSLOAD"):
                _spread(keyword, model, steps[-1], left_out)
            elif keyword.name in _NOT_CARRIED:
                left_out.append(f"*{keyword.name}")

    def group(stem: str, blocks: list[Block]) -> Group:
        name = f"{stem}-{sum(name.startswith(stem) for name in groups) + 1}"
        groups[name] = blocks
        return Group(name)

    supports: list[tuple[Region, tuple[int, ...]]] = []
    loose = defaultdict(list)
    for target, axes in held.items():
        if target in model.sets["NSET"]:
            supports.append((Group(model.spelled(target)), tuple(sorted(axes))))
        else:
            loose[tuple(sorted(axes))] += model.labels("NSET", target)
    supports += [(group("support", [node_block(nodes)]), axes) for axes, nodes in loose.items()]

    loads, nodal = [], []
    for step in steps[1:] or steps:
        alike = defaultdict(list)
        for kind, value, blocks in step.spread.values():
            alike[kind, value] += blocks
        for (kind, value), blocks in alike.items():
            loads.append(
                DeckLoad(step.name, kind, value, group("load", blocks) if blocks else None)
            )
        clusters = _by_direction(step.forces)
        for forces in clusters:
            few = len(clusters) <= _MOST_DIRECTIONS
            nodal.append(
                (step.name, group("load", [node_block(list(forces))]) if few else None, forces)
            )

    part = model.part(groups)
    for name, region, forces in nodal:
        points = np.array([model.points[node] for node in forces])[:, : part.dim]
        loads += _nodal_loads(name, region, points, np.array(list(forces.values())), part)
    loads = [
        load if load.kind == "pressure" else replace(load, value=load.value[: part.dim])
        for load in loads
    ]
    supports = [(region, tuple(a for a in axes if a < part.dim)) for region, axes in supports]
    types = [keyword.options.get("TYPE", "").upper() for keyword in keywords]
    return Deck(
        part,
        _material(keywords, left_out),
        [(region, axes) for region, axes in supports if axes],
        [load for load in loads if any(load.value)],
        part.dim == 2 and any(kind.startswith("CPS") for kind in types),
        list(dict.fromkeys(left_out)),
    )


def _material(keywords: list[Keyword], left_out: list[str]) -> dict[str, float]:
    """That of the first solid section; or the first that is elastic."""
    names = {"ELASTIC": ["youngs_modulus", "poissons_ratio"], "DENSITY": ["mass_density"]}
    names["PLASTIC"] = ["yield_stress"]
    materials: dict[str, dict[str, float]] = defaultdict(dict)
    current, used = "", []
    for keyword in keywords:
        with reading(keyword):
            if keyword.name == "MATERIAL":
                current = keyword.options["NAME"].upper()
            elif keyword.name == "SOLIDSECTION":
                used.append(keyword.options.get("MATERIAL", "").upper())
            elif (
                keyword.name == "ELASTIC"
                and keyword.options.get("TYPE", "ISO")[:3].upper() != "ISO"
            ):
                left_out.append("an anisotropic material")
            elif keyword.name in names:
                values = map(number, keyword.rows[0])
                materials[current].update(zip(names[keyword.name], values, strict=False))
    if len(set(used)) > 1:
        left_out.append(f"all materials but {used[0]}")
    return next((materials[name] for name in [*used, *materials] if materials.get(name)), {})


def _hold(keyword: Keyword, model: Model, held: dict[str, set[int]], left_out: list[str]) -> None:
    for target, first, *rest in keyword.rows:
        model.labels("NSET", target)
        last, value = [*rest, "", ""][:2]
        if number(value):
            left_out.append(f"the prescribed displacement of {target}")
        elif first.upper() in _NAMED_SUPPORTS:
            held[target.upper()].update(_NAMED_SUPPORTS[first.upper()])
        else:
            held[target.upper()].update(range(int(first) - 1, min(int(last or first), 3)))


def _push(keyword: Keyword, model: Model, step: _Step, left_out: list[str]) -> None:
    """Within a step forces on a node add up; those of an earlier step are replaced."""
    if keyword.options.get("OP", "").upper() == "NEW":
        step.forces = {key: step.forces[key] for key in step.renewed}
    for target, direction, value in (row[:3] for row in keyword.rows):
        if not 1 <= int(direction) <= 3:
            left_out.append("moments on nodes")
            continue
        for node in model.labels("NSET", target):
            key = node, int(direction) - 1
            step.forces[key] = number(value) + (step.forces[key] if key in step.renewed else 0)
            step.renewed.add(key)


def _spread(keyword: Keyword, model: Model, step: _Step, left_out: list[str]) -> None:
    if keyword.options.get("OP", "").upper() == "NEW":
        step.spread = {key: load for key, load in step.spread.items() if key[0] != keyword.name}
    for target, kind, *words in keyword.rows:
        kind, values = kind.upper(), [number(word) for word in words]
        key = keyword.name, target.upper(), kind
        if kind == "GRAV":
            direction = np.array([*values[1:], 0.0, 0.0][:3])
            value = values[0] * direction / np.linalg.norm(direction)
            step.spread[key] = "acceleration", tuple(value.tolist()), []
        elif kind == "P" and target.upper() in model.surfaces:
            step.spread[key] = "pressure", (values[0],), model.surfaces[target.upper()]
        elif kind[:-1] == "P":
            step.spread[key] = (
                "pressure",
                (values[0],),
                model.sides(model.labels("ELSET", target), kind),
            )
        else:
            left_out.append(f"*{keyword.name} of type {kind}")


def _by_direction(components: dict[tuple[int, int], float]) -> list[dict[int, Floats]]:
    """The forces on nodes, in clusters that act along one line."""
    forces: dict[int, Floats] = defaultdict(lambda: np.zeros(3))
    for (node, axis), value in components.items():
        forces[node][axis] = value
    clusters: dict[Vector, dict[int, Floats]] = defaultdict(dict)
    for node, force in forces.items():
        if force.any():
            direction = (force / np.linalg.norm(force)).round(3)
            clusters[max(tuple(direction), tuple(-direction))][node] = force
    return list(clusters.values())


def _nodal_loads(
    step: str, group: Group | None, points: Floats, forces: Floats, part: Part
) -> list[DeckLoad]:
    """One force on a surface if that is what the nodal forces stand for; else forces on points."""
    if group and (region := _even_region(group, points, forces, part)):
        return [DeckLoad(step, "force", tuple(forces.sum(axis=0).tolist()), region)]
    equal = defaultdict(list)
    for point, force in zip(points.tolist(), forces.tolist(), strict=True):
        equal[tuple(force)].append(Point(tuple(point)))
    return [
        DeckLoad(step, "force", tuple(len(at) * x for x in force), Union(tuple(at)))
        for force, at in equal.items()
    ]


def _even_region(group: Group, points: Floats, forces: Floats, part: Part) -> Region | None:
    """The surface on which an even traction has the forces' centre and spread, if there is one.

    An even traction on quadratic triangles leaves their corners without force, so that the loaded
    nodes span nothing: the faces that they lie in are tried next.
    """
    surface, total = part.surface, forces.sum(axis=0)
    if np.linalg.norm(total) < 1e-6 * np.abs(forces).sum() or len(points) < part.dim:
        return None
    shares = forces @ total / (total @ total)
    centre = shares @ points
    spread = (points - centre).T @ (shares[:, None] * (points - centre))

    corners = surface.corners
    middles = (corners + np.roll(corners, 1, axis=1)) / 2
    near = KDTree(points).query(middles)[0] < 0.4 * np.linalg.norm(middles - corners, axis=2)
    numbers = np.unique(surface.faces[near.all(axis=1)])
    candidates: list[tuple[Region, Ints]] = [
        (group, part.groups[group.name].triangles),
        (Faces(tuple(numbers.tolist())), np.flatnonzero(np.isin(surface.faces, numbers))),
    ]
    # Where the elements' shape functions gather an even traction.
    gathered = middles if part.dim == 3 and part.mesh and part.mesh.order == 2 else corners
    for region, rows in candidates:
        if len(rows):
            weights = (
                np.repeat(surface.areas[rows] / surface.areas[rows].sum(), part.dim) / part.dim
            )
            arms = gathered[rows].reshape(-1, part.dim) - centre
            even = arms.T @ (weights[:, None] * arms)
            centred = np.sum((weights @ arms) ** 2) < 1e-5 * np.trace(even)
            if centred and np.abs(even - spread).max() < 0.05 * np.trace(even):
                return region
    return None
