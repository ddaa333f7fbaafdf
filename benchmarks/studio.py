"""The studio in headless Chromium, which draws without a graphics card.

.venv/bin/python benchmarks/studio.py struts      # 200,000 struts: loading and turning
.venv/bin/python benchmarks/studio.py tutorial    # its clicks and its time; redraws its pictures
"""

import shutil
import sys
import tempfile
import time
from pathlib import Path

from PIL import Image
from table import head, row

import lattopt

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))
from browser import open_page  # noqa: E402
from studios import BLOCK, User, served, set_up_bracket  # noqa: E402

PICTURES = ROOT / "docs" / "images"
TURNS = 20  # frames, each after a move of the mouse
LARGE_LATTICE = [
    *("domain.cells=[48, 24, 16]", "optimizer.max_iterations=30", "design.mode=grading"),
    *("material.model=octet", "lattice.cell_size=1.6", "lattice.compare_uniform=false"),
    *("lattice.verify=false", 'lattice.formats=["vtu", "beams.3mf"]'),
]


def drawn(page, form: str) -> None:
    page.wait_for(f"{form}.querySelector('canvas').dataset.shown > 0")
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
    page.evaluate(f"{form}.querySelector('canvas').toDataURL().length")  # waits for the drawing


def seconds_a_frame(page, form: str) -> float:
    page.evaluate(f"{form}.scrollIntoView()")
    box = page.evaluate(f"{form}.querySelector('canvas').getBoundingClientRect().toJSON()")
    pixel = f"""(() => {{
      const gl = {form}.querySelector('canvas').getContext('webgl2');
      gl.readPixels(0, 0, 1, 1, gl.RGBA, gl.UNSIGNED_BYTE, new Uint8Array(4));
    }})()"""

    def mouse(kind: str, step: int) -> None:
        place = {"x": box["x"] + 100 + 10 * step, "y": box["y"] + 200}
        page.call("Input.dispatchMouseEvent", type=kind, button="left", clickCount=1, **place)

    mouse("mousePressed", 0)
    start = time.perf_counter()
    for step in range(1, TURNS + 1):
        mouse("mouseMoved", step)
        page.evaluate(f"new Promise(requestAnimationFrame).then(() => {pixel})")
    seconds = (time.perf_counter() - start) / TURNS
    mouse("mouseReleased", TURNS)
    return seconds


def struts(folder: Path) -> None:
    (path := folder / "block.toml").write_text(BLOCK)
    result = lattopt.run_case(lattopt.load_case(path, LARGE_LATTICE), folder / "large")
    report = folder / "large" / "report.html"
    head("where", "struts shown", "until the first picture", "a frame while it turns")
    with served(folder) as studio, open_page(studio.address, folder / ".profile") as page:
        user = User(page)

        def measure(where: str, form: str, load) -> None:
            start = time.perf_counter()
            load()
            drawn(page, form)
            loading = time.perf_counter() - start
            shown = int(page.evaluate(f"{form}.querySelector('canvas').dataset.shown"))
            assert shown == result.summary["lattice"]["struts"]
            row(where, f"{shown:,}", f"{loading:.1f} s", f"{seconds_a_frame(page, form):.2f} s")

        measure("studio", "first", lambda: user.click("#listing button", "large"))
        measure(
            f"report, {report.stat().st_size / 1e6:.1f} MB", "viewer", lambda: page.visit(report)
        )


def tutorial(folder: Path) -> None:
    part = shutil.copy(ROOT / "examples" / "bracket.step", folder)
    with served(part) as studio, open_page(studio.address, folder / ".profile") as page:
        user = User(page)

        def picture(name: str) -> None:
            page.call("Input.dispatchMouseEvent", type="mouseMoved", x=300, y=10)
            page.evaluate("document.activeElement.blur()")
            user.screenshot(path := PICTURES / f"studio_{name}.png")
            Image.open(path).convert("RGB").save(path.with_suffix(".webp"), quality=88)
            path.unlink()

        set_up_bracket(user, picture)
        user.click("[data-step=design]")
        user.click("[data-key='analysis.buckling'] input")
        user.type("analysis.modes", "3")
        page.evaluate("panels.scrollTop = 0")
        user.wait_for_text("#verdict", "Ready to run")
        picture("design")
        start = time.perf_counter()
        user.click("#start")
        user.wait_for_text("[data-panel=run]", "results/bracket")
        studio.wait_for("results/bracket", lambda status: "tuning  50/" in status["log"])
        picture("run")
        studio.wait_for("results/bracket", lambda status: status["state"] == "passed")
        seconds = time.perf_counter() - start
        user.wait_for_text("[data-panel=results]", "Download")
        picture("results")
        print(f"{user.clicks + 1} clicks with the download, and {seconds:.0f} s for the run")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        {"struts": struts, "tutorial": tutorial}[sys.argv[1]](Path(scratch))
