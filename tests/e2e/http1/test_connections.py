"""Keep-alive, pipelining, HTTP/1.0 and the pool of connections to origins."""

import contextlib
import os
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import Origin, Reply, raw_request, traced, wait_for


def test_one_client_connection_uses_one_origin_connection(ouli, any_origin):
    with ouli.record() as proxy:
        client = proxy.session()
        for index in range(1, 11):
            assert client.post(any_origin.url(), data="x").text == f"POST / #{index}"
    assert any_origin.connections == 1


def test_origin_connections_outlive_the_client_that_opened_them(ouli, any_origin):
    with ouli.record("--threads", "1") as proxy:
        for _ in range(5):
            proxy.get(any_origin.url())
    assert any_origin.connections == 1


def test_one_client_connection_reaches_several_origins(ouli, origin):
    with Origin() as other, ouli.record() as proxy, proxy.connect() as wire:
        urls = [origin.on("/", "first"), other.on("/", "second")] * 2
        assert [wire.ask(raw_request(url)).body for url in urls] == [b"first", b"second"] * 2


@pytest.mark.sanitized
def test_pipelined_requests_are_answered_in_order(ouli, origin):
    requests = [raw_request(origin.url(f"/{index}"), "POST", body=b"x" * index * 97) for index in range(100)]

    def pipeline(proxy):
        with proxy.connect() as wire, ThreadPoolExecutor(1) as pool:
            pool.submit(wire.send, b"".join(requests))
            return [wire.read_response().body for _ in requests]

    expected = [f"POST /{index} #{index + 1}".encode() for index in range(100)]
    assert ouli.round_trip(origin, pipeline) == (expected, expected)


def test_a_miss_with_a_body_leaves_the_connection_usable(ouli, origin):
    with ouli.record() as proxy:
        proxy.ask(origin.url("/known"))
    hidden = raw_request(origin.url("/hidden"))
    with ouli.replay() as proxy, proxy.connect() as wire:
        assert wire.ask(raw_request(origin.url("/unknown"), "POST", body=hidden)).refusal == (502, "miss")
        assert wire.ask(raw_request(origin.url("/unknown"), "HEAD")).refusal == (502, "miss")
        assert wire.ask(raw_request(origin.url("/known"))).body == b"GET /known #1"


def test_a_request_may_arrive_one_byte_at_a_time(ouli, origin):
    request = b"\r\n" + raw_request(origin.url(), "POST", ["Transfer-Encoding: chunked"]) + b"2\r\nhi\r\n0\r\n\r\n"

    def trickle(proxy):
        with proxy.connect() as wire:
            for byte in request:
                wire.send(bytes([byte]))
            return wire.read_response().body

    assert ouli.round_trip(origin, trickle) == (b"POST / #1",) * 2


@pytest.mark.sanitized
def test_a_client_that_half_closes_still_gets_its_answer(ouli, origin):
    def half_close(proxy):
        with proxy.connect() as wire:
            wire.send(raw_request(origin.url()))
            wire.half_close()
            return wire.read_response().body

    assert ouli.round_trip(origin, half_close) == (b"GET / #1",) * 2


@pytest.mark.parametrize("options", [{"headers": ["Connection: close"]}, {"version": "1.0"}], ids=["close", "1.0"])
def test_the_connection_ends_where_the_client_wants_that(ouli, origin, options):
    def fetch(proxy):
        with proxy.connect() as wire:
            return wire.ask(raw_request(origin.url(), **options)).body, wire.read_to_end()

    assert ouli.round_trip(origin, fetch) == ((b"GET / #1", b""),) * 2


def test_an_http_1_0_client_gets_neither_chunks_nor_interim_responses(ouli, raw_origin):
    origin = raw_origin("HTTP/1.1 103 Early Hints\r\n\r\n"
                        "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nab\r\n2\r\ncd\r\n0\r\nX: 1\r\n\r\n")

    def fetch(proxy):
        with proxy.connect() as wire:
            return wire.ask(f"GET {origin.url()} HTTP/1.0\r\nConnection: keep-alive\r\n\r\n")

    for answer in ouli.round_trip(origin, fetch):
        assert (answer.status, answer.header("Transfer-Encoding"), answer.body) == (200, None, b"abcd")
    assert origin.requests[0].header("Host") == origin.address


def test_an_http_1_0_client_may_ask_for_keep_alive(ouli, origin):
    def twice(proxy):
        with proxy.connect() as wire:
            request = raw_request(origin.url(), headers=["Connection: keep-alive"], version="1.0")
            return [wire.ask(request).header("Connection") for _ in range(2)]

    assert ouli.round_trip(origin, twice) == (["keep-alive"] * 2,) * 2


@pytest.mark.parametrize("secure", [False, True], ids=["http", "https"])
def test_ipv6_literals_work(ouli, authority, secure):
    with Origin(host="::1", tls=authority.server_context() if secure else None) as origin:
        answers = ouli.round_trip(origin, lambda proxy: proxy.curl(origin.url()), "--listen", "[::1]:0")
    assert answers == (b"GET / #1",) * 2
    assert origin.requests[0].header("Host") == origin.address


@pytest.mark.sanitized
def test_a_pooled_connection_that_the_origin_closed_is_not_used(ouli, any_origin):
    with ouli.record() as proxy:
        client = proxy.session()
        for index in range(1, 4):
            assert client.post(any_origin.url(), data="x").text == f"POST / #{index}"
            any_origin.drop_connections()


@pytest.mark.parametrize("unfit", ["Connection: close\r\nContent-Length: 2\r\n\r\nok",
                                   "Content-Length: 2\r\n\r\nokHTTP/1.1 200 OK\r\nContent-Length: 5\r\n\r\nstray"],
                         ids=["told to close", "surplus bytes"])
def test_a_connection_that_is_unfit_for_another_request_is_not_pooled(ouli, raw_origin, unfit):
    def answer_once_and_linger(wire):
        wire.read_request()
        wire.send(f"HTTP/1.1 200 OK\r\n{unfit}")
        wire.read_to_end()

    origin = raw_origin(answer_once_and_linger)
    with ouli.record() as proxy, proxy.connect() as wire:
        assert [wire.ask(raw_request(origin.url(), "POST", body=b"x")).body for _ in range(2)] == [b"ok"] * 2
    assert origin.connections == 2


@pytest.mark.sanitized
@pytest.mark.parametrize("method, body, answer, times_sent", [("GET", b"", b"HTTP/1.1 200", 2),
                                                              ("POST", b"pay", b"", 1), ("POST", b"", b"", 1)])
def test_only_a_safe_request_is_retried_when_a_pooled_connection_dies_under_it(ouli, raw_origin, method, body, answer,
                                                                               times_sent):
    def hang_up_on_the_second_request(wire):
        origin.requests.append(wire.read_request())
        Reply("ok").send(wire)
        origin.requests.append(wire.read_request())

    origin = raw_origin(hang_up_on_the_second_request)
    with ouli.record() as proxy, proxy.connect() as wire:
        wire.ask(raw_request(origin.url("/first")))
        wire.send(raw_request(origin.url("/second"), method, ["Connection: close"], body))
        assert wire.read_to_end()[:12] == answer
    assert [request.path for request in origin.requests].count("/second") == times_sent


def test_a_slow_origin_holds_up_no_other_request(ouli, origin):
    release = threading.Event()
    slow = origin.on("/slow", lambda _: release.wait() and "at last")
    with ouli.record("--threads", "1") as proxy, proxy.connect() as waiting:
        waiting.send(raw_request(slow))
        wait_for(lambda: origin.requests)
        assert proxy.ask(origin.url("/fast")).status == 200
        release.set()
        assert waiting.read_response().body == b"at last"
    # A request joins the chain when its answer begins.
    with ouli.replay("--order", "strict") as proxy:
        assert [proxy.ask(url).status for url in (origin.url("/fast"), slow)] == [200, 200]


@pytest.mark.concurrency
def test_concurrent_clients_each_get_their_own_answers(ouli, any_origin):
    def converse(proxy, client):
        session = proxy.session(f"suite-{client % 3}")
        return [session.post(any_origin.url(f"/{client}/{turn}"), data=bytes(turn * 5000)).text for turn in range(15)]

    def crowd(proxy):
        with ThreadPoolExecutor(12) as pool:
            return list(pool.map(lambda client: converse(proxy, client), range(12)))

    live, replayed = ouli.round_trip(any_origin, crowd, "--threads", "4")
    assert live == replayed
    assert all(text.startswith(f"POST /{client}/{turn} #")
               for client, texts in enumerate(live) for turn, text in enumerate(texts))
    ouli.run("verify", ouli.dir)


def test_connections_are_spread_over_all_cores(ouli, origin):
    with ouli.record() as proxy:
        proxy.ask(origin.url())
    trace = ouli.root / "trace"
    cores = sorted(os.sched_getaffinity(0))[:2]
    options = traced("trace=sendmsg", trace)
    options["prefix"] = ["taskset", "--cpu-list", ",".join(map(str, cores)), *options["prefix"]]
    with ouli.replay(**options) as proxy, contextlib.ExitStack() as stack:
        for _ in range(8):
            assert stack.enter_context(proxy.connect()).ask(raw_request(origin.url())).status == 200
    assert len({line.split()[0] for line in trace.read_text().splitlines() if "200 OK" in line}) == len(cores)
