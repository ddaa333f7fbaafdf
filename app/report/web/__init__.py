"""The 3D viewer: JavaScript modules on three.js, which the studio's server sends as they are.

The report is one file and may load nothing, so it holds the modules joined into one. For that to
work, each imports only by `import { … } from "./name.js";`, and no two define the same name.
"""

import re
from pathlib import Path

from lattopt.report.web.three import three_module

FOLDER = Path(__file__).parent
THREE = "three.js"  # the one module that is no file of this folder

_IMPORT = re.compile(r'^import \{[^}]*\} from "\./(\w+\.js)";\n', re.MULTILINE)
_EXPORT = re.compile(r"^export ", re.MULTILINE)


def module_source(name: str) -> str:
    return three_module() if name == THREE else (FOLDER / name).read_text("utf-8")


def joined_modules(entry: str) -> str:
    """The source of a module, after that of all the modules that it needs."""
    sources: dict[str, str] = {}

    def add(name: str) -> None:
        if name not in sources:
            source = module_source(name)
            for imported in _IMPORT.findall(source):
                add(imported)
            sources[name] = _EXPORT.sub("", _IMPORT.sub("", source))

    add(entry)
    return "\n".join(sources.values())
