"""What is not HTTP is forwarded untouched while recording, and refused in replay."""

import pytest
from deploy_support import PYTHON
from private_network import HOST, V4

CLIENT = """import socket, ssl, sys
host, port, first, authority = sys.argv[1:]
try:
    client = socket.create_connection((host, int(port)))
    if authority:
        client = ssl.create_default_context(cafile=None if authority == "any" else authority).wrap_socket(
            client, server_hostname=host)
    lines = client.makefile("rb")
    if first == "server":
        print(lines.readline())
    client.sendall(b"\\x00\\xffquery\\n")
    print(lines.readline())
except OSError:
    print("refused")"""


def database(first):
    def converse(wire):
        if first == "server":
            wire.send(b"welcome\n")
        wire.send(b"got " + wire.read_until(b"\n"))
    return converse


def client(network, port, first="client", tls=False, host=HOST):
    return [PYTHON, "-c", CLIENT, host, port, first, network.authority.file if tls else ""]


def expected(first):
    return ("b'welcome\\n'\n" if first == "server" else "") + "b'got \\x00\\xffquery\\n'\n"


@pytest.mark.sanitized
@pytest.mark.parametrize("port", [3306, 7001], ids=["known port", "any port"])
@pytest.mark.parametrize("tls", [False, True], ids=["plain", "tls"])
@pytest.mark.parametrize("first", ["client", "server"])
def test_it_is_forwarded_then_refused_until_it_is_passed_through(network, first, tls, port):
    network.origin(port, database(first), tls=tls)
    command, advice = client(network, port, first, tls), f"--pass-through {HOST}:{port}"
    live = network.run("record", *command)
    assert live.stdout == expected(first) and advice in live.stderr.replace("'", "")
    refused = network.replay_offline(*command, status=3)
    assert "got" not in refused.stdout and advice in refused.stderr.replace("'", "")
    assert network.run("replay", *command, flags=["--isolate", *advice.split()]).stdout == live.stdout


def test_an_address_is_named_as_such(network):
    network.origin(7001, database("client"))
    command = client(network, 7001, host=V4)
    assert f"{V4}:7001" in network.replay_offline(*command, status=3).stderr
    assert network.run("replay", *command, flags=["--isolate", "--pass-through", V4]).stdout == expected("client")


def test_tls_on_the_port_of_https_may_hold_another_protocol(network):
    network.origin(443, database("client"), tls=True)
    command = [*client(network, 443)[:-1], "any"]
    assert network.run("record", *command).stdout == expected("client")
    assert "--pass-through" in network.replay_offline(*command, status=3).stderr


def test_a_client_that_is_slow_to_speak_http_is_recorded(network):
    network.origin(7001)
    script = f"""import http.client, time
connection = http.client.HTTPConnection("{HOST}", 7001)
connection.connect()
time.sleep(0.3)
connection.request("GET", "/")
print(connection.getresponse().read().decode())"""
    assert network.round_trip(PYTHON, "-c", script) == "GET / #1"
