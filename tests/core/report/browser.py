"""Drive headless Chromium through its DevTools protocol, over a pair of pipes."""

import json
import os
import select
import subprocess
import time

FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-dev-shm-usage",
    "--remote-debugging-pipe",
]
PATIENCE = 120


class Browser:
    def __init__(self, program, profile):
        flags = [*FLAGS, f"--user-data-dir={profile}", *(["--no-sandbox"] if os.geteuid() == 0 else [])]
        # Chromium reads commands from descriptor 3, and answers on 4.
        command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null', "sh", program, *flags, "about:blank"]
        self.process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        )
        self.unread, self.count, self.events, self.session = b"", 0, [], {}
        target = self.call("Target.createTarget", url="about:blank")
        self.session = self.call("Target.attachToTarget", **target, flatten=True)
        for domain in ("Page", "Runtime", "Log", "Network"):
            self.call(f"{domain}.enable")
        self.resize(1320)

    def close(self):
        """Chromium ends when its pipe closes."""
        self.process.stdin.close()
        try:
            self.process.wait(20)
        finally:
            self.process.kill()
            self.process.stdout.close()

    def receive(self):
        while b"\0" not in self.unread:
            assert select.select([self.process.stdout], [], [], PATIENCE)[0], "Chromium does not answer."
            more = os.read(self.process.stdout.fileno(), 1 << 20)
            assert more, "Chromium has ended."
            self.unread += more
        message, self.unread = self.unread.split(b"\0", 1)
        self.events.append(json.loads(message))
        return self.events[-1]

    def call(self, method, **params):
        self.count += 1
        message = {"id": self.count, "method": method, "params": params, **self.session}
        self.process.stdin.write(json.dumps(message).encode() + b"\0")
        self.process.stdin.flush()
        while (answer := self.receive()).get("id") != self.count:
            pass
        assert "error" not in answer, answer
        return answer["result"]

    def run(self, script):
        answer = self.call("Runtime.evaluate", expression=f"{{{script}}}", returnByValue=True, awaitPromise=True)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def seen(self, *methods):
        return [event["params"] for event in self.events if event.get("method") in methods]

    @property
    def complaints(self):
        return self.seen("Runtime.exceptionThrown", "Runtime.consoleAPICalled", "Log.entryAdded")

    @property
    def requests(self):
        addresses = (event["request"]["url"] for event in self.seen("Network.requestWillBeSent"))
        return [address for address in addresses if address != "data:,"]

    def open(self, path=None):
        """Show a report, or reload the present one, and wait until it is drawn."""
        self.events.clear()
        self.call("Page.navigate", url=path.as_uri()) if path else self.call("Page.reload")
        while not self.seen("Page.loadEventFired"):
            self.receive()
        end = time.monotonic() + PATIENCE
        while not self.run("document.getElementById('undrawn').hidden"):
            assert self.complaints == []
            assert time.monotonic() < end, "The page was not drawn."
            time.sleep(0.02)

    def resize(self, width):
        self.call("Emulation.setDeviceMetricsOverride", width=width, height=1000, deviceScaleFactor=1, mobile=False)

    def each(self, selector, expression="e.textContent"):
        return self.run(f"[...document.querySelectorAll({json.dumps(selector)})].map((e) => {expression})")

    def set(self, selector, value):
        events = "['input', 'change'].map((name) => e.dispatchEvent(new Event(name, {bubbles: true})))"
        assert self.each(selector, f"(e.value = {json.dumps(value)}, {events})")

    def mouse(self, selector, *kinds, at=None):
        """Send events at the middle of an element, or `at` pixels from its top left corner."""
        box = self.each(selector, "(e.scrollIntoView({block: 'center'}), e.getBoundingClientRect().toJSON())")[-1]
        x, y = at or (box["width"] / 2, box["height"] / 2)
        for kind in kinds:
            self.call(
                "Input.dispatchMouseEvent", type=kind, x=box["x"] + x, y=box["y"] + y, button="left", clickCount=1
            )

    def click(self, selector, at=None):
        self.mouse(selector, "mousePressed", "mouseReleased", at=at)

    def hover(self, selector, at=None):
        """Return the text that appears beside the pointer."""
        self.mouse(selector, "mouseMoved", at=at)
        return self.each("#tip:not([hidden])")[0]

    def press(self, key):
        code = {"ArrowLeft": 37, "ArrowRight": 39}[key]
        for kind in ("rawKeyDown", "keyUp"):
            self.call("Input.dispatchKeyEvent", type=kind, key=key, windowsVirtualKeyCode=code)
