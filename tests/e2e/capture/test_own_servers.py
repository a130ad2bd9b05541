"""The application under test is live in every mode."""

import json
import subprocess

import pytest
from deploy_support import PYTHON, summary

from harness import BINARY, free_port

APPLICATION = """
import http.server, os, sys, threading, urllib.request

class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        body = os.environ["SAYS"].encode()
        if service := os.environ.get("SERVICE"):
            body += b" " + urllib.request.urlopen(service).read()
        self.send_response(200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

server = http.server.HTTPServer((os.environ.get("BIND", "127.0.0.1"), int(os.environ.get("PORT", 0))), Handler)
if "--daemon" in sys.argv:
    if os.fork() == 0:
        os.setsid()
        server.timeout = 30
        server.handle_request()
    sys.exit()
threading.Thread(target=server.serve_forever, daemon=True).start()
print(urllib.request.urlopen(f"http://{os.environ.get('HOST', '127.0.0.1')}:{server.server_port}/").read().decode())
"""


def run(ouli, mode, *flags, command=(PYTHON, "-c", APPLICATION), **variables):
    return ouli.run("run", "--mode", mode, *flags, "--", *command, env=variables)


@pytest.mark.sanitized
@pytest.mark.concurrency
@pytest.mark.parametrize("flags", [[], ["--isolate"]], ids=["default", "isolate"])
@pytest.mark.parametrize("bind, host", [("127.0.0.1", "localhost"), ("0.0.0.0", "127.0.0.1"), ("", "0.0.0.0")])
def test_a_broken_application_shows_while_its_service_replays(ouli, origin, flags, bind, host):
    place = {"BIND": bind, "HOST": host, "SERVICE": origin.url("/rates")}
    recorded = run(ouli, "record", *flags, "--report", "report.json", SAYS="good", **place)
    assert recorded.stdout == "good GET /rates #1\n"
    assert f"recorded on this machine: {origin.address};" in recorded.stderr
    assert json.loads((ouli.root / "report.json").read_text())["local_services"] == [origin.address]
    origin.stop()
    replayed = run(ouli, "replay", *flags, SAYS="broken", **place)
    assert replayed.stdout == "broken GET /rates #1\n" and summary(replayed) == (1, 0, 0, 0)


@pytest.mark.parametrize("flags", [[], ["--isolate"]], ids=["default", "isolate"])
def test_only_capture_replays_a_server_of_the_run(ouli, flags):
    port = free_port()
    captured = [*flags, "--capture", f"localhost:{port}"]
    assert summary(run(ouli, "record", *captured, SAYS="old", PORT=port)) == (0, 1, 0, 0)
    assert run(ouli, "replay", *captured, SAYS="new", PORT=port).stdout == "old\n"
    assert run(ouli, "replay", *flags, SAYS="new", PORT=port).stdout == "new\n"


def test_a_daemon_without_parent_or_variables_is_still_the_runs_own(ouli):
    script = 'env -i SAYS="$SAYS" PORT="$PORT" "$0" -c "$1" --daemon; curl -s "http://localhost:$PORT/"'
    command, port = ["sh", "-c", script, PYTHON, APPLICATION], free_port()
    assert summary(run(ouli, "record", command=command, SAYS="old", PORT=port))[1] == 0
    assert run(ouli, "replay", command=command, SAYS="new", PORT=port).stdout == "new"


def test_a_shell_that_has_read_ouli_env_has_servers_of_its_own(ouli, origin):
    def client(says, proxy):
        script = 'eval "$("$0" env --listen "$1")"; "$2" -c "$3"'
        return subprocess.check_output(["sh", "-c", script, BINARY, proxy.address, PYTHON, APPLICATION], text=True,
                                       env={**ouli.env, "SAYS": says, "SERVICE": origin.url("/rates")})

    with ouli.record() as proxy:
        assert client("good", proxy) == "good GET /rates #1\n"
    with ouli.replay() as proxy:
        assert client("broken", proxy) == "broken GET /rates #1\n"
    assert len(origin.requests) == 1
