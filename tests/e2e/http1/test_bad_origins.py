"""Origins that are absent, stall, reset or send garbage."""

import os
import random
import socket

import pytest

from harness import UNRESOLVABLE, Origin, closed_address, raw_request

OK = "HTTP/1.1 200 OK\r\n"
BAD_HEADS = {
    "another protocol": "SSH-2.0-OpenSSH_9.2\r\n\r\n",
    "noise": random.Random(1).randbytes(5000),
    "two-digit status": "HTTP/1.1 20 OK\r\nContent-Length: 0\r\n\r\n",
    "status below 100": "HTTP/1.1 099 OK\r\nContent-Length: 0\r\n\r\n",
    "header without a colon": OK + "Broken\r\n\r\n",
    "NUL in a header": OK + "X-A: a\0b\r\nContent-Length: 0\r\n\r\n",
    "negative length": OK + "Content-Length: -1\r\n\r\n",
    "two lengths": OK + "Content-Length: 1\r\nContent-Length: 2\r\n\r\nab",
    "unknown coding": OK + "Transfer-Encoding: rot13, chunked\r\n\r\n0\r\n\r\n",
    "upgrade that nobody asked for": "HTTP/1.1 101 Switching Protocols\r\nConnection: upgrade\r\nUpgrade: x\r\n\r\n",
}
CUT_BODIES = {
    "short of its length": OK + "Content-Length: 10\r\n\r\nhalf",
    "no body at all": OK + "Content-Length: 10\r\n\r\n",
    "inside a chunk": OK + "Transfer-Encoding: chunked\r\n\r\na\r\nhalf",
    "without the last chunk": OK + "Transfer-Encoding: chunked\r\n\r\n4\r\nhalf\r\n",
    "size in another notation": OK + "Transfer-Encoding: chunked\r\n\r\n4\r\nhalf\r\n0x4\r\n\r\nok\r\n0\r\n\r\n",
    "bad transfer coding": OK + "Transfer-Encoding: gzip, chunked\r\n\r\n4\r\nhalf\r\n0\r\n\r\n",
    "bad chunk size": OK + "Transfer-Encoding: chunked\r\n\r\n4\r\nhalf\r\nzz\r\nrest\r\n0\r\n\r\n",
}
BROKEN_OFF = (18, 52, 56, 92)  # curl: partial file, empty reply, failed receive, reset HTTP/2 stream


def curl_status(proxy, url, *options):
    return int(proxy.curl(*options, "-o", "/dev/null", "-w", "%{exitcode}", url, status=None))


@pytest.mark.sanitized
def test_a_bad_head_is_a_502_that_leaves_no_gap_in_the_chain(ouli, origin, raw_origin):
    bad_urls = {case: raw_origin(answer).url() for case, answer in BAD_HEADS.items()}
    with ouli.record() as proxy, proxy.connect() as wire:
        wire.ask(raw_request(origin.url("/before")))
        for case, url in bad_urls.items():
            answer = wire.ask(raw_request(url))
            assert answer.refusal == (502, "upstream"), case
            assert url.split("/")[2] in answer.json()["message"], case
        wire.ask(raw_request(origin.url("/after")))
    assert len(ouli.interactions()) == 2
    with ouli.replay("--order", "strict") as proxy:
        assert [proxy.ask(origin.url(path)).status for path in ("/before", "/after")] == [200, 200]


@pytest.mark.sanitized
@pytest.mark.parametrize("scheme", ["http", "https"])
def test_a_refused_connection_is_a_502_naming_the_cause(ouli, scheme):
    with closed_address() as address, ouli.record() as proxy:
        answer = proxy.post(f"{scheme}://{address}/", data=bytes(1 << 20))
    assert (answer.status_code, answer.headers["X-Ouli-Error"]) == (502, "upstream")
    assert address in answer.json()["message"] and "refused" in answer.json()["message"]
    assert "refused" in proxy.log


@pytest.mark.sanitized
def test_a_name_that_does_not_resolve_is_a_502_naming_it(ouli):
    with ouli.record() as proxy:
        answer = proxy.ask(f"http://{UNRESOLVABLE}/")
    assert answer.refusal == (502, "upstream")
    assert UNRESOLVABLE in answer.json()["message"]


def test_a_lookup_that_hangs_holds_up_neither_others_nor_the_stop(ouli, origin):
    ouli.configure('[limits]\nconnect_timeout = "2s"')
    # The C library reads this file at its first lookup, and a pipe that nobody closes has no end.
    pipe = ouli.root / "host.conf"
    os.mkfifo(pipe)
    with ouli.record("--threads", "1", env={"RESOLV_HOST_CONF": pipe}) as proxy, proxy.connect() as waiting:
        waiting.send(raw_request(f"http://{UNRESOLVABLE}/"))
        with pipe.open("w"):
            assert proxy.ask(origin.url()).status == 200
            assert not waiting.readable()
            assert waiting.read_response().refusal == (504, "upstream")
            proxy.stop()


@pytest.mark.sanitized
def test_https_to_a_plain_port_is_a_502_naming_tls(ouli, raw_origin):
    origin = raw_origin(lambda wire: (wire.read(5), wire.send("HTTP/1.1 400 Bad Request\r\n\r\n"), wire.read_to_end()))
    with ouli.record() as proxy:
        answer = proxy.ask(f"https://{origin.address}/")
    assert answer.refusal == (502, "upstream")
    assert "TLS" in answer.json()["message"]


@pytest.mark.sanitized
@pytest.mark.parametrize("scheme, limit", [("http", "upstream_timeout"), ("https", "connect_timeout")])
def test_an_origin_that_says_nothing_is_a_504(ouli, raw_origin, scheme, limit):
    ouli.configure(f'[limits]\n{limit} = "200ms"')
    origin = raw_origin(lambda wire: wire.read_to_end())
    with ouli.record() as proxy:
        answer = proxy.ask(f"{scheme}://{origin.address}/")
    assert answer.refusal == (504, "upstream")
    assert limit in answer.json()["message"]


def test_an_origin_that_never_accepts_is_a_504(ouli):
    ouli.configure('[limits]\nconnect_timeout = "200ms"')
    # With its backlog of one taken, the listener's kernel drops further attempts.
    with socket.create_server(("127.0.0.1", 0), backlog=0) as full, socket.create_connection(full.getsockname()):
        with ouli.record() as proxy:
            assert proxy.ask(f"http://127.0.0.1:{full.getsockname()[1]}/").refusal == (504, "upstream")


def test_an_origin_that_stops_reading_an_upload_is_a_504(ouli):
    ouli.configure('[limits]\nupstream_timeout = "200ms"')
    with socket.create_server(("127.0.0.1", 0)) as deaf, ouli.record() as proxy:
        url = f"http://127.0.0.1:{deaf.getsockname()[1]}/"
        assert proxy.curl("--data-binary", "@-", "-o", "/dev/null", "-w", "%{http_code}", url,
                          input=bytes(20 << 20)) == b"504"


@pytest.mark.sanitized
@pytest.mark.parametrize("secure", [False, True], ids=["http", "https"])
def test_a_cut_body_never_looks_whole(ouli, raw_origin, authority, secure):
    answers = list(CUT_BODIES.values())
    origin = raw_origin(lambda wire: wire.send(answers[int(wire.read_request().path[1:])]),
                        tls=authority.server_context() if secure else None)

    def fetch_all(proxy):
        for version in ("--http1.1", "--http1.0"):
            for index, case in enumerate(CUT_BODIES):
                assert curl_status(proxy, origin.url(f"/{index}"), version) in BROKEN_OFF, (version, case)

    ouli.round_trip(origin, fetch_all)


def test_a_cut_body_is_replayed_as_far_as_it_came(ouli, raw_origin):
    origin = raw_origin(CUT_BODIES["short of its length"])

    def fetch(proxy):
        with proxy.connect() as wire:
            wire.send(raw_request(origin.url()))
            return wire.read_head().header("Content-Length"), wire.read_to_end()

    assert ouli.round_trip(origin, fetch) == (("10", b"half"),) * 2


@pytest.mark.sanitized
def test_a_reset_in_a_body_ended_by_close_never_looks_whole(ouli, raw_origin):
    origin = raw_origin(lambda wire: (wire.read_request(), wire.send(OK + "\r\nhalf"), wire.reset()))
    for status in ouli.round_trip(origin, lambda proxy: curl_status(proxy, origin.url())):
        assert status in BROKEN_OFF


def test_an_origin_that_stalls_in_its_body_is_broken_off(ouli, raw_origin):
    ouli.configure('[limits]\nupstream_timeout = "1s"')
    origin = raw_origin(lambda wire: (wire.read_request(), wire.send(CUT_BODIES["inside a chunk"]), wire.read_to_end()))
    for status in ouli.round_trip(origin, lambda proxy: curl_status(proxy, origin.url())):
        assert status in BROKEN_OFF


@pytest.mark.sanitized
def test_auto_mode_asks_again_for_what_was_cut(ouli, raw_origin):
    flaky = raw_origin(CUT_BODIES["short of its length"])
    with ouli.auto() as proxy:
        assert curl_status(proxy, flaky.url()) in BROKEN_OFF
    flaky.stop()
    with Origin(port=flaky.port) as mended, ouli.auto() as proxy:
        assert proxy.curl(mended.url()) == b"GET / #1"
    with ouli.auto() as proxy:
        assert proxy.curl(mended.url()) == b"GET / #1"


@pytest.mark.sanitized
def test_an_origin_that_answers_an_upload_early_and_then_stalls_is_broken_off(ouli, raw_origin):
    ouli.configure('[limits]\nupstream_timeout = "300ms"')
    origin = raw_origin(lambda wire: (wire.read_head(), wire.send(CUT_BODIES["without the last chunk"]),
                                      wire.read_to_end()))
    with ouli.record() as proxy, proxy.connect() as wire:
        wire.send(raw_request(origin.url(), "POST", ["Transfer-Encoding: chunked"]) + b"2\r\nhi\r\n")
        assert (wire.read_head().status, wire.read_chunk()) == (200, b"half")
        wire.send("0\r\n\r\n")
        assert wire.read_to_end() == b""
