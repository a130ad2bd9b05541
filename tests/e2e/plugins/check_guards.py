"""Adoption of suites under the network guards of pytest-recording and pytest-socket.

Debian 12 has neither, so no suite collects this. Put both on PYTHONPATH, and name this file to pytest.
"""

import os

import pytest
from test_adoption import PYTEST, Suite

GUARDS = {
    "--block-network": "Network is disabled",
    "--disable-socket": "SocketBlockedError",
    "--allow-hosts=127.0.0.2": "SocketConnectBlockedError",
}


@pytest.mark.parametrize("guard", GUARDS)
def test_a_guarded_suite_moves_in_and_the_guard_still_refuses_all_but_ouli(ouli, any_origin, guard):
    suite = Suite(ouli, any_origin)
    suite.env["PYTHONPATH"] += os.pathsep + os.environ["PYTHONPATH"]
    suite.env["PYTEST_PLUGINS"] += ",pytest_recording.plugin,pytest_socket"
    suite.write_tests("""
        import socket

        @pytest.mark.vcr
        def test_asks():
            assert requests.get(URL + "/page").text == "GET /page #1"

        def test_goes_round():
            if "ROUND" in os.environ:
                socket.socket().connect(("127.0.0.1", int(URL.rpartition(":")[2])))
    """)
    suite.run(*PYTEST, "--record-mode=once", REQUESTS_CA_BUNDLE=ouli.env["OULI_UPSTREAM_CA"])
    assert "2 of the 2 tests" in suite.run(*PYTEST, guard, "--ouli-adopt")
    assert "1 replayed" in suite.run(*PYTEST, guard, "--ouli", CI="true")

    output = suite.run(*PYTEST, guard, "--ouli", CI="true", ROUND="1", status=1)
    assert GUARDS[guard] in output and "1 failed, 1 passed" in output
    assert len(any_origin.requests) == 1
