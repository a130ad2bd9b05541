"""Load generators. Each gives a contender for Rig.race(), which fails on any answer but a whole 2xx."""

import json
import re
import subprocess
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

from figures import Sample
from process import CLIENT_CORE, cpu_seconds, pinned
from rig import KIB, BenchError, Rig, Server

Contender = Callable[[int], Sample]


def scratch_file(rig: Rig, content: bytes) -> str:
    with tempfile.NamedTemporaryFile(dir=rig.folder, delete=False) as file:
        file.write(content)
    return file.name


def run_client(rig: Rig, server: Server, command: Sequence[str | Path]) -> tuple[str, float]:
    """Runs a pinned client. Returns its output, and the processor time that the server took meanwhile, in µs."""
    if server.tunnel_port:
        # Neither wrk nor h2load speaks CONNECT; proxychains does it for them, inside connect(), and then steps aside.
        chain = f"strict_chain\nquiet_mode\n[ProxyList]\nhttp 127.0.0.1 {server.tunnel_port}\n"
        command = ["proxychains4", "-q", "-f", scratch_file(rig, chain.encode()), *command]
    before = cpu_seconds(server.pid)
    done = subprocess.run([*pinned(CLIENT_CORE), *command], capture_output=True, text=True)
    if done.returncode:
        raise BenchError(f"{' '.join(map(str, command))} failed: {done.stdout}{done.stderr}")
    return done.stdout, (cpu_seconds(server.pid) - before) * 1e6


def wrk(rig: Rig, server: Server, requests: Sequence[bytes], connections: int = 32, body_size: int = KIB) -> Contender:
    file = scratch_file(rig, b"\0".join(requests))
    script = Path(__file__).parent / "load.lua"

    def run(seconds: int) -> Sample:
        command = ["wrk", "-t1", f"-c{connections}", f"-d{seconds}", "--timeout=10", f"-s{script}", server.url, file]
        output, cpu_us = run_client(rig, server, command)
        result = json.loads(output.splitlines()[-1])
        answers = result["answers"]
        if result["errors"] or not answers or result["bytes"] < answers * body_size:
            raise BenchError(f"{server.url} did not answer every request in full:\n{output}")
        return Sample(answers / result["us"] * 1e6, cpu_us / answers, result["p50"], result["p99"], answers)

    return run


def h2load(rig: Rig, server: Server, path: str, connections: int, streams: int) -> Contender:
    def run(seconds: int) -> Sample:
        command = ["h2load", "-t1", f"-c{connections}", f"-m{streams}", f"-D{seconds}", server.url + path]
        output, cpu_us = run_client(rig, server, command)
        clean = re.search(r"(\d+) succeeded, 0 failed, 0 errored, 0 timeout\n.* 0 3xx, 0 4xx, 0 5xx", output)
        if not clean or not int(clean[1]) or "Application protocol: h2" not in output:
            raise BenchError(f"{server.url} did not answer every request over HTTP/2:\n{output}")
        return Sample(int(clean[1]) / seconds, cpu_us / int(clean[1]))

    return run
