"""Costs that must grow no faster than the job. Each is the daemon's, at one size and at ten times that."""

import json
import re
import secrets
import shutil
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from figures import Figure, at_most, capped, number
from harness import Origin, Proxy, Wire, raw_request
from rig import BenchError, Rig
from rows import row

JSON = "Content-Type: application/json"
# Ten times the work, and room for the caches and the clock.
MOST_GROWTH = 14


@dataclass(frozen=True)
class Cost:
    cpu_ms: float
    peak_bytes: int


def cost_so_far(proxy: Proxy) -> Cost:
    """The scheduler counts in nanoseconds, where /proc/PID/stat has only ticks."""
    process = Path(f"/proc/{proxy.process.pid}")
    nanoseconds = sum(int((task / "schedstat").read_text().split()[0]) for task in (process / "task").iterdir())
    return Cost(nanoseconds / 1e6, 1024 * int(re.findall(r"VmHWM:\s+(\d+)", (process / "status").read_text())[0]))


def cost_of(rig: Rig, mode: str, folder: str, client: Callable[[Wire], object]) -> Cost:
    with rig.ouli.start(mode, "--dir", folder) as proxy, proxy.connect() as wire:
        before = cost_so_far(proxy)
        wire.socket.settimeout(300)
        client(wire)
        after = cost_so_far(proxy)
    return Cost(after.cpu_ms - before.cpu_ms, after.peak_bytes - before.peak_bytes)


def ask(wire: Wire, url: str, body: object = None, status: int = 200, **headers: str) -> bytes:
    lines = [JSON, *(f"{name.replace('_', '-')}: {value}" for name, value in headers.items())]
    request = raw_request(url, "POST" if body else "GET", lines, json.dumps(body) if body else "")
    answer = wire.ask(request)
    if answer.status != status:
        raise BenchError(f"{url} got {answer.line}: {answer.body[:300]!r}")
    return answer.body


def grown(work: str, small: float, large: float, most: float = MOST_GROWTH) -> Figure:
    return Figure(work, f"**{large / small:.1f}×** ({number(small)} and {number(large)} ms CPU)", "",
                  at_most(large / small, most, "×"))


def bulk_ids(rig: Rig, origin: Origin) -> Iterator[Figure]:
    def replayed(count: int) -> Cost:
        def client(wire: Wire) -> None:
            ask(wire, origin.url("/bulk"), [{"id": str(uuid.uuid4())} for _ in range(count)])
        cost_of(rig, "record", f"ids-{count}", client)
        return cost_of(rig, "replay", f"ids-{count}", client)

    small, large = replayed(10_000), replayed(100_000)
    yield grown("10,000 and 100,000 fresh ids in one body", small.cpu_ms, large.cpu_ms)
    yield capped("memory for those 100,000, over the body's size", large.peak_bytes / (48 * 100_000), "×", 20)


def agent_loop(rig: Rig, origin: Origin) -> Iterator[Figure]:
    url = origin.on("/chat", lambda _: {"id": f"call_{secrets.token_hex(12)}", "text": "Read the next file. " * 10})

    def client(wire: Wire) -> None:
        history: list[object] = []
        for _ in range(400):
            history.append({"role": "user", "id": str(uuid.uuid4()), "text": "Here is what the tool gave. " * 10})
            history.append(json.loads(ask(wire, url, {"messages": history})))

    recording, replay = (cost_of(rig, mode, "agent", client).cpu_ms for mode in ("record", "replay"))
    yield grown("400 turns that resend their history, with a fresh id each: record, replay", recording, replay, 2)


def two_keys(rig: Rig, origin: Origin) -> Iterator[Figure]:
    url = origin.on("/me", lambda request: request.header("X-Api-Key")[:3])
    keys = [user + secrets.token_hex(16) for user in ("ann", "bob")]

    def client(wire: Wire) -> None:
        for test in range(50):
            for key in keys:
                ask(wire, url, X_Api_Key=key, X_Ouli_Recording=f"test-{test}")

    cost_of(rig, "record", "keys", client)
    yield capped("replaying 50 recordings with two API keys each", cost_of(rig, "replay", "keys", client).cpu_ms,
                 "ms CPU", 500)


def misses_in_a_folder(rig: Rig, origin: Origin) -> Iterator[Figure]:
    misses = 200
    cost_of(rig, "record", "one", lambda wire: ask(wire, origin.url("/known")))

    def each_miss(count: int) -> float:
        folder = rig.folder / f"folder-{count}"
        folder.mkdir()
        for index in range(count):
            shutil.copy(rig.folder / "one/default.ouli", folder / f"test-{index}.ouli")
        with rig.ouli.replay("--dir", folder, "--name", "test-0") as proxy, proxy.connect() as wire:
            ask(wire, origin.url("/first"), status=502)
            before = cost_so_far(proxy)
            for index in range(misses):
                ask(wire, origin.url(f"/new/{index}"), status=502)
            return (cost_so_far(proxy).cpu_ms - before.cpu_ms) / misses

    yield grown("each further miss in a folder of 300 and of 3,000 recordings", each_miss(300), each_miss(3000), 2)


def many_secrets(rig: Rig, origin: Origin) -> Iterator[Figure]:
    def recorded(count: int) -> float:
        url = origin.on("/keys", {"keys": [{"api_key": secrets.token_hex(16)} for _ in range(count)]})
        return cost_of(rig, "record", f"secrets-{count}", lambda wire: ask(wire, url)).cpu_ms

    yield grown("recording an answer with 10,000 and 100,000 secrets", recorded(10_000), recorded(100_000))


@row("costs at ten times the size")
def scaling(rig: Rig) -> Iterator[Figure]:
    origin = rig.enter_context(Origin())
    for measure in (bulk_ids, agent_loop, two_keys, misses_in_a_folder, many_secrets):
        yield from measure(rig, origin)
