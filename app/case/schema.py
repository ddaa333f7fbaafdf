"""A whole case, and the rules that tie its tables together."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from lattopt.case.analysis import AnalysisTable
from lattopt.case.fields import ONE_OR_MANY, KeyedError, NonNegative, Table, suggest
from lattopt.case.infill import InfillTable
from lattopt.case.lattice import LatticeTable
from lattopt.case.limits import LimitsTable
from lattopt.case.loads import LoadTable, MassTable, SupportTable, ZoneTable
from lattopt.case.messages import explain
from lattopt.case.overrides import assign
from lattopt.case.presets import find_preset
from lattopt.case.printing import PrintTable
from lattopt.case.settings import (
    DesignTable,
    DomainTable,
    MaterialTable,
    OptimizerTable,
    OutputTable,
    SolverTable,
)
from lattopt.case.writer import format_document
from lattopt.meshes.runtime.errors import InputError


def _all_solid() -> DesignTable:
    """What stands in for [design] in a case that can only be analysed."""
    return DesignTable(volume_fraction=1.0, density=(1.0, 1.0))


class Case(Table):
    """A validated, immutable case. Attributes are named as the TOML tables and keys."""

    format_version: Literal[1] = 1
    domain: DomainTable
    material: MaterialTable
    design: DesignTable = Field(default_factory=_all_solid)
    optimizer: OptimizerTable = Field(default_factory=OptimizerTable)
    solver: SolverTable = Field(default_factory=SolverTable)
    support: Annotated[tuple[SupportTable, ...], ONE_OR_MANY] = ()
    load: Annotated[tuple[LoadTable, ...], ONE_OR_MANY] = ()
    mass: Annotated[tuple[MassTable, ...], ONE_OR_MANY] = ()
    case_weights: dict[str, NonNegative] = Field(default_factory=dict)
    solid: Annotated[tuple[ZoneTable, ...], ONE_OR_MANY] = ()
    void: Annotated[tuple[ZoneTable, ...], ONE_OR_MANY] = ()
    analysis: AnalysisTable = Field(default_factory=AnalysisTable)
    limits: LimitsTable = Field(default_factory=LimitsTable)
    lattice: LatticeTable | None = None
    print: PrintTable | None = None
    infill: InfillTable | None = None
    output: OutputTable = Field(default_factory=OutputTable)

    @classmethod
    def from_dict(cls, tables: Mapping[str, Any], folder: str | Path = ".") -> Self:
        """A case from nested dictionaries laid out as the file is. Paths start at `folder`."""
        try:
            return cls.model_validate(dict(tables), context=Path(folder).absolute())
        except ValidationError as error:
            raise InputError(explain(error, cls)) from None

    def replace(self, changes: Mapping[str, Any]) -> Self:
        """A copy with values changed by dotted key: `{"design.volume_fraction": 0.2}`.

        None removes a key. Defaults that depend on other keys are worked out anew.
        """
        tables = self.model_dump(mode="python", exclude_unset=True)
        for key, value in changes.items():
            assign(tables, key, value)
        return self.from_dict(tables)

    def to_toml(self) -> str:
        """The case as a file, with defaults filled in and paths absolute."""
        left_out = set() if self.has_design else {"design"}
        return format_document(self.model_dump(exclude_none=True, exclude=left_out))

    @property
    def has_design(self) -> bool:
        """Without [design], the part can be analysed but not optimized."""
        return "design" in self.model_fields_set

    @property
    def mode_count(self) -> int:
        """How many natural frequencies are reported."""
        return self.analysis.modes or int(self.limits.frequency is not None)

    @property
    def only_vibrates(self) -> bool:
        """Whether it asks for the frequencies of a solid part, and has nothing to strain it."""
        is_strained = self.load or any(each.is_moved for each in self.support)
        return bool(self.mode_count) and not (is_strained or self.has_design)

    @property
    def is_tuned(self) -> bool:
        """Whether tuning follows, and holds the part as built to the limits."""
        return bool(self.lattice and self.lattice.tune)

    @property
    def finds_buckling(self) -> bool:
        """Whether buckling factors are reported."""
        return self.analysis.buckling or self.limits.buckling_factor is not None

    @property
    def dim(self) -> int:
        """2 or 3, as far as the case alone tells."""
        return next((length for _, length in self._vectors()), 3)

    @property
    def has_overhang_filter(self) -> bool:
        """Grading keeps the part's shape, and so has no outline to filter."""
        return bool(self.print and self.print.filters_outline and self.design.mode != "grading")

    @property
    def load_case_names(self) -> list[str]:
        """In the order in which the loads, and then the supports that are moved, name them."""
        names = [load.case for load in self.load]
        names += [name for each in self.support if each.is_moved for name in each.cases or ()]
        if not names and (self.only_vibrates or any(each.is_moved for each in self.support)):
            return ["default"]
        return list(dict.fromkeys(names))

    def check_dimension(self, dim: int) -> None:
        """Raise `InputError` unless the case suits a part of this dimension."""
        try:
            self._match_dimension(dim, "the part")
        except KeyedError as error:
            raise InputError(f"{error.key}: {error}") from None

    def _vectors(self) -> Iterator[tuple[str, int]]:
        """Each key that implies a dimension, with that dimension."""
        if self.domain.box:
            yield "domain.box", len(self.domain.box)
        for table in ("support", "load", "mass", "solid", "void"):
            for index, entry in enumerate(getattr(self, table)):
                if entry.region:
                    yield from entry.region.vectors(f"{table}[{index}].region")
                for key in ("axes", "stiffness", "displacement", "at"):
                    if len(vector := getattr(entry, key, None) or ()) > 1:
                        yield f"{table}[{index}].{key}", len(vector)
        for index, load in enumerate(self.load):
            if load.kind != "pressure":
                yield f"load[{index}].{load.kind}", max(len(load.value), 2)
        for index, limit in enumerate(self.limits.displacement):
            yield from limit.region.vectors(f"limits.displacement[{index}].region")
            if limit.direction:
                yield f"limits.displacement[{index}].direction", len(limit.direction)
        if self.limits.stress_exclusion:
            yield from self.limits.stress_exclusion.vectors("limits.stress_exclusion")

    def _match_dimension(self, dim: int, source: str) -> None:
        """Check all vectors and axes against `dim`. The message names `source` as its source."""
        for key, length in self._vectors():
            if length != dim:
                raise KeyedError(key, f"its components are for {length}D, but {source} is {dim}D")
        axes = {f"support[{index}].fix": entry.fix for index, entry in enumerate(self.support)}
        for key, letters in (axes | {"design.symmetry": self.design.symmetry}).items():
            if dim == 2 and "z" in (letters or ""):
                raise KeyedError(key, f"names the z axis, but {source} is 2D")

    @field_validator("material", mode="wrap")
    @classmethod
    def _fill_from_preset(
        cls, keys: Any, validate: ValidatorFunctionWrapHandler, info: ValidationInfo
    ) -> Any:
        """Done here and not by the table, since the values depend on the domain's unit."""
        preset = find_preset(keys.get("name")) if isinstance(keys, dict) else None
        if preset is None or "domain" not in info.data:  # a faulty domain is reported first
            return validate(keys)
        values = preset.values(info.data["domain"].units)
        material = validate(values | keys)
        # They count as not given, so that `replace` finds them anew.
        material.model_fields_set.difference_update(values.keys() - keys.keys())
        return material

    @model_validator(mode="after")
    def _has_one_dimension(self) -> Self:
        if first := next(self._vectors(), None):
            key, dim = first
            self._match_dimension(dim, key)
        return self

    @model_validator(mode="after")
    def _is_held_and_loaded(self) -> Self:
        if not self.support:
            raise KeyedError("support", "is missing: with no [[support]] the part is free to move")
        if not self.load_case_names:
            raise KeyedError("load", "is missing: the case needs at least one [[load]]")
        loaded = {load.case for load in self.load if any(load.value)}
        loaded.update(self.load_case_names if self.only_vibrates else ())
        for support in self.support:
            if support.is_moved:
                loaded.update(support.cases or self.load_case_names)
        for index, load in enumerate(self.load):
            key = f"load[{index}].{load.kind}"
            if load.case not in loaded:
                raise KeyedError(key, "is zero, and its load case has no other load")
            if load.acceleration and not self.material.mass_density:
                raise KeyedError(key, "needs material.mass_density")
        named = {f"case_weights.{name}": name for name in self.case_weights} | {
            f"limits.displacement[{index}].case": limit.case
            for index, limit in enumerate(self.limits.displacement)
            if limit.case
        }
        for index, support in enumerate(self.support):
            named |= {f"support[{index}].cases[{i}]": x for i, x in enumerate(support.cases or ())}
        for key, name in named.items():
            if name not in loaded:
                raise KeyedError(key, f'no load has the case "{name}"; {suggest(name, loaded)}')
        for name in self.load_case_names:
            if not any(name in (support.cases or [name]) for support in self.support):
                raise KeyedError("support", f'none acts in the load case "{name}"')
        if not any(self.case_weights.get(name, 1) for name in loaded):
            raise KeyedError("case_weights", "are all zero")
        return self

    @model_validator(mode="after")
    def _has_mass_to_vibrate(self) -> Self:
        if self.mode_count and not self.material.mass_density:
            key = "analysis.modes" if self.analysis.modes else "limits.frequency"
            raise KeyedError(key, "needs material.mass_density, or a preset in material.name")
        return self

    @model_validator(mode="after")
    def _has_a_goal(self) -> Self:
        fraction, highest = self.design.volume_fraction, self.design.density[1]
        if self.optimizer.objective == "mass":
            if not self.limits.given:
                raise KeyedError(
                    "limits",
                    "the lightest part needs a stress, displacement or compliance limit, or one "
                    "on its frequency or its buckling factor",
                )
        elif fraction is None:
            raise KeyedError("design.volume_fraction", "is missing")
        elif fraction > highest:
            raise KeyedError(
                "design.volume_fraction",
                f"{fraction:g} cannot be reached: the highest density is {highest:g}",
            )
        return self

    @model_validator(mode="after")
    def _sizes_its_lattice(self) -> Self:
        if self.lattice and not self.lattice.has_size and self.design.density[0] < 1:
            raise KeyedError("lattice", "needs one of strut_diameter, cell_size")
        return self

    @model_validator(mode="after")
    def _choose_method(self) -> Self:
        has_weight = any(load.acceleration for load in self.load)
        if "method" in self.optimizer.model_fields_set:
            if self.limits.given and self.optimizer.method == "oc":
                raise KeyedError("optimizer.method", '"oc" cannot meet [limits]; use "mma"')
            if self.has_overhang_filter and self.optimizer.method == "oc":
                raise KeyedError(
                    "optimizer.method",
                    '"oc" has no overhang filter; use "mma", or set print.overhang_filter = false',
                )
        elif self.limits.given or has_weight or self.has_overhang_filter:
            # The tables are frozen. Writing past pydantic also leaves the key marked as not given,
            # so that `replace` chooses the method anew.
            chosen = self.optimizer.model_copy()
            chosen.__dict__["method"] = "mma"
            self.__dict__["optimizer"] = chosen
        return self
