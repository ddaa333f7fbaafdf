"""The tables that say what is optimized, and how."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from lattopt.case.fields import (
    ANY_CASE,
    NUMERIC,
    SPATIAL,
    Axes,
    Count,
    File,
    Fraction,
    KeyedError,
    ModelName,
    Name,
    NonNegative,
    Number,
    Positive,
    Table,
)
from lattopt.case.presets import find_preset, no_such_preset
from lattopt.case.units import (
    ANY_SPELLING,
    SYSTEMS,
    LengthUnit,
    UnitSystem,
    default_scale,
    unit_of_scale,
)
from lattopt.meshes.geometry.lengths import CONVERTED_SUFFIXES

_PETSC_PREFIXES = ("ksp_", "pc_", "mg_", "mat_", "vec_", "sub_", "log_", "options_")
_FEWEST_A_CIRCLE = 6  # a parabola follows no more than about 60° of a circle


class DomainTable(Table):
    """The design space: `box` with `cells`, `file` with `voxel_size`, or a volume mesh alone."""

    box: Annotated[tuple[Positive, ...], SPATIAL] | None = None
    """The sides of a rectangle or a box that has its lowest corner at the origin."""
    cells: Annotated[tuple[Count, ...], SPATIAL] | None = None
    """The number of cells along each side of the box."""
    file: File | None = None
    """A CAD solid, a closed surface or a volume mesh."""
    voxel_size: Positive | None = None
    """The side of the voxels, after scaling. Without it a volume mesh is used as it is."""
    element_size: Positive | None = None
    """For `analyse` and [the proof](proof.md): the largest tetrahedron in a CAD part, or the side
    of the voxels in any other solid. Default: from the solid."""
    elements_per_circle: Annotated[Count, Field(ge=_FEWEST_A_CIRCLE, le=360)] | None = None
    """For `analyse`: how many tetrahedra follow a full circle in a CAD part. Default: 24, or fewer
    if the mesh would be large."""
    scale: Positive = 1.0
    """Multiplies the lengths of the file or the box. CAD lengths are first converted to mm."""
    unit: Annotated[LengthUnit, ANY_SPELLING] | None = None
    """The case's [unit of length](geometry.md#units), after `scale`. A CAD or 3MF file with no
    `scale` is converted to it. Default: for such a file, what `scale` converts it to; else mm."""
    plane: Annotated[Literal["strain", "stress"], ANY_CASE] = "strain"
    """Plane strain or plane stress, in 2D."""
    order: Annotated[Literal[1, 2], NUMERIC] | None = None
    """The elements' polynomial degree. Default: 2 on tetrahedra and triangles, else 1."""

    @model_validator(mode="after")
    def _is_box_or_file(self) -> Self:
        self.one_of("box", "file")
        if self.box is None:
            if self.cells:
                raise KeyedError("cells", "goes with box; a file takes voxel_size")
        elif self.voxel_size:
            raise KeyedError("voxel_size", "goes with file; a box takes cells")
        elif self.cells is None:
            raise KeyedError("cells", "is missing: the number of cells along each side of the box")
        elif len(self.cells) != len(self.box):
            raise KeyedError("cells", f"has {len(self.cells)} numbers, but box has {len(self.box)}")
        return self

    @model_validator(mode="after")
    def _match_scale_to_unit(self) -> Self:
        if not (self.unit and self.is_converted):
            return self
        needed = default_scale(self.unit)
        if "scale" not in self.model_fields_set:
            # Writing past pydantic leaves the key marked as not given, so `replace` finds it anew.
            self.__dict__["scale"] = needed
        elif self.unit != "mm" and unit_of_scale(self.scale) not in (None, self.unit):
            # With "mm", such a scale may mend a file that declares the wrong unit.
            raise KeyedError(
                "unit",
                f'"{self.unit}" contradicts scale = {self.scale:g}, which gives the lengths of '
                f"this file in {unit_of_scale(self.scale)}; remove scale, or make it {needed:g}",
            )
        return self

    @property
    def is_converted(self) -> bool:
        """Whether the part is a file that declares its unit, and so is read in mm."""
        return self.file is not None and self.file.suffix.lower() in CONVERTED_SUFFIXES

    @property
    def known_unit(self) -> LengthUnit | None:
        """The unit of length, if the case states it or the file and the scale imply it."""
        return self.unit or (unit_of_scale(self.scale) if self.is_converted else None)

    @property
    def units(self) -> UnitSystem:
        """The system of the known unit, or else of mm."""
        return SYSTEMS[self.known_unit or "mm"]


class MaterialTable(Table):
    """The lattice's model, and the solid that it is printed in."""

    model: ModelName = "tetra"
    """A name from `lattopt material list`, or a model file."""
    name: Name | None = None
    """A [preset](materials.md#presets) such as `"Ti-6Al-4V"`. It gives the four keys below, in the
    units that go with `domain.unit`, unless the case does."""
    youngs_modulus: Positive
    """Of the solid. Not needed with `name`."""
    poissons_ratio: Annotated[Number, Field(gt=-1, lt=0.5)]
    """Of the solid. Not needed with `name`."""
    mass_density: Positive | None = None
    """Mass per volume of the solid. Needed to report the mass, and for accelerations."""
    yield_stress: Positive | None = None
    """Of the solid. A higher stress gives a warning; to limit the stress, use `limits.stress`."""

    @field_validator("name")
    @classmethod
    def _find_preset(cls, name: str | None) -> str | None:
        if name is None:
            return None
        if preset := find_preset(name):
            return preset.name
        raise ValueError(no_such_preset(name))


def _initial_density(design: dict[str, Any]) -> float:
    low, high = design.get("density", (1.0, 1.0))
    return float(min(max(design.get("volume_fraction") or high, low), high))


class DesignTable(Table):
    """What the optimizer may vary. Densities are relative to the solid."""

    volume_fraction: Fraction | None = None
    """The most material, as a share of the designable volume. Optional when mass is minimized."""
    density: tuple[Fraction, Fraction]
    """The lowest and the highest density of the lattice."""
    initial_density: Fraction = Field(default_factory=_initial_density)
    """The density of the first, uniform design. Default: the volume fraction, within `density`."""
    mode: Annotated[Literal["both", "topology", "grading"], ANY_CASE] = "both"
    """`topology` varies only the shape, at the highest density; `grading` only the density."""
    symmetry: Axes = ""
    """Mirrors the design about the part's mid-planes normal to these axes, such as `"xz"`."""

    @model_validator(mode="after")
    def _is_within_bounds(self) -> Self:
        low, high = self.density
        if low > high:
            raise KeyedError("density", f"the lower bound {low:g} is above the upper, {high:g}")
        lowest_start = 0 if self.mode == "topology" else low
        if not lowest_start <= self.initial_density <= high:
            raise KeyedError(
                "initial_density",
                f"{self.initial_density:g} lies outside design.density = [{low:g}, {high:g}]",
            )
        if self.mode == "grading" and (self.volume_fraction or low) < low:
            raise KeyedError(
                "volume_fraction",
                f'{self.volume_fraction:g} cannot be reached: mode "grading" removes no cell, '
                f"and the lowest density is {low:g}",
            )
        return self


class OptimizerTable(Table):
    """The method and its settings."""

    method: Annotated[Literal["oc", "mma"], ANY_CASE] = "oc"
    """Optimality criteria, or moving asymptotes. Limits and accelerations make it `"mma"`."""
    objective: Annotated[Literal["compliance", "mass"], ANY_CASE] = "compliance"
    """What is minimized."""
    filter_radius: NonNegative | None = None
    """A length: about half the thinnest member. Default: 2.5 cells."""
    penalty: Annotated[Number, Field(ge=1)] = 3.0
    """The power of the topology variable in the stiffness."""
    damping: Fraction = 0.5
    """The exponent of the optimality criteria's update."""
    move: Fraction = 0.05
    """The move limit: the most that a variable changes in an iteration."""
    move_rule: Annotated[Literal["absolute", "relative"], ANY_CASE] = "absolute"
    """Whether a variable stays within x ± move or (1 ± move) x."""
    tolerance: NonNegative = 1e-4
    """Stop when the objective changes by less than this share, averaged over five iterations."""
    max_iterations: Count = 500
    """Stop here at the latest, with a warning."""
    projection: NonNegative = 8.0
    """The final sharpness of the projection toward solid and void, with `"mma"`."""
    lower_bound: bool = False
    """Also find a compliance that no design of this mass on this mesh can beat."""
    compare_solid: bool = False
    """Also optimize a design of solid and void with the same mass, and report its compliance."""


class SolverTable(Table):
    """The linear solver. Keys that start like PETSc's (`ksp_`, `pc_`, `mg_` …) go to `petsc`."""

    kind: Annotated[Literal["auto", "assembled", "voxel"], ANY_CASE] = "auto"
    """`auto` is `voxel` on 3D voxels, and `assembled` (DOLFINx with PETSc) elsewhere."""
    tolerance: Annotated[Positive, Field(lt=1)] = 1e-8
    """The relative error in energy at which a solve ends."""
    petsc: dict[str, bool | int | float | str] = {}  # noqa: RUF012 (pydantic copies it)
    """Options for PETSc in the assembled analysis, such as `pc_type = "lu"`."""

    @model_validator(mode="before")
    @classmethod
    def _gather_options(cls, data: Any) -> Any:
        if not isinstance(data, dict) or not isinstance(data.get("petsc", {}), dict):
            return data
        options = {key: data[key] for key in data if key.lstrip("-").startswith(_PETSC_PREFIXES)}
        own = {key: data[key] for key in data if key not in options}
        return own | {"petsc": data.get("petsc", {}) | options}

    @property
    def petsc_options(self) -> dict[str, str]:
        """The options as PETSc's database takes them."""
        return {
            key.lstrip("-"): str(value).lower() if isinstance(value, bool) else str(value)
            for key, value in self.petsc.items()
        }


class OutputTable(Table):
    """What is written beside the design."""

    time_series: bool = False
    """Write every iteration, as a series that ParaView plays."""
    checkpoint_seconds: NonNegative = 60.0
    """The time between checkpoints; 0 saves after every iteration."""
    preview_seconds: NonNegative | None = None
    """Keep the latest design and struts in `.preview/`, at most so often. The studio sets it."""
    outline: bool | None = None
    """Write `outline.stl`: the design's smooth outline, to fill in another tool. Default: with
    `[lattice]`."""
    report: bool = True
    """Write `report.html`."""
