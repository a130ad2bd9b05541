"""The servers of one benchmark row."""

import contextlib
import functools
import json
import random
import socket
import statistics
import string
import subprocess
import uuid
from collections.abc import Callable, Iterator, Sequence
from dataclasses import astuple, dataclass
from pathlib import Path

from figures import Sample
from harness import Authority, Ouli, Proxy, free_port, wait_for
from process import ORIGIN_CORE, SERVER_CORE, pinned

KIB = 1024
MIB = 1024 * KIB
MANY = 65_536
# Recordings are shared between rows, so they name an origin whose port stays the same for the whole run.
ORIGIN_PORTS = (free_port(), free_port())
HOST = f"127.0.0.1:{ORIGIN_PORTS[0]}"
TLS_HOST = f"127.0.0.1:{ORIGIN_PORTS[1]}"


class BenchError(Exception):
    """A row cannot be measured, or its answers were wrong."""


@dataclass(frozen=True)
class Plan:
    quick: bool
    rounds: int
    seconds: int
    soak_seconds: int


@dataclass(frozen=True)
class Server:
    """Where load is sent. With `tunnel_port`, connections go through CONNECT on that port."""

    pid: int
    url: str
    tunnel_port: int | None = None


@dataclass(frozen=True)
class Nginx:
    pid: int
    port: int
    static: Server
    tls: Server
    proxy_pass: Server


def text_of(size: int) -> bytes:
    return "".join(random.Random(size).choices(string.ascii_lowercase + "    ", k=size)).encode()


def request_for(path: str, headers: str = "") -> bytes:
    """A GET in absolute form, which nginx takes as well, so both are sent the same bytes."""
    return f"GET http://{HOST}{path} HTTP/1.1\r\nHost: {HOST}\r\n{headers}\r\n".encode()


def items(count: int) -> list[bytes]:
    return [request_for(f"/item/{index}") for index in range(count)]


def sdk_requests(count: int, in_tunnel: bool = False) -> list[bytes]:
    """As an SDK sends them: a query, eight headers, a bearer token and a cookie."""
    dice = random.Random(1)
    token, session = ("".join(dice.choices(string.ascii_letters + string.digits, k=size)) for size in (48, 32))
    start, host = ("", TLS_HOST) if in_tunnel else (f"http://{HOST}", HOST)
    return [(f"GET {start}/item/{index}?limit=20&expand=owner&sort=created HTTP/1.1\r\nHost: {host}\r\n"
             "User-Agent: example-sdk/4.12.0 (Linux; x86_64) python/3.11.2\r\nAccept: application/json\r\n"
             "Accept-Encoding: gzip, deflate\r\nAccept-Language: en-US\r\nConnection: keep-alive\r\n"
             f"X-Api-Version: 2024-06-20\r\nX-Request-Id: {uuid.UUID(int=dice.getrandbits(128), version=4)}\r\n"
             f"Authorization: Bearer {token}\r\nCookie: session={session}; theme=dark\r\n\r\n").encode()
            for index in range(count)]


def listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def plain(proxy: Proxy) -> Server:
    return Server(proxy.process.pid, proxy.url)


def tunnelled(proxy: Proxy) -> Server:
    return Server(proxy.process.pid, f"https://{TLS_HOST}", proxy.port)


class Rig(contextlib.ExitStack):
    """Stops all that it started when the row ends. `folder` is the row's own; `shared` lasts for the whole run."""

    def __init__(self, folder: Path, shared: Path, plan: Plan) -> None:
        super().__init__()
        self.folder = folder
        self.plan = plan
        self.authority = Authority(folder)
        self.ouli = self.enter_context(Ouli(folder, self.authority.file))
        self.site = folder / "site"
        self._recordings = shared / "recordings"
        (self.site / "large").mkdir(parents=True)
        (self.site / "small").write_bytes(text_of(KIB))

    def serve(self, command: Sequence[str | Path], port: int, core: int = SERVER_CORE) -> int:
        """Starts a pinned server, waits for its port and returns its pid."""
        process = self.enter_context(subprocess.Popen([*pinned(core), *command], stdout=subprocess.DEVNULL))
        self.callback(process.kill)
        wait_for(lambda: process.poll() is not None or listening(port), f"{command[0]} to listen")
        if process.poll() is not None:
            raise BenchError(f"{command[0]} ended with status {process.returncode}")
        return process.pid

    def nginx(self, core: int = SERVER_CORE, ports: tuple[int, int] | None = None) -> Nginx:
        port, tls_port = ports or (free_port(), free_port())
        proxy_port = free_port()
        certificate, key = self.authority.issue()
        prefix = self.folder / f"nginx-{port}"
        prefix.mkdir()
        template = string.Template((Path(__file__).parent / "nginx.conf").read_text().replace("@", "$"))
        (prefix / "nginx.conf").write_text(template.substitute(
            port=port, tls_port=tls_port, proxy_port=proxy_port, origin_port=ORIGIN_PORTS[0], site=self.site,
            certificate=certificate, key=key))
        pid = self.serve(["/usr/sbin/nginx", "-p", prefix, "-c", "nginx.conf", "-e", "stderr"], proxy_port, core)
        return Nginx(pid, port, Server(pid, f"http://127.0.0.1:{port}"), Server(pid, f"https://127.0.0.1:{tls_port}"),
                     Server(pid, f"http://127.0.0.1:{proxy_port}"))

    @functools.cache
    def origin(self) -> Nginx:
        """Starts the nginx at HOST and TLS_HOST, on a core other than the server's."""
        return self.nginx(ORIGIN_CORE, ORIGIN_PORTS)

    def recording(self, name: str, requests: Sequence[bytes], tls: bool = False) -> list[str | Path]:
        """Records the requests, unless an earlier row did under this name. Returns the flags that replay them."""
        flags: list[str | Path] = ["--dir", self._recordings, "--name", name]
        if not (self._recordings / f"{name}.ouli").exists():
            self.origin()
            with self.ouli.record(*flags) as proxy, proxy.tunnel(TLS_HOST) if tls else proxy.connect() as wire:
                for request in requests:
                    if (answer := wire.ask(request)).status != 200:
                        raise BenchError(f"recording {name} got {answer.line}: {answer.body[:300]!r}")
        return flags

    def daemon(self, mode: str, *flags: str | Path, is_pinned: bool = True) -> Proxy:
        """An Ouli. The row fails unless its report shows that it replayed, or recorded, without a miss."""
        return self.enter_context(self._checked_daemon(mode, flags, pinned(SERVER_CORE) if is_pinned else []))

    @contextlib.contextmanager
    def _checked_daemon(self, mode: str, flags: Sequence[str | Path], prefix: Sequence[str]) -> Iterator[Proxy]:
        file = self.folder / f"report-{len(self.ouli.daemons)}.json"
        with self.ouli.start(mode, *flags, "--report", file, prefix=prefix) as proxy:
            yield proxy
        report = json.loads(file.read_text())
        # A load generator repeats its POSTs.
        misses = [miss for miss in report["misses"] if miss["details"]["reason"] != "flow"]
        if misses or not report["hits" if mode == "replay" else "recorded"]:
            raise BenchError(f"not every answer of ouli {mode} was as it should be: {str(report)[:500]}")

    def race(self, *contenders: Callable[[int], Sample]) -> list[Sample]:
        """Gives each contender its rounds in turn, so that a drift of the machine hits all alike. Returns medians.

        A contender takes the seconds that it should run for.
        """
        samples: list[list[Sample]] = [[] for _ in contenders]
        turns = list(zip(contenders, samples))
        for _ in range(self.plan.rounds):
            for contender, results in turns:
                results.append(contender(self.plan.seconds))
            turns.reverse()
        return [Sample(*map(statistics.median, zip(*map(astuple, results)))) for results in samples]
