"""How fast traffic is recorded."""

from collections.abc import Iterator

from figures import Figure, Sample, compared
from load import wrk
from rig import MANY, Rig, items, plain
from rows import row


@row("recording beside nginx proxy_pass, and as the recording grows")
def record(rig: Rig) -> Iterator[Figure]:
    rig.origin()
    requests = items(MANY)

    def into_new_recording(seconds: int) -> Sample:
        return wrk(rig, plain(rig.daemon("record", "--name", f"new-{len(rig.ouli.daemons)}")), requests)(seconds)

    into_long_recording = wrk(rig, plain(rig.daemon("record", "--name", "long")), requests)
    head_start = 3 * rig.plan.seconds
    held = into_long_recording(head_start).rate * head_start
    new, peer, long = rig.race(into_new_recording, wrk(rig, rig.nginx().proxy_pass, requests), into_long_recording)
    yield compared("record, 1 KiB, 32 connections", new, "nginx proxy_pass", peer, least=0.8)
    yield compared(f"record, growing on from {held:,.0f} interactions", long, "Ouli from none", new, least=0.9)
