"""Answers that carry this run's values."""

import uuid
from collections.abc import Iterator

from figures import Figure, compared
from load import wrk
from rig import HOST, KIB, BenchError, Rig, plain, request_for, text_of
from rows import row


def naming(name: uuid.UUID) -> bytes:
    return request_for("/small", f"X-Run: {name}\r\n")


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
