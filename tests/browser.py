"""Drives a headless Chromium through the DevTools protocol, over a pipe."""

import base64
import io
import json
import os
import select
import shutil
import subprocess
import time
from contextlib import contextmanager

import numpy as np
from PIL import Image

CHROMIUM = shutil.which("chromium")
PATIENCE = 60  # seconds
FLAGS = (
    *("--headless", "--remote-debugging-pipe", "--no-sandbox", "--no-zygote", "--disable-gpu"),
    *("--disable-dev-shm-usage", "--no-first-run", "--force-color-profile=srgb"),
    *("--disable-background-networking", "--disable-component-update", "--no-proxy-server"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)


@contextmanager
def browser(profile):
    """Chromium reads commands from descriptor 3, and answers on 4."""
    command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null', "sh", CHROMIUM, *FLAGS]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([*command, f"--user-data-dir={profile}"], bufsize=0, **pipes) as process:
        try:
            yield Page(process)
        finally:
            process.terminate()


class Page:
    def __init__(self, process):
        self.process, self.unread, self.count, self.session = process, b"", 0, {}
        self.errors, self.requests = [], []
        target = self.send("Target.createTarget", url="about:blank")
        self.session = self.send("Target.attachToTarget", flatten=True, **target)
        for domain in ("Log", "Network", "Runtime"):
            self.send(f"{domain}.enable")

    def send(self, method, **params):
        self.count += 1
        message = {"id": self.count, "method": method, "params": params, **self.session}
        self.process.stdin.write(json.dumps(message).encode() + b"\0")
        while (answer := self.receive()).get("id") != self.count:
            self.note(answer.get("method"), answer.get("params"))
        assert "error" not in answer, answer
        return answer["result"]

    def receive(self):
        while b"\0" not in self.unread:
            assert select.select([self.process.stdout], [], [], PATIENCE)[0], "Chromium is silent"
            more = os.read(self.process.stdout.fileno(), 1 << 20)
            assert more, "Chromium has ended"
            self.unread += more
        message, _, self.unread = self.unread.partition(b"\0")
        return json.loads(message)

    def note(self, event, details):
        if event in ("Runtime.exceptionThrown", "Runtime.consoleAPICalled"):
            self.errors.append(details)
        elif event == "Log.entryAdded" and details["entry"]["level"] == "error":
            self.errors.append(details["entry"])
        elif event == "Network.requestWillBeSent":
            self.requests.append(details["request"]["url"])

    def run(self, script):
        answer = self.send("Runtime.evaluate", expression=script, returnByValue=True)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def wait(self, condition):
        end = time.monotonic() + PATIENCE
        while not (value := self.run(condition)):
            assert time.monotonic() < end, (condition, self.errors)
            time.sleep(0.02)
        return value

    def resize(self, width, height, scale=1):
        sizes = {"width": width, "height": height, "deviceScaleFactor": scale}
        self.send("Emulation.setDeviceMetricsOverride", mobile=False, **sizes)

    def open(self, url):
        """Loads it anew, even if only its fragment differs."""
        for each in ("about:blank", url):
            self.send("Page.navigate", url=each)
        self.wait("location.protocol == 'http:' && document.readyState == 'complete'")

    def box(self, selector):
        found = self.run(f"document.querySelector({selector!r}).getBoundingClientRect().toJSON()")
        return [found[key] for key in ("x", "y", "width", "height")]

    def mouse(self, kind, x, y, **more):
        self.send("Input.dispatchMouseEvent", type=f"mouse{kind}", x=x, y=y, **more)

    def drag(self, start, end):
        self.mouse("Pressed", *start, button="left", clickCount=1)
        self.mouse("Moved", *end, button="left", buttons=1)
        self.mouse("Released", *end, button="left", clickCount=1)

    def click(self, selector, across=0.5):
        left, top, width, height = self.box(selector)
        self.drag(*[(left + across * width, top + height / 2)] * 2)

    def touch(self, *moments):
        for k, fingers in enumerate([*moments, []]):
            kind = "touchEnd" if not fingers else "touchMove" if k else "touchStart"
            points = [{"x": x, "y": y, "id": number} for number, (x, y) in enumerate(fingers)]
            self.send("Input.dispatchTouchEvent", type=kind, touchPoints=points)

    def press(self, key, code=0):
        for kind in ("keyDown", "keyUp"):
            self.send("Input.dispatchKeyEvent", type=kind, key=key, windowsVirtualKeyCode=code)

    def screen(self):
        data = self.send("Page.captureScreenshot", optimizeForSpeed=True)["data"]
        return np.asarray(Image.open(io.BytesIO(base64.b64decode(data))).convert("RGB"))
