import json
import random
import subprocess
import threading

import pytest
from h2.errors import ErrorCodes
from h2.settings import SettingCodes

from harness import PATIENCE, Reply, free_port, wait_for
from http2_peers import Client

MIB = 1 << 20


def curl(proxy, version, *arguments, **options):
    """The body, and the HTTP version that it came over."""
    body, _, spoken = proxy.curl(version, "-w", "|%{http_version}", *arguments, **options).rpartition(b"|")
    return body, spoken.decode()


@pytest.mark.parametrize("recorded_over", ["--http2", "--http1.1"])
def test_what_one_version_recorded_replays_over_both(ouli, site, recorded_over):
    upload = random.Random(1).randbytes(3 * MIB)

    def client(proxy, version):
        return curl(proxy, version, "--data-binary", "@-", site.url("/echo?b=2&a=1"), input=upload)

    with ouli.record() as proxy:
        body, _ = client(proxy, recorded_over)
    assert body.startswith(b"HTTP/2.0" if recorded_over == "--http2" else b"HTTP/1.1") and body.endswith(upload)
    site.stop()
    with ouli.replay() as proxy:
        assert client(proxy, "--http2") == (body, "2")
        assert client(proxy, "--http1.1") == (body, "1.1")


@pytest.mark.sanitized
def test_http2_is_offered_whatever_the_origin_speaks(ouli, tls_origin):
    urls = [tls_origin.on("/chunked", lambda _: iter(["a", "b"])), tls_origin.on("/empty", status=204),
            tls_origin.on("/whole", "c", headers={"Connection": "keep-alive", "Keep-Alive": "timeout=5"})]

    def client(proxy):
        assert b"content-length: 1\r\n" in proxy.curl("--http2", "--head", urls[2])
        return [curl(proxy, "--http2", url) for url in urls]

    assert ouli.round_trip(tls_origin, client) == ([(b"ab", "2"), (b"", "2"), (b"c", "2")],) * 2


@pytest.mark.sanitized
def test_prior_knowledge_reaches_an_origin_of_either_version(ouli, origin, http2_origin):
    modern = http2_origin(lambda server: server.answer(server.accept(), b"h2c"), tls=False)

    def client(proxy):
        with Client(proxy, origin) as old, Client(proxy, modern) as new:
            return old.get("/a").body, new.get("/").body

    with ouli.record() as proxy:
        assert client(proxy) == (b"GET /a #1", b"h2c")
    origin.stop()
    modern.stop()
    with ouli.replay() as proxy:
        assert client(proxy) == (b"GET /a #1", b"h2c")


@pytest.mark.concurrency
def test_h2load_through_a_reverse_listener(ouli, site, report):
    port = free_port()

    def client(_):
        urls = [f"http://127.0.0.1:{port}/item/{number}" for number in range(20)]
        return subprocess.run(["h2load", "-n400", "-c4", "-m16", *urls], capture_output=True, text=True).stdout

    for output in ouli.round_trip(site, client, "--reverse", f"127.0.0.1:{port}={site.url()}", *report.flags):
        assert "400 succeeded" in output and "400 2xx" in output, output
    assert report()["hits"] == 400


@pytest.mark.sanitized
def test_streams_are_multiplexed_on_both_sides(ouli, http2_origin):
    def answer_backwards(server):
        for stream in reversed([server.accept() for _ in range(10)]):
            server.answer(stream, server.streams[stream].headers[":path"].encode())

    origin = http2_origin(answer_backwards)

    def client(proxy):
        with Client(proxy, origin) as peer:
            return [peer.whole(stream).body for stream in [peer.open(f"/{number}") for number in range(10)]]

    assert ouli.round_trip(origin, client) == ([b"/%d" % number for number in range(10)],) * 2
    assert origin.connections == 1


@pytest.mark.sanitized
def test_trailers_pass_both_ways_and_replay_over_both_versions(ouli, http2_origin):
    def return_trailers(server):
        stream = server.accept()
        request = server.whole(stream)
        server.answer(stream, request.body, end=False)
        server.send_head(stream, [("x-sum", request.trailers["x-sum"])], end=True)

    origin = http2_origin(return_trailers)

    def client(proxy):
        with Client(proxy, origin) as peer:
            stream = peer.open("/", "POST", end=False)
            peer.send_data(stream, b"body")
            peer.send_head(stream, [("x-sum", "42")], end=True)
            return peer.whole(stream).body, peer.whole(stream).trailers

    assert ouli.round_trip(origin, client) == ((b"body", {"x-sum": "42"}),) * 2
    with ouli.replay() as proxy, proxy.tunnel(origin.address) as wire:
        answer = wire.ask(f"POST / HTTP/1.1\r\nHost: {origin.address}\r\nContent-Length: 4\r\n\r\nbody")
        assert (answer.body, answer.trailers) == (b"body", [("x-sum", "42")])


def test_a_closed_window_holds_back_the_origin_and_no_other_stream(ouli, http2_origin):
    stalled = threading.Event()
    body = random.Random(1).randbytes(8 * MIB)

    def flood(server):
        stream = server.accept()
        server.send_head(stream, [(":status", "200")])
        sent = 0
        while window := min(server.h2.local_flow_control_window(stream), len(body) - sent):
            server.send_data(stream, body[sent:sent + window])
            sent += window
            server.round_trip()
        stalled.set()
        server.answer(server.accept(), b"%d" % sent)
        server.send_data(stream, body[sent:], end=True)

    origin = http2_origin(flood)

    def client(proxy):
        with Client(proxy, origin) as peer:
            peer.thirsty = False
            peer.h2.increment_flow_control_window(2 * len(body))
            large = peer.open("/large")
            peer.until(lambda: len(peer.streams[large].body) == 65_535)
            assert stalled.wait(PATIENCE)
            assert int(peer.get("/sent").body) < 3 * MIB
            assert len(peer.streams[large].body) == 65_535
            peer.h2.increment_flow_control_window(len(body), large)
            return peer.whole(large).body == body

    assert ouli.round_trip(origin, client) == (True, True)


@pytest.mark.sanitized
def test_a_clients_reset_reaches_the_origin_and_the_stream_replays_open(ouli, http2_origin):
    resets = []

    def answer_until_reset(server):
        stream = server.accept()
        server.answer(stream, b"so far", end=False)
        server.until(lambda: server.streams[stream].reset is not None)
        resets.append(server.streams[stream].reset)
        server.answer(server.accept(), b"next")

    origin = http2_origin(answer_until_reset)

    def client(proxy):
        with Client(proxy, origin) as peer:
            stream = peer.open("/endless")
            peer.until(lambda: peer.streams[stream].body == b"so far")
            peer.round_trip()
            assert not peer.streams[stream].ended and peer.streams[stream].reset is None
            peer.reset(stream, ErrorCodes.CANCEL)
            wait_for(lambda: resets)
            return peer.get("/next").body

    assert ouli.round_trip(origin, client) == (b"next", b"next")
    assert resets == [ErrorCodes.CANCEL]


@pytest.mark.sanitized
def test_an_origins_reset_reaches_the_client_and_replays(ouli, http2_origin):
    def break_off(server):
        stream = server.accept()
        server.answer(stream, b"half", end=False)
        server.reset(stream, ErrorCodes.INTERNAL_ERROR)

    origin = http2_origin(break_off)
    for mode in ("record", "replay"):
        with ouli.start(mode) as proxy, Client(proxy, origin) as peer:
            answer = peer.get("/")
            assert (answer.body, answer.ended, answer.reset) == (b"half", False, ErrorCodes.INTERNAL_ERROR)
            proxy.stop(status=None)
        origin.stop()


@pytest.mark.sanitized
def test_a_request_that_the_origin_did_not_take_is_sent_again(ouli, http2_origin):
    def answer_one_and_go_away(server):
        first = server.accept()
        server.answer(first, server.streams[first].headers[":path"].encode())
        server.accept()
        server.h2.close_connection(last_stream_id=first)
        server.flush()

    origin = http2_origin(answer_one_and_go_away)
    with ouli.record() as proxy, Client(proxy, origin) as peer:
        assert [peer.get(path).body for path in ("/a", "/b", "/c")] == [b"/a", b"/b", b"/c"]
    assert origin.connections == 3


@pytest.mark.sanitized
def test_a_stopping_proxy_says_goaway_and_finishes_its_streams(ouli, tls_origin):
    release = threading.Event()
    tls_origin.on("/", lambda _: release.wait(PATIENCE) and Reply("late"))
    with ouli.record() as proxy, Client(proxy, tls_origin) as peer:
        stream = peer.open("/")
        wait_for(lambda: tls_origin.requests)
        proxy.process.terminate()
        peer.until(lambda: peer.goaway is not None)
        release.set()
        assert (peer.goaway, peer.whole(stream).body) == (ErrorCodes.NO_ERROR, b"late")
        proxy.process.wait(PATIENCE)
    assert len(ouli.interactions()) == 1


@pytest.mark.sanitized
def test_streams_past_the_limit_are_refused(ouli, tls_origin):
    ouli.configure("[limits]\nhttp2_streams = 2\n")
    with ouli.replay() as proxy, Client(proxy, tls_origin) as peer:
        streams = [peer.open("/", "POST", end=False) for _ in range(3)]
        assert peer.whole(streams[2]).reset == ErrorCodes.REFUSED_STREAM
        assert peer.h2.remote_settings[SettingCodes.MAX_CONCURRENT_STREAMS] == 2


@pytest.mark.sanitized
def test_oversized_headers_are_refused_and_the_connection_lives_on(ouli, tls_origin):
    with ouli.record() as proxy, Client(proxy, tls_origin) as peer:
        refused = peer.get("/", [(f"x-{number}", "a" * 30_000) for number in range(10)])
        assert refused.status == 431 and "limits.header_bytes" in json.loads(refused.body)["message"]
        assert peer.get("/", [("x-large", "a" * 100_000)]).body == b"GET / #1"
        proxy.stop(status=None)


@pytest.mark.sanitized
def test_a_miss_is_explained_over_http2(ouli, tls_origin):
    with ouli.replay() as proxy, Client(proxy, tls_origin) as peer:
        answer = peer.get("/unknown")
    assert (answer.status, answer.headers["x-ouli-error"]) == (502, "miss")
    assert "/unknown" in json.loads(answer.body)["message"]


@pytest.mark.sanitized
def test_garbage_ends_only_its_own_connection(ouli, tls_origin):
    with ouli.record() as proxy, Client(proxy, tls_origin) as good, Client(proxy, tls_origin) as bad:
        bad.round_trip()
        bad.wire.send(b"\0\0\4\1\5\0\0\0\1\xff\xff\xff\xff")
        bad.until(lambda: bad.goaway is not None)
        assert bad.goaway == ErrorCodes.COMPRESSION_ERROR
        assert good.get("/").body == b"GET / #1"
