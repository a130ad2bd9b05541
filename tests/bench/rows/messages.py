"""How fast WebSocket conversations are replayed."""

import contextlib
import os
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from figures import Figure, Sample
from harness import Proxy, Wire, raw_request
from load import Contender
from process import CLIENT_CORE, cpu_seconds
from rig import BenchError, Rig, text_of
from rows import row
from traffic import expect, start_websocket_origin

HANDSHAKE = ["Connection: Upgrade", "Upgrade: websocket", "Sec-WebSocket-Version: 13",
             "Sec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ=="]
CONNECTIONS = 8
MESSAGES = [b'{"n": "%04d", "text": "%s"}' % (number, text_of(75)) for number in range(2048)]
MASK = b"\x12\x34\x56\x78"
Turn = tuple[bytes, bytes]


def masked(payload: bytes) -> bytes:
    return bytes(byte ^ MASK[index % 4] for index, byte in enumerate(payload))


def turns_of(batch: int) -> list[Turn]:
    """The frames to send and those to expect, `batch` messages at a time, and then the closing handshake."""
    sent = [bytes([0x81, 0x80 | len(message)]) + MASK + masked(message) for message in MESSAGES]
    answers = [bytes([0x81, len(message)]) + message.upper() for message in MESSAGES]
    turns = [(b"".join(sent[at:at + batch]), b"".join(answers[at:at + batch])) for at in range(0, len(sent), batch)]
    return [*turns, (b"\x88\x82" + MASK + masked(b"\x03\xe8"), b"\x88\x02\x03\xe8")]


def converse(proxy: Proxy, url: str, turns: list[Turn], connections: int) -> None:
    with contextlib.ExitStack() as stack:
        wires: list[Wire] = [stack.enter_context(proxy.connect()) for _ in range(connections)]
        if any(wire.ask(raw_request(url, headers=HANDSHAKE)).status != 101 for wire in wires):
            raise BenchError("a WebSocket handshake was refused")
        for sent, answers in turns:
            for wire in wires:
                wire.send(sent)
            for wire in wires:
                expect(wire.read(len(answers)), answers, "WebSocket")


def talker(proxy: Proxy, url: str, batch: int) -> Contender:
    turns = turns_of(batch)

    def run_pinned(seconds: int) -> Sample:
        os.sched_setaffinity(0, {CLIENT_CORE})
        answers, cpu_before, start = 0, cpu_seconds(proxy.process.pid), time.perf_counter()
        while (elapsed := time.perf_counter() - start) < seconds:
            converse(proxy, url, turns, CONNECTIONS)
            answers += CONNECTIONS * len(MESSAGES)
        return Sample(answers / elapsed, (cpu_seconds(proxy.process.pid) - cpu_before) * 1e6 / answers)

    def run(seconds: int) -> Sample:
        with ThreadPoolExecutor(1) as own_thread:
            return own_thread.submit(run_pinned, seconds).result()

    return run


@row("WebSocket messages matched and answered per second")
def websocket(rig: Rig) -> Iterator[Figure]:
    url = start_websocket_origin()
    with rig.ouli.record() as recorder:
        converse(recorder, url, turns_of(1), connections=1)
    proxy = rig.daemon("replay")
    batches = (1, 64)
    for batch, sample in zip(batches, rig.race(*(talker(proxy, url, batch) for batch in batches))):
        yield Figure(f"replay over WebSocket, JSON messages of {len(MESSAGES[0])} bytes answered, "
                     f"{CONNECTIONS} connections with {batch} under way", str(sample))
