"""`fault` in a [[rule]]. A fault never uses up the recorded answer, so the retry gets it."""

import json
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
import requests
from urllib3.util import Retry

from harness import raw_request


@pytest.fixture
def faulty(ouli, origin):
    """Records /flaky twice and /sound once; then starts a replay with the given fault on /flaky."""
    with ouli.record() as proxy:
        for path in ("/flaky", "/flaky", "/sound"):
            proxy.ask(origin.url(path))

    def start(fault, *flags, mode="replay"):
        ouli.configure(f'[[rule]]\npath = "/flaky*"\nfault = {{ {fault} }}')
        return ouli.start(mode, *flags)

    return start


@pytest.mark.parametrize("order", ["relaxed", "strict"])
def test_a_status_comes_for_the_first_tries_and_then_every_recorded_answer(faulty, origin, order):
    with faulty("status = 503, times = 2", "--order", order) as proxy:
        answers = [proxy.ask(origin.url(path)) for path in ["/flaky"] * 4 + ["/sound"]]
    assert [answer.status for answer in answers] == [503, 503, 200, 200, 200]
    assert [answer.body for answer in answers[2:]] == [b"GET /flaky #1", b"GET /flaky #2", b"GET /sound #3"]


def test_a_client_that_retries_gets_through(faulty, origin):
    with faulty("status = 429, times = 3") as proxy:
        client = proxy.session()
        client.mount("http://", requests.adapters.HTTPAdapter(max_retries=Retry(3, status_forcelist=[429])))
        assert client.get(origin.url("/flaky")).text == "GET /flaky #1"


def test_without_times_a_fault_comes_every_time_and_only_where_the_rule_fits(faulty, origin):
    with faulty("status = 500") as proxy:
        assert [proxy.ask(origin.url(path)).status for path in ["/flaky"] * 5 + ["/sound"]] == [500] * 5 + [200]


@pytest.mark.sanitized
def test_a_reset_is_a_real_one(faulty, origin):
    with faulty("reset = true, times = 1") as proxy, proxy.connect() as wire:
        wire.send(raw_request(origin.url("/flaky")))
        with pytest.raises(ConnectionResetError):
            wire.socket.recv(1)
        assert proxy.ask(origin.url("/flaky")).body == b"GET /flaky #1"


@pytest.mark.parametrize("size", [0, 5, 12])
def test_a_body_is_cut_after_exactly_that_many_bytes(faulty, origin, size):
    with faulty(f"cut_after = {size}, times = 1") as proxy, proxy.connect() as wire:
        wire.send(raw_request(origin.url("/flaky")))
        assert wire.read_head().header("Content-Length") == "13"
        assert wire.read_to_end() == b"GET /flaky #1"[:size]
        assert proxy.ask(origin.url("/flaky")).body == b"GET /flaky #1"


@pytest.mark.sanitized
@pytest.mark.parametrize("version", ["--http1.1", "--http2"])
def test_a_stream_is_cut_across_its_pieces(ouli, tls_origin, version):
    url = tls_origin.on("/events", lambda _: iter(["one,", "two,", "three"]))
    with ouli.record() as proxy:
        proxy.curl(url)
    ouli.configure("[[rule]]\nfault = { cut_after = 6, times = 1 }")
    with ouli.replay() as proxy:
        # curl drops the data that arrives together with a stream's reset.
        cut = (b"one,tw|92", b"|92") if version == "--http2" else (b"one,tw|18", b"one,tw|56")
        assert proxy.curl(version, "-w", "|%{exitcode}", url, status=None) in cut
        assert proxy.curl(version, url) == b"one,two,three"


def test_over_http_2_a_reset_takes_only_its_stream(ouli, tls_origin):
    flaky, sound = tls_origin.on("/flaky", "flaky,"), tls_origin.on("/sound", "sound,")
    with ouli.record() as proxy:
        proxy.curl(flaky, sound)
    ouli.configure('[[rule]]\npath = "/flaky"\nfault = { reset = true, times = 1 }')
    with ouli.replay() as proxy:
        outcomes = proxy.curl("--http2", "-w", "%{exitcode},%{num_connects} ", sound, flaky, flaky)
    assert outcomes == b"sound,0,1 92,0 flaky,0,0 "


def test_a_delay_comes_before_the_recorded_answer(faulty, origin):
    with faulty('delay = "300ms"') as proxy:
        started = time.monotonic()
        assert proxy.ask(origin.url("/flaky")).body == b"GET /flaky #1"
        assert time.monotonic() - started >= 0.3
        assert proxy.ask(origin.url("/flaky")).body == b"GET /flaky #2"


def test_a_client_that_gives_up_on_a_delay_gets_the_answer_on_its_retry(faulty, origin):
    with faulty('delay = "1s", times = 1', "--threads", "1") as proxy:
        with pytest.raises(requests.Timeout):
            proxy.get(origin.url("/flaky"), timeout=0.2)
        # Past the delay's end, when an answer would be used up for a client that has left.
        time.sleep(1)
        assert [proxy.ask(origin.url("/flaky")).body for _ in range(2)] == [b"GET /flaky #1", b"GET /flaky #2"]


@pytest.mark.sanitized
def test_a_long_delay_holds_up_neither_others_nor_the_stop(faulty, origin):
    with faulty('delay = "1h"', "--threads", "1") as proxy, proxy.connect() as delayed:
        delayed.send(raw_request(origin.url("/flaky")))
        assert proxy.ask(origin.url("/sound")).status == 200
        assert not delayed.readable()


def test_a_rewind_starts_the_count_again(faulty, origin):
    with faulty("status = 503, times = 1") as proxy:
        tries = [[], [], ["X-Ouli-Reset-Chain: true"], []]
        assert [proxy.ask(origin.url("/flaky"), headers=headers).status for headers in tries] == [503, 200, 503, 200]


def test_each_request_and_each_recording_has_its_own_count(ouli, origin):
    asks = [(name, origin.url(path)) for name in ("one", "two") for path in ("/a", "/b")]
    with ouli.record() as proxy:
        for name, url in asks:
            proxy.get(url, name=name)
    ouli.configure("[[rule]]\nfault = { status = 503, times = 1 }")
    with ouli.replay() as proxy:
        assert [proxy.get(url, name=name).status_code for name, url in asks * 2] == [503] * 4 + [200] * 4


@pytest.mark.concurrency
def test_the_count_is_exact_under_concurrent_tries(ouli, faulty, origin):
    with faulty("status = 503, times = 25", "--threads", "4", "--report", "report.json") as proxy:
        with ThreadPoolExecutor(8) as pool:
            statuses = list(pool.map(lambda _: proxy.ask(origin.url("/flaky")).status, range(60)))
    assert sorted(statuses) == [200] * 35 + [503] * 25
    assert json.loads((ouli.root / "report.json").read_text())["faults"] == 25


def test_a_fault_does_not_hide_a_miss(faulty, origin):
    with faulty("status = 503") as proxy:
        assert proxy.ask(origin.url("/flaky-and-unknown")).refusal == (502, "miss")


def test_faults_apply_to_replayed_answers_only(faulty, origin):
    with faulty("status = 503", mode="auto") as proxy:
        assert [proxy.ask(origin.url(path)).status for path in ("/flaky", "/flaky-and-new")] == [503, 200]
    with faulty("status = 503", mode="record") as proxy:
        assert proxy.ask(origin.url("/flaky")).status == 200
