"""Clients that ignore proxy variables, with no flag."""

import functools
import os
import subprocess

import pytest
from deploy_support import PYTHON, summary
from private_network import HOST, V4, V6

from harness import BINARY, wait_for

BARE = """
import http.client, os, ssl, sys, urllib.parse
url = urllib.parse.urlsplit(sys.argv[1])
os.environ.clear()
if url.scheme == "https":
    context = ssl.create_default_context(cafile=sys.argv[2])
    context.set_alpn_protocols(sys.argv[3:])
    connection = http.client.HTTPSConnection(url.netloc, context=context)
else:
    connection = http.client.HTTPConnection(url.netloc)
connection.request("GET", url.path)
print(connection.getresponse().read().decode())
"""
PROBE = """
import socket, sys
try:
    with socket.create_connection((sys.argv[1], int(sys.argv[2]))) as connection:
        connection.sendall(sys.argv[3].encode())
        print(connection.recv(99).decode())
except OSError as error:
    print(type(error).__name__)
"""


@pytest.fixture
def run(network):
    return functools.partial(network.run, flags=())


@pytest.mark.sanitized
@pytest.mark.concurrency
@pytest.mark.parametrize("tls", [False, True], ids=["http", "https"])
@pytest.mark.parametrize("address, name", [(V4, HOST), (V4, None), (V6, None)], ids=["name", "IPv4", "IPv6"])
def test_it_is_recorded_and_replays_without_the_network(network, authority, tls, address, name):
    origin = network.origin(7001, tls=tls, host=address)
    origin.on("/item", "hello")
    url = origin.url("/item", name)
    assert network.round_trip(PYTHON, "-c", BARE, url, authority.file, flags=()) == "hello"
    assert [entry["url"] for entry in network.ouli.interactions()] == [url]


@pytest.mark.parametrize("tls", [False, True], ids=["http", "https"])
@pytest.mark.parametrize("client", [[PYTHON, "-c", BARE], ["node", "-e", """
    require(process.argv[1].split(':')[0]).get(process.argv[1], (answer) => answer.pipe(process.stdout))"""]],
                         ids=["python", "node"])
def test_a_new_origin_misses_and_hears_no_request(network, run, authority, client, tls):
    origin = network.origin(7001, tls=tls)
    done = run("replay", *client, origin.url("/item", HOST), authority.file, "http/1.1", status=3)
    assert summary(done)[2] == 1 and origin.requests == []


@pytest.mark.parametrize("mode", ["record", "replay"])
def test_what_is_no_web_service_behaves_as_without_ouli(network, run, mode):
    network.origin(7001, lambda wire: wire.send(wire.socket.recv(99).upper()))
    network.origin(7002, lambda wire: wire.send("welcome"))
    cases = [(HOST, 7001, "select\n", "SELECT"), (HOST, 7002, "", "welcome"),
             (HOST, 7003, "", "ConnectionRefusedError"),
             ("localhost", 80, "", "ConnectionRefusedError"), ("unknown.test", 443, "", "gaierror")]
    for host, port, sent, expected in cases:
        done = run(mode, PYTHON, "-c", PROBE, host, port, sent)
        assert done.stdout.strip() == expected and summary(done) == (0, 0, 0, 0)


@pytest.mark.parametrize("exemption", [{"env": {"NO_PROXY": HOST}}, {"flags": ["--pass-through", HOST]}], ids=str)
def test_an_exempt_host_stays_live(network, run, exemption):
    url = network.origin(80).url("/item", HOST)
    run("record", PYTHON, "-c", BARE, url)
    assert run("replay", PYTHON, "-c", BARE, url, **exemption).stdout == "GET /item #2\n"


@pytest.mark.sanitized
@pytest.mark.concurrency
def test_a_client_that_goes_round_fails_the_replay(network, run):
    noticed = network.ouli.root / "log"

    def once_noticed(_):
        wait_for(lambda: "went round" in noticed.read_text(), "Ouli to notice")
        return "live"

    network.origin(80).on("/", once_noticed)
    network.prefix += ["sh", "-c", 'exec "$@" 2>log', "sh"]
    done = run("replay", "env", "-i", "/usr/bin/curl", "-s", f"http://{HOST}/", flags=["--log-level", "info"], status=3)
    assert done.stdout == "live"
    assert all(word in noticed.read_text() for word in ("curl (process", f"{V4}:80", "--isolate"))


def test_node_under_its_permission_model(network, run):
    script = "fetch(process.argv[1]).then((answer) => answer.text()).then(console.log)"
    known = subprocess.check_output(["node", "--help"], text=True)
    option = "--permission" if " --permission" in known else "--experimental-permission"
    url = network.origin(443, tls=True).url("/item", HOST)
    assert network.round_trip("node", option, "-e", script, url, flags=()) == "GET /item #1"


@pytest.mark.parametrize("flags", [[], ["--isolate"]], ids=["default", "isolate"])
def test_a_daemon_that_outlives_the_run_goes_on_working(ouli, origin, flags):
    os.mkfifo(ouli.root / "go")
    script = f"(cat go; curl -s --noproxy '*' {origin.url('/later')}) >answer 2>&1 &"
    ouli.run("run", *flags, "--", "sh", "-c", script)
    (ouli.root / "go").write_text("")
    wait_for(lambda: (ouli.root / "answer").read_text() == "GET /later #1", "the daemon's answer")


@pytest.mark.parametrize("mode", ["record", "replay"])
def test_a_closed_port_refuses_under_isolate(network, mode):
    for host in ("localhost", V4):
        done = network.run(mode, PYTHON, "-c", PROBE, host, 7003, "", status=None)
        assert done.stdout == "ConnectionRefusedError\n"


def test_signals_leave_no_socket_unconnected_under_isolate(network):
    network.origin(7001)
    script = f"""import signal, socket
signal.signal(signal.SIGALRM, lambda *_: None)
signal.setitimer(signal.ITIMER_REAL, 0.0002, 0.0002)
for _ in range(300):
    with socket.socket() as connection:
        connection.connect(("{V4}", 7001))
        connection.getpeername()
signal.setitimer(signal.ITIMER_REAL, 0)
print("all connected")"""
    assert network.run("record", PYTHON, "-c", script).stdout == "all connected\n"


@pytest.mark.parametrize("variables, replays", [
    ({"TF_BUILD": "True"}, True), ({"JENKINS_URL": "http://jenkins.test/"}, True), ({"TEAMCITY_VERSION": "2024"}, True),
    ({"CODEBUILD_BUILD_ID": "a:1"}, True), ({"TF_BUILD": "True", "CI": "false"}, False), ({}, False)])
def test_a_pipeline_replays(ouli, origin, variables, replays):
    ouli.run("run", "--", "curl", "-s", origin.url(), env=variables, status=3 if replays else 0)
    assert len(origin.requests) == (0 if replays else 1)


@pytest.mark.parametrize("home", [None, "/proc/none"])
def test_replay_needs_no_writable_home(ouli, tls_origin, authority, home):
    command = [PYTHON, "-c", BARE, tls_origin.url("/item"), authority.file, "http/1.1"]
    ouli.run("run", "--", *command)
    (ouli.root / "tmp").mkdir()
    env = {"CI": "1", "HOME": home, "XDG_STATE_HOME": None, "TMPDIR": ouli.root / "tmp"}
    assert ouli.run("run", "--", *command, env=env).stdout == "GET /item #1\n"


def test_a_run_inside_a_run_loads_one_library(ouli):
    inner = ouli.run("run", "--", BINARY, "run", "--ca-dir", "other", "--", "sh", "-c", 'echo "$LD_PRELOAD"')
    assert inner.stdout.count(".so") == 1 and "/other/" in inner.stdout


def test_a_program_with_a_loader_and_no_c_library_starts(ouli, tmp_path):
    (tmp_path / "main.go").write_text('package main\nfunc main() { println("started") }\n')
    subprocess.run(["go", "build", "-buildmode=pie", "-o", "main", "main.go"], cwd=tmp_path, check=True,
                   env={"PATH": ouli.env["PATH"], "HOME": str(tmp_path), "CGO_ENABLED": "0"})
    assert "started" in ouli.run("run", "--", tmp_path / "main").stderr
