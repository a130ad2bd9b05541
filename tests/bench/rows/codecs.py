"""What compression and encryption do to a recording's size and to the speed of its replay."""

import json
import random
import shutil
from collections.abc import Iterator

from figures import Figure, compared, number
from load import wrk
from rig import KIB, Rig, plain, request_for
from rows import row

COUNT = 1000
SIZE = 8 * KIB
KEYED = ["--key-env", "BENCH_KEY"]
# The flags of compact, and those of replay.
STORAGES = {"plain": ([], []), "LZ4": (["--compression", "lz4"], []), "zstd": (["--compression", "zstd"], []),
            "encrypted": (KEYED, KEYED)}


def page_of_orders(rng: random.Random) -> bytes:
    orders = [{"id": rng.randbytes(8).hex(), "status": rng.choice(["open", "paid", "shipped"]), "currency": "EUR",
               "total": rng.randrange(100_000), "created_at": f"2025-03-{rng.randrange(10, 29)}T12:00:00Z",
               "customer": {"id": rng.randrange(10_000), "country": rng.choice(["DE", "FR", "PL"])}} for _ in range(45)]
    return json.dumps({"orders": orders}).encode().ljust(SIZE)


@row("size and replay speed with each codec, and encrypted")
def codecs(rig: Rig) -> Iterator[Figure]:
    rng = random.Random(1)
    for index in range(COUNT):
        (rig.site / f"large/orders-{index}").write_bytes(page_of_orders(rng))
    requests = [request_for(f"/large/orders-{index}") for index in range(COUNT)]
    _, folder, *_ = rig.recording("orders", requests)
    rig.ouli.env["BENCH_KEY"] = rng.randbytes(32).hex()
    rig.ouli.dir.mkdir()
    contenders = []
    for name, (compact_flags, replay_flags) in STORAGES.items():
        file = shutil.copy(f"{folder}/orders.ouli", rig.ouli.file(name))
        rig.ouli.run("compact", file, *compact_flags)
        yield Figure(f"size of {COUNT:,} × 8 KiB of JSON after compact, {name}",
                     f"{number(file.stat().st_size / KIB)} KiB")
        proxy = rig.daemon("replay", "--name", name, *replay_flags)
        contenders.append(wrk(rig, plain(proxy), requests, body_size=SIZE))
    uncompressed, *others = rig.race(*contenders)
    for name, sample in zip(list(STORAGES)[1:], others):
        yield compared(f"replay, 8 KiB, {name}", sample, "plain", uncompressed)
