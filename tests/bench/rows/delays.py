"""How long a user waits for a first answer, for the explanation of a miss, and for the stop."""

import statistics
import time
from collections.abc import Iterator

from figures import Figure, capped, number
from harness import RawOrigin, raw_request, wait_for
from rig import MANY, BenchError, Rig, items, request_for
from rows import row


def elapsed_ms(since: float) -> float:
    return (time.perf_counter() - since) * 1000


def time_to_first_answer(rig: Rig, count: int) -> float:
    flags = rig.recording(f"items-{count}", items(count))
    started = time.perf_counter()
    with rig.ouli.replay(*flags) as proxy, proxy.connect() as wire:
        answer = wire.ask(request_for(f"/item/{count - 1}"))
        waited = elapsed_ms(started)
    if answer.status != 200:
        raise BenchError(f"the first answer was {answer.line}")
    return waited


@row("from starting the process to the first answer")
def start(rig: Rig) -> Iterator[Figure]:
    rig.ouli.run("ca")
    for count, bound in ((100, 20), (MANY, 100)):
        waits = [time_to_first_answer(rig, count) for _ in range(3 * rig.plan.rounds)]
        yield capped(f"start to first answer, {count:,} × 1 KiB, not pinned", statistics.median(waits), "ms", bound)


@row("explaining a miss in a recording of 65,536")
def miss(rig: Rig) -> Iterator[Figure]:
    flags = rig.recording(f"items-{MANY}", items(MANY))
    first_waits, later_waits = [], []
    for _ in range(rig.plan.rounds):
        with rig.ouli.replay(*flags) as proxy, proxy.connect() as wire:
            wire.ask(request_for("/item/0"))
            for waits, path in ((first_waits, "/item/40000?page=2"), (later_waits, "/item/99999")):
                started = time.perf_counter()
                answer = wire.ask(request_for(path))
                waits.append(elapsed_ms(started))
                if answer.header("X-Ouli-Error") != "miss" or b"nearest" not in answer.body:
                    raise BenchError(f"the miss was not explained: {answer.body[:300]!r}")
    first, later = statistics.median(first_waits), statistics.median(later_waits)
    yield capped("explaining a miss among 65,536: the slower of a daemon's first two", max(first, later), "ms", 50,
                 f"first {number(first)} ms, second {number(later)} ms")


@row("from SIGTERM to the exit, with a request that never ends")
def stop(rig: Rig) -> Iterator[Figure]:
    silent = rig.enter_context(RawOrigin(lambda wire: wire.read_to_end()))
    rig.origin()
    proxy = rig.ouli.record()
    with proxy.connect() as wire:
        for request in items(MANY):
            if wire.ask(request).status != 200:
                raise BenchError(f"a request was not recorded: {proxy.log[-300:]}")
        wire.send(raw_request(silent.url()))
        wait_for(lambda: silent.connections, "the request to reach its origin")
        started = time.perf_counter()
        proxy.stop()
    yield capped("SIGTERM to exit, sealing 65,536 × 1 KiB, with a stuck request", elapsed_ms(started), "ms", 5000)
