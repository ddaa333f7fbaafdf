"""The [infill] table."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from lattopt.case.fields import (
    ANY_CASE,
    NUMERIC,
    Count,
    Fraction,
    KeyedError,
    ModelName,
    Name,
    Positive,
    Table,
)

# The slicers' patterns that are about as stiff in every direction, each with its shipped model.
PATTERNS = {"gyroid": "gyroid", "cubic": None}

_MOST_LEVELS = 10  # more would be thinner than the pattern's own period
# In mm, with room for the finest and the coarsest nozzles that are sold.
_LINE_WIDTHS, _THINNEST_LAYER = (0.1, 5.0), 0.02
_TALLEST_BEAD = 0.8  # a layer's height over its lines' width; taller beads do not stick


class InfillTable(Table):
    """[Graded infill](filament.md) for a filament printer. The table's presence writes
    `infill.3mf`."""

    levels: Annotated[int, Field(ge=1, le=_MOST_LEVELS), NUMERIC] = 4
    """How many densities, beside the solid zones."""
    pattern: Annotated[Name, ANY_CASE] = "gyroid"
    """The slicer's infill pattern: `"gyroid"`, or `"cubic"` with a `model` of your own."""
    model: ModelName | None = None
    """The pattern's material model, as a file from `lattopt material train`."""
    slicer: Annotated[Literal["prusa", "orca", "bambu", "cura"], ANY_CASE] = "prusa"
    """Whose form the project takes. `"cura"` adds a folder of STL files."""
    walls: Count = 2
    """The number of perimeters."""
    solid_layers: Count = 4
    """The number of top layers, and of bottom layers."""
    layer_height: Positive = 0.2
    """In mm, whatever the case's unit."""
    line_width: Positive = 0.45
    """In mm, whatever the case's unit."""
    min_density: Fraction | None = None
    """The least that a level may have, also where the design is empty. Default: 0.05, or in the
    mode `"grading"` the design's lowest density."""
    count_walls: bool = True
    """The walls and the solid layers count in the design's mass, if it has room for them.
    Otherwise they come on top."""
    thickness: Positive | None = None
    """How far a 2D design is extruded. Default: `lattice.thickness`."""

    @model_validator(mode="after")
    def _has_a_material_model(self) -> Self:
        if self.pattern not in PATTERNS:
            raise KeyedError(
                "pattern",
                f'"{self.pattern}" has no matching material model, so its stiffness is not known; '
                'use "gyroid", or "cubic" with a model of your own in infill.model',
            )
        if not (self.model or PATTERNS[self.pattern]):
            raise KeyedError(
                "pattern",
                f'"{self.pattern}" has no matching material model among the shipped ones; use '
                '"gyroid", or give infill.model a file from `lattopt material train`',
            )
        return self

    @model_validator(mode="after")
    def _can_be_extruded(self) -> Self:
        narrowest, widest = _LINE_WIDTHS
        if not narrowest <= self.line_width <= widest:
            raise KeyedError(
                "line_width", f"{self.line_width:g} is not within {narrowest:g} to {widest:g} mm"
            )
        tallest = _TALLEST_BEAD * self.line_width
        if not _THINNEST_LAYER <= self.layer_height <= round(tallest, 6):
            raise KeyedError(
                "layer_height",
                f"{self.layer_height:g} is not within {_THINNEST_LAYER:g} to {tallest:g} mm, which "
                f"lines of line_width = {self.line_width:g} allow",
            )
        return self

    @property
    def model_name(self) -> str:
        """The name or the file of the pattern's material model."""
        return self.model or PATTERNS[self.pattern] or self.pattern
