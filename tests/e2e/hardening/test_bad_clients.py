"""Clients that stall, leave or come in crowds cost the others nothing."""

import contextlib
import os
import resource
import threading
from pathlib import Path

import pytest

from harness import raw_request, wait_for

LARGE = bytes(range(256)) * (1 << 16)  # More than the socket buffers take.


def sockets_of(proxy):
    """Only TCP's: a replay also opens a socket to the kernel now and then."""
    process = Path(f"/proc/{proxy.process.pid}")
    held = set()
    for descriptor in (process / "fd").iterdir():
        with contextlib.suppress(FileNotFoundError):
            held.add(os.readlink(descriptor))
    tables = [table for table in (process / "net/tcp", process / "net/tcp6") if table.exists()]
    return len(held & {f"socket:[{line.split()[9]}]" for table in tables for line in table.read_text().splitlines()})


@pytest.mark.concurrency
def test_stalled_clients_hold_up_nobody(ouli, origin):
    large = origin.on("/large", LARGE)
    stalls = [b"", b"GET http", raw_request(origin.url(), "PUT", ["Content-Length: 10"]) + b"half",
              f"CONNECT {origin.address} HTTP/1.1\r\n\r\n\x16\x03".encode()] * 20

    def fetch_among_stalled(proxy):
        with contextlib.ExitStack() as stack:
            for sent in stalls:
                stack.enter_context(proxy.connect()).send(sent)
            not_reading = stack.enter_context(proxy.connect())
            not_reading.send(raw_request(large))
            head = not_reading.read_head()
            return proxy.ask(origin.on("/small", "small")).body, not_reading.read_body(head).body == LARGE

    assert ouli.round_trip(origin, fetch_among_stalled, "--threads", "1") == ((b"small", True),) * 2


def test_a_client_that_pipelines_without_pause_holds_up_nobody(ouli, origin):
    url = origin.on("/", "x")
    with ouli.record() as proxy:
        proxy.ask(url)
    with ouli.replay("--threads", "1") as proxy, proxy.connect() as greedy:
        done = threading.Event()

        def repeat(step):
            with contextlib.suppress(OSError):
                while not done.is_set():
                    step()

        batch = raw_request(url) * 5000
        for step in (lambda: greedy.send(batch), lambda: greedy.socket.recv(1 << 20)):
            threading.Thread(target=repeat, args=(step,), daemon=True).start()
        try:
            assert [proxy.ask(url).body for _ in range(10)] == [b"x"] * 10
        finally:
            done.set()


def test_a_client_that_stops_reading_is_dropped_after_the_idle_timeout(ouli, origin):
    large = origin.on("/large", LARGE)
    with ouli.record() as proxy:
        proxy.ask(large)
    ouli.configure('[limits]\nidle_timeout = "500ms"')
    with ouli.replay() as proxy:
        at_rest = sockets_of(proxy)
        with proxy.connect() as wire:
            wire.send(raw_request(large))
            head = wire.read_head()
            wait_for(lambda: sockets_of(proxy) == at_rest, "the client to be dropped")
            with pytest.raises(EOFError):
                wire.read_body(head)


def test_running_out_of_descriptors_spares_open_connections_and_passes(ouli, origin):
    request = raw_request(origin.on("/", "x"))
    with ouli.record() as proxy, proxy.connect() as wire:
        wire.ask(request)
    with ouli.replay("--threads", "2", prefix=["prlimit", "--nofile=48"]) as proxy, proxy.connect() as early:
        assert early.ask(request).body == b"x"
        crowd = [proxy.connect() for _ in range(100)]
        proxy.wait_for_log("open files")
        assert early.ask(request).body == b"x"
        for wire in crowd:
            wire.close()
        wait_for(lambda: proxy.ask(origin.url()).body == b"x", "new connections to be served")
    assert proxy.log.count("open files") < 10


def test_a_recording_that_could_not_be_opened_for_lack_of_descriptors_is_tried_again(ouli, origin):
    request = raw_request(origin.on("/", "x"), headers=["X-Ouli-Recording: late"])
    with ouli.record() as proxy, proxy.connect() as wire:
        wire.ask(request)
    with ouli.replay() as proxy, proxy.connect() as early:
        assert early.ask(raw_request(origin.url())).refusal == (502, "miss")
        # A crowd of clients might leave a descriptor free, and then nothing would be tried again.
        limits = resource.prlimit(proxy.process.pid, resource.RLIMIT_NOFILE)
        resource.prlimit(proxy.process.pid, resource.RLIMIT_NOFILE, (0, limits[1]))
        refused = early.ask(request)
        resource.prlimit(proxy.process.pid, resource.RLIMIT_NOFILE, limits)
        assert refused.refusal == (502, "storage") and "open files" in refused.json()["message"]
        assert early.ask(request).body == b"x"


@pytest.mark.sanitized
@pytest.mark.parametrize("leave", ["close", "reset"])
@pytest.mark.parametrize("framing, part", [("Content-Length: 10", b"half"),
                                           ("Transfer-Encoding: chunked", b"4\r\nhalf\r\n")], ids=["sized", "chunked"])
def test_half_an_upload_is_neither_completed_nor_recorded(ouli, origin, leave, framing, part):
    with ouli.record() as proxy, proxy.connect() as wire:
        at_rest = sockets_of(proxy)
        wire.send(raw_request(origin.url("/half"), "PUT", [framing]) + part)
        wait_for(lambda: origin.connections, "the upload to begin")
        getattr(wire, leave)()
        wait_for(lambda: sockets_of(proxy) <= at_rest, "both connections to be closed")
        assert proxy.ask(origin.url("/next")).body == b"GET /next #1"
    assert len(ouli.interactions()) == 1


@pytest.mark.sanitized
@pytest.mark.parametrize("answer", ["", "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n4\r\nhalf\r\n"],
                         ids=["before the head", "in the body"])
def test_a_silent_origin_is_let_go_when_the_client_leaves(ouli, raw_origin, answer):
    asked, let_go = threading.Event(), threading.Event()
    origin = raw_origin(lambda wire: (wire.read_request(), wire.send(answer), asked.set(), wire.read_to_end(),
                                      let_go.set()))
    with ouli.record() as proxy, proxy.connect() as wire:
        wire.send(raw_request(origin.url()))
        wait_for(asked.is_set)
        wire.reset()
        wait_for(let_go.is_set, "the origin's connection to be closed")


def test_a_download_that_the_client_left_is_never_replayed_as_whole(ouli, origin):
    large = origin.on("/large", LARGE)
    with ouli.record() as proxy, proxy.connect() as wire:
        wire.send(raw_request(large))
        wire.read_head()
        wire.reset()
    with ouli.replay() as proxy:
        outcome = proxy.curl("--fail", "--max-time", "1", "-w", "%{exitcode}", large, status=None)
    assert outcome == LARGE + b"0" or outcome[-2:] in (b"18", b"22", b"28", b"56")


@pytest.mark.concurrency
def test_clients_that_leave_a_replay_leak_nothing(ouli, tls_origin):
    large = tls_origin.on("/large", LARGE)
    with ouli.record() as proxy:
        proxy.get(large)
    with ouli.replay("--threads", "4") as proxy:
        at_rest = sockets_of(proxy)
        for turn in range(20):
            wire = proxy.tunnel(tls_origin.address)
            wire.send(f"GET /large HTTP/1.1\r\nHost: {tls_origin.address}\r\n\r\n")
            wire.read(turn * 10_000)
            wire.reset() if turn % 2 else wire.close()
        wait_for(lambda: sockets_of(proxy) == at_rest, "every connection to be closed")
        assert proxy.get(large).content == LARGE
