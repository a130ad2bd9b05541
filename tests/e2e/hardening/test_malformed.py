"""Requests that two parsers could read differently get a 400, and the origin sees none of them."""

import random

import pytest

from harness import Origin, raw_request

pytestmark = pytest.mark.sanitized

POST = "POST {url} HTTP/1.1\r\nHost: {host}\r\n"
CHUNKED = POST + "Transfer-Encoding: chunked\r\n\r\n"
BAD_HEADS = {
    "no HTTP": "hello\r\n\r\n",
    "no version": "GET {url}\r\n\r\n",
    "bad version": "GET {url} HTTP/1.x\r\nHost: {host}\r\n\r\n",
    "space in the target": "GET {url}a b HTTP/1.1\r\nHost: {host}\r\n\r\n",
    "NUL in the target": "GET {url}\0 HTTP/1.1\r\nHost: {host}\r\n\r\n",
    "bad method": "G(T {url} HTTP/1.1\r\nHost: {host}\r\n\r\n",
    "unknown scheme": "GET ftp://{host}/ HTTP/1.1\r\nHost: {host}\r\n\r\n",
    "no host": "GET http://:{port}/ HTTP/1.1\r\nHost: {host}\r\n\r\n",
    "port too large": "GET http://127.0.0.1:{wrapped_port}/ HTTP/1.1\r\nHost: {host}\r\n\r\n",
    "letter in the port": "GET http://{host}x/ HTTP/1.1\r\nHost: {host}\r\n\r\n",
    "open bracket": "GET http://[{host}/ HTTP/1.1\r\nHost: {host}\r\n\r\n",
    "CONNECT to a path": "CONNECT /a HTTP/1.1\r\nHost: {host}\r\n\r\n",
    "CONNECT to a bad port": "CONNECT 127.0.0.1:{wrapped_port} HTTP/1.1\r\n\r\n",
    "two hosts": POST + "Host: {host}\r\n\r\n",
    "header without a colon": POST + "Broken\r\n\r\n",
    "header without a name": POST + ": a\r\n\r\n",
    "space before the colon": POST + "Content-Length : 5\r\n\r\nhello",
    "NUL in a value": POST + "X-A: a\0b\r\n\r\n",
    "bare CR in a value": POST + "X-A: a\rContent-Length: 5\r\n\r\nhello",
    "bare LF in a value": POST + "X-A: a\nContent-Length: 5\r\n\r\nhello",
    "two lengths": POST + "Content-Length: 5\r\nContent-Length: 0\r\n\r\nhello",
    "two lengths, the first 0": POST + "Content-Length: 0\r\nContent-Length: 5\r\n\r\nhello",
    "two lengths in a list": POST + "Content-Length: 5, 0\r\n\r\nhello",
    "signed length": POST + "Content-Length: +5\r\n\r\nhello",
    "negative length": POST + "Content-Length: -5\r\n\r\n",
    "hexadecimal length": POST + "Content-Length: 0x5\r\n\r\nhello",
    "empty length": POST + "Content-Length:\r\n\r\n",
    "length beyond 64 bits": POST + "Content-Length: 18446744073709551621\r\n\r\nhello",
    "length, then chunks": POST + "Content-Length: 5\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n",
    "chunks, then length": POST + "Transfer-Encoding: chunked\r\nContent-Length: 5\r\n\r\n0\r\n\r\n",
    "other coding, and length": POST + "Transfer-Encoding: identity\r\nContent-Length: 5\r\n\r\nhello",
    "coding that is almost chunked": POST + "Transfer-Encoding: xchunked\r\n\r\n0\r\n\r\n",
    "chunked not last": POST + "Transfer-Encoding: chunked, gzip\r\n\r\n0\r\n\r\n",
    "chunked twice": POST + "Transfer-Encoding: chunked, chunked\r\n\r\n0\r\n\r\n",
    "chunked in two lines": POST + "Transfer-Encoding: chunked\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n",
    "chunked in HTTP/1.0": "POST {url} HTTP/1.0\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n",
}
BAD_CHUNKS = {
    "size in letters": "zz\r\nhello\r\n0\r\n\r\n",
    "negative size": "-5\r\nhello\r\n0\r\n\r\n",
    "size with 0x": "0x5\r\nhello\r\n0\r\n\r\n",
    "size after a space": " 5\r\nhello\r\n0\r\n\r\n",
    "no size": "\r\nhello\r\n0\r\n\r\n",
    "size beyond 64 bits": "10000000000000005\r\nhello\r\n0\r\n\r\n",
    "bare LF after the size": "5\nhello\r\n0\r\n\r\n",
    "bare LF in an extension": "5;a\nb\r\nhello\r\n0\r\n\r\n",
    "chunk longer than its size": "2\r\nhello\r\n0\r\n\r\n",
    "bad size after a good chunk": "5\r\nhello\r\nzz\r\n\r\n",
}
MALFORMED = {**BAD_HEADS, **{case: CHUNKED + body for case, body in BAD_CHUNKS.items()}}


@pytest.mark.parametrize("mode", ["record", "replay", "auto"])
def test_a_malformed_request_gets_a_400_and_ends_its_connection(ouli, raw_origin, mode):
    arrived = []
    origin = raw_origin(lambda wire: arrived.append(wire.read(1)))
    follower = raw_request(origin.url("/smuggled"))
    fields = {"url": origin.url(), "host": origin.address, "port": origin.port, "wrapped_port": origin.port + 65536}
    outcomes = {}
    with ouli.start(mode) as proxy:
        for case, template in MALFORMED.items():
            with proxy.connect() as wire:
                answer = wire.ask(template.format(**fields).encode() + follower)
                outcomes[case] = answer.refusal, answer.status == 400 and wire.read_to_end()
    assert {case: got for case, got in outcomes.items() if got != ((400, "bad-request"), b"")} == {}
    assert arrived == []


def test_a_chunk_that_goes_bad_later_never_completes_the_request(ouli, origin):
    with ouli.record() as proxy, proxy.connect() as wire:
        wire.send(CHUNKED.format(url=origin.url(), host=origin.address) + "100000\r\n" + "x" * 0x100000 + "\r\n")
        assert wire.ask("zz\r\n0\r\n\r\n").refusal == (400, "bad-request")
        assert proxy.ask(origin.url("/next")).body == b"GET /next #1"


@pytest.mark.parametrize("header", ["Content-Length", "Transfer-Encoding", "Host"])
def test_naming_a_framing_header_in_connection_smuggles_nothing(ouli, origin, header):
    hidden = b"GET /smuggled HTTP/1.1\r\nHost: a\r\n\r\n"
    with ouli.record() as proxy, proxy.connect() as wire:
        assert wire.ask(raw_request(origin.url(), "POST", [f"Connection: {header}"], hidden)).status == 200
    assert [(request.header("Host"), request.body) for request in origin.requests] == [(origin.address, hidden)]


def test_the_target_decides_the_origin_whatever_host_is_named_to_it(ouli, origin):
    with Origin() as other, ouli.record() as proxy, proxy.connect() as wire:
        assert wire.ask(f"GET {origin.url()} HTTP/1.1\r\nHost: {other.address}\r\n\r\n").status == 200
    assert (origin.requests[0].headers, other.connections) == ([("Host", other.address)], 0)


def test_randomly_damaged_requests_harm_nobody(ouli, origin):
    with ouli.record() as proxy:
        proxy.ask(origin.url())
    chance = random.Random(1)
    sound = [(CHUNKED.format(url=origin.url(), host=origin.address) + "5;a=b\r\nhello\r\n0\r\nX: 1\r\n\r\n").encode(),
             raw_request(origin.url("/a?b=%20"), "PUT", ["Content-Type: application/json"], b'{"a": [1]}'),
             f"CONNECT {origin.address} HTTP/1.1\r\n\r\nGET / HTTP/1.1\r\nHost: a\r\n\r\n".encode()]
    # In replay, so that a damaged address leads nowhere.
    with ouli.replay() as proxy:
        for _ in range(600):
            damaged = bytearray(chance.choice(sound))
            for _ in range(chance.randint(1, 3)):
                at = chance.randrange(len(damaged))
                damaged[at:at + chance.randint(0, 3)] = bytes([chance.choice(b"\0\r\n :;%[/\xff0")])
            with proxy.connect() as wire:
                wire.send(damaged)
                wire.half_close()
                wire.read_to_end()
        assert proxy.ask(origin.url()).body == b"GET / #1"
