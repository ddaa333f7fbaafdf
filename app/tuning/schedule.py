"""How tuning's steps shrink and its rules harden. Progress is 1 after the planned iterations."""

from dataclasses import dataclass
from typing import Self

import numpy as np

# Each is a list of (progress, value), with a straight line or a geometric one between them.
_PACE = (0.5, 1.0), (0.98, 0.02), (1.0, 0.02), (1.01, 0.04)  # it picks up while rules are broken
_CLEARANCE = (0.0, 2.0), (1.0, 30.0), (1.5, 300.0)
_LIMITS = (0.0, 10.0), (1.0, 100.0), (1.5, 300.0)
# The iterations scatter about their aim, so it lies this far below the limits.
_MARGIN = (1.0, 0.03), (1.5, 0.15)
_STIFFNESS = (0.0, 0.3), (0.6, 0.03)
# With one diameter, idle struts stand in the way of better ones. So the lattice is first thinned
# out by this share of its volume, and then filled again.
_THINNING = (0.03, 0.0), (0.15, 0.3), (0.3, 0.3), (0.5, 0.0)
# Struts come and go once the first steps have shown which are idle, and stop in time to settle.
_TOPOLOGY = 0.03, 0.85
SETTLING = _TOPOLOGY[1]  # from here on the struts stay, and only their sizes and joints move
_IDLE_GO = 0.75  # removal stops sooner, so that a strut that is missed can still come back
_FILLING = 0.5  # from here on, the volume is kept from below too
_CLASHES_GO = 0.7  # from here on, of two struts that still cross, one may be removed
# Under [print]. The weight of the overhang's penalty, and the shortfall of a sine that is tolerated
# for now: flatter struts go.
_OVERHANG = (0.25, 6.0), (0.7, 12.0), (1.0, 40.0), (1.5, 300.0)
_FLAT_TOLERANCE = (0.0, 0.15), (0.3, 0.1), (0.7, 0.04), (0.9, 0.0)
# The same for a strut that carries much, which is far better turned than removed.
_PATIENCE = (0.0, 0.15), (0.3, 0.1), (1.1, 0.1), (1.4, 0.0)
# In starting radii, the room that a prop needs. In the end it may push its neighbours aside.
_PROP_GAP = (0.5, 0.125), (0.7, -0.5), (0.9, -0.5), (1.0, 0.0)


@dataclass(frozen=True)
class Phase:
    pace: float  # the size of the steps, as a share of the first
    clearance: float  # the weight of its penalty
    limits: float  # the weight of the limits' quadratic terms
    margin: float
    stiffness: float  # that of the compliance beside an objective of mass, which guides the layout
    thinning: float
    fills_volume: bool
    changes_topology: bool
    removes_idle: bool
    removes_clashes: bool
    overhang: float  # the weight of its penalty
    flat_tolerance: float  # in the sine of a strut's angle
    patience: float  # the same, for a strut that carries much
    prop_gap: float  # in starting radii

    @classmethod
    def at(cls, progress: float) -> Self:
        return cls(
            pace=float(np.interp(progress, *np.transpose(_PACE))),
            clearance=_geometric(progress, _CLEARANCE),
            limits=_geometric(progress, _LIMITS),
            margin=_geometric(progress, _MARGIN),
            stiffness=_geometric(progress, _STIFFNESS),
            thinning=float(np.interp(progress, *np.transpose(_THINNING))),
            fills_volume=progress > _FILLING,
            changes_topology=_TOPOLOGY[0] < progress < _TOPOLOGY[1],
            removes_idle=_TOPOLOGY[0] < progress < _IDLE_GO,
            removes_clashes=progress > _CLASHES_GO,
            overhang=_geometric(progress, _OVERHANG),
            flat_tolerance=float(np.interp(progress, *np.transpose(_FLAT_TOLERANCE))),
            patience=float(np.interp(progress, *np.transpose(_PATIENCE))),
            prop_gap=float(np.interp(progress, *np.transpose(_PROP_GAP))),
        )


def _geometric(progress: float, table: tuple[tuple[float, float], ...]) -> float:
    places, values = np.transpose(table)
    return float(np.exp(np.interp(progress, places, np.log(values))))
