"""The [lattice] table."""

from typing import Annotated, Literal, Self

from pydantic import model_validator

from lattopt.case.fields import ANY_CASE, ONE_OR_MANY, KeyedError, NonNegative, Positive, Table

Format = Annotated[Literal["stl", "3mf", "beams.3mf", "vtu", "inp"], ANY_CASE]


class LatticeTable(Table):
    """The printable lattice. Give `strut_diameter` or `cell_size`."""

    strut_diameter: Positive | None = None
    """One diameter for all struts; the cells are graded. With a periodic cell, the mean one."""
    cell_size: Positive | None = None
    """One size for all cells; the diameters are graded."""
    min_diameter: Positive | None = None
    """The thinnest strut that the printer can make."""
    skin: NonNegative = 0.0
    """The thickness of a solid skin."""
    drain_diameter: Positive | None = None
    """Of the holes that let powder out through the skin. Default: 0.7 cells."""
    thickness: Positive | None = None
    """How far a 2D design is extruded."""
    formats: Annotated[tuple[Format, ...], ONE_OR_MANY] = ("stl", "3mf", "beams.3mf", "vtu", "inp")
    """The files to write."""
    verify: bool = True
    """Analyse the lattice as built."""
    compare_uniform: bool = True
    """Also build and analyse a uniform lattice of the same mass."""

    @model_validator(mode="after")
    def _has_one_size(self) -> Self:
        self.one_of("strut_diameter", "cell_size")
        if self.strut_diameter and self.strut_diameter < (self.min_diameter or 0):
            raise KeyedError("strut_diameter", f"is below min_diameter = {self.min_diameter:g}")
        return self
