"""Headless Chromium, driven over its DevTools pipe."""

import json
import os
import signal
import socket
import subprocess

from .waiting import wait_for

FLAGS = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
         "--disable-component-update", "--disable-sync", "--disable-dev-shm-usage", "--remote-debugging-pipe",
         "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1"]
KEY_CODES = {"Tab": 9, "Enter": 13, "Escape": 27, "PageUp": 33, "PageDown": 34, "End": 35, "Home": 36,
             "ArrowLeft": 37, "ArrowUp": 38, "ArrowRight": 39, "ArrowDown": 40}


class Browser:
    """One Chromium, with its profile in the new folder `home`. It resolves no name but localhost."""

    def __init__(self, home, *flags):
        home.mkdir()
        self.events = []
        self._last_id = 0
        self._socket, theirs = socket.socketpair()
        self._replies = self._socket.makefile("rb")
        self._unread = b""
        sandbox = ["--no-sandbox"] if os.geteuid() == 0 else []
        command = ["chromium", *FLAGS, *sandbox, f"--user-data-dir={home / 'profile'}", *flags, "about:blank"]
        self._log = home / "chromium.log"
        with theirs, self._log.open("wb") as log:
            # Chromium reads commands from descriptor 3 and answers on 4.
            self._process = subprocess.Popen(["sh", "-c", 'exec "$@" 3<&0 4>&0 </dev/null', "sh", *command],
                                             stdin=theirs, stdout=log, stderr=log, start_new_session=True,
                                             env={"PATH": os.environ["PATH"], "HOME": str(home)})

    def __enter__(self):
        return self

    def __exit__(self, *_):
        os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()
        self._replies.close()
        self._socket.close()

    def call(self, method, session=None, **params):
        """Sends one DevTools command and returns its result. Events that come meanwhile join `events`."""
        self._last_id += 1
        command = {"id": self._last_id, "method": method, "params": params}
        self._socket.sendall(json.dumps({**command, "sessionId": session} if session else command).encode() + b"\0")
        while (message := self._read()).get("id") != self._last_id:
            self.events.append(message)
        assert "error" not in message, f"{method}: {message['error']}"
        return message["result"]

    def page(self, width=1400, height=800):
        """A new, empty tab."""
        return Page(self, width, height)

    def _read(self):
        while b"\0" not in self._unread:
            data = self._replies.read1(1 << 20)
            assert data, f"Chromium has gone: {self._log.read_text()}"
            self._unread += data
        message, _, self._unread = self._unread.partition(b"\0")
        return json.loads(message)


class Page:
    def __init__(self, browser, width, height):
        self._browser = browser
        self._target = browser.call("Target.createTarget", url="about:blank")["targetId"]
        self._session = browser.call("Target.attachToTarget", targetId=self._target, flatten=True)["sessionId"]
        for domain in ("Page", "Runtime", "Log", "Network"):
            self.call(f"{domain}.enable")
        self.call("Emulation.setFocusEmulationEnabled", enabled=True)
        self.resize(width, height)

    def close(self):
        self._browser.call("Target.closeTarget", targetId=self._target)

    def call(self, method, **params):
        return self._browser.call(method, self._session, **params)

    def events(self, method):
        """The parameters of this tab's events of one kind, so far."""
        self.evaluate("0")
        return [event["params"] for event in self._browser.events
                if event.get("sessionId") == self._session and event.get("method") == method]

    def resize(self, width, height):
        self.call("Emulation.setDeviceMetricsOverride", width=width, height=height, deviceScaleFactor=1, mobile=False)

    def goto(self, url):
        """Returns once the page has loaded."""
        loads = len(self.events("Page.loadEventFired"))
        navigation = self.call("Page.navigate", url=url)
        assert "errorText" not in navigation, navigation
        if "loaderId" in navigation:
            wait_for(lambda: len(self.events("Page.loadEventFired")) > loads, f"{url} to load")
        return self

    def evaluate(self, script):
        """The value of a JavaScript expression; a promise is awaited."""
        answer = self.call("Runtime.evaluate", expression=script, awaitPromise=True, returnByValue=True)
        assert "exceptionDetails" not in answer, answer["exceptionDetails"]
        return answer["result"].get("value")

    def texts(self, selector):
        """The text of each visible element that fits."""
        return self.evaluate(f"{_visible(selector)}.map(element => element.innerText)")

    def wait_for_text(self, selector, text=""):
        """Waits for a visible element that holds `text`, and returns all of its text."""
        try:
            return wait_for(lambda: [found for found in self.texts(selector) if text in found])[0]
        except AssertionError:
            raise AssertionError(f"no {selector} holds {text!r}; the page says: {self.texts('body')}") from None

    def click(self, selector, text=""):
        """Clicks, with the mouse, the first visible element that holds `text`."""
        x, y = wait_for(lambda: self.evaluate(f"""{{
            const element = {_visible(selector)}.find(element => element.innerText.includes({json.dumps(text)}));
            element?.scrollIntoView({{block: "nearest"}});
            const box = element?.getBoundingClientRect();
            box && [box.left + Math.min(box.width / 2, 40), box.top + box.height / 2];
        }}"""), f"{selector} with {text!r}")
        for step in ("mousePressed", "mouseReleased"):
            self.call("Input.dispatchMouseEvent", type=step, x=x, y=y, button="left", clickCount=1)

    def type(self, text):
        self.call("Input.insertText", text=text)

    def press(self, *keys):
        for key in keys:
            text = key if len(key) == 1 else "\r" if key == "Enter" else ""
            event = {"key": key, "windowsVirtualKeyCode": KEY_CODES.get(key, 0)}
            self.call("Input.dispatchKeyEvent", type="keyDown", text=text, **event)
            self.call("Input.dispatchKeyEvent", type="keyUp", **event)


def _visible(selector):
    return f"[...document.querySelectorAll({json.dumps(selector)})].filter(element => element.checkVisibility())"
