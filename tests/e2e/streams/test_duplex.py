"""HTTP/2 exchanges other than gRPC whose client waits for parts of the answer before it sends more."""

import time

import pytest

from http2_peers import Client

LINES = [("content-type", "application/x-ndjson")]
CANCEL = 8


@pytest.fixture
def shouting(http2_origin):
    """Answers each line with its length and first letters in upper case, and the request's end with a count."""
    def script(server):
        while stream := server.accept():
            asked, count = server.streams[stream], 0
            server.send_head(stream, [(":status", "200")])
            while True:
                server.until(lambda: b"\n" in asked.body or asked.ended or asked.reset)
                if b"\n" not in asked.body:
                    break
                line, _, asked.body = asked.body.partition(b"\n")
                count += 1
                server.send_data(stream, b"%s\n" % line[:7].upper())
            if not asked.reset:
                server.send_data(stream, b"%d\n" % count, end=True)

    return http2_origin(script)


def talk(proxy, origin, *lines, leaves=False):
    """What had arrived when each line's answer had, and then the whole answer; or how it failed."""
    with Client(proxy, origin) as h2:
        stream = h2.open("/talk", "POST", LINES, end=False)
        answer, seen = h2.streams[stream], []
        for count, line in enumerate(lines, 1):
            h2.send_data(stream, line + b"\n")
            h2.until(lambda: answer.body.count(b"\n") >= count or answer.ended or answer.reset is not None)
            if answer.reset is not None and not answer.ended:
                return [*seen, "reset"]
            if answer.status != 200:
                return [answer.headers["x-ouli-error"]]
            h2.round_trip()
            seen.append(bytes(answer.body))
        if leaves:
            h2.reset(stream, CANCEL)
            h2.round_trip()
            return seen
        h2.send_data(stream, b"", end=True)
        return [*seen, bytes(answer.body) if h2.whole(stream).ended else "reset"]


@pytest.mark.sanitized
@pytest.mark.parametrize("env", [{}, {"SOURCE_DATE_EPOCH": "1"}], ids=["clock", "fixed clock"])
def test_each_part_of_the_answer_waits_for_its_cause(ouli, shouting, env):
    expected = [b"A\n", b"A\nB\n", b"A\nB\nC\n", b"A\nB\nC\n3\n"]
    for mode in ("record", "replay", "auto"):
        with ouli.start(mode, env=env) as proxy:
            assert talk(proxy, shouting, b"a", b"b", b"c") == expected, mode
        shouting.stop()


@pytest.mark.sanitized
def test_exchanges_at_one_url_are_told_apart_by_what_the_client_sends(ouli, shouting):
    talks = [(b"a", b"b"), (b"a", b"c"), (b"d",), (b"a",)]
    with ouli.auto() as proxy:
        live = [talk(proxy, shouting, *talks[0]), talk(proxy, shouting, *talks[2])]
    with ouli.auto() as proxy:
        assert [talk(proxy, shouting, b"d"), talk(proxy, shouting, b"e")] == [live[1], [b"E\n", b"E\n1\n"]]
    assert len(ouli.interactions()) == 3
    with ouli.record() as proxy:
        live = [talk(proxy, shouting, *lines) for lines in talks]
    with ouli.replay() as proxy:
        assert [talk(proxy, shouting, *lines) for lines in talks[::-1]] == live[::-1]


@pytest.mark.sanitized
def test_what_was_never_said_is_a_miss_and_no_hang(ouli, shouting):
    with ouli.replay() as proxy:
        assert talk(proxy, shouting, b"a") == ["miss"]
    with ouli.record() as proxy:
        talk(proxy, shouting, b"a", b"b")
    with ouli.replay() as proxy:
        assert talk(proxy, shouting, b"other") == ["miss"]
        assert talk(proxy, shouting, b"a", b"other") == [b"A\n", "reset"]
        assert talk(proxy, shouting, b"a") == [b"A\n", "reset"]
        assert talk(proxy, shouting, b"a", b"b", b"c") == [b"A\n", b"A\nB\n", "reset"]
    assert "duplex request" in proxy.log


def test_messages_are_redacted_and_matched_by_the_rules(ouli, shouting):
    ouli.configure('[match]\nignore_json = ["/trace"]')
    with ouli.record() as proxy:
        live = talk(proxy, shouting, b'{"a":1,"password":"hunter2-real"}', b'{"b":2,"c":3,"trace":"x"}')
    assert b"hunter2" not in ouli.file().read_bytes()
    with ouli.replay() as proxy:
        assert talk(proxy, shouting, b'{"a":1,"password":"dummy"}', b'{"trace":"yy","c":3,"b":2}') == live


@pytest.mark.sanitized
def test_an_exchange_that_the_client_left_replays(ouli, shouting):
    live, replayed = ouli.round_trip(shouting, lambda proxy: talk(proxy, shouting, b"a", b"b", leaves=True))
    assert live == replayed == [b"A\n", b"A\nB\n"]


def test_a_slow_upload_is_not_taken_for_duplex(ouli, tls_origin):
    def upload(proxy, pause):
        with Client(proxy, tls_origin) as h2:
            stream = h2.open("/upload", "POST", end=False)
            h2.send_data(stream, b"first")
            time.sleep(pause)
            h2.send_data(stream, b"second", end=True)
            return h2.whole(stream).body

    with ouli.record() as proxy:
        live = upload(proxy, 0)
    for mode in ("replay", "auto"):
        with ouli.start(mode) as proxy:
            assert upload(proxy, 0.9) == live


@pytest.mark.sanitized
def test_an_early_refusal_replays_once_and_the_upload_after_it_is_answered(ouli, http2_origin):
    def script(server):
        server.send_head(server.accept(), [(":status", "503")], end=True)
        server.whole(stream := server.accept())
        server.answer(stream, b"stored")

    def client(proxy):
        with Client(proxy, origin) as h2:
            h2.send_data(first := h2.open("/", "POST", end=False), b"start")
            h2.whole(first)
            h2.send_data(second := h2.open("/", "POST", end=False), b"start")
            time.sleep(0.3)
            h2.send_data(second, b"rest", end=True)
            return h2.streams[first].status, h2.whole(second).body

    origin = http2_origin(script)
    assert ouli.round_trip(origin, client) == ((503, b"stored"),) * 2


def test_what_follows_the_end_of_the_answer_does_not_count(ouli, http2_origin):
    def script(server):
        stream = server.accept()
        server.until(lambda: server.streams[stream].body)
        server.answer(stream, b"enough")

    def client(proxy, *pieces):
        with Client(proxy, origin) as h2:
            stream = h2.open("/", "POST", end=False)
            for number, piece in enumerate(pieces):
                time.sleep(0.01)
                h2.send_data(stream, piece, end=number == 1)
            return h2.whole(stream)

    origin = http2_origin(script)
    with ouli.record() as proxy:
        assert client(proxy, b"start").body == b"enough"
    with ouli.replay() as proxy:
        assert client(proxy, b"start").body == client(proxy, b"start and more").body == b"enough"
        assert client(proxy, b"other", b"rest").status == 502
