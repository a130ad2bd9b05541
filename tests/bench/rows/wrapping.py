"""What `ouli run` adds to a command."""

import statistics
import subprocess
import time
from collections.abc import Callable, Iterator

from figures import Figure, capped, number
from rig import TLS_HOST, Rig
from rows import row

RUNS_PER_ROUND = 5


def milliseconds(action: Callable[[], object]) -> float:
    started = time.perf_counter()
    action()
    return (time.perf_counter() - started) * 1000


def added_time(rig: Rig, work: str, mode: str, command: list[str], alone: list[str]) -> Figure:
    def wrapped() -> None:
        rig.ouli.run("run", "--mode", mode, "--", *command)

    def bare() -> None:
        subprocess.run(alone, env=rig.ouli.env, capture_output=True, check=True)

    wrapped()
    pairs = [(milliseconds(wrapped), milliseconds(bare)) for _ in range(RUNS_PER_ROUND * rig.plan.rounds)]
    ours, theirs = map(statistics.median, zip(*pairs))
    return capped(f"time added to {work}", ours - theirs, "ms", 50, f"{number(theirs)} ms without Ouli")


@row("the time that `ouli run` adds to a command")
def run(rig: Rig) -> Iterator[Figure]:
    yield added_time(rig, "`true`", "replay", ["true"], ["true"])

    rig.origin()
    # Both sides load the system's roots and one more, as curl does for any public site.
    bundle = rig.folder / "bundle.pem"
    bundle.write_text(rig.ouli.run("run", "--", "sh", "-c", 'cat "$CURL_CA_BUNDLE" "$0"', rig.authority.file).stdout)
    curl = ["curl", "--silent", "--fail", f"https://{TLS_HOST}/small"]
    for mode in ("record", "replay"):
        yield added_time(rig, f"curl over HTTPS, in {mode}", mode, curl, [*curl, "--cacert", str(bundle)])
