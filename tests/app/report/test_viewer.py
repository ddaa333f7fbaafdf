"""The 3D view in headless Chromium, judged by its pixels."""

import base64
import io

import numpy as np
import pytest
from browser import open_page
from PIL import Image

from lattopt.meshes.lattice.files import write_vtu
from lattopt.meshes.lattice.struts.network import Struts
from lattopt.report import write_report
from lattopt.report.colours import LOAD, RAMP

CANVAS = "viewer.querySelector('canvas')"
AMPLITUDE = 0.06  # of the diagonal, at which a motion is drawn
RIGHT, UP = np.array([[0.848, 0.530, 0], [-0.281, 0.449, 0.848]])  # in the first view
# Two upright struts, and a flat one between their tops. The run's solid zone stands between them.
JOINTS = np.array([[0, 0, 0], [0, 0, 1], [3, 2, 0], [3, 2, 1]], float)
ENDS, DIAMETERS = np.array([[0, 1], [2, 3], [1, 3]]), np.array([0.1, 0.2, 0.05])


class View:
    """The viewer of the page that is open."""

    def __init__(self, page, run):
        self.page = page
        page.visit(run.folder / "report.html")
        page.wait_for("!viewer.hidden")
        self.click("markers")

    def click(self, name):
        self.page.evaluate(f"viewer.elements.{name}.click()")

    def set(self, **values):
        """Returns how many cells or struts are then shown."""
        for name, value in values.items():
            change = "dispatchEvent(new Event('input', { bubbles: true }))"
            control = f"viewer.elements.{name}"
            assert self.page.evaluate(f"({control}.value = {value!r}, {control}.{change}, 1)")
            assert self.page.evaluate(f"{control}.value") == str(value)
        return int(self.page.evaluate(f"{CANVAS}.dataset.shown"))

    def hold(self, motion):
        """A mode starts playing by itself. Stopped, it is at its furthest."""
        self.set(motion=motion)
        self.click("play")
        return self.picture()

    def picture(self):
        self.page.wait_for(f"{CANVAS}.ariaBusy === 'false'")
        return self.frame()

    def frame(self):
        data = self.page.evaluate(f"{CANVAS}.toDataURL()").partition(",")[2]
        return np.asarray(Image.open(io.BytesIO(base64.b64decode(data))).convert("RGB"))

    def mouse(self, kind, x, **more):
        top = self.page.evaluate(f"{CANVAS}.getBoundingClientRect().top")
        self.page.call("Input.dispatchMouseEvent", type=kind, x=x, y=top + 150, **more)


def covered(picture):
    return picture.min(axis=2) < 250


def middle(picture):
    """Of what is drawn, as shares of the picture from its left and from its bottom."""
    row, column = np.argwhere(covered(picture)).mean(axis=0) / picture.shape[:2]
    return np.array([column, 1 - row])


def share_of(picture, colour):
    """Of what is drawn, that has the hue of a colour in whatever light."""
    pixels = picture[covered(picture)] + 1e-9
    alike = pixels @ colour / np.linalg.norm(colour) / np.linalg.norm(pixels, axis=1)
    return np.mean(alike > 0.998)


def width_of(mask):
    return np.ptp(np.flatnonzero(mask.any(axis=0))) + 1


def sliding(points):
    return np.tile([0.0, 0, 1], (len(points), 1))


@pytest.fixture(scope="module")
def browser(finished, tmp_path_factory):
    with open_page(finished.folder / "report.html", tmp_path_factory.mktemp("profile")) as page:
        size = {"width": 480, "height": 2000, "deviceScaleFactor": 1, "mobile": False}
        page.call("Emulation.setDeviceMetricsOverride", **size)
        yield page


@pytest.fixture
def page(browser):
    yield browser
    assert browser.heard("Runtime.exceptionThrown") == []
    urls = [event["request"]["url"] for event in browser.heard("Network.requestWillBeSent")]
    assert [url.split("/")[-1] for url in urls if not url.startswith("data:")] == ["report.html"]


@pytest.fixture(scope="module")
def voxels(changed):
    run = changed(frequencies=[10.0])
    run.design.point_data["mode_1"] = sliding(run.design.points)
    assert write_report(run) == []
    return run


@pytest.fixture(scope="module")
def tetrahedra(changed, box_design):
    """An analysed solid whose stress is all inside it."""
    run = changed(iterations=0, frequencies=[10.0])
    run.design = design = box_design((6, 4, 4), "tetrahedron")
    is_inside = np.all((design.points > 0) & (design.points < [3, 2, 1]), axis=1)
    design.point_data.update(nodal_stress=7.0 * is_inside, mode_1=sliding(design.points))
    assert write_report(run) == []
    return run


@pytest.fixture(scope="module")
def lattice(changed, finished):
    down, other = finished.summary["load_cases"]
    case = {"compliance": 1, "max_displacement": 2}
    built = {"cell": "tetra", "struts": 3, "triangles": 9, "bodies": 1, "solid_volume": 0}
    built |= {"planned_volume": 1, "volume": 1, "compliance": 1, "max_stress": 9}
    built |= {"proof": "solid"}
    built |= {"load_cases": {down: case | {"buckling_factor": 2}, other: case}}
    run = changed(lattice=built | {"frequencies": [10.0]})
    on_struts = {"stress": np.array([9.0, 0, 0]), "overhang": np.array([0, 0, 1])}
    on_struts["buckling_mode_bow"] = np.array([-RIGHT, [0, 0, 0], [0, 0, 0]])
    on_joints = {"mode_1": sliding(JOINTS), "buckling_mode": 0 * JOINTS}
    on_joints |= {"displacement": -2 * sliding(JOINTS), f"displacement_{other}": 0 * JOINTS}
    on_joints["in_mid_air"] = np.array([1, 0, 0, 0])
    struts = Struts(JOINTS, ENDS, DIAMETERS / 2, np.zeros(4, bool))
    write_vtu(run.folder / "lattice.vtu", struts, on_struts, on_joints)
    assert write_report(run) == []
    return run


def test_names_stay_text_and_the_policy_stays_strict(page, finished):
    View(page, finished)
    name = finished.case.load[1].case
    assert name in page.evaluate("document.body.innerText")
    assert f"Under load: {name}" in page.evaluate(
        "[...viewer.motion.options].map((x) => x.textContent)"
    )
    assert page.evaluate("[...document.images].map((x) => x.parentElement.id)") == ["still"]
    assert page.evaluate("document.getElementById('case').textContent") == finished.case.to_toml()
    assert page.evaluate("document.querySelector('[http-equiv]').content") == (
        "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'"
    )


def test_the_view_thresholds_and_cuts(page, finished):
    view, density = View(page, finished), finished.fields["density"]
    x = finished.points[finished.cells].mean(axis=1)[:, 0]
    assert view.set(threshold=0) == len(density)
    dense = density >= 0.4 * 189.5 / 254
    assert 0 < view.set(threshold=190) == dense.sum() < len(density)
    assert 0 < view.set(axis=0, cut=500) == (dense & (x < 1.5)).sum() < dense.sum()
    view.click("flip")
    assert view.set() == (dense & (x > 1.5)).sum()


def test_the_view_turns_moves_and_zooms_under_the_mouse(page, tetrahedra):
    view = View(page, tetrahedra)
    first = view.picture()

    def dragged(**more):
        for kind, x in (("mousePressed", 200), ("mouseMoved", 230), ("mouseReleased", 230)):
            view.mouse(kind, x, button="left", clickCount=1, **more)
        return view.picture()

    moved = middle(dragged(modifiers=8)) - middle(first)  # with Shift
    assert moved == pytest.approx([30 / page.evaluate(f"{CANVAS}.clientWidth"), 0], abs=0.003)
    turned = covered(dragged()).mean()
    assert turned != pytest.approx(covered(first).mean(), rel=0.01)
    view.mouse("mouseWheel", 200, deltaX=0, deltaY=100)
    page.call("Input.dispatchKeyEvent", type="keyDown", key="-")
    assert covered(view.picture()).mean() == pytest.approx(turned / 1.15**4, rel=0.02)
    view.click("home")
    assert np.array_equal(view.picture(), first)


@pytest.mark.parametrize("kind", ["voxels", "tetrahedra", "lattice"])
def test_a_mode_moves_as_its_field_says(page, kind, request):
    view = View(page, request.getfixturevalue(kind))
    if kind == "voxels":
        view.set(threshold=0)  # the whole box, whose size in the picture is known
    rest = view.picture()
    rise = middle(view.hold("mode_1")) - middle(rest)
    pixels_a_length = width_of(covered(rest)) / (RIGHT @ [3, 2, 1] + 0.15 * (kind == "lattice"))
    expected = AMPLITUDE * np.linalg.norm([3, 2, 1]) * UP[2] * pixels_a_length / len(rest)
    assert rise == pytest.approx([0, expected], abs=0.03 * expected)


def test_a_mode_plays_by_itself_to_both_sides_until_it_is_paused(page, lattice):
    view = View(page, lattice)
    rest = middle(view.picture())[1]
    view.set(motion="mode_1")
    rises = (middle(view.frame())[1] - rest for _ in range(500))
    assert any(rise < -0.02 for rise in rises)
    assert any(rise > 0.02 for rise in rises)
    view.click("play")
    assert np.array_equal(view.picture(), view.picture())


def test_a_cut_shows_the_stress_inside_a_mesh(page, tetrahedra):
    view = View(page, tetrahedra)
    assert share_of(view.picture(), RAMP[0]) > 0.99
    view.set(axis=0, cut=450)
    # The section is 2 × 1, and half of it each way has the full stress. The rest is 1.35 long.
    seen = np.cross(RIGHT, UP) * [1, -1, 1] * [2, 1.35, 2.7]
    assert share_of(view.picture(), RAMP[-1]) == pytest.approx(seen[0] / seen.sum() / 4, rel=0.25)
    assert page.evaluate("viewer.querySelector('.legend').innerText").split()[:3] == [
        "Stress",
        "0",
        "7",
    ]


def test_struts_have_their_diameters_and_colours(page, lattice):
    view = View(page, lattice)
    picture = view.picture()
    thin, thick = np.array_split(picture, [picture.shape[1] // 5, -picture.shape[1] // 5], 1)[::2]
    widths = [np.median((w := covered(each).sum(axis=1))[w > 0]) for each in (thin, thick)]
    assert widths[1] / widths[0] == pytest.approx(2, rel=0.1)
    assert share_of(thin, RAMP[-1]) > 0.7 > 0.01 > share_of(thick, RAMP[-1])
    assert view.set(threshold=100) == 1
    assert view.set(colouring="diameter") == 3
    assert share_of(view.picture()[:, -thick.shape[1] :], RAMP[-1]) > 0.7
    assert view.set(colouring="overhang", threshold=254) == 1
    flagged = view.picture()
    assert share_of(flagged[: len(flagged) // 3], LOAD) > 0.95
    assert (flagged.max(axis=2) < 60).any()  # the joint in mid-air
    page.evaluate("viewer.elements.model[1].click()")
    assert view.set() > 100
    assert page.evaluate("viewer.threshold.value") == "32"  # half the lightest density


def test_a_load_case_deforms_the_lattice_by_the_factor_shown(page, lattice):
    view = View(page, lattice)
    rest = middle(view.picture())
    view.set(motion="displacement_down")
    sag = (rest - middle(view.picture()))[1]
    assert page.evaluate("viewer.elements.gainValue.value") == "× 0.112"
    view.set(gain=-1)
    assert sag > 0.02
    assert (rest - middle(view.picture()))[1] == pytest.approx(sag / 2, rel=0.05)


def test_a_strut_buckles_between_joints_that_rest(page, lattice):
    view = View(page, lattice)
    rest = covered(view.picture())
    bowed = covered(view.hold("buckling_mode_down"))
    third = rest.shape[1] // 3
    assert np.mean(rest[:, third:] != bowed[:, third:]) < 1e-3
    pixels_a_length = width_of(rest) / (RIGHT @ [3, 2, 1] + 0.15)
    bow = (width_of(bowed) - width_of(rest)) / pixels_a_length
    assert bow == pytest.approx(AMPLITUDE * np.linalg.norm([3, 2, 1]), rel=0.1)
    view.click("peak")
    rows, columns = np.nonzero(covered(close := view.picture()) & (close[..., 0] < 80))  # blue
    assert 0.3 < columns.mean() / close.shape[1] < 0.5  # just left of the middle, as it bows
    assert rows.mean() / len(close) == pytest.approx(0.5, abs=0.03)
    assert "drawn thin" in page.evaluate("viewer.innerText")


def test_without_webgl_the_still_picture_stays(page, finished):
    source = "HTMLCanvasElement.prototype.getContext = () => null"
    script = page.call("Page.addScriptToEvaluateOnNewDocument", source=source)
    page.visit(finished.folder / "report.html")
    page.call("Page.removeScriptToEvaluateOnNewDocument", **script)
    page.wait_for("document.body.innerText.includes('needs WebGL 2')")
    assert page.evaluate("[viewer.offsetHeight, still.querySelector('img').height > 100]") == [0, 1]
