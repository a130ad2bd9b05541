"""Looks for secrets in what Ouli wrote, also under a frame's packing and a body's coding."""

import base64
import collections
import contextlib
import zlib
from urllib.parse import quote

import brotli
import zstandard

from format_reader import CHUNK, REQUEST, Recording

GRPC_MESSAGE = 16
# Each gives what it can of a stream that has no end, as that of a cut or an open answer.
DECODERS = (lambda data: zlib.decompressobj(47).decompress(data),  # gzip and zlib
            lambda data: zlib.decompressobj(-15).decompress(data),
            lambda data: brotli.Decompressor().process(data),
            lambda data: zstandard.ZstdDecompressor().decompressobj().decompress(data))


def spellings(secret):
    in_base64 = [base64.b64encode(b"x" * shift + secret.encode()).decode()[4:-4] for shift in range(3)]
    return [secret, quote(secret, safe=""), secret.replace("/", "\\/"), *in_base64]


def decodings(data, layers=2):
    """The data, and what it is under each coding that fits. No header is asked, since a header may be wrong."""
    yield data
    for decode in DECODERS if layers else ():
        with contextlib.suppress(zlib.error, brotli.error, zstandard.ZstdError):
            yield from decodings(decode(data), layers - 1)


def bodies_in(file):
    """Each body with its pieces joined, and each message; of deleted and unfinished interactions too."""
    recording = Recording(file)
    owners, bodies = {}, collections.defaultdict(bytes)
    for frame in recording.frames.values():
        owners[frame.address] = frame.address if frame.type == REQUEST else owners.get(frame.previous)
        if frame.type == CHUNK:
            direction, opcode = frame.chunk[:2]
            data = recording.data_of(frame)
            key = frame.address if opcode else (owners[frame.address], direction)
            bodies[key] += data[5:] if opcode == GRPC_MESSAGE else data
    return bodies.values()


def assert_nowhere(ouli, *secrets):
    """Searches every file that Ouli wrote, and every log. The recordings must be unencrypted, and in one part."""
    files = {path: path.read_bytes() for path in ouli.root.rglob("*") if path.is_file()}
    recordings = [path for path, content in files.items() if content.startswith(b"OULIRECR")]
    assert recordings, "there is no recording to search"
    places = [*files.items(), *((f"log {number}", daemon.log.encode()) for number, daemon in enumerate(ouli.daemons)),
              *((f"a body in {path}", text) for path in recordings for body in bodies_in(path)
                for text in decodings(body))]
    found = [(name, spelling) for name, content in places for secret in secrets
             for spelling in spellings(secret) if spelling.encode() in content]
    assert not found, f"a secret was written: {found}"
