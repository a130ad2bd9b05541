"""What HTTP/2 origins and clients do beyond a plain request and its answer."""

import random
import string
import threading

import pytest
from hpack.huffman_constants import REQUEST_CODES, REQUEST_CODES_LENGTH

from harness import PATIENCE, Reply
from http2_peers import Client, Server

CANCEL, HTTP_1_1_REQUIRED = 8, 13


def test_trailers_after_a_counted_body_replay_over_http1(ouli, http2_origin):
    def script(server):
        server.send_head(stream := server.accept(), [(":status", "200"), ("content-length", "2")])
        server.send_data(stream, b"ok")
        server.send_head(stream, [("x-sum", "1")], end=True)

    origin = http2_origin(script)
    with ouli.record() as proxy, Client(proxy, origin) as h2:
        assert h2.get("/").trailers == {"x-sum": "1"}
    with ouli.replay() as proxy:
        answer = proxy.ask(origin.url())
        assert (answer.body, answer.trailers, answer.header("Content-Length")) == (b"ok", [("x-sum", "1")], None)
        assert proxy.ask(origin.url(), version="1.0").header("Content-Length") == "2"


def test_announced_trailers_after_a_counted_upload_reach_an_http1_origin(ouli, tls_origin):
    with ouli.record() as proxy, Client(proxy, tls_origin) as h2:
        stream = h2.open("/", "POST", [("content-length", "2"), ("trailer", "x-sum")], end=False)
        h2.send_data(stream, b"ok")
        h2.send_head(stream, [("x-sum", "1")], end=True)
        assert h2.whole(stream).status == 200
    [upload] = tls_origin.requests
    assert (upload.body, upload.trailers, upload.header("Content-Length")) == (b"ok", [("x-sum", "1")], None)


def test_te_trailers_is_passed_on(ouli, http2_origin):
    def script(server):
        while stream := server.accept():
            server.answer(stream, server.streams[stream].headers.get("te", "none").encode())

    with ouli.record() as proxy, Client(proxy, http2_origin(script)) as h2:
        assert [h2.get("/", headers).body for headers in ([("te", "trailers")], [])] == [b"trailers", b"none"]


def test_a_reset_inside_a_counted_body_reaches_the_origin(ouli, http2_origin):
    codes, heard = [], threading.Event()

    def script(server):
        server.send_head(stream := server.accept(), [(":status", "200"), ("content-length", "9")])
        server.send_data(stream, b"half")
        server.until(lambda: server.streams[stream].reset)
        codes.append(server.streams[stream].reset)
        heard.set()

    with ouli.record() as proxy, Client(proxy, http2_origin(script)) as h2:
        stream = h2.open("/")
        h2.until(lambda: h2.streams[stream].body)
        h2.reset(stream, CANCEL)
        assert heard.wait(PATIENCE) and codes == [CANCEL]


@pytest.mark.sanitized
@pytest.mark.parametrize("frame", ["RST_STREAM", "GOAWAY"])
def test_an_origin_that_requires_http1_gets_it(ouli, raw_origin, authority, frame):
    def script(wire):
        if wire.socket.selected_alpn_protocol() != "h2":
            return Reply(wire.read_request().body).send(wire)
        server = Server(wire)
        stream = server.accept()
        if frame == "GOAWAY":
            server.h2.close_connection(HTTP_1_1_REQUIRED, last_stream_id=0)
            server.flush()
        else:
            server.reset(stream, HTTP_1_1_REQUIRED)
        wire.read_to_end()

    context = authority.server_context()
    context.set_alpn_protocols(["h2", "http/1.1"])
    origin = raw_origin(script, tls=context)
    assert ouli.round_trip(origin, lambda proxy: proxy.curl("--http2", "-d", "sent", origin.url())) == (b"sent",) * 2
    assert len(ouli.interactions()) == 1


@pytest.mark.sanitized
@pytest.mark.parametrize("method, statuses", [("PUT", [200, 200]), ("POST", [200, 0])])
def test_only_an_idempotent_request_is_sent_again_after_a_hang_up(ouli, http2_origin, method, statuses):
    def script(server):
        stream = server.accept()
        server.answer(stream, bytes(server.whole(stream).body))
        server.whole(server.accept())
        raise EOFError

    origin = http2_origin(script)
    with ouli.record("--threads", "1") as proxy:
        bodies = [proxy.curl("--http2", "-X", method, "-d", "sent", origin.url(), status=None) for _ in statuses]
    assert bodies == [b"sent" if status else b"" for status in statuses]
    assert [row["status"] for row in ouli.interactions()] == statuses


def huffman_coded(text):
    """The hpack package takes quadratic time for this."""
    bits = "".join(f"{REQUEST_CODES[byte]:0{REQUEST_CODES_LENGTH[byte]}b}" for byte in text)
    bits += "1" * (-len(bits) % 8)
    return int(bits or "0", 2).to_bytes(len(bits) // 8, "big")


@pytest.mark.sanitized
@pytest.mark.parametrize("huffman", [True, False])
def test_long_header_values_pass_both_ways(ouli, http2_origin, huffman):
    value = "".join(random.Random(1).choices(string.printable.strip(), k=100_000))

    def script(server):
        while stream := server.accept():
            asked = server.streams[stream].headers
            head = [(":status", "200"), ("x-small", "s"), ("x-back", asked.get("x-long", "none"))]
            server.send_head(stream, head, end=True)

    def raise_limit(peer):
        peer.h2.decoder.max_header_list_size = 1 << 20
        peer.h2.encoder.huffman_coder.encode = huffman_coded
        encode = peer.h2.encoder.encode
        peer.h2.encoder.encode = lambda headers: encode(headers, huffman)
        return peer

    origin = http2_origin(lambda server: (server.round_trip(), script(raise_limit(server))))
    with ouli.record() as proxy, Client(proxy, origin) as h2:
        h2.round_trip()
        raise_limit(h2)
        for sent in ("short", value, "short", value[::-1]):
            assert h2.get("/", [("x-before", "b"), ("x-long", sent), ("x-after", "a")]).headers["x-back"] == sent
        assert h2.get("/", [("x-long", value * 3)]).status == 431
        assert h2.get("/").status == 200


def test_a_client_that_half_closes_gets_its_open_streams(ouli, origin):
    closed = threading.Event()
    origin.on("/", lambda _: closed.wait(PATIENCE) and "late")
    with ouli.record() as proxy, Client(proxy, origin) as h2:
        h2.round_trip()
        stream = h2.open("/")
        h2.wire.half_close()
        h2.flush = lambda: None
        proxy.ask(origin.url("/other"))
        closed.set()
        assert h2.whole(stream).body == b"late"
