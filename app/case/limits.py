"""The tables that say what the part must withstand."""

from typing import Annotated, Self

from pydantic import model_validator

from lattopt.case.fields import ONE_OR_MANY, KeyedError, Name, Positive, Table, Vector
from lattopt.case.loads import Entry
from lattopt.case.region import RegionSpec


class DisplacementLimit(Entry):
    """A limit on how far a region moves."""

    region: RegionSpec
    """The part's surface within it."""
    max: Positive
    """The limit."""
    direction: Vector | None = None
    """Limit the movement along this direction. Default: its length."""
    case: Name | None = None
    """The load case. Default: each of them."""

    @model_validator(mode="after")
    def _has_direction(self) -> Self:
        if self.direction and not any(self.direction):
            raise KeyedError("direction", "is zero")
        return self


class LimitsTable(Table):
    """What the design must meet, besides `design.volume_fraction`."""

    compliance: Positive | None = None
    """The highest compliance: the weighted sum over the load cases."""
    stress: Positive | None = None
    """The highest von Mises stress in any load case: with `[lattice]`, of the printed solid."""
    buckling: bool = True
    """With `stress`, keep thin struts below their buckling stress too."""
    stress_exclusion: RegionSpec | None = None
    """A region that is left out of the stress limit. [The proof](proof.md#sharp-corners) needs none
    for rigid supports."""
    frequency: Positive | None = None
    """The least first natural frequency, in cycles per unit of time."""
    buckling_factor: Positive | None = None
    """The least linear buckling factor of the whole part, in any load case."""
    displacement: Annotated[tuple[DisplacementLimit, ...], ONE_OR_MANY] = ()
    """See `[[limits.displacement]]`."""

    @property
    def given(self) -> bool:
        of_statics = self.compliance or self.stress or self.displacement
        return bool(of_statics or self.frequency or self.buckling_factor)
