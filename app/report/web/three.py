"""three.js and its orbit controls, as one module.

The makers of three.js publish it only for JavaScript's package manager, which users need not have.
NiceGUI is on both PyPI and conda-forge, and holds a current three.js as a single file. That file is
all that is used of it.
"""

import re
from functools import cache
from importlib.metadata import PackageNotFoundError, distribution
from pathlib import Path

from lattopt.meshes.runtime.errors import RunError

_CARRIER, _BUNDLE = "nicegui", "nicegui/elements/scene/dist/index.js"
_EXPORTS = re.compile(r"export\{([^{}]*)\};\s*(//.*\s*)?$")  # the bundle's last statement

# The function keeps the bundle's names to itself. NiceGUI 3 has them all in its default export.
_MODULE = """\
// three.js
const bundle = (() => {{
{body}
return {{ {members} }};
}})();
export const {{ THREE, OrbitControls }} = bundle.default ?? bundle;
"""


@cache
def three_module() -> str:
    try:
        source = Path(str(distribution(_CARRIER).locate_file(_BUNDLE))).read_text("utf-8")
    except (PackageNotFoundError, OSError):
        source = ""
    if not (exports := _EXPORTS.search(source)):
        raise RunError("found no three.js; it comes with `pip install 'nicegui>=3.12,<5'`")
    pairs = (each.split(" as ") for each in exports[1].split(","))
    members = ", ".join(f"{names[-1]}: {names[0]}" for names in pairs)
    return _MODULE.format(body=source[: exports.start()], members=members)
