"""The viewer's modules work one by one too, though the report joins them into one scope."""

import re
from pathlib import Path

from lattopt.report import web

SOURCES = {path.name: path.read_text("utf-8") for path in Path(web.__file__).parent.glob("*.js")}


def test_each_module_imports_just_the_names_of_others_that_it_uses():
    homes = {
        name: module
        for module, source in SOURCES.items()
        for name in re.findall(r"^export (?:async )?\w+ (\w+)", source, re.MULTILINE)
    } | dict.fromkeys(["THREE", "OrbitControls"], web.THREE)
    for module, source in SOURCES.items():
        lines = re.findall(r'^import \{ (.*) \} from "\./(.*)";', source, re.MULTILINE)
        imported = {name: home for names, home in lines for name in names.split(", ")}
        code = re.sub(r'^import .*|//.*|".*?"', "", source, flags=re.MULTILINE)
        # Of a shader's text, only what is put into it is JavaScript.
        code = re.sub(r"`[^`]*`", lambda text: " ".join(re.findall(r"\$\{.*?\}", text[0])), code)
        words = set(re.findall(r"(?<![\w.])\w+", code.replace("...", " ")))
        used = {name: home for name, home in homes.items() if name in words and home != module}
        assert imported == used, module


def test_the_report_holds_every_module_and_nothing_that_ends_its_script():
    joined = web.joined_modules("report.js")
    assert all(source.splitlines()[0] in joined for source in SOURCES.values())
    assert not re.search(r"^(import|export) |</script|<!--", joined, re.MULTILINE)
