"""Drive headless Chromium through its debugging pipe, which needs no driver and no port."""

import json
import os
import select
import shutil
import subprocess
from contextlib import contextmanager

import pytest

# SwiftShader draws WebGL without a graphics card.
FLAGS = """--headless --use-angle=swiftshader --enable-unsafe-swiftshader --disable-quic
--no-first-run --disable-background-networking --disable-component-update --disable-sync
--remote-debugging-pipe --window-size=1100,1400"""
_MOST_POLLS = 3000  # of 20 ms or more each, so that a busy machine fails no test


class Page:
    def __init__(self, process):
        self.process, self.session, self.count, self.unread, self.events = process, {}, 0, b"", []
        target = self.call("Target.createTarget", url="about:blank")
        self.session = self.call("Target.attachToTarget", flatten=True, **target)

    def call(self, method, **params):
        self.count += 1
        request = {"id": self.count, "method": method, "params": params, **self.session}
        self.process.stdin.write(json.dumps(request).encode() + b"\0")
        while (message := self.receive()).get("id") != self.count:
            self.events.append(message)
        return message["result"]

    def receive(self):
        while b"\0" not in self.unread:
            assert select.select([self.process.stdout], [], [], 120)[0], "Chromium is silent"
            chunk = self.process.stdout.read(1 << 20)
            assert chunk, "Chromium has ended"
            self.unread += chunk
        message, self.unread = self.unread.split(b"\0", 1)
        return json.loads(message)

    def evaluate(self, expression):
        """The value of some JavaScript, once what the page has scheduled so far has run."""
        later = f"new Promise((go) => setTimeout(go, 20)).then(() => ({expression}))"
        answer = self.call(
            "Runtime.evaluate", expression=later, awaitPromise=True, returnByValue=True
        )
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def wait_for(self, condition):
        assert any(self.evaluate(condition) for _ in range(_MOST_POLLS)), f"never: {condition}"

    def visit(self, path):
        """Load a file or an address, and forget what earlier pages said."""
        self.events.clear()
        self.call("Page.navigate", url=path if isinstance(path, str) else path.as_uri())
        while not self.heard("Page.loadEventFired"):
            self.events.append(self.receive())

    def heard(self, method):
        return [event["params"] for event in self.events if event.get("method") == method]


@contextmanager
def open_page(path, profile):
    chromium = shutil.which("chromium") or pytest.skip("needs chromium on PATH")
    flags = [*FLAGS.split(), f"--user-data-dir={profile}", *["--no-sandbox"] * (os.geteuid() == 0)]
    command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 >/dev/null 2>&1', "sh", chromium, *flags]
    with subprocess.Popen(command, 0, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        try:
            page = Page(process)
            for domain in ("Runtime", "Network", "Page"):
                page.call(f"{domain}.enable")
            page.visit(path)
            yield page
        finally:
            process.terminate()
