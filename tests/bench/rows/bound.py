"""Answers that carry this run's values, and what it costs to tell those from constants."""

import statistics
import subprocess
import time
import uuid
from collections.abc import Iterator
from pathlib import Path

from figures import Figure, capped, compared, number
from harness import Origin
from load import wrk
from rig import HOST, KIB, BenchError, Rig, plain, request_for, text_of
from rows import row


def naming(name: uuid.UUID) -> bytes:
    """Only a write brings a new value."""
    return request_for("/api", f"X-Run: {name}\r\nContent-Length: 0\r\n").replace(b"GET", b"POST", 1)


@row("replay of answers with a bound value beside plain ones")
def bound(rig: Rig) -> Iterator[Figure]:
    recorded, live = uuid.uuid4(), uuid.uuid4()
    (rig.site / "large/order").write_bytes(str(recorded).encode() + b" " + text_of(KIB - 37))
    read = request_for("/large/order")
    flags = rig.recording("bound", [naming(recorded), read])
    proxies = [rig.daemon("replay", *flags) for _ in range(2)]
    with proxies[0].connect() as wire:
        wire.ask(naming(live))
        if not wire.ask(read).body.startswith(str(live).encode()):
            raise BenchError(f"the answer from {HOST} lacks the live value")
    ours, exact = rig.race(*(wrk(rig, plain(proxy), [read]) for proxy in proxies))
    yield compared("replay of 1 KiB with a bound value in it", ours, "Ouli with none", exact, least=0.5)


@row("the search of a project's files for constants")
def constants(rig: Rig) -> Iterator[Figure]:
    files = 20_000
    origin = rig.enter_context(Origin())

    def run(mode: str, name: object) -> float:
        started = time.perf_counter()
        rig.ouli.run("run", "--mode", mode, "--", "curl", "-fsd", f"name={name}", origin.url("/things"))
        return (time.perf_counter() - started) * 1000

    def medians() -> list[float]:
        rounds = range(3 * rig.plan.rounds)
        return [statistics.median(run("replay", name or uuid.uuid4()) for _ in rounds) for name in (recorded, None)]

    recorded = uuid.uuid4()
    run("record", recorded)
    without = medians()
    source = Path(__file__).read_text()
    for index in range(files):
        file = rig.folder / f"project/{index % 200}/{index}.py"
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(f"{source}ID = '{uuid.uuid4()}'\n")
    for command in (["init", "-q"], ["add", "project"]):
        subprocess.run(["git", *command], cwd=rig.folder, check=True)
    for work, ours, before, bound in zip(("nothing", "a value"), medians(), without, (20, 200)):
        yield capped(f"time added by {files:,} tracked files, where {work} is bound", ours - before, "ms", bound,
                     f"{number(before)} ms without git")
