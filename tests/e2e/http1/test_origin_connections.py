"""A client gets from a connection that Ouli made what it would get from its own."""

import contextlib
import ssl
import threading
import time

import pytest

from harness import PATIENCE, Reply, closed_address, raw_request

UPGRADE = ["Connection: Upgrade", "Upgrade: tcp"]


def answering_once(heard, headers=()):
    """Hangs up on a second request, as an origin does that closed just as it was sent."""
    def script(wire):
        heard.append(wire.read_request().body)
        Reply("ok", headers=headers).send(wire)
        wire.read(1)

    return script


@pytest.mark.sanitized
@pytest.mark.parametrize("framing", [[], ["-H", "Transfer-Encoding: chunked"]], ids=["length", "chunks"])
@pytest.mark.parametrize("size", [1, 1 << 20])
def test_an_idempotent_request_is_sent_again_with_its_body(ouli, raw_origin, framing, size):
    heard, body = [], b"x" * size
    origin = raw_origin(answering_once(heard))
    with ouli.record("--threads", "1") as proxy:
        for method in ("PUT", "PUT", "DELETE"):
            assert proxy.curl("-X", method, *framing, "--data-binary", "@-", origin.url(), input=body) == b"ok"
    assert heard == [body] * 3
    assert [row["status"] for row in ouli.interactions()] == [200] * 3


def test_a_body_too_long_to_send_again_gets_a_new_connection(ouli, raw_origin):
    origin = raw_origin(answering_once([]))
    with ouli.record("--threads", "1") as proxy:
        assert [proxy.request("PUT", origin.url(), data=bytes(3 << 20)).text for _ in range(2)] == ["ok"] * 2


def test_a_post_is_never_sent_twice(ouli, raw_origin):
    origin = raw_origin(answering_once([]))
    with ouli.record("--threads", "1") as proxy:
        with proxy.connect() as wire:
            assert wire.ask(post := raw_request(origin.url(), "POST", body="x")).body == b"ok"
            wire.send(post)
            assert wire.read_to_end() == b""
    assert origin.connections == 1


@pytest.mark.parametrize("header, pause", [("timeout=1, max=9", 0.6), ("max=9, Timeout=0", 0)])
def test_a_connection_is_not_lent_as_its_stated_timeout_nears(ouli, raw_origin, header, pause):
    origin = raw_origin(answering_once([], {"Keep-Alive": header}))
    with ouli.record("--threads", "1") as proxy:
        assert proxy.post(origin.url(), data="x").text == "ok"
        time.sleep(pause)
        assert proxy.post(origin.url(), data="x").text == "ok"


@pytest.mark.sanitized
@pytest.mark.parametrize("scheme", ["Negotiate", "NTLM"])
def test_a_login_of_two_steps_stays_with_its_client(ouli, raw_origin, scheme):
    def script(wire):
        steps = 0
        while request := wire.read_request():
            steps += request.header("Authorization") is not None
            Reply("member" if steps >= 2 else "stranger").send(wire)

    url = raw_origin(script).url()
    login, plain = raw_request(url, headers=[f"Authorization: {scheme} YWJjZA=="]), raw_request(url)
    with ouli.record("--threads", "1") as proxy, proxy.connect() as member, proxy.connect() as other:
        for wire, request, answer in [(member, login, b"stranger"), (other, login, b"stranger"),
                                      (member, login, b"member"), (other, plain, b"stranger"),
                                      (member, plain, b"member")]:
            assert wire.ask(request).body == answer
        member.close()
        assert proxy.ask(url).body == b"stranger"


@pytest.mark.parametrize("host, options, name", [
    ("127.0.0.1", ["-H", "Host: header.test"], None),
    ("localhost", ["-H", "Host: header.test"], "localhost"),
    ("asked.test", ["--connect-to", "::127.0.0.1:", "-H", "Host: header.test"], "asked.test"),
    ("asked.test", ["--connect-to", "::localhost:"], "asked.test")])
def test_the_origin_gets_the_server_name_that_the_client_sent(ouli, raw_origin, authority, host, options, name):
    names = []
    context = authority.server_context([host])
    context.sni_callback = lambda _socket, asked, _context: names.append(asked)
    origin = raw_origin("HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok", tls=context)
    with ouli.record() as proxy:
        assert proxy.curl(*options, origin.url(host=host)) == b"ok"
    assert names == [name]


def test_a_host_header_does_not_vouch_for_an_address(ouli, raw_origin, authority):
    origin = raw_origin("HTTP/1.1 200 OK\r\n\r\n", tls=authority.server_context(["header.test"]))
    with ouli.record() as proxy:
        assert b"certificate verify failed" in proxy.curl("-H", "Host: header.test", origin.url())


@pytest.mark.sanitized
def test_a_certificate_is_shown_when_asked_for_after_the_handshake(ouli, raw_origin, authority):
    context = authority.server_context()
    context.load_verify_locations(authority.file)
    context.verify_mode, context.post_handshake_auth = ssl.CERT_REQUIRED, True

    def script(wire):
        wire.read_request()
        wire.socket.verify_client_post_handshake()
        wire.socket.do_handshake()
        wire.socket.settimeout(0.05)
        deadline = time.monotonic() + PATIENCE
        while time.monotonic() < deadline:
            with contextlib.suppress(TimeoutError):
                wire.socket.recv(1)
            with contextlib.suppress(ValueError):
                if certificate := wire.socket.getpeercert():
                    return Reply(certificate["subjectAltName"][0][1]).send(wire)

    ouli.configure('[[rule]]\nclient_cert = "{}"\nclient_key = "{}"'.format(*authority.issue(["client.test"])))
    with ouli.record() as proxy:
        assert proxy.curl(raw_origin(script, tls=context).url()) == b"client.test"


def test_te_trailers_reaches_an_http1_origin(ouli, origin):
    with ouli.record() as proxy:
        proxy.ask(origin.url(), headers=["TE: gzip, trailers", "Connection: TE"])
        proxy.ask(origin.url())
    assert [(r.header("TE"), r.header("Connection")) for r in origin.requests] == [("trailers", "TE"), (None, None)]


def upgrading(wire):
    if wire.read_request().header("Upgrade") != "tcp":
        return Reply("not upgraded").send(wire)
    wire.send("HTTP/1.1 101 Go\r\nConnection: Upgrade\r\nUpgrade: tcp\r\n\r\nhello ")
    wire.send(wire.read_to_end().upper())


@pytest.mark.sanitized
@pytest.mark.parametrize("body", [b"", b"{}"])
def test_any_upgrade_is_passed_through_both_ways(ouli, raw_origin, body):
    url = raw_origin(upgrading).url()
    with ouli.replay("--pass-through", "127.0.0.1") as proxy, proxy.connect() as wire:
        wire.send(raw_request(url, "POST", UPGRADE, body) + b"early ")
        head = wire.read_head()
        assert (head.status, head.header("Upgrade"), head.header("Connection")) == (101, "tcp", "Upgrade")
        assert wire.read(6) == b"hello "
        wire.send("late")
        wire.half_close()
        assert wire.read_to_end() == b"EARLY LATE"


def test_an_upgrade_that_cannot_be_recorded_is_not_offered(ouli, raw_origin):
    with ouli.record() as proxy:
        assert proxy.ask(raw_origin(upgrading).url(), headers=UPGRADE).body == b"not upgraded"


@pytest.mark.sanitized
@pytest.mark.parametrize("start, rest", [("Transfer-Encoding: chunked\r\n\r\n1\r\no\r\n", "1\r\nk\r\n0\r\n\r\n"),
                                         ("\r\no", "k")], ids=["chunks", "close"])
def test_a_client_that_half_closes_inside_the_answer_gets_the_rest(ouli, raw_origin, start, rest):
    def script(wire):
        wire.read_request()
        wire.send("HTTP/1.1 200 OK\r\n" + start)
        time.sleep(1.2)
        wire.send(rest)

    with ouli.record() as proxy, proxy.connect() as wire:
        wire.send(raw_request(raw_origin(script).url()))
        wire.read_head()
        wire.half_close()
        assert wire.read_to_end().endswith(rest.encode())


def test_a_client_that_leaves_inside_a_counted_body_frees_the_origin(ouli, raw_origin):
    freed = threading.Event()
    origin = raw_origin(lambda wire: (wire.read_request(), wire.send("HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\no"),
                                      wire.read_to_end(), freed.set()))
    with ouli.record() as proxy:
        with proxy.connect() as wire:
            wire.send(raw_request(origin.url()))
            wire.read_until(b"\r\n\r\no")
        assert freed.wait(PATIENCE)


def test_an_origins_own_squid_page_is_its_answer(ouli, origin):
    url = origin.on("/", "busy", 503, {"X-Squid-Error": "ERR_CONNECT_FAIL 111"})
    with closed_address() as address:
        with ouli.record("--upstream-proxy", f"http://{address}", env={"NO_PROXY": "127.0.0.1"}) as proxy:
            assert proxy.ask(url).body == b"busy"
