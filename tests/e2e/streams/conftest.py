import contextlib
import json
import subprocess
from pathlib import Path

import pytest

from grpc_peers import GrpcOrigin
from harness import PATIENCE
from http2_peers import serving
from websocket_peers import SocketOrigin


@pytest.fixture
def stopping():
    """Takes an origin, and stops it after the test."""
    with contextlib.ExitStack() as stack:
        yield lambda origin: stack.callback(origin.stop) and origin


@pytest.fixture
def ws_origin(stopping):
    return stopping(SocketOrigin())


@pytest.fixture(params=["ws", "wss"])
def any_ws_origin(request, stopping, authority):
    return stopping(SocketOrigin(authority.server_context() if request.param == "wss" else None))


@pytest.fixture
def grpc_origin(stopping):
    return stopping(GrpcOrigin())


@pytest.fixture(params=["h2c", "tls"])
def any_grpc_origin(request, stopping, authority):
    return stopping(GrpcOrigin(authority if request.param == "tls" else None))


@pytest.fixture
def http2_origin(raw_origin, authority):
    """Starts origins that speak only HTTP/2: http2_origin(function of a Server)."""
    context = authority.server_context()
    context.set_alpn_protocols(["h2"])
    return lambda script, tls=True: raw_origin(serving(script), tls=context if tls else None)


@pytest.fixture
def node():
    """Runs a client script of this folder through a proxy, and returns the JSON that it prints."""
    def run(proxy, script, *arguments):
        done = subprocess.run(["node", Path(__file__).parent / script, *arguments], capture_output=True, text=True,
                              env={**proxy.client_env, "NODE_EXTRA_CA_CERTS": str(proxy.ca_file)}, timeout=PATIENCE)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    return run


@pytest.fixture
def report(tmp_path):
    """The `flags` that make a daemon write its report, and a call that reads it."""
    class Report:
        flags = ("--report", tmp_path / "report.json")

        def __call__(self):
            return json.loads(self.flags[1].read_text())

    return Report()


class Site:
    """The server of site.mjs."""

    def __init__(self, authority):
        self._process = subprocess.Popen(["node", Path(__file__).parent / "site.mjs", *authority.issue()],
                                         stdout=subprocess.PIPE)
        with self._process.stdout as output:
            self.port = int(output.readline())

    def url(self, target="/"):
        return f"https://localhost:{self.port}{target}"

    def stop(self):
        self._process.kill()
        self._process.wait()


@pytest.fixture
def site(stopping, authority):
    return stopping(Site(authority))
