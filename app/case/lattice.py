"""The [lattice] table."""

from math import inf
from typing import Annotated, Any, Literal, Self

from pydantic import model_validator

from lattopt.case.fields import (
    ANY_CASE,
    ONE_OR_MANY,
    Count,
    Fraction,
    KeyedError,
    NonNegative,
    Positive,
    Table,
)

Format = Annotated[Literal["stl", "3mf", "beams.3mf", "vtu", "inp"], ANY_CASE]


class TuneTable(Table):
    """Optimize each strut and joint of the built lattice. The table's presence turns this on."""

    diameters: tuple[Positive, Positive] | None = None
    """The thinnest and the thickest strut. Default: ⅔ and 2 times the starting diameter."""
    move_joints: bool = True
    """Move the joints within the part."""
    remove_struts: bool = True
    """Remove idle struts, and add new ones where they would carry more."""
    max_density: Fraction = 0.6
    """The highest share of material in any neighbourhood of about one cell."""
    max_iterations: Count = 150
    """Tuning plans for two thirds of them. It takes more only while a limit is not met."""

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        if self.diameters and self.diameters[0] > self.diameters[1]:
            low, high = self.diameters
            raise KeyedError("diameters", f"the smallest, {low:g}, is above the largest, {high:g}")
        return self


class LatticeTable(Table):
    """The printable part. Give `strut_diameter` or `cell_size`, unless the design is all solid."""

    strut_diameter: Positive | None = None
    """One diameter for all struts; the cells are graded. With a periodic cell, the mean one."""
    cell_size: Positive | None = None
    """One size for all cells; the diameters are graded."""
    min_diameter: Positive | None = None
    """The thinnest strut that the printer can make."""
    blend: NonNegative | None = None
    """The radius of the fillets between members, up to twice the struts' diameter. Default: half
    that diameter, and at most 1.2 times the thinnest in `tune.diameters`."""
    min_gap: Positive | None = None
    """The narrowest passage that powder must take. A part with a narrower one fails."""
    skin: NonNegative = 0.0
    """The thickness of a solid skin."""
    skin_follows: Annotated[Literal["part", "design"], ANY_CASE] = "part"
    """Whether the skin has the part's own shape, or wraps only the optimized design."""
    count_skin: bool = False
    """The skin's mass counts in `design.volume_fraction`. Otherwise it comes on top."""
    drain_diameter: Positive | None = None
    """Of the holes that let powder out through the skin. Default: 0.7 cells."""
    thickness: Positive | None = None
    """How far a 2D design is extruded."""
    formats: Annotated[tuple[Format, ...], ONE_OR_MANY] = ("stl", "3mf", "beams.3mf", "vtu", "inp")
    """The files to write."""
    verify: bool = True
    """Prove the exported solid, and mend it where it misses a limit. If not, it is unproved."""
    compare_uniform: bool = True
    """Also build and analyse a uniform lattice of the same mass."""
    tune: TuneTable | None = None
    """See `[lattice.tune]`."""

    @model_validator(mode="before")
    @classmethod
    def _migrate(cls, keys: Any) -> Any:
        """Stored cases have `resolve`, which asked for the analysis that `verify` now makes."""
        return {k: v for k, v in keys.items() if k != "resolve"} if isinstance(keys, dict) else keys

    @property
    def has_size(self) -> bool:
        return bool(self.strut_diameter or self.cell_size)

    @model_validator(mode="after")
    def _has_one_size(self) -> Self:
        if self.has_size:
            self.one_of("strut_diameter", "cell_size")
        if (self.drain_diameter or inf) < (self.min_gap or 0):
            raise KeyedError("drain_diameter", f"is below min_gap = {self.min_gap:g}")
        if self.strut_diameter and self.strut_diameter < (self.min_diameter or 0):
            raise KeyedError("strut_diameter", f"is below min_diameter = {self.min_diameter:g}")
        if self.count_skin and not self.skin:
            raise KeyedError("count_skin", "needs a skin: give its thickness as lattice.skin")
        return self
