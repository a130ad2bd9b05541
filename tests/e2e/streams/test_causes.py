"""What a stream was told after another request began waits for that request."""

import json
import queue
import select
import uuid

import pytest

from harness import PATIENCE, Reply, raw_request, wait_for
from websocket_peers import Socket

CLOCKS = pytest.mark.parametrize("env", [None, {"SOURCE_DATE_EPOCH": "0"}], ids=["running", "fixed"])


@pytest.fixture
def board(origin):
    """What is posted to /say goes to /events, or to a poll of /say. An empty post ends the events."""
    said = queue.Queue()

    def events():
        yield "data: hello\n\n"
        while text := said.get(timeout=PATIENCE):
            yield f"data: {text}\n\n"

    def say(request):
        if request.method == "GET":
            return said.get(timeout=PATIENCE)
        said.put(request.body.decode())
        return Reply(status=202)

    origin.on("/events", lambda _: Reply(events(), headers={"Content-Type": "text/event-stream"}))
    origin.on("/say", say)
    return origin


def texts_of(answer):
    return (line.removeprefix(b"data: ").decode() for line in answer.iter_lines(chunk_size=None) if line)


def is_silent(connection):
    return not select.select([connection], [], [], 0.1)[0]


@pytest.mark.sanitized
@pytest.mark.concurrency
@CLOCKS
def test_an_event_and_the_end_of_its_stream_follow_their_causes(ouli, board, env):
    def client(proxy, first_id):
        with proxy.get(board.url("/events"), stream=True) as answer:
            texts = texts_of(answer)
            assert next(texts) == "hello"
            for number in (first_id, first_id + 1):
                assert is_silent(answer.raw)
                call = json.dumps({"jsonrpc": "2.0", "id": number, "method": "echo", "params": [str(uuid.uuid4())]})
                proxy.post(board.url("/say"), data=call, headers={"Content-Type": "application/json"})
                assert next(texts) == call
            assert is_silent(answer.raw)
            proxy.post(board.url("/say"))
            assert list(texts) == []

    with ouli.record(env=env) as proxy:
        client(proxy, 1)
    with ouli.replay() as proxy:
        client(proxy, 41)


@CLOCKS
def test_a_long_poll_waits_for_the_write_that_ended_it(ouli, board, env):
    def client(proxy):
        with proxy.connect() as wire:
            wire.send(raw_request(board.url("/say")))
            wait_for(lambda: board.requests)
            assert is_silent(wire.socket)
            text = str(uuid.uuid4())
            proxy.post(board.url("/say"), data=text)
            assert wire.read_response().body.decode() == text

    with ouli.record(env=env) as proxy:
        client(proxy)
    with ouli.replay() as proxy:
        client(proxy)


@pytest.mark.sanitized
@CLOCKS
def test_a_message_on_one_websocket_waits_for_its_cause_on_another(ouli, ws_origin, env):
    listeners = []

    async def room(socket):
        listeners.append(socket)
        await socket.send("joined")
        async for message in socket:
            await listeners[0].send(message)

    def client(proxy):
        with Socket(proxy, ws_origin.on("/listen", room)) as listener:
            assert listener.receive() == "joined"
            with Socket(proxy, ws_origin.on("/speak", room)) as speaker:
                assert speaker.receive() == "joined"
                listener.ping()
                assert not listener.unread()
                text = str(uuid.uuid4())
                speaker.send(text)
                assert listener.receive() == text

    with ouli.record(env=env) as proxy:
        client(proxy)
    with ouli.replay() as proxy:
        client(proxy)


def test_a_cause_that_never_comes_is_no_hang(ouli, board):
    with ouli.record() as proxy, proxy.get(board.url("/events"), stream=True) as answer:
        texts = texts_of(answer)
        for text in ("one", "two", ""):
            next(texts)
            proxy.post(board.url("/say"), data=text)
        assert list(texts) == []
    with ouli.replay() as proxy:
        assert list(texts_of(proxy.get(board.url("/events")))) == ["hello", "one", "two"]


def test_an_upgrade_from_polling_comes_after_the_recorded_polls_and_before_the_last_answer(ouli, origin):
    url = origin.url("/io/?EIO=4&sid=1&transport=")

    def entry(millisecond, transport, status, **more):
        upgrade = {"Upgrade": "websocket"} if status == 101 else {}
        return json.dumps({"request": {"url": url + transport, "headers": upgrade},
                           "started": f"2026-01-01T00:00:00.{millisecond:03}Z", "wait_ns": 3_000_000,
                           "response": {"status": status, "headers": upgrade, **more.pop("answer", {})}, **more})

    messages = [{"from": side, "type": "text", "at_ns": at * 10 ** 6, "data": text}
                for side, at, text in (("client", 4, "2probe"), ("server", 5, "3probe"), ("client", 9, "5"))]
    lines = [entry(1, "polling", 200, answer={"body": "6"}), entry(2, "websocket", 101, chunks=messages)]
    ouli.run("import", "-", "-o", ouli.file(), input="\n".join(lines))
    with ouli.replay() as proxy, Socket(proxy, url.replace("http", "ws") + "websocket") as socket:
        with proxy.connect() as poll:
            poll.send(raw_request(url + "polling"))
            assert is_silent(poll.socket)
            assert socket.ask("2probe") == "3probe"
            assert poll.read_response().body == b"6"
        socket.send("5")
