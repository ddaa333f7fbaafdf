"""Options that several commands take."""

from typing import Annotated

from cyclopts import Parameter

Overrides = Annotated[
    tuple[str, ...],
    Parameter(
        name="--set",
        help="Change a key of the case, as KEY=VALUE: `design.volume_fraction=0.3`, "
        "`load.0.force=[0,0,1]`. With no value, the key is removed. May be repeated.",
        negative=(),
        json_list=False,
        show_default=False,
    ),
]
Switch = Annotated[bool, Parameter(negative=(), show_default=False)]
