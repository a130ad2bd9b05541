"""Past a limit comes a quick, clear refusal; up to it, all works. The daemon runs under a memory cap throughout."""

import base64
import gzip
import hashlib
import json
import struct
import time
import zlib

import pytest

from harness import SANITIZED, Reply, raw_request, wait_for

MIB = 1 << 20
# Private writable memory, so mapped recordings are free. The stacks of threads count, hence the small ones.
# A sanitizer reserves terabytes for itself and cannot start under a cap.
MEMORY_CAP = () if SANITIZED else ("prlimit", f"--data={96 * MIB}", f"--stack={MIB}")
JSON = ["Content-Type: application/json"]


@pytest.fixture
def capped(ouli):
    """Starts a daemon with the given [limits]."""
    def start(mode, **limits):
        ouli.configure("[limits]\n" + "".join(f"{name} = {json.dumps(value)}\n" for name, value in limits.items()))
        return ouli.start(mode, "--threads", "2", prefix=MEMORY_CAP)

    return start


def assert_refused(answer, status, limit):
    assert answer.refusal == (status, "limit")
    assert limit in answer.json()["message"]


def numbered_headers(count):
    return [f"X-{index}: 1" for index in range(count)]


@pytest.mark.parametrize("limit, status, within, beyond", [
    ("header_bytes", 431, {"headers": ["X-A: " + "a" * 250_000]}, {"headers": ["X-A: " + "a" * 270_000]}),
    ("header_count", 431, {"headers": numbered_headers(1999)}, {"headers": numbered_headers(2000)}),
    ("target_bytes", 414, {"target": "/" + "a" * 65_000}, {"target": "/" + "a" * 66_000}),
    ("target_bytes", 414, {"target": "/"}, {"target": "/" + "a" * 300_000}),
], ids=["header bytes", "header count", "target", "target beyond the header limit"])
def test_the_default_limits_on_a_head(capped, origin, limit, status, within, beyond):
    def ask(target="/", headers=()):
        return proxy.ask(origin.url(target), headers=headers)

    for mode in ("record", "replay"):
        with capped(mode) as proxy:
            assert_refused(ask(**beyond), status, limit)
            assert ask(**within).status == 200
    assert len(origin.requests) == 1


def test_limits_on_a_head_can_be_raised(capped, origin):
    with capped("record", header_bytes=2 * MIB, header_count=5000, target_bytes=200_000) as proxy:
        url = origin.url("/" + "a" * 100_000)
        assert proxy.ask(url, headers=[*numbered_headers(4000), "X-A: " + "a" * MIB]).status == 200


@pytest.mark.sanitized
@pytest.mark.parametrize("start, status", [("GET {url} HTTP/1.1\r\nX-A: ", 431), ("GET {url}", 414),
                                           ("POST {url} HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n1;", 431),
                                           ("POST {url} HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n0\r\nX: ", 431)],
                         ids=["header", "target", "chunk extension", "trailer"])
def test_a_line_without_end_is_refused_before_it_ends(capped, origin, start, status):
    with capped("record") as proxy, proxy.connect() as wire:
        assert wire.ask(start.format(url=origin.url()) + "a" * 600_000).refusal == (status, "limit")
    assert not origin.requests


@pytest.mark.parametrize("mode", ["record", "replay"])
@pytest.mark.parametrize("headers", [[], ["Expect: 100-continue"]], ids=["plain", "expect"])
def test_a_declared_request_body_past_the_limit_is_refused_unread(capped, origin, mode, headers):
    with capped(mode) as proxy:
        assert_refused(proxy.ask(origin.url(), "PUT", [*headers, f"Content-Length: {256 * MIB + 1}"]), 413,
                       "request_body")
    assert origin.connections == 0


@pytest.mark.parametrize("chunked", [False, True], ids=["sized", "chunked"])
def test_the_request_body_limit_is_exact_and_its_refusal_reaches_a_client_still_sending(capped, origin, chunked):
    def upload(size):
        return proxy.post(origin.url(), data=iter([bytes(size)]) if chunked else bytes(size)).status_code

    for mode in ("record", "replay"):
        with capped(mode, request_body=100_000) as proxy:
            assert [upload(size) for size in (100_001, 8 * MIB, 100_000)] == [413, 413, 200]
    assert len(origin.requests) == 1


def test_a_declared_response_body_past_the_limit_is_refused_and_not_recorded(ouli, capped, origin, raw_origin):
    huge = raw_origin(f"HTTP/1.1 200 OK\r\nContent-Length: {4096 * MIB + 1}\r\n\r\n")
    with capped("record") as proxy:
        assert_refused(proxy.ask(huge.url()), 502, "response_body")
        assert proxy.ask(huge.url(), "HEAD").status == 200
    assert [interaction["method"] for interaction in ouli.interactions()] == ["HEAD"]


def test_an_endless_response_is_broken_off_at_the_limit(ouli, capped, origin):
    endless = origin.on("/endless", lambda _: iter(lambda: bytes(50_000), None))
    exact = origin.on("/exact", bytes(MIB))
    for mode in ("record", "replay"):
        with capped(mode, response_body=MIB) as proxy:
            assert len(proxy.curl(exact)) == MIB
            with pytest.raises(EOFError):
                proxy.ask(endless)
    assert "response_body" in ouli.daemons[0].log
    assert ouli.file().stat().st_size < 3 * MIB


@pytest.mark.parametrize("headers", [{"X-A": "a" * 270_000}, [("X-A", "1")] * 2001], ids=["bytes", "count"])
def test_a_response_head_past_the_limits_is_a_502(capped, origin, headers):
    with capped("record") as proxy:
        answer = proxy.ask(origin.on("/", headers=headers))
    assert answer.status == 502 and "limits.header_" in answer.json()["message"]


@pytest.mark.sanitized
def test_endless_interim_responses_end_in_a_502(capped, raw_origin):
    def chatter(wire):
        wire.read_request()
        for _ in range(1000):
            wire.send("HTTP/1.1 103 Early Hints\r\nLink: </a.css>\r\n\r\n" * 100)

    with capped("record") as proxy, proxy.connect() as wire:
        answer = wire.ask(raw_request(raw_origin(chatter).url()))
        interim = 0
        while answer.status == 103:
            answer, interim = wire.read_response(), interim + 1
    assert (answer.status, interim) == (502, 1000)


def test_bodies_larger_than_the_memory_cap_pass_in_both_directions(capped, raw_origin):
    def swallow_and_spout(wire):
        wire.read_head()
        for _ in range(128):
            wire.read(MIB)
        Reply(iter([bytes(MIB)] * 128)).send(wire)

    origin = raw_origin(swallow_and_spout)
    for mode in ("record", "replay"):
        with capped(mode) as proxy, proxy.connect() as wire:
            wire.send(raw_request(origin.url(), "PUT", [f"Content-Length: {128 * MIB}"]))
            for _ in range(128):
                wire.send(bytes(MIB))
            assert wire.read_head().status == 200
            assert sum(map(len, iter(wire.read_chunk, b""))) == 128 * MIB


@pytest.mark.parametrize("limits, body", [({}, b"[" * 200_000 + b"]" * 200_000),
                                          ({"json_depth": 3}, b"[[[[[1]]]]]"),
                                          ({"canonical_bytes": 1000}, b"[" + b"1," * 600 + b"1]")],
                         ids=["very deep", "json_depth", "canonical_bytes"])
def test_json_too_deep_or_large_matches_by_its_bytes(capped, origin, limits, body):
    with capped("record", **limits) as proxy:
        for sent in (body, b"[1]"):
            proxy.ask(origin.url(), "POST", JSON, sent)
    with capped("replay", **limits) as proxy:
        sent = (body, b"[ " + body[1:], b"[ 1]")
        assert [proxy.ask(origin.url(), "POST", JSON, each).status for each in sent] == [200, 502, 200]


def gzip_bomb(mebibytes):
    packer = zlib.compressobj(1, wbits=31)
    return b"".join(packer.compress(bytes(MIB)) for _ in range(mebibytes)) + packer.flush()


def test_a_body_that_expands_past_the_limit_is_refused(capped, origin):
    zipped = ["Content-Encoding: gzip", "Content-Type: text/plain"]
    bomb = gzip_bomb(128)
    for mode in ("record", "replay"):
        with capped(mode, decoded_bytes=MIB) as proxy:
            assert_refused(proxy.ask(origin.url(), "POST", zipped, bomb), 413, "decoded_bytes")
            assert proxy.ask(origin.url(), "POST", zipped, gzip.compress(bytes(MIB))).status == 200


def accept_websocket(wire):
    key = wire.read_head().header("Sec-WebSocket-Key") + "258EAFA5-E914-47DA-95CA-C5AB0DC85B11"
    accept = base64.b64encode(hashlib.sha1(key.encode()).digest()).decode()
    wire.send("HTTP/1.1 101 Switching Protocols\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"
              f"Sec-WebSocket-Accept: {accept}\r\n\r\n")
    wire.read_to_end()


def test_a_websocket_message_past_the_limit_is_refused_unread(capped, raw_origin):
    handshake = raw_request(raw_origin(accept_websocket).url(), headers=[
        "Connection: Upgrade", "Upgrade: websocket", "Sec-WebSocket-Version: 13", f"Sec-WebSocket-Key: {'A' * 22}=="])
    with capped("record") as proxy, proxy.connect() as wire:
        assert wire.ask(handshake).status == 101
        wire.send(struct.pack(">BBQI", 0x82, 0xFF, 64 * MIB + 1, 0))  # The head of a masked binary frame.
        opcode, _, code = struct.unpack(">BBH", wire.read(4))
        assert (opcode, code) == (0x88, 1009)
    assert "message_bytes" in proxy.log


@pytest.mark.sanitized
def test_a_connection_past_the_limit_is_refused_until_another_closes(capped, origin):
    request = raw_request(origin.url())
    with capped("record", connections=2) as proxy, proxy.connect() as first, proxy.connect() as second:
        assert first.ask(request).status == second.ask(request).status == 200
        assert_refused(proxy.ask(origin.url()), 503, "connections")
        assert first.ask(request).status == 200
        second.close()
        wait_for(lambda: proxy.ask(origin.url()).status == 200, "a free connection")


@pytest.mark.sanitized
def test_a_head_that_trickles_in_gets_a_408_however_steadily_it_comes(capped, origin):
    with capped("record", header_timeout="300ms") as proxy, proxy.connect() as wire:
        wire.send(f"GET {origin.url()} HTTP/1.1\r\nX-Slow: ")
        wait_for(lambda: wire.send("a") or wire.readable(), "the refusal")
        assert_refused(wire.read_response(), 408, "header_timeout")


@pytest.mark.sanitized
def test_a_tunnel_whose_handshake_stalls_is_closed(capped, origin):
    with capped("record", header_timeout="200ms") as proxy, proxy.tunnel(origin.address, tls=False) as wire:
        wire.send(b"\x16\x03\x01")
        assert wire.read_to_end() == b""


def test_an_idle_connection_is_closed_without_a_word(capped, origin):
    with capped("record", idle_timeout="500ms") as proxy, proxy.connect() as silent, proxy.connect() as used:
        assert used.ask(raw_request(origin.url())).status == 200
        assert used.read_to_end() == silent.read_to_end() == b""


@pytest.mark.sanitized
@pytest.mark.parametrize("mode", ["record", "replay"])
def test_an_upload_that_stalls_gets_a_408(capped, origin, mode):
    with capped(mode, idle_timeout="500ms") as proxy, proxy.connect() as wire:
        assert_refused(wire.ask(raw_request(origin.url(), "PUT", ["Content-Length: 10"]) + b"half"), 408,
                       "idle_timeout")
    assert not origin.requests


def test_waiting_for_a_slow_origin_is_not_idleness(capped, origin):
    slow = origin.on("/", lambda _: time.sleep(1) or "at last")
    with capped("record", idle_timeout="500ms", header_timeout="500ms") as proxy:
        assert proxy.ask(slow, "POST", body=b"x").body == b"at last"
