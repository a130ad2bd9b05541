"""What the tests of this folder share."""

import contextlib
import re
import socket
import subprocess

from harness import PROJECT, Origin, free_port, wait_for

PYTHON = "/usr/bin/python3"


def summary(done):
    """The counts of `ouli run`: replayed, recorded, missed, unused."""
    counts = re.search(r"^ouli: (\d+) replayed, (\d+) recorded, (\d+) missed, (\d+) unused", done.stderr, re.MULTILINE)
    assert counts, done.stderr
    return tuple(map(int, counts.groups()))


def snippet(page, words):
    """The code block of a page in docs/ that holds the words."""
    blocks = re.findall(r"^```\w*\n(.*?)^```$", (PROJECT / "docs" / page).read_text(), re.MULTILINE | re.DOTALL)
    return next(block for block in blocks if words in block)


class NamedOrigin(Origin):
    """Stands for https://NAME without a name server: it is an upstream proxy whose tunnels end in itself."""

    def __init__(self, authority, name):
        self._context = authority.server_context([name])
        super().__init__()

    def _converse(self, wire):
        wire.read_head()
        wire.send("HTTP/1.1 200 OK\r\n\r\n")
        wire.socket = self._context.wrap_socket(wire.socket, server_side=True)
        super()._converse(wire)


class Tinyproxy(contextlib.AbstractContextManager):
    """Debian's tinyproxy on loopback, with further lines of its configuration."""

    def __init__(self, folder, *lines):
        self.port = free_port()
        self.address = f"127.0.0.1:{self.port}"
        self._log = folder / f"tinyproxy-{self.port}.log"
        config = self._log.with_suffix(".conf")
        config.write_text("\n".join(["Listen 127.0.0.1", f"Port {self.port}", "LogLevel Connect",
                                     f'LogFile "{self._log}"', *lines, ""]))
        self._process = subprocess.Popen(["tinyproxy", "-d", "-c", config])
        wait_for(self._listening, "tinyproxy to listen")

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait()

    def requests(self):
        """The method and target of each request so far."""
        return re.findall(r"Request \(file descriptor \d+\): (\S+ \S+)", self._log.read_text())

    def _listening(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


# As the first release gave it.
PYTEST_RECIPE = """
# conftest.py
import os
from urllib.parse import quote

import pytest


@pytest.fixture(autouse=True)
def recording(request, monkeypatch):
    if proxy := os.environ.get("OULI_URL"):
        name = quote(request.node.nodeid.encode("ascii", "backslashreplace"), safe="")
        for variable in ("http_proxy", "https_proxy", "HTTP_PROXY", "HTTPS_PROXY"):
            monkeypatch.setenv(variable, proxy.replace("://", f"://{name}:none@"))
"""
