"""How fast traffic is recorded."""

import json
from collections.abc import Iterator

from figures import Figure, Sample, compared
from load import Contender, wrk
from rig import MANY, BenchError, Rig, items, plain, sdk_requests
from rows import row


def into_new_recordings(rig: Rig, requests: list[bytes]) -> Contender:
    """Fails unless the sealed file holds every answer that the client got."""
    def run(seconds: int) -> Sample:
        name = f"new-{len(rig.ouli.daemons)}"
        proxy = rig.daemon("record", "--name", name)
        sample = wrk(rig, plain(proxy), requests)(seconds)
        proxy.stop()
        listing = rig.ouli.run("ls", "--json", rig.ouli.file(name)).stdout.splitlines()
        stored = sum(json.loads(line)["status"] == 200 for line in listing)
        if stored < sample.answers:
            raise BenchError(f"{sample.answers} answers were passed on, and only {stored} stored")
        for part in rig.ouli.dir.glob(f"{name}.*"):
            part.unlink()
        return sample

    return run


@row("recording beside nginx proxy_pass")
def record(rig: Rig) -> Iterator[Figure]:
    rig.origin()
    for work, requests in (("requests as an SDK sends them", sdk_requests(MANY)), ("bare requests", items(MANY))):
        ours, peer = rig.race(into_new_recordings(rig, requests), wrk(rig, rig.nginx().proxy_pass, requests))
        yield compared(f"recording of {work}", ours, "nginx proxy_pass", peer, least=0.8, by=("rate", "CPU"))


@row("recording as the recording grows")
def growth(rig: Rig) -> Iterator[Figure]:
    rig.origin()
    requests = items(MANY)
    into_long_recording = wrk(rig, plain(rig.daemon("record", "--name", "long")), requests)
    held = into_long_recording(3 * rig.plan.seconds).answers
    new, long = rig.race(into_new_recordings(rig, requests), into_long_recording)
    yield compared(f"recording on from {held:,.0f} interactions", long, "Ouli from none", new, least=0.9)
