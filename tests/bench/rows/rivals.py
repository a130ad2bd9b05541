"""Other record/replay tools, each replaying the same 1 KiB answer on one core."""

import json
import os
import signal
from collections.abc import Iterator
from pathlib import Path

from figures import Figure, compared
from harness import Wire, free_port, wait_for
from load import wrk
from npm import npm_modules
from rig import KIB, Rig, Server, plain, request_for, text_of
from rows import row

REQUESTS = [request_for("/small")]
WIREMOCK = "wiremock@3.13"


def race_against(rig: Rig, name: str, rival: Server, warm_up_seconds: int) -> Figure:
    theirs = wrk(rig, rival, REQUESTS)
    theirs(warm_up_seconds)
    proxy = rig.daemon("replay", *rig.recording("small", REQUESTS))
    ours, peer = rig.race(wrk(rig, plain(proxy), REQUESTS), theirs)
    return compared("replay, 1 KiB, 32 connections", ours, name, peer)


@row("replay beside mitmproxy", optional=True)
def mitmproxy(rig: Rig) -> Iterator[Figure]:
    rig.origin()
    flows = rig.folder / "flows"
    command = ["mitmdump", "--quiet", "--listen-host", "127.0.0.1", "--set", f"confdir={rig.folder}"]
    port = free_port()
    recorder = rig.serve([*command, "-p", str(port), "-w", flows], port)
    with Wire.connect(port) as wire:
        wire.ask(REQUESTS[0])
    # A flow this small stays in its buffer until it exits.
    os.kill(recorder, signal.SIGTERM)
    wait_for(lambda: flows.stat().st_size > KIB, "mitmproxy to save its flow")
    port = free_port()
    pid = rig.serve([*command, "-p", str(port), "--server-replay", flows, "--server-replay-nopop",
                     "--server-replay-kill-extra", "--set", "connection_strategy=lazy"], port)
    yield race_against(rig, "mitmproxy", Server(pid, f"http://127.0.0.1:{port}"), warm_up_seconds=1)


def wiremock_jar() -> Path:
    return next(npm_modules(WIREMOCK).glob("wiremock/**/*.jar"))


@row("replay beside WireMock", optional=True)
def wiremock(rig: Rig) -> Iterator[Figure]:
    (rig.folder / "mappings").mkdir()
    stub = {"request": {"method": "GET", "url": "/small"}, "response": {"status": 200, "body": text_of(KIB).decode()}}
    (rig.folder / "mappings/small.json").write_text(json.dumps(stub))
    port = free_port()
    pid = rig.serve(["java", "-jar", wiremock_jar(), "--bind-address", "127.0.0.1", "--port", str(port), "--root-dir",
                     rig.folder, "--no-request-journal", "--disable-request-logging"], port)
    # The JIT compiler needs a long run-up on one core.
    yield race_against(rig, "WireMock", Server(pid, f"http://127.0.0.1:{port}"), 15 * rig.plan.seconds)
