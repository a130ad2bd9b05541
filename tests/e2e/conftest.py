"""The fixtures that every end-to-end test can use."""

import contextlib
import os
import signal
import subprocess

import pytest

from harness import PROJECT, Authority, Origin, Ouli, RawOrigin
from harness.browser import Browser

DEFAULT_TIMEOUT = 120


@pytest.fixture(autouse=True)
def time_limit(request):
    marker = request.node.get_closest_marker("timeout")
    seconds = marker.args[0] if marker else DEFAULT_TIMEOUT
    previous = signal.signal(signal.SIGALRM, lambda *_: pytest.fail(f"the test took more than {seconds} s"))
    signal.alarm(seconds)
    yield
    signal.alarm(0)
    signal.signal(signal.SIGALRM, previous)


@pytest.fixture(scope="session")
def authority(tmp_path_factory):
    """The CA behind the HTTPS origins. Ouli trusts it; clients do not."""
    return Authority(tmp_path_factory.mktemp("authority"))


@pytest.fixture(scope="session")
def go_client(tmp_path_factory):
    """A static program that prints the body at a URL."""
    folder = tmp_path_factory.mktemp("go")
    subprocess.run(["go", "build", "-o", folder / "get", PROJECT / "tests/e2e/deploy/clients/get.go"], check=True,
                   env={"PATH": os.environ["PATH"], "HOME": str(folder), "CGO_ENABLED": "0"})
    return folder / "get"


@pytest.fixture
def ouli(tmp_path, authority):
    with Ouli(tmp_path, upstream_ca=authority.file) as workspace:
        yield workspace
    for daemon in workspace.daemons[-5:]:
        print(f"--- {daemon.process.args}\n{daemon.log[-8000:]}")


@pytest.fixture
def origin():
    with Origin() as server:
        yield server


@pytest.fixture
def tls_origin(authority):
    with Origin(tls=authority.server_context()) as server:
        yield server


@pytest.fixture(params=["origin", "tls_origin"], ids=["http", "https"])
def any_origin(request):
    """Runs the test over HTTP and again over HTTPS."""
    return request.getfixturevalue(request.param)


@pytest.fixture
def raw_origin():
    """Starts RawOrigins: raw_origin(b"HTTP/1.1 200 OK...") or raw_origin(function of a Wire)."""
    with contextlib.ExitStack() as stack:
        yield lambda script, **options: stack.enter_context(RawOrigin(script, **options))


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with Browser(tmp_path_factory.mktemp("inspector") / "chromium") as chromium:
        chromium.call("Browser.grantPermissions", permissions=["clipboardReadWrite", "clipboardSanitizedWrite"])
        yield chromium


@pytest.fixture
def page(browser):
    """A tab in which any exception, breach of the policy or request to another server fails the test."""
    tab = browser.page()
    yield tab
    thrown = tab.events("Runtime.exceptionThrown")
    breaches = [event for event in tab.events("Log.entryAdded") if event["entry"]["source"] == "security"]
    fetched = {event["request"]["url"] for event in tab.events("Network.requestWillBeSent")}
    own = (tab.evaluate("location.origin") + "/", "data:")
    tab.close()
    assert (thrown, breaches, [url for url in fetched if not url.startswith(own)]) == ([], [], [])
