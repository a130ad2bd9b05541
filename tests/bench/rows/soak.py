"""A recorder and a replayer under mixed traffic for minutes: neither may grow."""

import statistics
import time
from collections.abc import Iterator
from dataclasses import dataclass, field

from figures import Figure, at_most, number
from harness import Proxy
from process import descriptors, heap_kib
from rig import BenchError, Rig
from rows import row
from traffic import Traffic, expect

LEAST_CYCLES = 8


@dataclass
class Watched:
    name: str
    proxy: Proxy
    requests: int = 0
    heap_mib: list[float] = field(default_factory=list)
    descriptors: list[float] = field(default_factory=list)

    def cycle(self, traffic: Traffic, *actions: str) -> None:
        self.requests += traffic.send(self.proxy)
        for action in actions:
            expect(self.proxy.control(f"/__ouli/api/v1/recordings/default/{action}", "POST").ok, True, action)
        self.heap_mib.append(heap_kib(self.proxy.process.pid) / 1024)
        self.descriptors.append(descriptors(self.proxy.process.pid))


def growth(work: str, samples: list[float], unit: str, bound: float) -> Figure:
    """From the second quarter of the run to the last; the first is left for caches and pools to fill."""
    quarter = len(samples) // 4
    early, late = statistics.median(samples[quarter:2 * quarter]), statistics.median(samples[-quarter:])
    return Figure(work, f"{late - early:+.3g} {unit}",
                  f"from {number(early)} to {number(late)}, at most {number(max(samples))}",
                  at_most(late - early, bound, unit))


@row("memory and descriptors under HTTP/1.1, TLS, HTTP/2, SSE, WebSocket and gRPC", optional=True)
def soak(rig: Rig) -> Iterator[Figure]:
    traffic = Traffic(rig)
    recorder, replayer = (Watched(mode, rig.ouli.start(mode)) for mode in ("record", "replay"))
    end = time.monotonic() + rig.plan.soak_seconds
    while time.monotonic() < end:
        # Each cycle replaces the recording. One that grew would rightly need an ever larger index.
        recorder.cycle(traffic, "seal", "rewind")
        replayer.cycle(traffic, "rewind")
    if len(recorder.heap_mib) < LEAST_CYCLES:
        raise BenchError(f"{len(recorder.heap_mib)} cycles show no trend; raise --soak-seconds")
    for watched in (recorder, replayer):
        work = f"{watched.name}, {watched.requests:,} mixed requests in {rig.plan.soak_seconds} s"
        yield growth(f"{work}: growth of the heap", watched.heap_mib, "MiB", 2)
        yield growth(f"{work}: growth of descriptors", watched.descriptors, "open", 4)
