"""SOCKS5 on Ouli's own port, and the kinds of upstream proxy that curl knows."""

import contextlib
import select
import socket
import struct
import subprocess

import pytest
from deploy_support import summary

from harness import Wire


def curl(proxy, url, scheme="socks5h", user=""):
    command = ["curl", "-sS", "--cacert", proxy.ca_file, "--proxy", f"{scheme}://{user}127.0.0.1:{proxy.port}", url]
    return subprocess.run(command, capture_output=True, text=True, env={}).stdout


@pytest.mark.sanitized
@pytest.mark.parametrize("scheme", ["socks5", "socks5h"])
def test_socks_and_http_clients_share_recordings(ouli, any_origin, scheme):
    url = any_origin.url("/item", host="localhost")
    with ouli.record() as proxy:
        assert curl(proxy, url, scheme) == "GET /item #1"
    any_origin.stop()
    with ouli.replay() as proxy:
        assert curl(proxy, url, "http") == curl(proxy, url, scheme) == "GET /item #1"


def test_a_user_without_a_password_as_java_offers_it_names_no_recording(ouli, origin):
    with ouli.record() as proxy:
        assert curl(proxy, origin.url(), user="ann:@") == "GET / #1"
    assert [file.name for file in ouli.dir.iterdir()] == ["default.ouli"]


def test_the_user_chooses_the_recording_and_the_password_is_the_token(ouli, origin):
    with ouli.record("--token", "se:cret") as proxy:
        answers = [curl(proxy, origin.url(), user=user) for user in ("", "one:wrong@", "one:se%3Acret@")]
    assert answers == ["", "", "GET / #1"] and [file.name for file in ouli.dir.iterdir()] == ["one.ouli"]


@pytest.mark.sanitized
@pytest.mark.parametrize("asked, reply", [(b"\5\2\0\1\x7f\0\0\1\0\1", 7), (b"\5\3\0\1\x7f\0\0\1\0\1", 7),
                                          (b"\5\1\0\x09", 8), (b"\5\1\0\3\4a\r\nb\0\1", 8), (b"\5\1\0\3\0\0\1", 8)])
def test_what_socks_cannot_do_is_refused(ouli, origin, asked, reply):
    with ouli.record() as proxy:
        with Wire.connect(proxy.port) as wire:
            wire.send(b"\5\1\0" + asked)
            assert wire.read(4) == bytes([5, 0, 5, reply])
        assert curl(proxy, origin.url()) == "GET / #1"


def test_a_request_may_follow_the_handshake_at_once(ouli, origin):
    with ouli.record() as proxy, Wire.connect(proxy.port) as wire:
        wire.send(b"\5\1\0\5\1\0\1\x7f\0\0\1" + struct.pack("!H", origin.port)
                  + b"GET / HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n")
        wire.read(12)
        assert wire.read_response().body == b"GET / #1"


def relay(wire, port):
    with socket.create_connection(("127.0.0.1", port)) as origin, contextlib.suppress(EOFError):
        while True:
            source = select.select([wire.socket, origin], [], [])[0][0]
            if not (data := source.recv(1 << 16)):
                return
            (wire.socket if source is origin else origin).sendall(data)


def any_proxy(seen):
    """Speaks SOCKS5, SOCKS4 or CONNECT, notes the user and the host, and goes to that port on loopback."""
    def socks5(wire):
        wire.read(wire.read(1)[0])
        wire.send(b"\5\2")
        user = wire.read(wire.read(2)[1]) + b":" + wire.read(wire.read(1)[0])
        wire.send(b"\1\0" if user == b"alice:word" else b"\1\1")
        host = wire.read(wire.read(1)[0]).decode() if wire.read(4)[3] == 3 else socket.inet_ntoa(wire.read(4))
        return host, int.from_bytes(wire.read(2), "big"), b"\5\0\0\3\2me\0\0"

    def socks4(wire):
        _, port, address = struct.unpack("!BH4s", wire.read(7))
        assert wire.read_until(b"\0") == b"alice\0"
        host = wire.read_until(b"\0")[:-1].decode() if address == b"\0\0\0\1" else socket.inet_ntoa(address)
        return host, port, b"\0\x5a" + bytes(6)

    def connect(wire):
        host, port = wire.read_head().target.split(":")
        return host, int(port), b"HTTP/1.1 200 OK\r\n\r\n"

    def converse(wire):
        host, port, reply = {b"\5": socks5, b"\4": socks4, b"C": connect}[wire.read(1)](wire)
        seen.append(host)
        wire.send(reply)
        relay(wire, port)
    return converse


def record(ouli, *urls, status=0, **variables):
    return ouli.run("run", "--mode", "record", "--", "curl", "-sS", *urls, status=status, env=variables)


@pytest.mark.sanitized
@pytest.mark.parametrize("scheme, host", [("socks5h", "localhost"), ("socks5", "127.0.0.1"), ("SOCKS4A", "localhost"),
                                          ("socks4", "127.0.0.1"), ("https", "localhost"), ("http", "localhost")])
def test_all_proxy_names_the_upstream_proxy(ouli, authority, raw_origin, tls_origin, scheme, host):
    seen = []
    upstream = raw_origin(any_proxy(seen), tls=authority.server_context() if scheme == "https" else None)
    done = record(ouli, tls_origin.url(host="localhost"), ALL_PROXY=f"{scheme}://alice:word@{upstream.address}")
    assert (done.stdout, seen, summary(done)) == ("GET / #1", [host], (0, 1, 0, 0))


def test_a_socks_proxy_that_refuses_is_named_and_nothing_is_recorded(ouli, raw_origin, origin):
    done = record(ouli, origin.url(), status=3, all_proxy=f"socks5://alice:wrong@{raw_origin(any_proxy([])).address}")
    assert "refused the user name or the password" in done.stdout and summary(done)[1] == origin.connections == 0


@pytest.mark.parametrize("own, answers", [("http_proxy", "proxiedGET / #1"), ("HTTPS_PROXY", "GET / #1GET / #1")])
def test_a_variable_for_one_scheme_leaves_the_other_to_all_proxy(ouli, raw_origin, origin, tls_origin, own, answers):
    by_all, by_own = [], []
    proxied = b"HTTP/1.1 200 OK\r\nContent-Length: 7\r\n\r\nproxied"
    variables = {own: raw_origin(proxied if own == "http_proxy" else any_proxy(by_own)).url(),
                 "ALL_PROXY": f"socks5://alice:word@{raw_origin(any_proxy(by_all)).address}"}
    assert record(ouli, origin.url(), tls_origin.url(), **variables).stdout == answers
    assert (len(by_all), len(by_own)) == (1, own != "http_proxy")


@pytest.mark.parametrize("host, variables, bypasses", [
    ("localhost", {"NO_PROXY": "a.test, LOCALHOST."}, True),
    ("localhost", {"NO_PROXY": "a.test\t.localhost"}, True),
    ("localhost", {"NO_PROXY": "host,127.0.0.1"}, False),
    ("localhost", {"no_proxy": "a.test", "NO_PROXY": "localhost"}, False),
    ("127.0.0.1", {"no_proxy": "::1,127.0.0.0/9"}, True),
    ("127.0.0.1", {"no_proxy": "127.128.0.0/9,0.0.1,127.0.0.1/33"}, False),
])
def test_no_proxy_is_read_as_curl_reads_it(ouli, raw_origin, origin, host, variables, bypasses):
    seen = []
    upstream = f"socks5h://alice:word@{raw_origin(any_proxy(seen)).address}"
    assert record(ouli, origin.url(host=host), ALL_PROXY=upstream, **variables).stdout == "GET / #1"
    assert (not seen) == bypasses
