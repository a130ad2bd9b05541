"""What --isolate adds to `ouli run`."""

import statistics
import sys
from collections.abc import Callable, Iterator

from figures import Figure, capped, number
from rig import HOST, Rig, request_for
from rows import row
from rows.wrapping import RUNS_PER_ROUND, milliseconds

# Prints the median microseconds of a request. Without --isolate it goes to the proxy's port itself.
CLIENT = f"""
import os, socket, statistics, sys, time
way, isolated = sys.argv[1], "OULI_ISOLATE" in os.environ
host, port = ("{HOST}" if isolated else os.environ["OULI_URL"].removeprefix("http://")).split(":")
request = b"GET %s/small HTTP/1.1\\r\\nHost: {HOST}\\r\\n\\r\\n" % (b"" if isolated else b"http://{HOST}")
client, times = None, []
for _ in range(2000):
    started = time.perf_counter()
    if client is None or way == "connect":
        client = socket.socket()
        client.connect((host, int(port)))
    client.sendmsg([request]) if way == "sendmsg" else client.send(request)
    answer = client.recvmsg(4096)[0] if way == "sendmsg" else client.recv(4096)
    times.append(time.perf_counter() - started)
    assert answer.startswith(b"HTTP/1.1 200")
print(statistics.median(times) * 1e6)
"""
ISOLATED = {"OULI_ISOLATE": "true", "OULI_CAPTURE": HOST}
NOISE_US = 2


@row("the time that --isolate adds to the start, to a connection and to a request")
def isolate(rig: Rig) -> Iterator[Figure]:
    replay = ["run", "--mode", "replay", *rig.recording("isolate", [request_for("/small")]), "--"]

    def added(work: str, measure: Callable[[dict[str, str]], float], unit: str, bound: float | None) -> Figure:
        pairs = [(measure(ISOLATED), measure({})) for _ in range(RUNS_PER_ROUND * rig.plan.rounds)]
        isolated, plain = map(statistics.median, zip(*pairs))
        work, beside = f"time added to {work}", f"{number(plain)} {unit} without --isolate"
        if bound is None:
            return Figure(work, f"{number(isolated - plain)} {unit}", beside)
        return capped(work, isolated - plain, unit, bound, beside)

    def client(way: str) -> Callable[[dict[str, str]], float]:
        return lambda env: float(rig.ouli.run(*replay, sys.executable, "-c", CLIENT, way, env=env).stdout)

    yield added("the start", lambda env: milliseconds(lambda: rig.ouli.run(*replay, "true", env=env)), "ms", 10)
    yield added("a connection", client("connect"), "µs", 200)
    yield added("a request on an open connection", client("send"), "µs", NOISE_US)
    yield added("the same, by sendmsg and recvmsg", client("sendmsg"), "µs", None)
