"""A studio on a folder, and a user in front of it who has only a mouse and a keyboard."""

import base64
import http.client
import json
import subprocess
import sys
import time
from contextlib import contextmanager
from urllib.parse import parse_qs, urlencode, urlsplit

_MOST_POLLS = 6000  # of 0.1 s, so that a busy machine fails no test

# A pixel well within a face, as the part now stands.
_PIXEL_ON_FACE = """(() => {
  const view = studio.partView, { canvas, camera } = view.stage, { solid } = view;
  const { position } = solid.mesh.geometry.attributes;
  const seen = [...solid.faceOfNode.keys()].filter((node) => solid.faceOfNode[node] === FACE)
    .map((node) => camera.project([position.getX(node), position.getY(node), position.getZ(node)]));
  const along = (axis, share) => {
    const values = seen.map((pixel) => pixel[axis]);
    return Math.round(Math.min(...values) * (1 - share) + Math.max(...values) * share);
  };
  const isOn = (x, y) => view.hit({ offsetX: x, offsetY: y, altKey: true })?.faces[0] === FACE;
  const shares = [0.5, 0.3, 0.7, 0.4, 0.6, 0.2, 0.8, 0.1, 0.9];
  const pixels = shares.flatMap((u) => shares.map((v) => [along(0, u), along(1, v)]));
  const around = [[0, 0], [1, 1], [-1, 1], [1, -1], [-1, -1]];
  const found = pixels.find(([x, y]) => around.every(([u, v]) => isOn(x + u, y + v)));
  const { left, top } = canvas.getBoundingClientRect();
  return found && [left + found[0], top + found[1]];
})()"""


class Served:
    def __init__(self, address, process=None):
        self.address, self.process = address, process
        parts = urlsplit(address)
        self.port, self.key = parts.port, parse_qs(parts.query)["key"][0]

    def request(self, method, path, body=None, headers=None, **query):
        """The status and the body. The key is sent unless `key` is given."""
        query = {name: x for name, x in ({"key": self.key} | query).items() if x is not None}
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=600)
        try:
            connection.request(method, f"{path}?{urlencode(query)}", body, headers or {})
            response = connection.getresponse()
            return response.status, response.read()
        finally:
            connection.close()

    def ask(self, route, **query):
        return json.loads(self.request("GET", f"/api/{route}", **query)[1])

    def tell(self, route, **message):
        return json.loads(self.request("POST", f"/api/{route}", json.dumps(message))[1])

    def wait_for(self, run, condition):
        """The first status of a run that meets a condition."""
        for _ in range(_MOST_POLLS):
            if condition(status := self.ask("status", name=run)):
                return status
            assert status["state"] == "running", status
            time.sleep(0.1)
        raise AssertionError(f"never: {status}")


@contextmanager
def served(target, *options):
    command = [sys.executable, "-m", "lattopt", "studio", str(target), "--no-browser"]
    with subprocess.Popen([*command, "--port", "0", *options], stdout=subprocess.PIPE) as process:
        try:
            yield Served(process.stdout.readline().decode().strip(), process)
        finally:
            process.terminate()


class User:
    """Counts the clicks. `page` is a `browser.Page`."""

    def __init__(self, page, width=1280, height=800):
        self.page, self.clicks = page, 0
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        page.call("Emulation.setDeviceMetricsOverride", **size)
        stillness = {"name": "prefers-reduced-motion", "value": "reduce"}  # spares the processor
        page.call("Emulation.setEmulatedMedia", features=[stillness])

    def settle(self):
        self.page.wait_for("window.studio && busy.hidden && !studio.draft.waiting")

    def click_at(self, x, y):
        self.clicks += 1
        for kind in ("mouseMoved", "mousePressed", "mouseReleased"):
            button = {"button": "left", "clickCount": 1} if kind != "mouseMoved" else {}
            self.page.call("Input.dispatchMouseEvent", type=kind, x=x, y=y, **button)

    def click(self, selector, text=""):
        """The first such element that is shown and enabled, once there is one."""
        found = (
            f"[...document.querySelectorAll({json.dumps(selector)})].find((x) => "
            f"x.checkVisibility() && !x.disabled && x.textContent.includes({json.dumps(text)}))"
        )
        self.settle()
        self.page.wait_for(f"!!{found}")
        self.page.evaluate(f"{found}.scrollIntoView({{ block: 'center' }})")
        box = self.page.evaluate(f"{found}.getBoundingClientRect().toJSON()")
        self.click_at(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)

    def click_face(self, number):
        self.settle()
        self.page.wait_for("document.querySelector('#part-view canvas').ariaBusy === 'false'")
        pixel = self.page.evaluate(_PIXEL_ON_FACE.replace("FACE", str(number)))
        assert pixel, f"face {number} is out of sight"
        self.click_at(*pixel)

    def press(self, key, code, **more):
        for kind in ("keyDown", "keyUp"):
            keys = {"key": key, "windowsVirtualKeyCode": code}
            self.page.call("Input.dispatchKeyEvent", type=kind, **keys, **more)

    def type(self, key, text):
        """Into the first box of a key's field, in place of what it holds."""
        self.click(f".field[data-key={json.dumps(key)}] input")
        self.press("a", ord("A"), modifiers=2, commands=["selectAll"])
        self.page.call("Input.insertText", text=text)
        self.press("Enter", 13, text="\r")
        self.settle()

    def choose(self, selector, label):
        """A menu's list is the system's own, out of the page's reach. Using it takes two clicks."""
        self.settle()
        self.clicks += 2
        assert self.page.evaluate(f"""(() => {{
          const menu = document.querySelector({json.dumps(selector)});
          menu.selectedIndex = [...menu.options].findIndex((x) => x.text === {json.dumps(label)});
          menu.dispatchEvent(new Event("input", {{ bubbles: true }}));
          menu.dispatchEvent(new Event("change", {{ bubbles: true }}));
          return menu.selectedIndex >= 0;
        }})()""")
        self.settle()

    def text(self, selector):
        return self.page.evaluate(f"document.querySelector({json.dumps(selector)}).innerText")

    def wait_for_text(self, selector, text):
        element = f"document.querySelector({json.dumps(selector)})"
        self.page.wait_for(f"{element}?.innerText.includes({json.dumps(text)})")

    def screenshot(self, path):
        self.settle()
        shown = "[...document.querySelectorAll('canvas[tabindex]')].filter((x) => x.clientWidth)"
        self.page.wait_for(f"{shown}.every((x) => x.ariaBusy !== 'true')")
        path.write_bytes(base64.b64decode(self.page.call("Page.captureScreenshot")["data"]))


def set_up_bracket(user, pause=lambda step: None):
    """The tutorial's supports, load and zones. `pause` is called where it has a picture."""
    user.click("[data-step=conditions]")
    user.click("[name=add-support]")
    user.click("[name=below]")
    for bolt_hole in (16, 17, 18, 19):
        user.click_face(bolt_hole)
    pause("supports")
    user.click("[name=add-load]")
    user.click("[name=below]")
    for bore in (38, 43):
        user.click_face(bore)
    user.choose("[aria-label='Kind of load']", "bearing")
    user.click(".extra button", "+z")
    pause("load")
    user.click("[name=protect]")


# A case that takes seconds, on one rank.
BLOCK = """\
[domain]
box = [60, 30, 20]
cells = [12, 6, 4]

[material]
name = "Ti-6Al-4V"

[design]
volume_fraction = 0.25
density = [0.1, 0.4]

[optimizer]
max_iterations = 5

[[support]]
region = { face = 1 }

[[load]]
region = { face = 2 }
force = [0, 100, -500]
"""
