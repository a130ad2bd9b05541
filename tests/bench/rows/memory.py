"""Memory per connection, and while a huge body passes."""

import contextlib
import random
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from figures import Figure, capped, number
from harness import Proxy, Wire
from process import heap_kib
from rig import HOST, MIB, BenchError, Rig, request_for
from rows import row

CONNECTIONS = 10_000


def kib_per_idle_connection(pid: int, port: int) -> float:
    """Each connection has carried one request, so the buffers that it needed for that count."""
    before = heap_kib(pid)
    with contextlib.ExitStack() as stack:
        for _ in range(CONNECTIONS):
            if stack.enter_context(Wire.connect(port)).ask(request_for("/small")).status != 200:
                raise BenchError("a connection was refused")
        return (heap_kib(pid) - before) / CONNECTIONS


@row("memory per idle connection")
def idle(rig: Rig) -> Iterator[Figure]:
    proxy = rig.daemon("replay", *rig.recording("small", [request_for("/small")]))
    nginx = rig.nginx()
    peer = kib_per_idle_connection(nginx.pid, nginx.port)
    yield capped("memory per idle connection, 10,000 open", kib_per_idle_connection(proxy.process.pid, proxy.port),
                 "KiB", 16, f"nginx ({number(peer)} KiB beyond its preallocated slots)")


def peak_heap_mib(proxy: Proxy, curl_arguments: list[str], size: int) -> float:
    """The daemon's whole heap, sampled every 5 ms while curl moves `size` bytes."""
    with ThreadPoolExecutor(1) as pool:
        transfer = pool.submit(proxy.curl, "--fail", "-o", "/dev/null", "-w", "%{size_upload} %{size_download}",
                               *curl_arguments)
        peak = 0
        while not transfer.done():
            peak = max(peak, heap_kib(proxy.process.pid))
            time.sleep(0.005)
    if size not in map(int, transfer.result().split()):
        raise BenchError(f"curl moved {transfer.result()!r} bytes, not {size}")
    return peak / 1024


@row("heap while a 1 GiB body passes")
def heap(rig: Rig) -> Iterator[Figure]:
    mebibytes = 128 if rig.plan.quick else 1024
    body = rig.site / "large/huge"
    with body.open("wb") as file:
        file.writelines([random.Random(1).randbytes(MIB)] * mebibytes)
    rig.origin()
    rig.ouli.configure(f"[limits]\nrequest_body = {2048 * MIB}\n")
    transfers = {"response": [f"http://{HOST}/large/huge"], "request": ["-T", str(body), f"http://{HOST}/uploads/huge"]}
    for direction, arguments in transfers.items():
        for mode in ("record", "replay"):
            started = time.perf_counter()
            with rig.ouli.start(mode, "--name", direction) as proxy:
                peak = peak_heap_mib(proxy, arguments, mebibytes * MIB)
                speed = mebibytes / (time.perf_counter() - started)
            yield capped(f"heap, {mode} of a {mebibytes:,} MiB {direction}", peak, "MiB", 32,
                         f"moved at {number(speed)} MiB/s")
