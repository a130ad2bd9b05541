"""An origin that has the request and gives no answer: silence, a close or a reset."""

import json
import threading

import grpc
import pytest

from grpc_peers import Stub, failure
from harness import PATIENCE, raw_request, wait_for
from http2_peers import Client

HANDSHAKE = ["Connection: Upgrade", "Upgrade: websocket", "Sec-WebSocket-Version: 13",
             "Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA=="]
REQUESTS = {"GET": {}, "POST": {"method": "POST", "body": "data"}, "WebSocket": {"headers": HANDSHAKE}}
PAGE = "HTTP/1.1 200 OK\r\nContent-Length: 4\r\nConnection: close\r\n\r\npage"
CANCEL, ENHANCE_YOUR_CALM = 8, 11


def failing(*ways, asked=None):
    """A script that treats each connection in the next of these ways, and answers all further ones."""
    left = list(ways)

    def script(wire):
        wire.read_request()
        way = left.pop(0) if left else "answer"
        if asked:
            asked.release()
        wire.send(PAGE) if way == "answer" else getattr(wire, "read_to_end" if way == "silence" else way)()

    return script


def ending(wire):
    try:
        return wire.socket.recv(12) or "close"
    except ConnectionResetError:
        return "reset"


def failures(ouli, name="default"):
    return [(row["status"], row["failure"]) for row in ouli.interactions(name)]


@pytest.mark.sanitized
@pytest.mark.parametrize("order", ["relaxed", "strict"])
@pytest.mark.parametrize("kind", REQUESTS)
def test_a_hang_up_is_passed_on_and_replayed_as_it_happened(ouli, raw_origin, kind, order):
    origin = raw_origin(failing("close", "reset"))

    def attempt(proxy):
        with proxy.connect() as wire:
            wire.send(raw_request(origin.url(), **REQUESTS[kind]))
            return ending(wire)

    expected = ["close", "reset", b"HTTP/1.1 200"]
    assert ouli.round_trip(origin, lambda p: [attempt(p) for _ in expected], "--order", order) == (expected, expected)
    assert failures(ouli) == [(0, "close"), (0, "reset"), (200, None)]


@pytest.mark.sanitized
def test_a_hang_up_inside_tls_is_an_empty_reply(ouli, raw_origin, authority):
    origin = raw_origin(failing("close"), tls=authority.server_context())
    ouli.round_trip(origin, lambda proxy: proxy.curl("--http1.1", origin.url(), status=52))


@pytest.mark.sanitized
@pytest.mark.parametrize("secure", [False, True], ids=["http", "https"])
@pytest.mark.parametrize("kind", REQUESTS)
def test_a_timeout_is_replayed_before_the_retry_that_followed_it(ouli, raw_origin, authority, kind, secure):
    asked = threading.Semaphore(0)
    origin = raw_origin(failing("silence", asked=asked), tls=authority.server_context() if secure else None)
    request = raw_request(origin.url(), **REQUESTS[kind])

    def client(proxy, await_arrival):
        with proxy.tunnel(origin.address, tls=secure) as first, proxy.tunnel(origin.address, tls=secure) as second:
            first.send(request)
            assert await_arrival()
            assert secure or not first.readable()
            first.close()
            assert second.ask(request).body == b"page"

    with ouli.record("--threads", "1") as proxy:
        client(proxy, lambda: asked.acquire(timeout=PATIENCE))
    assert failures(ouli) == [(0, "silence"), (200, None)]
    origin.stop()
    with ouli.replay("--threads", "1") as proxy:
        client(proxy, lambda: proxy.control("/__ouli/health"))


@pytest.mark.sanitized
def test_each_of_many_clients_that_give_up_together_is_noticed(ouli, raw_origin):
    clients = 20
    asked, left = threading.Semaphore(0), threading.Semaphore(0)

    def stay_silent(wire):
        wire.read_request()
        asked.release()
        wire.read_to_end()
        left.release()

    origin = raw_origin(stay_silent)
    with ouli.record("--threads", "1") as proxy:
        wires = [proxy.connect() for _ in range(clients)]
        for wire in wires:
            wire.send(raw_request(origin.url()))
        assert all(asked.acquire(timeout=PATIENCE) for _ in wires)
        for wire in wires:
            wire.close()
        assert all(left.acquire(timeout=PATIENCE) for _ in wires)
    assert failures(ouli) == [(0, "silence")] * clients


def test_a_run_that_ends_with_a_timeout_keeps_it(ouli, raw_origin):
    origin = raw_origin(lambda wire: wire.read_to_end())
    for mode in ("record", "replay"):
        ouli.run("run", "--mode", mode, "--", "sh", "-c", f"curl -m 0.5 {origin.url()}; test $? = 28")
    assert failures(ouli) == [(0, "silence")]


def test_a_silence_that_the_client_outwaits_ends_at_the_limit(ouli):
    ouli.run("import", "-", "-o", ouli.file(), input='{"request": {"url": "http://a.test/"}, "failure": "silence"}')
    ouli.configure('[limits]\nupstream_timeout = "100ms"')
    with ouli.replay() as proxy:
        assert proxy.ask("http://a.test/").refusal == (504, "upstream")


@pytest.mark.sanitized
def test_a_half_closed_client_has_not_given_up(ouli, raw_origin):
    probed = threading.Event()
    origin = raw_origin(lambda wire: (wire.read_request(), probed.wait(PATIENCE), wire.send(PAGE)))
    with ouli.record() as proxy, proxy.connect() as wire:
        wire.send(raw_request(origin.url()))
        wire.half_close()
        wait_for(wire.readable, "the start of the head")
        probed.set()
        answer = wire.read_response()
    assert (answer.line, answer.body, failures(ouli)) == ("HTTP/1.1 200 OK", b"page", [(200, None)])


@pytest.mark.sanitized
def test_an_http2_reset_keeps_its_code_in_both_directions(ouli, http2_origin):
    heard = []

    def script(server):
        server.reset(server.accept(), ENHANCE_YOUR_CALM)
        server.answer(stream := server.accept(), b"half", end=False)
        server.reset(stream, CANCEL)
        stream = server.accept()
        heard.append("asked")
        server.until(lambda: server.streams[stream].reset)
        heard.append(server.streams[stream].reset)

    origin = http2_origin(script)

    def client(proxy):
        with Client(proxy, origin) as h2:
            early, late = h2.get("/early"), h2.get("/late")
            stream = h2.open("/slow")
            wait_for(lambda: heard, "the request")
            h2.round_trip()
            assert not h2.streams[stream].headers and h2.streams[stream].reset is None
            h2.reset(stream, ENHANCE_YOUR_CALM)
            wait_for(lambda: heard == ["asked", ENHANCE_YOUR_CALM], "the client's reset")
            return early.headers, early.reset, late.body, late.reset

    assert ouli.round_trip(origin, client) == (({}, ENHANCE_YOUR_CALM, b"half", CANCEL),) * 2
    assert failures(ouli) == [(0, "reset:11"), (200, "reset:8"), (0, "silence")]


@pytest.mark.sanitized
def test_a_lost_connection_ends_an_http2_connection_only_where_no_other_stream_suffers(ouli, raw_origin, authority):
    origin = raw_origin(lambda wire: wire.read_request().path == "/slow" and wire.read_to_end(),
                        tls=authority.server_context())

    def client(proxy):
        with Client(proxy, origin) as h2:
            slow = h2.open("/slow")
            assert h2.get("/shared").reset is not None
            assert h2.streams[slow].reset is None
        with Client(proxy, origin) as h2, pytest.raises(EOFError):
            h2.get("/alone")

    ouli.round_trip(origin, client)


@pytest.mark.sanitized
@pytest.mark.parametrize("order", ["relaxed", "strict"])
def test_a_grpc_deadline_and_a_lost_connection_replay_with_their_codes(ouli, http2_origin, order):
    def script(server):
        server.accept()
        server.whole(server.accept())
        server.wire.close()

    origin = http2_origin(script, tls=False)
    origin.secure = False

    def client(proxy):
        with Stub(proxy, origin) as stub:
            grpc.channel_ready_future(stub.channel).result(PATIENCE)
            late = failure(stub.channel.unary_unary("/Test/Unary"), b"slow", timeout=1)
            return late.code(), failure(stub.unary, b"lost").code()

    expected = grpc.StatusCode.DEADLINE_EXCEEDED, grpc.StatusCode.UNAVAILABLE
    assert ouli.round_trip(origin, client, "--order", order) == (expected, expected)


@pytest.mark.sanitized
def test_auto_asks_again_after_a_last_failure_and_replays_one_that_was_retried(ouli, raw_origin):
    origin = raw_origin(failing("close", "close", "close"))
    for _ in range(2):
        with ouli.auto() as proxy:
            proxy.curl(origin.url(), status=52)
        assert failures(ouli) == [(0, "close")]
    for _ in range(2):
        with ouli.auto() as proxy:
            proxy.curl(origin.url(), status=52)
            assert proxy.curl(origin.url()) == b"page"
        assert failures(ouli) == [(0, "close"), (200, None)]
    assert origin.connections == 4


def test_every_tool_knows_failures(ouli):
    names = ["silence", "close", "reset", "reset:11"]
    lines = [{"request": {"url": f"http://127.0.0.1:9/{n}"}, "failure": name} for n, name in enumerate(names)]
    lines.append({"request": {"url": "http://127.0.0.1:9/", "method": "POST"}, "response": {"body": "half"},
                  "failure": "reset"})
    ouli.run("import", "-", "-o", ouli.file(), input="\n".join(map(json.dumps, lines)))
    expected = [(0, name) for name in names] + [(200, "reset")]
    assert failures(ouli) == expected
    assert "[reset:11]" in ouli.run("ls", ouli.file()).stdout
    assert "< no answer\n(the origin closed the connection)" in ouli.run("show", ouli.file()).stdout
    assert "it got no answer to compare" in ouli.run("check", ouli.file(), status=None).stdout
    for form in ("jsonl", "har"):
        ouli.run("import", "-", "-o", ouli.file(form), input=ouli.run("export", "--format", form, ouli.file()).stdout)
        assert failures(ouli, form) == expected
    with ouli.replay() as proxy:
        assert proxy.control("/__ouli/api/v1/recordings/default/interactions/3").json()["failure"] == "reset:11"
    ouli.run("compact", ouli.file())
    assert failures(ouli) == expected

    lines[1]["failure"] = "reset"
    ouli.run("import", "-", "-o", ouli.file("new"), input="\n".join(map(json.dumps, lines)))
    assert "the origin reset the connection" in ouli.run("diff", ouli.file(), ouli.file("new"), status=1).stdout
    lines[1]["failure"] = "crash"
    assert "silence, close" in ouli.run("import", "-", "-o", ouli.file("bad"), input=json.dumps(lines[1]),
                                        status=None).stderr
