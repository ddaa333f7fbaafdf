"""How many struts may come and go in an iteration."""

from dataclasses import dataclass, replace

from lattopt.tuning.task import Task


@dataclass(frozen=True)
class Turnover:
    """Chosen by experiment, on the examples."""

    neighbours: int  # of a joint, to which a new strut may run
    promising: float  # the worth from which a strut is added, in typical ones
    most_added: float  # of the struts, in one iteration
    most_removed: float
    typical: float = 0.3  # the share of the struts' volume that is worth less than a typical strut


_WITH_SIZING = Turnover(neighbours=24, promising=1.5, most_added=0.005, most_removed=0.025)
# Where only stiffness counts, fewer and thicker struts are a little better.
_FOR_STIFFNESS = replace(_WITH_SIZING, typical=0.5)
# With one diameter, this is the only way to move material.
_WITH_ONE_DIAMETER = Turnover(neighbours=50, promising=0.5, most_added=0.025, most_removed=0.05)
# Under [print], over half of the struts must make way for steep ones, which reach farther.
_STEEP_WITH_SIZING = Turnover(neighbours=70, promising=0.7, most_added=0.04, most_removed=0.025)
_STEEP_WITH_ONE_DIAMETER = Turnover(
    neighbours=70, promising=0.5, most_added=0.04, most_removed=0.05
)


def turnover_of(task: Task) -> Turnover:
    if task.rule:
        return _STEEP_WITH_SIZING if task.sizes_struts else _STEEP_WITH_ONE_DIAMETER
    if not task.sizes_struts:
        return _WITH_ONE_DIAMETER
    return _WITH_SIZING if task.job.case.limits.given else _FOR_STIFFNESS
