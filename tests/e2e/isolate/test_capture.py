"""--isolate captures clients that know nothing of a proxy, and replays them without a packet leaving."""

import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import pytest
from deploy_support import PYTEST_RECIPE, PYTHON, summary
from private_network import CLIENTS, CONTAINER, HOST, NO_VARIABLES, V4, V6

from harness import BINARY, PROJECT, SANITIZED

DIRECT_CURL = ["curl", "-sSg", "--noproxy", "*"]
DEPLOY_CLIENTS = PROJECT / "tests/e2e/deploy/clients"


@pytest.mark.sanitized
@pytest.mark.concurrency
def test_every_way_to_an_origin_is_captured(any_network):
    origins = [any_network.origin(80), any_network.origin(443, tls=True), any_network.origin(7001),
               any_network.origin(7002, tls=True), any_network.origin(7003, host=V6),
               any_network.origin(7004, host=V6, tls=True)]
    urls = [f"http://{HOST}/a", f"https://{HOST}/b", *(origin.url("/c") for origin in origins[2:])]
    assert any_network.round_trip(*DIRECT_CURL, *urls) == "GET /a #1GET /b #1" + "GET /c #1" * 4
    assert [entry["url"] for entry in any_network.ouli.interactions()] == urls


@pytest.mark.parametrize("in_hosts_file", [False, True])
def test_recordings_serve_both_ways_in(network, in_hosts_file):
    if in_hosts_file:
        network.hosts.write_text(f"127.0.0.1 localhost\n{V4} other.example.test {HOST}\n")
    urls = [network.origin(80).url("/a?b=1", HOST), network.origin(7002, tls=True).url("/", HOST)]
    live = network.run("record", "curl", "-sS", *urls, flags=()).stdout
    assert network.replay_offline(*DIRECT_CURL, *urls).stdout == live == "GET /a?b=1 #1GET / #1"
    live = network.run("record", *DIRECT_CURL, *urls).stdout
    assert network.replay_offline("curl", "-sS", *urls, flags=()).stdout == live == "GET /a?b=1 #2GET / #2"


def test_a_static_musl_program_with_a_cleared_environment(any_network):
    program = any_network.ouli.root / "get"
    subprocess.run(["musl-gcc", "-static", "-o", program, CLIENTS / "get.c"], check=True)
    any_network.origin(7001)
    assert any_network.round_trip(*NO_VARIABLES, program, HOST, 7001) == "GET / #1"


def test_go_and_its_own_resolver(any_network, go_client):
    any_network.origin(80)
    assert any_network.round_trip(*NO_VARIABLES, "GODEBUG=netdns=go", go_client, f"http://{HOST}/") == "GET / #1"


def test_java(network):
    network.origin(80)
    java = [shutil.which("java"), "-XX:TieredStopAtLevel=1", DEPLOY_CLIENTS / "Get.java"]
    assert network.round_trip(*NO_VARIABLES, *java, f"http://{HOST}/") == "GET / #1GET / #2"


def test_c_ares(any_network):
    any_network.origin(80)
    script = """const host = process.argv[1];
        require('dns').resolve4(host, (error, [address]) => require('http').get(
          {host: address, headers: {host}, agent: false}, (answer) => answer.pipe(process.stdout)))"""
    assert any_network.round_trip(*NO_VARIABLES, shutil.which("node"), "-e", script, HOST) == "GET / #1"
    assert any_network.ouli.interactions()[0]["url"] == f"http://{HOST}/"


def test_tls_without_alpn_on_any_port(network):
    network.origin(443, tls=True).on("/", "usual")
    network.origin(7002, tls=True).on("/", "unusual")
    script = f"""import http.client, ssl
for port in 443, 7002:
    connection = http.client.HTTPSConnection("{HOST}", port, context=ssl.create_default_context())
    connection.request("GET", "/")
    print(connection.getresponse().read().decode())"""
    assert network.round_trip(PYTHON, "-c", script) == "usual\nunusual"


def test_a_socket_keeps_its_options_and_its_place_in_epoll(any_network):
    any_network.origin(80)
    script = f"""import select, socket
client, poller = socket.socket(), select.epoll()
client.setblocking(False)
client.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
poller.register(client, select.EPOLLOUT)
client.connect_ex(("{HOST}", 80))
assert poller.poll(30) == [(client.fileno(), select.EPOLLOUT)]
assert client.getsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE) and not client.getblocking()
client.setblocking(True)
client.sendall(b"GET / HTTP/1.1\\r\\nHost: {HOST}\\r\\nConnection: close\\r\\n\\r\\n")
print(client.makefile().read().split("\\n")[-1])"""
    assert any_network.round_trip(PYTHON, "-c", script) == "GET / #1"


def test_many_threads_connect_at_once(any_network):
    any_network.origin(80).on("/", lambda request: request.target)
    script = """import concurrent.futures, http.client
def get(number):
    connection = http.client.HTTPConnection(f"n{number % 7}.example.test")
    connection.request("GET", f"/?{number}")
    return connection.getresponse().read().decode()
print(*concurrent.futures.ThreadPoolExecutor(16).map(get, range(100)))"""
    assert any_network.round_trip(PYTHON, "-c", script).split() == [f"/?{number}" for number in range(100)]


def test_a_client_with_a_proxy_of_its_own_is_recorded_by_origin(network):
    urls = [network.origin(7001).url("/a", HOST), network.origin(7002, tls=True).url("/b", HOST)]
    curl = ["curl", "-sS", "--proxy", "http://alice:word@proxy.example.test:3128"]
    assert network.round_trip(*curl, *urls) == "GET /a #1GET /b #1"
    assert [entry["url"] for entry in network.ouli.interactions()] == urls


def test_names_resolve_past_local_daemons_and_search_domains(network):
    network.serve_names("127.0.0.53", "search corp.test", "options ndots:5")
    network.origin(80)
    assert network.run("record", *DIRECT_CURL, f"http://{HOST}/").stdout == "GET / #1"
    assert network.ouli.interactions()[0]["url"] == f"http://{HOST}/"
    daemons = []
    for path in ("run/nscd/socket", "run/systemd/resolve/io.systemd.Resolve"):
        (network.files / path).parent.mkdir(parents=True)
        daemons.append(network.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_STREAM | socket.SOCK_NONBLOCK)))
        daemons[-1].bind(str(network.files / path))
        daemons[-1].listen()
    script = f"""import os, socket
assert socket.socket(socket.AF_UNIX).connect_ex("/run/systemd/resolve/io.systemd.Resolve")
os.execvp("curl", {[*DIRECT_CURL, f"http://{HOST}/"]})"""
    assert network.replay_offline(PYTHON, "-c", script).stdout == "GET / #1"
    for daemon in daemons:
        pytest.raises(BlockingIOError, daemon.accept)


def test_names_resolve_over_tcp(network):
    network.origin(80)
    assert network.round_trip("env", "RES_OPTIONS=use-vc", *DIRECT_CURL, f"http://{HOST}/") == "GET / #1"


def test_a_miss_that_the_command_swallows_fails_the_run(any_network):
    origin = any_network.origin(80)
    done = any_network.replay_offline("sh", "-c", f"env -i curl -s http://{HOST}/ >/dev/null; true", status=3)
    assert f"missed GET http://{HOST}/" in done.stderr and origin.connections == 0


def test_udp_and_the_side_doors_fail_at_once(any_network):
    script = f"""import ctypes, errno, socket as s
def outcome(action):
    try:
        action()
        print("open")
    except OSError as error:
        print(errno.errorcode[error.errno])
for family, address in (s.AF_INET, "{V4}"), (s.AF_INET6, "{V6}"), (s.AF_INET6, "::ffff:{V4}"):
    outcome(lambda: s.socket(family, s.SOCK_DGRAM).connect((address, 443)))
    outcome(lambda: s.socket(family, s.SOCK_DGRAM).sendto(b"x", (address, 443)))
    outcome(lambda: s.socket(family, s.SOCK_DGRAM).sendmsg([b"x"], [], 0, (address, 443)))
    outcome(lambda: s.socket(family).sendto(b"x", s.MSG_FASTOPEN, (address, 80)))
outcome(lambda: s.socket(s.AF_INET, s.SOCK_STREAM, 262))
io_uring_setup = 425
print(ctypes.CDLL(None).syscall(io_uring_setup, 1, ctypes.create_string_buffer(120)))"""
    done = any_network.replay_offline(PYTHON, "-c", script)
    assert done.stdout.split() == [*["ENETUNREACH"] * 3, "ENOTSUP"] * 3 + ["EPROTONOSUPPORT", "-1"]
    assert f"--pass-through {V4}:443" in done.stderr.replace("'", "")


def test_fast_open_by_option_is_captured(any_network):
    any_network.origin(80)
    assert any_network.round_trip(*DIRECT_CURL, "--tcp-fastopen", f"http://{HOST}/") == "GET / #1"


def test_only_pass_through_hosts_are_reached_in_replay(network):
    plain, secure = network.origin(80), network.origin(443, tls=True)
    flags = ["--isolate", "--pass-through", HOST]
    urls = [f"http://{HOST}/", f"https://{HOST}/"]
    done = network.run("replay", *DIRECT_CURL, "--cacert", network.authority.file, *urls, flags=flags)
    assert done.stdout == "GET / #1GET / #1"
    network.replay_offline(*DIRECT_CURL, "http://other.example.test/", flags=flags, status=3)
    assert len(plain.requests) == len(secure.requests) == 1


def test_loopback_is_left_alone(any_network):
    script = """import socket as s
for family, host in (s.AF_INET, "127.0.0.1"), (s.AF_INET6, "::1"):
    with s.socket(family) as finder:
        finder.bind((host, 0))
        place = finder.getsockname()[:2]
    with s.create_server(place, family=family) as server:
        with s.create_connection(place) as client:
            client.sendmsg([b"tcp"])
        print(server.accept()[0].makefile().read())
    assert s.socket(family).connect_ex(place)
    server = s.socket(family, s.SOCK_DGRAM)
    server.bind(place)
    s.socket(family, s.SOCK_DGRAM).sendto(b"udp", place)
    print(server.recvfrom(9)[0].decode())"""
    done = any_network.replay_offline(PYTHON, "-c", script)
    assert done.stdout.split() == ["tcp", "udp"] * 2 and "--capture HOST:PORT" in done.stderr


def test_a_loopback_service_replays(ouli, origin):
    command = ["--isolate", "--", *DIRECT_CURL, origin.url(host="localhost")]
    live = ouli.run("run", "--mode", "record", *command)
    origin.stop()
    replayed = ouli.run("run", "--mode", "replay", *command)
    assert live.stdout == replayed.stdout == "GET / #1" and summary(replayed) == (1, 0, 0, 0)


def test_a_capture_beyond_loopback_is_refused(ouli):
    assert "a loopback service" in ouli.run("run", "--capture", f"{HOST}:80", "--", "true", status=2).stderr


@pytest.mark.parametrize("token", [None, "a:b"])
def test_a_recording_per_test(network, token):
    network.origin(80)
    script = f"""get() {{ env -i "$@" curl -sS --noproxy '*' http://{HOST}/; }}
        get OULI_NAME=by::name
        get "https_proxy=http://by-url:${{OULI_TOKEN:+a%3A}}b@${{OULI_URL#http://}}"
        curl -sSfo /dev/null -H "Authorization: Bearer $OULI_TOKEN" -X PUT -d '{{"name": "by-api"}}' \\
          "$OULI_URL/__ouli/api/v1/current"
        curl -sS --noproxy '*' http://{HOST}/"""
    assert network.round_trip("sh", "-ec", script, env={"OULI_TOKEN": token}) == "GET / #1GET / #2GET / #3"
    names = {file.stem for file in network.ouli.dir.iterdir()}
    assert len(names) == 3 and {"by-url", "by-api"} < names


@pytest.mark.sanitized
def test_the_pytest_recipe_serves_a_client_that_ignores_proxies(any_network):
    any_network.origin(80)
    root = any_network.ouli.root
    (root / "conftest.py").write_text(PYTEST_RECIPE)
    (root / "test_shop.py").write_text(f"""import http.client, pytest
@pytest.mark.parametrize("number", [1, 2])
def test_get(number):
    connection = http.client.HTTPConnection("{HOST}")
    connection.request("GET", "/")
    assert connection.getresponse().read() == b"GET / #%d" % number""")
    command = ["env", "PYTEST_DISABLE_PLUGIN_AUTOLOAD=1", PYTHON, "-m", "pytest"]
    any_network.run("record", *command)
    assert len(list(any_network.ouli.dir.iterdir())) == 2
    assert summary(any_network.replay_offline(*command, "-k", "2")) == (1, 0, 0, 0)


@pytest.mark.parametrize("compiler", ["gcc", "musl-gcc"])
def test_a_variable_that_a_process_sets_names_its_recording(network, compiler):
    program = network.ouli.root / "get"
    subprocess.run([compiler, "-o", program, CLIENTS / "get.c"], check=True)
    network.origin(80)
    assert network.run("record", "env", "OULI_NAME=early", program, HOST, 80, "late").stdout == "GET / #1\n"
    assert [file.stem for file in network.ouli.dir.iterdir()] == ["late"]


@pytest.mark.skipif(os.geteuid() != 0 or SANITIZED, reason="it takes root to become another user")
def test_an_unprivileged_user(any_network):
    any_network.origin(80)
    with tempfile.TemporaryDirectory() as name:
        home = Path(name)
        os.chown(home, 65534, 65534)
        binary = shutil.copy(BINARY, home)
        nobody = [*any_network.prefix, "setpriv", "--reuid=65534", "--regid=65534", "--clear-groups",
                  "env", "-iC", home, f"HOME={home}", "PATH=/usr/bin", binary, "run", "--isolate", "--mode"]
        for mode in ("record", "replay"):
            any_network.let_connections_end()
            any_network.packets()
            done = subprocess.run([*nobody, mode, "--", *NO_VARIABLES, "curl", "-sS", f"http://{HOST}/"],
                                  capture_output=True, text=True)
            assert (done.stdout, any_network.packets() > 0) == ("GET / #1", mode == "record"), done.stderr


@pytest.mark.parametrize("calls, words", [("seccomp", "container's profile"), ("pidfd_getfd,ioctl", "Linux 5.9")])
def test_where_it_is_forbidden_the_command_does_not_run(ouli, calls, words):
    done = ouli.run("run", "--isolate", "--", "touch", "ran", prefix=[*CONTAINER, calls], status=1)
    assert words in done.stderr and "without --isolate" in done.stderr and not (ouli.root / "ran").exists()


def test_an_inner_isolate_says_why_it_cannot_work(ouli):
    done = ouli.run("run", "--isolate", "--", BINARY, "run", "--isolate", "--", "touch", "ran", status=1)
    assert "an outer" in done.stderr and not (ouli.root / "ran").exists()
