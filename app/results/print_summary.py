"""The keys of summary.json's `lattice` that say whether it can be printed."""

from lattopt.results.record import Record


class PrintSummary(Record):
    build_direction: list[float] | None = None  # a unit vector
    overhang_share: float | None = None  # of the struts' length: too flat, and too long to bridge
    joints_in_mid_air: int | None = None
    overhang_area: float | None = None  # of solid zones, skin and sheets, off the plate
    thinnest_wall: float | None = None  # measured on the exported solid
    narrowest_gap: float | None = None  # that powder or resin must pass
