import json
import queue
import time

import pytest

from harness import Reply, raw_request
from harness.browser import Browser
from http2_peers import Client

EVENT_STREAM = {"Content-Type": "text/event-stream"}
EVENTS = [b"data: %d\n\n" % number for number in range(5)]


@pytest.fixture
def feed(origin):
    """A queue whose items the origin sends as pieces, from `feed.url`. None ends the stream."""
    pieces = queue.SimpleQueue()

    class Feed:
        url = origin.on("/events", lambda _: Reply(iter(pieces.get, None), headers=EVENT_STREAM))
        put = pieces.put

    yield Feed
    pieces.put(None)


def subscribe(proxy, url):
    wire = proxy.connect()
    wire.send(raw_request(url))
    assert wire.read_head().status == 200
    return wire


def relay_each(feed, wire):
    """The origin sends a piece only when the client has the one before."""
    for event in EVENTS:
        feed.put(event)
        assert wire.read_chunk() == event


@pytest.mark.sanitized
def test_each_piece_passes_at_once_and_replay_keeps_the_pieces(ouli, origin, feed):
    with ouli.record() as proxy, subscribe(proxy, feed.url) as wire:
        relay_each(feed, wire)
        feed.put(None)
        assert wire.read_chunk() == b""
    origin.stop()
    with ouli.replay() as proxy, Client(proxy, origin) as peer:
        assert proxy.ask(feed.url).chunks == EVENTS
        assert peer.get("/events").body == b"".join(EVENTS)


@pytest.mark.sanitized
@pytest.mark.parametrize("ending", ["client leaves", "recorder stops", "recorder is killed"])
def test_an_unfinished_stream_replays_and_stays_open(ouli, origin, feed, ending):
    with ouli.record() as proxy, subscribe(proxy, feed.url) as wire:
        relay_each(feed, wire)
        {"client leaves": wire.close, "recorder stops": proxy.stop, "recorder is killed": proxy.kill}[ending]()
    origin.stop()
    with ouli.replay() as proxy, subscribe(proxy, feed.url) as wire:
        assert [wire.read_chunk() for _ in EVENTS] == EVENTS
        wire.socket.settimeout(0.3)
        with pytest.raises(TimeoutError):
            wire.read(1)


@pytest.mark.parametrize("timing, least", [("recorded", 0.1), ("3", 0.3)])
def test_timing_keeps_or_scales_the_pace(ouli, origin, feed, timing, least):
    with ouli.record() as proxy, subscribe(proxy, feed.url) as wire:
        time.sleep(0.1)
        relay_each(feed, wire)
    with ouli.replay("--timing", timing) as proxy:
        start = time.monotonic()
        with subscribe(proxy, feed.url) as wire:
            assert wire.read_chunk() == EVENTS[0]
        assert time.monotonic() - start >= least


@pytest.mark.sanitized
def test_a_secret_split_between_pieces_is_not_stored(ouli, origin):
    pieces = ['data: {"text": "s3cr3t-', 'value-0451"}\n\n', 'data: {"access_token": "t0k3n-value-0451"}\n\n']
    url = origin.on("/", lambda _: Reply(iter(pieces), headers=EVENT_STREAM))
    ouli.env["KEY"] = "s3cr3t-value-0451"
    live, replayed = ouli.round_trip(origin, lambda proxy: proxy.get(url).text, "--redact-env", "KEY")
    assert live == "".join(pieces)
    assert [list(json.loads(event[6:])) for event in replayed.split("\n\n")[:-1]] == [["text"], ["access_token"]]
    assert not any(part in ouli.file().read_bytes() for part in (b"s3cr3t", b"t0k3n", b"value-0451"))


def test_the_openai_package_streams_a_completion(ouli, tls_origin, node, report):
    words = ["Once", " upon", " a", " time"]
    chunks = [json.dumps({"choices": [{"index": 0, "delta": {"content": word}}]}) for word in words]
    events = [f"data: {data}\n\n" for data in (*chunks, "[DONE]")]
    tls_origin.on("/v1/chat/completions", lambda _: Reply(iter(events), headers=EVENT_STREAM))

    def complete(proxy, key, prompt):
        return node(proxy, "openai_client.mjs", tls_origin.url("/v1"), key, prompt)

    with ouli.record() as proxy:
        assert complete(proxy, "live-key-0451", "A story") == words
    assert b"live-key" not in ouli.file().read_bytes()
    tls_origin.stop()
    with ouli.replay(*report.flags) as proxy:
        assert complete(proxy, "dummy", "A story") == words
        assert complete(proxy, "dummy", "A poem") == {"status": 502, "cause": "miss"}
    assert len(report()["misses"]) == 1, "the package must not retry a miss"


def test_chromium_loads_a_page_with_fetch_event_source_and_websocket(ouli, site, tmp_path_factory):
    def client(proxy):
        # Later rules win. All but localhost bypasses the proxy, and so goes nowhere: the browser resolves no names.
        flags = [f"--proxy-server={proxy.url}", "--proxy-bypass-list=*;<-loopback>", "--ignore-certificate-errors"]
        with Browser(tmp_path_factory.mktemp("chromium") / "home", *flags) as browser:
            return browser.page().goto(site.url()).evaluate("results")

    live, replayed = ouli.round_trip(site, client)
    fetched, events, messages, protocol = replayed
    assert live == replayed
    assert fetched.endswith(" question") and len(events) == 3 and protocol == "h2"
    assert messages[2].startswith("turn 2 ") and messages[3] == 1000
