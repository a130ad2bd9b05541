"""Whole test suites over HTTPS, beside the libraries that replay inside the test's process. Nothing is pinned."""

import json
import re
import resource
import shutil
import statistics
import subprocess
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from figures import Figure, at_most, capped, number
from harness import BINARY, PROJECT
from npm import npm_modules
from rig import KIB, TLS_HOST, BenchError, Rig
from rows import row

SOURCES = Path(__file__).parent.parent / "suites"
NOCK = "nock@14"
TESTS = 40
CALLS = 3 * TESTS
NODE_FILES = 20
STARTS_PER_ROUND = 5
ALL_PASSED = re.compile(rf"^{TESTS} passed in |^\S+ pass {TESTS}\n\S+ fail 0$", re.MULTILINE)
ALL_REPLAYED = f"ouli: {CALLS} replayed, 0 recorded, 0 missed"
PYTEST = ["/usr/bin/python3", "-m", "pytest", "-q", "-p", "no:cacheprovider"]
NODE_TEST = ["node", "--test"]

Command = Sequence[str | Path]
Variables = dict[str, str]


@dataclass(frozen=True)
class Timing:
    wall_ms: float
    cpu_ms: float  # of the command and all that it started, Ouli included

    def __str__(self) -> str:
        return f"{number(self.wall_ms)} ms, {number(self.cpu_ms)} ms CPU"


def timed(command: Command, folder: Path, env: Variables) -> tuple[Timing, str]:
    """Also gives what it printed."""
    def cpu_seconds() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    cpu, wall = cpu_seconds(), time.perf_counter()
    done = subprocess.run(command, cwd=folder, env=env, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    timing = Timing((time.perf_counter() - wall) * 1000, (cpu_seconds() - cpu) * 1000)
    if done.returncode:
        raise BenchError(f"{command} ended with status {done.returncode}:\n{done.stdout[-2000:]}")
    return timing, done.stdout


def alternate(rounds: int, *contenders: Callable[[], Timing]) -> list[Timing]:
    """The medians, after a round that fills the caches."""
    turns: list[tuple[Callable[[], Timing], list[Timing]]] = [(contender, []) for contender in contenders]
    for index in range(rounds + 1):
        for contender, timings in reversed(turns) if index % 2 else turns:
            timings.append(contender())
    return [Timing(statistics.median(timing.wall_ms for timing in timings[1:]),
                   statistics.median(timing.cpu_ms for timing in timings[1:])) for _, timings in turns]


def publish_pages(rig: Rig, kib: int) -> str:
    """Has the origin serve a JSON document of about this size for each call. Gives their folder."""
    folder = rig.site / f"pages-{kib}"
    folder.mkdir(exist_ok=True)
    for page in range(CALLS):
        items = [{"id": 100_000 + page * 3000 + index, "name": f"item {index:04}", "price": 19.5, "tags": ["a", "red"]}
                 for index in range(kib * KIB // 65)]
        # nock writes JSON anew without spaces, and keeps the Content-Length.
        (folder / str(page)).write_text(json.dumps({"page": page, "items": items}, separators=(",", ":")))
    return folder.name


class Suite:
    """A project in a folder of its own, whose tests call the origin with one client."""

    def __init__(self, rig: Rig, client: str, kib: int) -> None:
        rig.origin()
        self.folder = rig.folder / f"{client}-{kib}"
        self.folder.mkdir()
        self._rig = rig
        self._env = {**rig.ouli.env, "ORIGIN": f"https://{TLS_HOST}", "CLIENT": client,
                     "BUCKET": publish_pages(rig, kib), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
                     "AWS_EC2_METADATA_DISABLED": "true", "OULI_BINARY": str(BINARY)}

    def by_ouli(self, command: Command, **variables: str) -> Callable[[], Timing]:
        """Records, and gives what replays."""
        self._run(command, {**variables, "OULI_MODE": "record"})
        return lambda: self._run(command, {**variables, "OULI_MODE": "replay"}, ALL_REPLAYED)

    def by_peer(self, command: Command, recording: Variables, replaying: Variables) -> Callable[[], Timing]:
        """The same for a library, which `replaying` must keep off the network."""
        trust = dict.fromkeys(("REQUESTS_CA_BUNDLE", "SSL_CERT_FILE", "NODE_EXTRA_CA_CERTS"),
                              str(self._rig.authority.file))
        self._run(command, {**trust, **recording})
        return lambda: self._run(command, replaying)

    def _run(self, command: Command, variables: Variables, expected: str = "") -> Timing:
        timing, output = timed(command, self.folder, {**self._env, **variables})
        if not ALL_PASSED.search(output) or expected not in output:
            raise BenchError(f"not every test of {self.folder.name} passed as it should:\n{output[-2000:]}")
        return timing


def beside_peer(rig: Rig, work: str, ours: dict[str, Callable[[], Timing]], peer_name: str,
                peer: Callable[[], Timing]) -> Iterator[Figure]:
    theirs, *timings = alternate(rig.plan.rounds, peer, *ours.values())
    for way, timing in zip(ours, timings):
        ratio = timing.wall_ms / theirs.wall_ms
        yield Figure(f"{work}, {way}", f"**{ratio:.2f}×** the time ({timing})", f"{peer_name} ({theirs})",
                     at_most(ratio, 1, "×"))


@row("a pytest suite beside vcrpy", optional=True)
def pytest(rig: Rig) -> Iterator[Figure]:
    for work, client, kib in [("`requests.get`", "requests", 7), ("one `Session`", "session", 7),
                              ("`httpx.get`", "httpx", 7), ("a boto3 client each", "boto3", 7),
                              ("`requests.get`", "requests", 200)]:
        suite = Suite(rig, client, kib)
        shutil.copy(SOURCES / "test_calls.py", suite.folder)
        ours = {"`ouli run`": suite.by_ouli([BINARY, "run", "--", *PYTEST]),
                "the plugin": suite.by_ouli([*PYTEST, "-p", "ouli.plugin", "--ouli"],
                                            PYTHONPATH=str(PROJECT / "plugins/python"))}
        vcrpy = suite.by_peer(PYTEST, {"VCR_MODE": "all"}, {"VCR_MODE": "none"})
        yield from beside_peer(rig, f"{TESTS} tests, {work}, {kib} KiB", ours, "vcrpy", vcrpy)


@row("a node:test suite beside nock", optional=True)
def nodetest(rig: Rig) -> Iterator[Figure]:
    modules = {"NODE_PATH": str(npm_modules(NOCK))}
    for client in ("fetch", "https"):
        suite = Suite(rig, client, 7)
        for index in range(NODE_FILES):
            shutil.copy(SOURCES / "calls.test.cjs", suite.folder / f"{index}.test.cjs")
        plugin = PROJECT / "plugins/node/node-test/require.cjs"
        ours = {"`ouli run`": suite.by_ouli([BINARY, "run", "--", *NODE_TEST]),
                "the plugin": suite.by_ouli([*NODE_TEST, "--require", plugin])}
        nock = suite.by_peer(NODE_TEST, {**modules, "NOCK_BACK_MODE": "record"},
                             {**modules, "NOCK_BACK_MODE": "lockdown"})
        yield from beside_peer(rig, f"{NODE_FILES} files, `{client}`, 7 KiB", ours, "nock", nock)


@row("the time that `ouli run` adds to Node's start")
def nodestart(rig: Rig) -> Iterator[Figure]:
    env = {name: value for name, value in rig.ouli.env.items() if name != "OULI_UPSTREAM_CA"}

    def start(*command: str | Path) -> Callable[[], Timing]:
        return lambda: timed(command, rig.folder, env)[0]

    for work, command in [("`node -e 0`", ["node", "-e", "0"]), ("the same from a shell", ["sh", "-c", "node -e 0"])]:
        rounds = STARTS_PER_ROUND * rig.plan.rounds
        ours, bare = alternate(rounds, start(BINARY, "run", "--", *command), start(*command))
        yield capped(f"time added to {work}, with Ouli's own start", ours.wall_ms - bare.wall_ms, "ms", 15,
                     f"{bare} without Ouli; {number(ours.cpu_ms)} ms CPU with it")
