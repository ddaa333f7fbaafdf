"""How large the cells and how thick the struts are, and which sizes cannot be built."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Protocol, Self

import numpy as np

from lattopt.meshes.runtime.arrays import Floats
from lattopt.meshes.runtime.errors import InputError

if TYPE_CHECKING:
    from lattopt.meshes.lattice.cells import Cell

DENSEST = 0.75  # lattice: beyond it the pores close, and trap powder
SOLID_ABOVE = 0.85  # design densities above it are built solid
MOST_STRUTS = 1_200_000  # by `Sizing.count`, which runs up to a fifth high: so a million are built
# A size that a message offers is printed to two digits, and must still work once rounded.
_MARGIN_UP, _MARGIN_DOWN = 1.1, 0.95
_TABLE_ROWS = 200


class AspectRatios(Protocol):
    """What the lattice needs of a material model."""

    @property
    def density_range(self) -> tuple[float, float]: ...

    def aspect_ratio(self, density: Floats) -> Floats:
        """The strut diameter over the cell size."""


@dataclass(frozen=True)
class Sizing:
    """One of `strut_diameter` and `cell_size` is fixed. A sheet's diameter is its thickness."""

    cell: Cell
    model: AspectRatios
    strut_diameter: float | None = None
    cell_size: float | None = None
    min_diameter: float = 0.0

    @property
    def key(self) -> str:
        """The key of [lattice] that the user gave."""
        return "strut_diameter" if self.strut_diameter else "cell_size"

    @property
    def value(self) -> float:
        return self.strut_diameter or self.cell_size or 0.0

    def for_mean_density(self, density: float) -> Self:
        """A periodic cell has one size: the one that gives the diameter at this density."""
        if self.cell.varies_in_size:
            return self
        return replace(self, cell_size=float(self.sizes(np.array(density))))

    def sizes(self, density: Floats) -> Floats:
        if self.cell_size:
            return np.full_like(density, self.cell_size)
        return self.value / self._aspect_ratios(density)

    def diameters(self, density: Floats) -> Floats:
        if self.cell_size:
            return np.maximum(self.cell_size * self._aspect_ratios(density), self.min_diameter)
        return np.full_like(density, self.value)

    def count(self, density: Floats, volumes: Floats | float) -> float:
        """About how many struts fill these volumes."""
        return float(self.cell.struts_per_cell * np.sum(volumes / self.sizes(density) ** 3))

    def check_count(self, count: float, most: float | None = None) -> None:
        """Refuse too many struts. The remedy allows for `most`, if the count is only a floor."""
        if count > MOST_STRUTS:
            larger = _MARGIN_UP * self.value * np.cbrt((most or count) / MOST_STRUTS)
            raise InputError(
                f"lattice.{self.key}: {self.value:g} would give about {count:,.0f} struts, and the "
                f"limit is {MOST_STRUTS:,}; {self.key} = {larger:.2g} would work"
            )

    def check_fit(
        self, what: str, thickness: float, size: float, cells: float, ample: float
    ) -> None:
        """Refuse fewer than `cells` cells across a thickness, with a remedy that gives `ample`."""
        if thickness < cells * size:
            raise InputError(
                f"lattice.{self.key}: {self.value:g} is too large: it makes cells {size:.3g} wide, "
                f"and {what} about {thickness:.3g} thick; "
                f"{self.remedy(thickness / size, ample)} would work"
            )

    def check_min_diameter(self, density: float) -> None:
        """Refuse cells so small that the thinnest printable strut makes them too dense."""
        ratio = float(self._aspect_ratios(np.array(density)))
        if self.cell_size and self.cell_size * ratio < self.min_diameter:
            larger = _MARGIN_UP * self.value * self.min_diameter / (self.cell_size * ratio)
            raise InputError(
                f"lattice.{self.key}: at {self.value:g}, struts of min_diameter = "
                f"{self.min_diameter:g} are denser than the design; "
                f"{self.key} = {larger:.2g} would work"
            )

    def remedy(self, cells: float, wanted: float) -> str:
        """The setting that turns so many cells across a member into the wanted number."""
        return f"{self.key} = {_MARGIN_DOWN * self.value * cells / wanted:.2g}"

    def _aspect_ratios(self, density: Floats) -> Floats:
        low, high = self.model.density_range
        table = np.geomspace(low, max(min(high, DENSEST), low), _TABLE_ROWS)
        ratios: Floats = np.interp(density, table, self.model.aspect_ratio(table))
        return ratios


def member_thickness(volume: float, area: float) -> float:
    """The diameter of a long rod, or twice the thickness of a wide plate."""
    return 4 * volume / max(area, 1e-300)
