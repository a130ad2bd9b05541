"""What a client has received survives a kill, a full disk and a second recorder."""

import contextlib
import itertools
import random
import resource
import shutil
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import TRACEABLE, injected, raw_request, traced

KILLS = 200
KILLS_PER_RECORDING = 10
WRITING_CALLS = ("pwritev", "fdatasync", "rename", "unlink")
SIZES = (0, 10, 1000, 1000, 20_000, 300_000)


def body_for(number):
    return (b"%d," % number * 150_000)[:SIZES[number % len(SIZES)]]


def numbered_answer(request):
    number = int(request.target.partition("=")[2])
    body = body_for(number)
    return iter([body[:5], body[5:]]) if number % 4 == 3 and body else body


def fetch_until_killed(proxy, url, numbers, received, enough):
    with contextlib.suppress(OSError, EOFError), proxy.connect() as wire:
        for number in numbers:
            answer = wire.ask(raw_request(f"{url}?n={number}"))
            received.append((number, answer.body))
            enough.release()


def record_until_killed(proxy, url, numbers, answers_before_kill):
    """Four clients ask without pause, so the kill finds requests at every stage."""
    received, enough = [], threading.Semaphore(0)
    with ThreadPoolExecutor(4) as pool:
        clients = [pool.submit(fetch_until_killed, proxy, url, numbers, received, enough) for _ in range(4)]
        try:
            for _ in range(answers_before_kill):
                assert enough.acquire(timeout=30)
        finally:
            proxy.kill()
    for client in clients:
        client.result()
    return received


def assert_replayed(ouli, url, received, *flags):
    with ouli.replay(*flags) as proxy, proxy.connect() as wire:
        for number, body in received:
            answer = wire.ask(raw_request(f"{url}?n={number}"))
            assert (number, answer.status) == (number, 200)
            assert answer.body == body == body_for(number)


@pytest.mark.timeout(600)
def test_no_received_response_is_lost_in_200_kills(ouli, origin):
    url = origin.on("/n", numbered_answer)
    chance, numbers = random.Random(1), itertools.count()
    for take in range(KILLS // KILLS_PER_RECORDING):
        flags = ("--name", f"take-{take}", "--threads", "2")
        received = []
        # After the first kill, each daemon appends to what the killed one before it left.
        for mode in ["record"] + ["auto"] * (KILLS_PER_RECORDING - 1):
            received += record_until_killed(ouli.start(mode, *flags), url, numbers, chance.randint(1, 12))
        assert_replayed(ouli, url, received, *flags)


@pytest.mark.concurrency
def test_no_received_response_is_lost_when_a_re_record_is_killed(ouli, origin):
    url = origin.on("/n", numbered_answer)
    with ouli.record() as proxy:
        old = [(1, proxy.ask(f"{url}?n=1").body)]
    sealed = ouli.file().read_bytes()
    new = record_until_killed(ouli.record("--threads", "4"), url, itertools.count(2), 50)
    assert ouli.file().read_bytes() == sealed
    assert_replayed(ouli, url, old + new)


@pytest.mark.parametrize("has_old_take", [False, True], ids=["first take", "re-record"])
def test_a_kill_at_any_step_of_sealing_loses_nothing(ouli, origin, has_old_take):
    url = origin.on("/n", numbered_answer)
    killed_in = set()
    for call in WRITING_CALLS:
        for nth in itertools.count(1):
            flags = ("--name", f"{call}-{nth}")
            if has_old_take:
                with ouli.record(*flags) as proxy:
                    proxy.ask(f"{url}?n=1")
            proxy = ouli.record(*flags, env=TRACEABLE)
            received = [(number, proxy.ask(f"{url}?n={number}").body) for number in (2, 3, 4)]
            with injected(proxy, f"/^{call}:signal=KILL:when={nth}"):
                proxy.stop(status=None)
            assert_replayed(ouli, url, received, *flags)
            if proxy.process.returncode == 0:
                break
            assert proxy.process.returncode == -signal.SIGKILL
            killed_in.add(call)
    assert len(killed_in) >= 2


@pytest.mark.parametrize("command", [("compact", "recordings/default.ouli", "--compression", "zstd"),
                                     ("import", "new.jsonl", "-o", "recordings/default.ouli")], ids=lambda c: c[0])
def test_a_kill_at_any_step_of_a_rewrite_leaves_the_old_file_or_the_new(ouli, origin, command):
    url = origin.on("/n", numbered_answer)
    with ouli.record() as proxy:
        received = [(number, proxy.ask(f"{url}?n={number}").body) for number in (2, 3, 4, 5)]
        proxy.ask(origin.url(), headers=["X-Ouli-Recording: other"])
    ouli.run("export", ouli.file(), "--format", "jsonl", "-o", "new.jsonl")
    old = ouli.file().read_bytes()
    kills = 0
    for call in WRITING_CALLS:
        for nth in itertools.count(1):
            ouli.file().write_bytes(old)
            status = ouli.run(*command, status=None, **traced(f"inject=/^{call}:signal=KILL:when={nth}")).returncode
            ouli.run("verify", ouli.file())
            assert_replayed(ouli, url, received)
            if status == 0:
                break
            assert status == -signal.SIGKILL
            kills += 1
        assert sorted(file.name for file in ouli.dir.iterdir()) == ["default.ouli", "other.ouli"]
    assert kills >= 3


@pytest.mark.parametrize("flags, fault, cause", [([], "pwritev:error=ENOSPC", "No space left"),
                                                 ([], "pwritev:error=EIO", "Input/output error"),
                                                 (["--fsync"], "fdatasync:error=EIO", "Input/output error")],
                         ids=["no space", "write fails", "flush fails"])
def test_a_write_error_is_told_and_recording_goes_on_once_it_has_passed(ouli, origin, flags, fault, cause):
    url = origin.on("/n", numbered_answer)
    proxy = ouli.record(*flags, env=TRACEABLE)
    received = [(1, proxy.ask(f"{url}?n=1").body)]
    with injected(proxy, fault):
        answer = proxy.ask(f"{url}?n=2")
    assert answer.refusal == (502, "storage") and cause in answer.json()["message"]
    received.append((8, proxy.ask(f"{url}?n=8").body))
    proxy.stop(status=1)
    assert_replayed(ouli, url, received)


def fill_the_disk(proxy, url):
    """Returns the answers that came before the first refusal, and that refusal."""
    received = []
    for number in range(2, 2000, len(SIZES)):
        answer = proxy.ask(f"{url}?n={number}")
        if answer.status != 200:
            return received, answer
        received.append((number, answer.body))
    raise AssertionError("every request was answered")


FULL_AT_50_KB = ["prlimit", "--fsize=50000"]


def test_a_full_disk_is_told_to_the_client_and_earlier_answers_are_whole(ouli, origin):
    url = origin.on("/n", numbered_answer)
    proxy = ouli.record(prefix=FULL_AT_50_KB)
    received, refusal = fill_the_disk(proxy, url)
    assert refusal.refusal == (502, "storage")
    assert "default.ouli" in refusal.json()["message"] and "too large" in refusal.json()["message"]
    assert proxy.ask(f"{url}?n=1", headers=["X-Ouli-Recording: other"]).status == 200
    proxy.stop(status=1)
    assert len(received) > 10
    assert_replayed(ouli, url, received)
    ouli.run("verify", ouli.file("other"))


def test_a_body_that_fills_the_disk_is_broken_off(ouli, origin):
    url = origin.on("/n", numbered_answer)
    proxy = ouli.record(prefix=FULL_AT_50_KB)
    received = [(2, proxy.ask(f"{url}?n=2").body)]
    assert proxy.curl("--fail", "-o", "/dev/null", "-w", "%{exitcode}", f"{url}?n=5", status=None) in (b"18", b"56")
    proxy.stop(status=1)
    assert_replayed(ouli, url, received)


def test_a_full_disk_does_not_cost_the_old_take(ouli, origin):
    url = origin.on("/n", numbered_answer)
    with ouli.record() as proxy:
        old = [(1, proxy.ask(f"{url}?n=1").body)]
    proxy = ouli.record(prefix=FULL_AT_50_KB)
    fill_the_disk(proxy, url)
    proxy.stop(status=1)
    assert_replayed(ouli, url, old)


def test_a_disk_that_fills_during_the_seal_loses_nothing(ouli, origin):
    url = origin.on("/n", numbered_answer)
    proxy = ouli.record()
    received = [(2, proxy.ask(f"{url}?n=2").body)]
    size = max(file.stat().st_size for file in ouli.dir.iterdir())
    resource.prlimit(proxy.process.pid, resource.RLIMIT_FSIZE, (size + 10, size + 10))
    proxy.stop(status=1)
    assert "default.ouli" in proxy.log
    assert_replayed(ouli, url, received)


def test_a_folder_that_cannot_be_made_is_told_before_the_origin_is_asked(ouli, origin):
    proxy = ouli.record("--dir", "blocked/recordings")
    shutil.rmtree(ouli.root / "blocked", ignore_errors=True)
    (ouli.root / "blocked").write_text("a file")
    answer = proxy.ask(origin.url(), "POST", body=b"pay")
    assert answer.refusal == (502, "storage") and "blocked" in answer.json()["message"]
    proxy.stop(status=1)
    assert not origin.requests


@pytest.mark.parametrize("mode", ["record", "auto"])
def test_a_second_recorder_on_one_name_outlasts_the_death_of_the_first(ouli, origin, mode):
    first = ouli.record()
    first.ask(origin.url("/a"))
    with ouli.start(mode) as second:
        assert second.ask(origin.url("/second")).status == 200
    first.ask(origin.url("/b"))
    first.kill()
    with ouli.replay() as proxy:
        assert [proxy.ask(origin.url(path)).status for path in ("/a", "/b", "/second")] == [200, 200, 200]
