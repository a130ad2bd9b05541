"""An application that has only the folder of --publish-clients."""

import subprocess

import pytest
from deploy_support import PYTHON
from private_network import HOST, V4
from test_own_servers import APPLICATION

FETCH = "fetch(process.argv[1]).then((answer) => answer.text()).then(console.log)"


@pytest.mark.sanitized
def test_its_client_is_captured_its_loopback_is_its_own_and_a_miss_fails_it(ouli, network):
    origin = network.origin(443, tls=True)
    flags = ["--listen", f"{V4}:8484", "--no-auth", "--publish-clients", ouli.root / "shared"]

    def application(*command, **variables):
        return subprocess.run([*network.prefix, "shared/run", *command], capture_output=True, text=True,
                              env={"PATH": ouli.env["PATH"], **variables})

    with ouli.record(*flags, prefix=network.prefix):
        assert application("node", "-e", FETCH, f"https://{HOST}/item").stdout == "GET /item #1\n"
        assert application(PYTHON, "-c", APPLICATION, SAYS="own").stdout == "own\n"
    assert len(ouli.interactions()) == 1
    with ouli.replay(*flags, prefix=network.prefix):
        missed = application("node", "-e", FETCH, f"https://{HOST}/other")
        assert missed.returncode == 3 and f"https://{HOST}/other" in missed.stderr
        replayed = application("node", "-e", FETCH, f"https://{HOST}/item")
        assert (replayed.returncode, replayed.stdout) == (0, "GET /item #1\n")
        assert application("sh", "-c", "exit 7").returncode == 7
    assert len(origin.requests) == 1
